"""The minimum-variance PI of a sampled loop, and rules tuned to a share of its performance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from ..analysis.sampled import SampledLoop, Variances
from ..models import PID, PidlibError, Plant
from ..models.errors import finite, require_type
from ..models.plant import PlantLike
from .matching import match_knob
from .optimal import optimal_pid

_LOG_RANGE = 12.0  # a gain that moves e^12 times from its start has no optimum


@lru_cache(maxsize=8192)
def _variances(loop: SampledLoop, kind: str) -> Variances:
    """Cached, since every search for a level starts over the same knobs."""
    return loop.variances(kind)


@dataclass(frozen=True)
class VarianceBenchmark:
    """The minimum-variance PI in its `loop`, against which other controllers are measured."""

    loop: SampledLoop
    kind: str

    @property
    def pid(self) -> PID:
        """The PI with the least error variance."""
        return self.loop.pid

    @property
    def model(self) -> Plant:
        """The plant that a continuous rule should be given: its delay is half a sample longer."""
        return replace(self.loop.plant, delay=self.loop.plant.delay + self.loop.sample_time / 2)

    def performance(self, pid: PID) -> float:
        """The least error variance as a percentage of that under `pid`; 0 if that is unstable."""
        return 100 * self._of(self.pid).error / self._of(pid).error

    def effort(self, pid: PID) -> float:
        """The variance of the control moves under `pid`, as a percentage of the benchmark's."""
        return 100 * self._of(pid).move / self._of(self.pid).move

    def _of(self, pid: PID) -> Variances:
        return _variances(replace(self.loop, pid=pid), self.kind)


def minimum_variance_pi(
    plant: PlantLike, sample_time: float, kind: str = "input"
) -> VarianceBenchmark:
    """The sampled PI with the least error variance when a random walk enters at `kind`.

    No starting guess is needed. It is a yardstick, not advice: its Ms is often above 3.

    Parameters
    ----------
    plant, sample_time
        As for `SampledLoop`.
    kind
        ``"input"`` for regulation, ``"setpoint"`` for servo control.

    Examples
    --------
    >>> best = minimum_variance_pi("exp(-s)/(10s+1)", 0.33, "setpoint")
    >>> [round(x, 2) for x in best.pid.as_ideal()[:2]], round(best.performance(PID.ideal(2, 10)))
    ([6.52, 14.5], 57)
    """
    trial = VarianceBenchmark(SampledLoop(plant, PID(ki=1), sample_time), kind)
    trial.loop.variances(kind)  # refuses a bad kind or too long a delay before any search
    start = _stable_start(trial)

    def pid_at(x: np.ndarray) -> PID:
        return PID(start.kp * float(x[0]), start.ki * math.exp(x[1]))

    def cost(x: np.ndarray) -> float:
        return min(math.log(replace(trial.loop, pid=pid_at(x)).variances(kind).error), 1e3)

    simplex = [[1.0, 0.0], [0.8, 0.0], [1.0, -0.3]]
    options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 2000, "initial_simplex": simplex}
    bounds = [(None, None), (-_LOG_RANGE, _LOG_RANGE)]
    found = minimize(cost, simplex[0], method="Nelder-Mead", bounds=bounds, options=options)
    if found.x[1] < 1 - _LOG_RANGE:
        raise PidlibError(
            f"On {trial.loop.plant} the error variance for kind={kind!r} keeps falling as the "
            "integral action vanishes, so no PI is best. An integrating plant has a benchmark for "
            "kind='input'."
        )
    return VarianceBenchmark(replace(trial.loop, pid=pid_at(found.x)), kind)


def _stable_start(trial: VarianceBenchmark) -> PID:
    """A continuous optimum that is also stable when sampled."""
    model, reason = trial.model, ""
    for ms in (2.0, 1.3, 4.0, 10.0, 100.0):
        try:
            pid = optimal_pid(model, ms, "PI", servo_weight=0, mt=math.inf).pid
        except PidlibError as error:
            reason = f" {error}"
            continue
        pid = PID(pid.kp or 0.1 * pid.ki * model.delay, pid.ki)
        if pid.ki and replace(trial.loop, pid=pid).stable:
            return pid
    raise PidlibError(
        f"No PI was found that stabilises {trial.loop.plant} at a sample time of "
        f"{trial.loop.sample_time:g}; sample faster, or use a PID.{reason}"
    )


def match_performance(
    rule: Callable[[Plant, float], PID], benchmark: VarianceBenchmark, performance: float
) -> PID:
    """The PI of `rule` that has this performance, in percent of the benchmark's.

    The rule is given `benchmark.model`. A level is met twice, by a sluggish and by an aggressive
    setting; this is the sluggish one. A level out of reach is refused, with the range in reach.

    Examples
    --------
    >>> from pidlib import rules
    >>> best = minimum_variance_pi(Plant.parse("exp(-s)/(10s+1)"), 0.33, "input")
    >>> round(best.effort(match_performance(rules.wang_shao, best, 50)), 2)
    34.06
    """
    hint = "Make one with minimum_variance_pi(plant, sample_time)."
    require_type("The benchmark", benchmark, VarianceBenchmark, hint)
    if not 0 < finite("performance", performance) <= 100:
        raise PidlibError(f"performance is {performance:g}; give a percentage from above 0 to 100.")
    model, tried = benchmark.model, []

    def measure(_: Plant, pid: PID) -> float:
        tried.append(pid)
        return benchmark.performance(pid)

    pid = rule(model, match_knob(rule, model, performance, measure, "performance (%)"))
    slowest = min(tried, key=lambda other: abs(other.ki))
    if benchmark.performance(slowest) > performance * (1 + 1e-6):
        raise PidlibError(
            f"The rule has a performance of {performance:g} % only when tuned too aggressively: "
            f"its slowest setting still gives {benchmark.performance(slowest):.4g} %. Ask for "
            "more than that, or use another rule."
        )
    return pid
