"""One structure's design under all that was asked: robustness, noise, speed and overshoot."""

import math
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize

from ..models import PID, PidlibError
from ..models.errors import NoFiniteOptimum, finite, non_negative, positive
from ..models.options import option
from ..tuning.optimiser.bounds import Bounds
from ..tuning.optimiser.sampled import bounds_hold
from ..tuning.scoring import checked_terms
from .process import Process
from .search import Optimum, Search, at_ratio, crossover, under_noise_bound
from .setpoint import UNSEEN, SetpointStep

USUAL_MS = 1.6
NOISE_SHARE = 0.05  # of the test's step: the default Mks times the log's noise
ABSURD = 100  # crossover times the plant's time scale; ten times that if a sample time limits it
_MODERATE = 0.1  # of the plant's time scale, as an extra delay


@dataclass(frozen=True)
class Request:
    """The checked arguments of `recommend`. What was not asked for is None."""

    ms: float | None
    structure: str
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
        if self.structure not in ("", "PI", "PID"):
            raise PidlibError(f"Unknown structure {self.structure!r:.60}; choose PI or PID.")
        ratio = 1 if self.filter_ratio is None else finite("The filter ratio", self.filter_ratio)
        if not 1 <= ratio <= 1000:
            raise PidlibError(f"The filter ratio is {ratio:g}; give 1 to 1000. Usual is 5 to 20.")
        for name in ("mks", "response_time", "overshoot"):
            if (value := getattr(self, name)) is not None:
                (non_negative if name == "overshoot" else positive)(option(name), value)

    def require_possible(self, process: Process) -> None:
        plant = process.unsampled
        if plant.num[-1] == 0:
            raise PidlibError(
                "The plant has a zero at s = 0, so no controller can hold its output at a set "
                "point and integral action makes the loop unstable. Cancel or remove that factor s."
            )
        if self.filter_ratio and process.filter_time is not None:
            raise PidlibError(
                f"{process.controller.name} has a fixed filter; omit {option('filter_ratio')}."
            )
        if self.mks and not plant.integrators and self.mks * abs(plant.gain) <= 1:
            raise PidlibError(
                f"{option('mks')} is {self.mks:g}, but integral action alone has a noise gain of "
                f"{1 / abs(plant.gain):.3g}, one over the plant's gain. Ask for more than that."
            )


def _with_real_zeros(design: Optimum) -> Optimum:
    """A PID that a series controller can take too, if there is one that costs next to nothing."""
    kp, ki, kd, tf = astuple(design.pid)
    most = ((kp + ki * tf) ** 2 / (4 * ki) - kp * tf) * (1 - 1e-6)
    for gain in (1, 0.995, 0.99, 0.98) if kd and 0.85 < most / kd < 1 else ():
        other = design.with_pid(PID(gain * kp, gain * ki, gain * most, tf))
        if bounds_hold(other.loop, design.bounds) and other.cost < 1.02 * design.cost:
            return other
    return design


@dataclass(frozen=True)
class Designer:
    """Designs for one process and one request, at the bound `ms`."""

    process: Process
    request: Request
    ms: float

    def design(self, structure: str, other: Optimum | None) -> Optimum:
        """The optimum at the right speed. `other` is the other structure's, if there is one."""
        search = replace(self.process.search(), servo_weight=self.request.servo_weight)
        extra, wanted = self._moderate_delay(structure), self.request.response_time
        if wanted and extra:
            return self._timed(search, structure, other, wanted, None)
        for halvings in range(3 if extra else 0):
            with suppress(PidlibError):
                return self._optimum(
                    replace(search, extra_delay=extra / 2**halvings), structure, other
                )
        fastest = self._optimum(replace(search, extra_delay=extra / 8), structure, other)
        return self._timed(search, structure, other, wanted, fastest) if wanted else fastest

    def _moderate_delay(self, structure: str) -> float:
        """The extra delay to tune for, if the model sets no limit to the speed or an absurd one."""
        process = self.process
        if process.unsampled.delay:
            return 0.0
        with suppress(NoFiniteOptimum):
            design = process.search().best(structure, Bounds(self.ms, self.ms, math.inf))
            if crossover(design) * process.time_scale < ABSURD * (10 if process.sample_time else 1):
                return 0.0
        return _MODERATE * self.process.time_scale

    def response_time(self, design: Optimum, b: float = 1.0) -> float:
        return self._step(design).response_time(b)

    def _timed(
        self,
        search: Search,
        structure: str,
        other: Optimum | None,
        wanted: float,
        fastest: Optimum | None,
    ) -> Optimum:
        """Search for the extra delay that gives this response time, or comes closest."""
        found = {self.response_time(fastest): fastest} if fastest else {}
        floor = min(found, default=0.0)
        low, high, extra = 0.0, math.inf, (wanted - floor) / 2
        for _ in range(10 if wanted > floor else 0):
            try:
                design = self._optimum(replace(search, extra_delay=extra), structure, other)
                if (
                    abs(design.pid.kp / design.pid.ki) > 20 * self.process.time_scale
                    and self.process.runs_away
                ):
                    raise PidlibError("The integral action has all but vanished.")
            except PidlibError:
                if not found and extra < min(self.process.time_scale, wanted) / 50:
                    break
                high, extra = extra, math.sqrt(low * extra) or extra / 4
                continue
            found[time := self.response_time(design)] = design
            if abs(time / wanted - 1) < 0.02 or high < 1.1 * low:
                break
            low, high = (extra, high) if time < wanted else (low, extra)
            extra *= min((wanted - floor) / max(time - floor, 1e-9 * wanted), 4)
            extra = extra if low < extra < high else (low + high) / 2
        if not found:
            raise PidlibError(
                f"No {structure} was found with a response time near {self.process.time(wanted)}. "
                f"Change {option('response_time')}, or leave it out."
            )
        return found[min(found, key=lambda time: abs(time - wanted))]

    def _optimum(self, search: Search, structure: str, other: Optimum | None) -> Optimum:
        request, tf, controller = self.request, self.process.filter_time, self.process.controller
        bounds = Bounds(self.ms, self.ms, math.inf)
        ratio = request.filter_ratio or controller.filter_ratio
        if structure == "PI" and other:
            guide = replace(search, weights=other.weights).best("PI", bounds)
        elif structure == "PI" or tf is not None:
            filter_time = search.lightest_filter(ratio) if tf is None else tf
            guide = search.weighed(structure, bounds, filter_time).best(structure, bounds, tf or 0)
        else:
            guide = at_ratio(search, bounds, ratio)
        if request.mks and not request.response_time:  # the noise bound sets the speed
            guide = replace(guide, search=replace(guide.search, extra_delay=0.0))
        tied = structure == "PID" and bool(request.filter_ratio or controller.ratio_is_fixed)
        mks, tf = request.mks, guide.pid.tf if tied or structure == "PI" else tf
        if not mks and structure == "PID" and not tied and self.process.noise:
            mks = max(NOISE_SHARE / self.process.noise, other.loop.mks if other else 0.0)
            with suppress(PidlibError):  # a plant that needs its derivative may need the noise too
                if guide.loop.mks > mks:
                    return _with_real_zeros(under_noise_bound(guide, mks, tf))
            return guide
        design = under_noise_bound(guide, mks, tf) if mks else guide
        pid = design.pid
        missed = pid.kd and abs(abs(pid.kp * pid.tf / pid.kd) * ratio - 1) > 0.005
        if tied and missed and (mks or controller.ratio_is_fixed):
            return self._polished(design, f"Tf = Td/{ratio:g}", ratio)
        return design

    def _step(self, design: Optimum) -> SetpointStep:
        return SetpointStep(design.loop, self.process.controller.derivative_weight)

    @property
    def _weights(self) -> list[float]:
        """The set-point weights that the controller offers, highest first."""
        names = self.process.controller.names
        if "b" in names:
            return [b / 100 for b in range(100, -1, -1)]
        return [1.0, 0.0] if "on_measurement" in names else [1.0]

    @property
    def _most_overshoot(self) -> float:
        return max((self.request.overshoot or 0.0) / 100, UNSEEN)

    def weighted(self, design: Optimum) -> tuple[Optimum, float]:
        """The design and the highest set-point weight that meet the overshoot bound."""
        if self.request.overshoot is None:
            return design, 1.0
        step, limit = self._step(design), self._most_overshoot
        if all(step.overshoot(b) > limit for b in self._weights):
            pid = design.pid
            tied = self.process.filter_time is None and pid.kp * pid.kd * pid.tf
            ratio = pid.kd / pid.kp / pid.tf if tied else 0.0
            goal = f"an overshoot of at most {self.request.overshoot:g} %"
            calm = self._polished(design, goal, ratio, calm=True)
            design = replace(calm, retuning=calm.cost / design.cost)
            step = self._step(design)
        return design, next(b for b in self._weights if step.overshoot(b) <= limit)

    def _polished(self, design: Optimum, goal: str, ratio: float, calm: bool = False) -> Optimum:
        """The best design with lower gains that holds tf at td/`ratio`, or is `calm` enough."""
        gains = np.array([design.pid.kp, design.pid.ki, design.pid.kd])
        met: list[Optimum] = []
        weights = self._weights[:: len(self._weights) // 10 or 1]

        @cache
        def judged(*x: float) -> np.ndarray:
            """The logarithm of the cost, then the room under each bound."""
            kp, ki, kd = gains * np.exp(x)
            trial = design.with_pid(PID(kp, ki, kd, kd / kp / ratio if ratio else design.pid.tf))
            with suppress(PidlibError):
                if trial.loop.stable:
                    peaks = np.array([trial.loop.ms, trial.loop.mt, trial.loop.mks])
                    room = [*(1 - np.minimum(peaks, 1e99) / design.bounds), 1.0]
                    if calm:
                        step, limit = self._step(trial), 0.99 * self._most_overshoot
                        room[-1] = max(step.headroom(b, limit) for b in weights)
                    cost = math.log(trial.cost)
                    if min(room) >= 0:
                        met.append(trial)
                    return np.array([cost, *room])
            return np.array([1e3, -9, -9, -9, -9])

        # Start from the cheapest of a few detunings, each with as much integral action as fits.
        starts = [np.zeros(3)]
        for gain, lead in product((0, -0.3, -0.9, -2) * bool(gains[0] or not ratio), (0, -0.7)):
            if lead and (not gains[2] or met):
                continue
            room = -math.inf
            for rate in (0, -0.3, -0.7, -1.2, -2, -3, -4.5, -7):
                x = np.array([gain, gain + rate, gain + lead])
                before, room = room, judged(*x)[1:].min()
                if room >= 0:
                    starts.append(x)
                if room >= 0 or (rate < -1 and room < 0.8 * before):  # less ki no longer helps
                    break
        if met or (gains[0] and not calm):
            minimize(
                lambda x: judged(*x)[0],
                min(starts[1:] or starts, key=lambda x: judged(*x)[0]),
                method="SLSQP",
                bounds=[(-12, 0), (-12, 0), (-12 * bool(gains[2]), 0)],
                constraints={"type": "ineq", "fun": lambda x: judged(*x)[1:] - 5e-5},
                options={"maxiter": 12, "ftol": 1e-4, "eps": 1e-3},
            )
        if not met:
            raise PidlibError(f"No {design.structure} with {goal} was found. Relax the request.")
        return min(met, key=lambda trial: trial.cost)
