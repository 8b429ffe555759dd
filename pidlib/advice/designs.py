"""One structure's design under all that was asked: robustness, noise, speed and overshoot."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

from ..models import PidlibError
from ..models.errors import NoFiniteOptimum, finite, first_found, non_negative, positive
from ..models.options import option
from ..tuning.optimal import require_steady_gain
from ..tuning.optimiser.bounds import Bounds
from ..tuning.scoring import checked_terms
from .process import Process
from .search import (
    Optimum,
    at_ratio,
    crossover,
    under_noise_bound,
    with_lower_gains,
    with_real_zeros,
)
from .setpoint import SetpointStep

USUAL_MS = 1.6
_NOISE_SHARE = 0.05  # of the test's step: the default Mks times the log's noise
ABSURD = 100  # crossover times the plant's time scale; ten times that if a sample time limits it
_MODERATE = 0.1  # of the plant's time scale, as an extra delay


@dataclass(frozen=True)
class Request:
    """The checked arguments of `recommend`. What was not asked for is None."""

    ms: float | None
    structure: str | None
    servo_weight: float
    filter_ratio: float | None
    mks: float | None
    response_time: float | None
    overshoot: float | None

    def __post_init__(self) -> None:
        ms, _ = checked_terms(USUAL_MS if self.ms is None else self.ms, self.servo_weight)
        if not 1.001 <= ms <= 100:
            limit = 100 if ms > 2 else 1.001
            raise PidlibError(f"Ms is {ms:g}; the limit is {limit}, and usual values are 1.3 to 2.")
        object.__setattr__(self, "structure", str(self.structure or "").upper())
        if self.structure not in ("", "PI", "PID"):
            raise PidlibError(f"Unknown structure {self.structure!r:.60}; choose PI or PID.")
        ratio = 1 if self.filter_ratio is None else finite("The filter ratio", self.filter_ratio)
        if not 1 <= ratio <= 1000:
            raise PidlibError(f"The filter ratio is {ratio:g}; give 1 to 1000. Usual is 5 to 20.")
        for name in ("mks", "response_time", "overshoot"):
            if (value := getattr(self, name)) is not None:
                (non_negative if name == "overshoot" else positive)(option(name), value)

    def require_possible(self, process: Process) -> None:
        require_steady_gain(plant := process.unsampled)
        if self.filter_ratio and process.filter_time is not None:
            raise PidlibError(
                f"{process.controller.name} has a fixed filter; omit {option('filter_ratio')}."
            )
        if self.mks and not plant.integrators and self.mks * abs(plant.gain) <= 1:
            raise PidlibError(
                f"{option('mks')} is {self.mks:g}, but integral action alone has a noise gain of "
                f"{1 / abs(plant.gain):.3g}, one over the plant's gain. Ask for more than that."
            )


@dataclass(frozen=True)
class Designer:
    """Designs for one process and one request, at the bound `ms`."""

    process: Process
    request: Request
    ms: float

    def design(self, structure: str, other: Optimum | None) -> Optimum:
        """The optimum at the right speed. `other` is the other structure's, if there is one."""
        at_delay = partial(self._optimum, structure, other)
        extra, wanted = self._moderate_delay(structure), self.request.response_time
        if wanted:
            fastest = None if extra else self.calmed(at_delay(0.0))
            goal = f"a response time near {self.process.time(wanted)}"
            return self._timed(at_delay, wanted, fastest) or _none_with(structure, goal)
        # An unstable plant bears little delay.
        return first_found(at_delay, extra, extra / 2, extra / 4, extra / 8)

    def _moderate_delay(self, structure: str) -> float:
        """The extra delay to tune for, if the model sets no limit to the speed or an absurd one."""
        process = self.process
        if process.unsampled.delay:
            return 0.0
        with suppress(NoFiniteOptimum):
            design = process.search().best(structure, Bounds(self.ms, self.ms, math.inf))
            if crossover(design) * process.time_scale < ABSURD * (10 if process.sample_time else 1):
                return 0.0
        return _MODERATE * process.time_scale

    def response_time(self, design: Optimum) -> float:
        return self._step(design).response_time(design.setpoint_weight)

    def _timed(
        self, at_delay: Callable[[float], Optimum], wanted: float, fastest: Optimum | None
    ) -> Optimum | None:
        """Search for the extra delay that gives this response time, or comes closest."""
        found = {self.response_time(fastest): fastest} if fastest else {}
        floor, scale = min(found, default=0.0), self.process.time_scale
        low, high, extra = 0.0, math.inf, (wanted - floor) / 2
        for _ in range(10 if wanted > floor else 0):
            try:
                pid = (design := at_delay(extra)).pid
                if self.process.runs_away and abs(pid.kp / pid.ki) > 20 * scale:
                    raise PidlibError("The integral action has all but vanished.")
                design = self.calmed(design)
            except PidlibError:
                if not found and extra < min(scale, wanted) / 50:
                    break
                high, extra = extra, math.sqrt(low * extra) or extra / 4
                continue
            found[time := self.response_time(design)] = design
            if abs(time / wanted - 1) < 0.02 or high < 1.1 * low:
                break
            # The time grows about in proportion to the delay; bisect where that guess fails.
            low, high = (extra, high) if time < wanted else (low, extra)
            extra *= min((wanted - floor) / max(time - floor, 1e-9 * wanted), 4)
            extra = extra if low < extra < high else (low + high) / 2
        return found[min(found, key=lambda time: abs(time - wanted))] if found else None

    def _optimum(self, structure: str, other: Optimum | None, extra: float) -> Optimum:
        """The optimum under the bounds on Ms and on the noise, tuned for `extra` more delay."""
        request, process = self.request, self.process
        tf, controller = process.filter_time, process.controller
        search = replace(process.search(), servo_weight=request.servo_weight, extra_delay=extra)
        bounds = Bounds(self.ms, self.ms, math.inf)
        ratio = request.filter_ratio or controller.filter_ratio

        # First with no bound on the noise.
        if structure == "PI" and other:
            design = replace(search, weights=other.weights).best("PI", bounds)
        elif structure == "PI" or tf is not None:
            filter_time = search.lightest_filter(ratio) if tf is None else tf
            design = search.weighed(structure, bounds, filter_time).best(structure, bounds, tf or 0)
        else:
            design = at_ratio(search, bounds, ratio)

        # Then under the bound that was asked for, or else the log's.
        tied = structure == "PID" and bool(request.filter_ratio or controller.ratio_is_fixed)
        tf = design.pid.tf if tied or structure == "PI" else tf
        if request.mks:
            if not request.response_time:  # the noise bound sets the speed
                design = replace(design, search=replace(design.search, extra_delay=0.0))
            design = under_noise_bound(design, request.mks, tf)
        elif structure == "PID" and not tied and process.noise:
            mks = max(_NOISE_SHARE / process.noise, other.loop.mks if other else 0.0)
            with suppress(PidlibError):  # a plant that needs its derivative may need the noise too
                if design.loop.mks > mks:
                    design = with_real_zeros(under_noise_bound(design, mks, tf))
        if tied and design.misses(ratio, 0.005) and (request.mks or controller.ratio_is_fixed):
            return with_lower_gains(design, ratio) or _none_with(structure, f"Tf = Td/{ratio:g}")
        return design

    def _step(self, design: Optimum) -> SetpointStep:
        return SetpointStep(design.loop, self.process.controller.derivative_weight)

    def calmed(self, design: Optimum) -> Optimum:
        """Within the overshoot bound, by the highest set-point weight or else by lower gains."""
        if (limit := self.request.overshoot) is None:
            return design

        def weighted(design: Optimum) -> Optimum | None:
            step = self._step(design)
            met = (b for b in self.process.controller.weights if step.overshoot(b) <= limit / 100)
            return next((replace(design, setpoint_weight=b) for b in met), None)

        if calm := weighted(design):
            return calm
        pid = design.pid
        tied = self.process.filter_time is None and pid.kp * pid.kd * pid.tf
        ratio = pid.kd / pid.kp / pid.tf if tied else 0.0
        lower = with_lower_gains(design, ratio, weighted)
        if not (calm := lower and weighted(lower)):
            _none_with(design.structure, f"an overshoot of at most {limit:g} %")
        return replace(calm, retuning=calm.cost / design.cost)


def _none_with(structure: str, goal: str) -> NoReturn:
    raise PidlibError(f"No {structure} with {goal} was found. Change that, or leave it out.")
