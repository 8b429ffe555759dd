"""The optimum for a continuous or a sampled law, and the choice of its filter time."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from dataclasses import astuple, dataclass, field, replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from ..analysis.discrete.digital import Integration
from ..analysis.loop import Loop
from ..analysis.sampled import MAX_MARGIN_SAMPLES, SampledLoop, continuous_equivalent
from ..models import PID, PidlibError, Plant
from ..models.errors import first_found
from ..models.plant import is_biproper
from ..tuning.optimal import REFERENCE_MS, Design
from ..tuning.optimiser.bounds import Bounds
from ..tuning.optimiser.descent import Point
from ..tuning.optimiser.problem import Problem
from ..tuning.optimiser.sampled import SampledProblem, bounds_hold

_ROUNDS = 8
_TOLERANCE = 3e-4
_MOST_LAG = 0.8  # tf times the crossover frequency
_PRICE_OF_REAL_ZEROS = 1.02  # times the cost
_FILTER_STEPS = np.log(2) / (1, 2, 4, 8)

# Changes in the logarithms of (kp, ki, kd).
_MORE_KI = np.array([0, 1, 0])
_OTHER_GAINS = np.array([(1, 0, 1), (1, 0, 0), (0, 0, 1), (-1, 0, -1), (-1, 0, 0), (0, 0, -1)])
_DETUNINGS = -np.array([(0, 1, 0), (0, 1, 1), (0.3, 1, 0.3), (0.6, 1, 0.6), (1, 1, 1), (1, 1, 2)])


@dataclass(frozen=True)
class Optimum(Design):
    """A `Design` that remembers the search and the bounds that gave it."""

    search: "Search" = field(repr=False)
    structure: str
    bounds: Bounds
    setpoint_weight: float = 1.0
    retuning: float = 1.0  # the factor on J that a bound on the overshoot took

    def cost_of(self, pid: PID) -> float:
        return self.with_pid(pid).cost

    def with_pid(self, pid: PID) -> "Optimum":
        return replace(self, loop=self.search.loop(pid))

    def misses(self, ratio: float, tolerance: float) -> bool:
        """Whether it has a derivative whose td/tf is not this ratio."""
        pid = self.pid
        return bool(pid.kd) and abs(abs(pid.kp * pid.tf / pid.kd) * ratio - 1) > tolerance

    def nearby(self, tf: float | None = None, **bounds: float) -> "Optimum":
        """The optimum under another filter time or other bounds, sought from this one."""
        tf = self.pid.tf if tf is None else tf
        return self.search.best(self.structure, self.bounds._replace(**bounds), tf, self.pid)


@dataclass(frozen=True)
class Search:
    """A plant, a control law and a cost. Optima are tuned as if there were `extra_delay` more."""

    plant: Plant
    sample_time: float
    integration: Integration
    servo_weight: float = 0.0
    weights: tuple[float, float] = (1.0, 1.0)
    extra_delay: float = 0.0

    def loop(self, pid: PID) -> Any:
        """The `Loop` or the `SampledLoop`."""
        plant, h = self.plant, self.sample_time
        if not h:
            return Loop(plant, pid)
        if plant.delay > h * MAX_MARGIN_SAMPLES / 10:
            return continuous_equivalent(plant, pid, h, self.integration)
        return SampledLoop(plant, pid, h, integration=self.integration)

    def best(
        self, structure: str, bounds: Bounds, tf: float = 0.0, near: PID | None = None
    ) -> Optimum:
        found = _remembered(self, structure, bounds, tf, near)
        if isinstance(found, PidlibError):
            raise copy(found)
        return found

    def weighed(self, structure: str, bounds: Bounds, tf: float) -> "Search":
        """With the default weights of `optimal_pid`."""
        if self.servo_weight in (0, 1):
            return self

        def under(name: str, ms: float) -> "Search":
            terms = name, Bounds(ms, ms, math.inf), tf
            load = replace(self, servo_weight=0.0, weights=(1.0, 1.0)).best(*terms)
            try:
                servo = replace(load.search, servo_weight=1.0).best(*terms).cost
            except PidlibError:  # that optimum cancels an undamped pole, and so rings for ever
                servo = load.loop.iae("output")
            return replace(self, weights=(servo, load.cost))

        references = ("PID", REFERENCE_MS), (structure, REFERENCE_MS), (structure, bounds.ms)
        return first_found(lambda reference: under(*reference), *references)

    def lightest_filter(self, ratio: float) -> float:
        """With direct feed-through and a delay, only a filtered derivative can be stable."""
        return 0.4 * (self.plant.delay + self.extra_delay) / ratio * is_biproper(self.plant)


@lru_cache(maxsize=256)
def _remembered(*terms: Any) -> Optimum | PidlibError:
    """A refusal is kept too, since it takes the longest. Its copy holds no frames alive."""
    try:
        return _best(*terms)
    except PidlibError as error:
        return copy(error)


def _best(search: Search, structure: str, bounds: Bounds, tf: float, near: PID | None) -> Optimum:
    share, (servo, load), plant = search.servo_weight, search.weights, search.plant
    factors = share / servo, (1 - share) / load
    tf *= "D" in structure
    later = replace(search, plant=replace(plant, delay=plant.delay + search.extra_delay))
    if isinstance(loop := later.loop(PID(tf=tf)), SampledLoop):
        problem: Problem = SampledProblem(loop, structure, factors, bounds)
    else:
        problem = Problem(loop.plant, structure, loop.pid.tf, factors, (), bounds)
    start = near and Point(math.inf, (abs(near.kp), abs(near.ki), abs(near.kd)))
    found = (start and problem.follow(bounds, start)) or problem.solve(bounds)
    loop = found.loop
    if search.extra_delay:
        loop = search.loop(loop.pid)
        if not bounds_hold(loop, bounds):
            raise PidlibError(f"No {structure} this slow was found that meets the bounds.")
    vanishes = problem.integral_vanishes(found)
    return Optimum(loop, search.weights, vanishes, factors, search, structure, bounds)


def crossover(design: Design) -> float:
    return design.loop.margins.gain_crossover or 1e-300


def at_ratio(search: Search, bounds: Bounds, ratio: float) -> Optimum:
    """The PID whose filter time is its own ideal-form ``td / ratio``, under the default weights.

    The result is always the optimum for its `tf`. Only the ratio can be missed: a plant that needs
    more phase lead gets a lighter filter, and so does a PID whose td exceeds 4 ti.
    """
    tf = search.lightest_filter(ratio)
    design = search.weighed("PID", bounds, tf).best("PID", bounds, tf)
    longest = _MOST_LAG / crossover(design)
    shortest = tf / 10  # a derivative that is of no use would shrink with its filter for ever
    previous: tuple[float, float] | None = None
    for attempt in range(_ROUNDS):
        pid = design.pid
        if not pid.kd:
            return design
        # As kp vanishes td grows without bound. Past 4 ti, turn back to half of sqrt(ti td).
        td = abs(pid.kd) / max(abs(pid.kp), 2 * math.sqrt(pid.kd * pid.ki) - 3 * abs(pid.kp))
        wanted = min(td / ratio, longest)
        gap = wanted - tf
        if abs(gap) <= _TOLERANCE * tf or wanted < shortest:
            break
        if previous and (slope := (gap - previous[1]) / (tf - previous[0])) < -0.2:
            wanted = min(max(tf - gap / slope, wanted / 2), longest)
        try:
            # The weights follow the filter once it is near its final time.
            now = search.weighed("PID", bounds, wanted) if attempt == 1 else design.search
            design = now.best("PID", bounds, wanted, pid)
        except PidlibError:
            if tf:
                break
            longest = wanted / 4
        else:
            previous, tf = (tf, gap), wanted
    return design


def under_noise_bound(guide: Optimum, mks: float, tf: float | None) -> Optimum:
    """The optimum at this `tf`; for None over all filter times, by a search from `guide`'s."""
    under = partial(guide.search.best, guide.structure, guide.bounds._replace(mks=mks))
    if tf is not None:
        return under(tf)
    reach = 1 / crossover(guide)
    tf = min(abs(guide.pid.kd) / mks, reach / 2) or reach / 10
    best = first_found(under, tf, 3 * tf, 10 * tf, 0.3 * tf)
    return _downhill(best, lambda at, x: at.nearby(at.pid.tf * math.exp(x)), _FILTER_STEPS, (1, -1))


def with_real_zeros(design: Optimum) -> Optimum:
    """A PID that a series controller can take too, if that costs next to nothing."""
    kp, ki, kd, tf = astuple(design.pid)

    def most_kd(kp: float, ki: float) -> float:
        return 0.999 * (kp - ki * tf) ** 2 / (4 * ki)  # just short of a double zero

    if not (kd and 0.7 < most_kd(kp, ki) / kd < 1):
        return design
    gains = product(kp * np.linspace(1.02, 0.96, 7), ki * np.linspace(1, 0.94, 7))
    others = (design.with_pid(PID(p, i, most_kd(p, i), tf)) for p, i in gains)
    allowed = (other for other in others if bounds_hold(other.loop, design.bounds))
    best = min(allowed, key=lambda other: other.cost, default=design)
    return best if best.cost < _PRICE_OF_REAL_ZEROS * design.cost else design


def with_lower_gains(
    design: Optimum, ratio: float, allowed: Callable[[Optimum], object] = bool
) -> Optimum | None:
    """The best `allowed` design within the bounds that has no higher gain, if one is found.

    A `ratio` ties tf to td. The search takes no slopes, as an overshoot of 0 has none.
    """
    highest = np.array(astuple(design.pid)[:3])
    if ratio and not design.pid.kp:  # so there is no td
        return None

    def moved(at: Optimum, change: np.ndarray) -> Optimum:
        gains = np.array(astuple(at.pid)[:3])
        kp, ki, kd = np.copysign(np.minimum(abs(gains) * np.exp(change), abs(highest)), highest)
        other = at.with_pid(PID(kp, ki, kd, kd / kp / ratio if ratio else at.pid.tf))
        if other.pid == at.pid or not (bounds_hold(other.loop, at.bounds) and allowed(other)):
            raise PidlibError("This move is not allowed.")
        return other

    def with_most_ki(at: Optimum, change: np.ndarray) -> Optimum:
        return _downhill(moved(at, change), moved, (0.16, 0.04, 0.01), [_MORE_KI])

    # The cost is mostly 1/ki, so start from the least cut in ki that works with any in kp and kd.
    for cut, detuning in product((0.05, 0.3, 0.7, 1.2, 2, 3, 4.5, 7), _DETUNINGS):
        with suppress(PidlibError):
            start = with_most_ki(design, cut * detuning)
            return _downhill(start, with_most_ki, (0.3, 0.1, 0.03, 0.01), _OTHER_GAINS)
    return None


def _downhill(
    best: Optimum, moved: Callable[[Optimum, Any], Optimum], steps: Iterable[float], ways: Any
) -> Optimum:
    """Go each way for as long as that pays, in ever smaller steps. `moved` may refuse a move."""
    for step, way in product(steps, ways):
        with suppress(PidlibError):
            while (other := moved(best, step * way)).cost < 0.9995 * best.cost:
                best = other
    return best
