"""Turn a rule's knob until the loop has a given Ms, or any other measure."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..analysis.loop import Loop
from ..analysis.transfer import time_scales
from ..models import PID, PidlibError, PidlibWarning, Plant
from ..models.errors import finite
from ..models.plant import PlantLike, as_plant
from .optimiser.bounds import checked_peak
from .registry import RULES, Rule

KnobRule = Callable[[Plant, float], PID]
Measure = Callable[[Plant, PID], float]


def match_ms(rule: KnobRule, plant: PlantLike, ms: float = 1.59) -> PID:
    """The rule's controller whose knob gives this Ms on this plant.

    See `match_knob` for the choice among several such settings.

    Examples
    --------
    >>> from pidlib import rules
    >>> plant = Plant.parse("exp(-s)/(5s+1)")
    >>> round(Loop(plant, match_ms(rules.simc, plant, ms=1.4)).ms, 6)
    1.4
    """
    plant = as_plant(plant)
    return rule(plant, match_knob(rule, plant, ms))


def match_knob(
    rule: KnobRule | Rule,
    plant: PlantLike,
    target: float,
    measure: Measure | None = None,
    name: str = "Ms",
) -> float:
    """The value of a rule's knob at which `measure` equals `target`.

    The measure may be flat, kinked or non-monotonic. Of several solutions this is the fastest at
    which slowing down lowers the measure; failing that, the fastest of all.

    Parameters
    ----------
    rule
        Any function ``rule(plant, knob)``, slower for a larger knob, that raises `PidlibError`
        outside its range.
    measure, name
        A function ``measure(plant, pid)``, and what errors call it. By default the loop's Ms.

    Returns
    -------
    float
        The knob, so that ``rule(plant, knob)`` is the controller.

    Raises
    ------
    PidlibError
        If no setting reaches the target; the message gives the range that can be reached.

    See Also
    --------
    match_ms : The controller itself, for a given Ms.
    """
    plant = as_plant(plant)
    target = checked_peak("Ms", target) if measure is None else target
    search = _Search(rule, plant, finite(name, target), measure or _ms)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PidlibWarning)  # about settings that are only tried
        knob = search.solve()
    if knob is None:
        raise search.failure(name)
    return knob


@lru_cache(maxsize=2048)
def _ms(plant: Plant, pid: PID) -> float:
    return Loop(plant, pid).ms


class _Search:
    def __init__(
        self, rule: KnobRule | Rule, plant: Plant, target: float, measure: Measure
    ) -> None:
        entries = list(RULES.values())
        if isinstance(rule, Rule):  # a worker process may not have it in its registry
            entries, rule = [rule], rule.function
        self.rule, self.plant, self.target, self.measure = rule, plant, target, measure
        self.values: dict[float, float] = {}
        self.refusals: list[PidlibError] = []
        if not callable(rule):
            raise PidlibError(f"The rule must be a function such as rules.simc, not {rule!r:.60}.")
        function = getattr(rule, "func", rule)  # see through functools.partial
        entry = next((r for r in entries if r.function in (rule, function)), None)
        self.label = entry.name if entry else "The rule"
        if entry and entry.knob is None:
            raise PidlibError(f"{entry.name} has no knob to match; call it with the plant alone.")
        times = time_scales(plant)
        fast, slow = plant.delay or min(times), max(times)
        if entry is None:
            fast, slow = min(fast, 1.0), max(slow, 1.0)
        elif entry.knob == "ratio":
            fast, slow = 1.0, slow / fast
        self.floor = entry.knob_floor if entry else 0.0
        self.offsets = 2 ** np.arange(math.log2(fast) - 4, math.log2(slow) + 14, 0.5)

    def gap(self, knob: float) -> float:
        """The measure's excess over the target, within ±1; NaN where the rule refuses."""
        if knob not in self.values:
            try:
                self.values[knob] = self.measure(self.plant, self.rule(self.plant, knob))
            except PidlibError as error:
                self.refusals.append(error)
                self.values[knob] = math.nan
            except ZeroDivisionError:
                if knob != self.floor:
                    raise
                self.values[knob] = math.nan
        value = self.values[knob]
        if math.isinf(value):
            return math.copysign(1.0, value)
        return (value - self.target) / (abs(value) + abs(self.target) or 1.0)

    def solve(self) -> float | None:
        knobs = [self.floor, *(self.floor + self.offsets).tolist()]
        for knob in self.crossings(knobs, sign=1):
            return knob
        if any(map(math.isfinite, self.values.values())):
            self.look_closer()
        elif not all(map(math.isnan, self.values.values())):  # a stable window may lie between
            for knob in self.floor + np.outer(self.offsets, 2 ** (np.arange(1, 4) / 8)).ravel():
                self.gap(float(knob))
            self.look_closer()
        for sign in (1, -1):
            for knob in self.crossings(sorted(self.values), sign):
                return knob
        touching = [knob for knob in sorted(self.values) if abs(self.gap(knob)) < 1e-9]
        return touching[0] if touching else None

    def crossings(self, knobs: list[float], sign: int) -> Iterator[float]:
        """Where the measure falls (sign 1) or rises (-1) through the target."""
        for low, high in zip(knobs, knobs[1:], strict=False):
            before, after = sign * self.gap(low), sign * self.gap(high)
            for _ in range(30):  # close in on the end of the rule's range
                if math.isnan(before) == math.isnan(after) or before < 0 or after >= 0:
                    break
                middle = (low + high) / 2
                gap = sign * self.gap(middle)
                if gap >= 0 or (math.isnan(gap) and math.isnan(before)):
                    low, before = middle, gap
                else:
                    high, after = middle, gap
            if before >= 0 > after:
                knob = brentq(self.known_gap, low, high, xtol=1e-11 * (high - low))
                if abs(self.gap(knob)) < 1e-7:  # otherwise the measure jumps here
                    yield knob

    def known_gap(self, knob: float) -> float:
        return 1.0 if math.isnan(self.gap(knob)) else self.gap(knob)

    def look_closer(self) -> None:
        """Follow each dip towards the target, since it may reach it between two settings."""
        knobs = sorted(self.values)
        for low, middle, high in zip(knobs, knobs[1:], knobs[2:], strict=False):
            left, gap, right = map(self.known_gap, (low, middle, high))
            sign = math.copysign(1.0, gap)
            if min(sign * (left - gap), sign * (right - gap)) > 1e-9:
                minimize_scalar(
                    lambda knob, sign=sign: sign * self.known_gap(float(knob)),
                    bounds=(low, high),
                    options={"xatol": 1e-7 * (high - low)},
                )

    def failure(self, name: str) -> PidlibError:
        if all(map(math.isnan, self.values.values())) and self.refusals:
            return self.refusals[len(self.refusals) // 3]
        reached = [value for value in self.values.values() if math.isfinite(value)]
        start = f"{self.label} cannot reach {name} = {self.target:g} on this plant"
        if not reached:
            return PidlibError(f"{start}: every setting of its knob gives an unstable loop.")
        low, high = min(reached), max(reached)
        if low < self.target < high:
            return PidlibError(
                f"{start}: its range is {low:.4g} to {high:.4g}, but it jumps past that value."
            )
        span = "upwards" if math.inf in self.values.values() else f"to {high:.4g}"
        return PidlibError(f"{start}: the range it can reach is {name} from {low:.4g} {span}.")
