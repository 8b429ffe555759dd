"""Turn a rule's knob until the loop has a given Ms, or any other measure."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..analysis.loop import Loop
from ..analysis.transfer import time_scales
from ..models import PID, PidlibError, PidlibWarning, Plant
from ..models.errors import finite
from ..models.plant import PlantLike, as_plant
from .ms_bound import ms_at_least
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
    with warnings.catch_warnings(action="ignore", category=PidlibWarning):  # of mere trials
        knob = next(search.solutions(), None)
    if knob is None:
        raise search.failure(name)
    return knob


@lru_cache(maxsize=2048)
def _ms(plant: Plant, pid: PID) -> float:
    return Loop(plant, pid).ms


def _entry(rule: KnobRule | Rule) -> Rule | None:
    """What the registry knows of a rule, which must have a knob."""
    if isinstance(rule, Rule):  # a worker process may not have it in its registry
        entry: Rule | None = rule
    elif callable(rule):
        functions = rule, getattr(rule, "func", rule)  # see through functools.partial
        entry = next((r for r in RULES.values() if r.function in functions), None)
    else:
        raise PidlibError(f"The rule must be a function such as rules.simc, not {rule!r:.60}.")
    if entry and entry.knob is None:
        raise PidlibError(f"{entry.name} has no knob to match; call it with the plant alone.")
    return entry


class _Search:
    def __init__(
        self, rule: KnobRule | Rule, plant: Plant, target: float, measure: Measure
    ) -> None:
        entry = _entry(rule)
        self.rule = rule.function if isinstance(rule, Rule) else rule
        self.plant, self.target, self.measure = plant, target, measure
        self.label, self.floor = (entry.name, entry.knob_floor) if entry else ("The rule", 0.0)
        self.values: dict[float, float] = {}
        self.bounds: dict[float, float] = {}
        self.refusals: list[PidlibError] = []
        times = time_scales(plant)
        fast, slow = plant.delay or min(times), max(times)
        if entry is None:
            fast, slow = min(fast, 1.0), max(slow, 1.0)
        elif entry.knob == "ratio":
            fast, slow = 1.0, slow / fast
        self.offsets = 2 ** np.arange(math.log2(fast) - 4, math.log2(slow) + 14, 0.5)

    def gap(self, knob: float, rough: bool = False) -> float:
        """The measure's excess over the target, within ±1; NaN where the rule refuses.

        The `rough` gap is that of a lower bound on Ms.
        """
        measure, values = (ms_at_least, self.bounds) if rough else (self.measure, self.values)
        if knob not in values:
            try:
                values[knob] = measure(self.plant, self.rule(self.plant, knob))
            except (PidlibError, ZeroDivisionError) as error:
                if isinstance(error, PidlibError):
                    self.refusals.append(error)
                elif knob != self.floor:
                    raise
                self.values[knob] = self.bounds[knob] = math.nan
        value = values[knob]
        if math.isinf(value):
            return math.copysign(1.0, value)
        return (value - self.target) / (abs(value) + abs(self.target) or 1.0)

    def known_gap(self, knob: float, rough: bool = False) -> float:
        """A refusal counts as too high, and what is only rounding as no gap."""
        gap = self.gap(knob, rough)
        return 1.0 if math.isnan(gap) else gap if abs(gap) > 1e-14 else 0.0

    def solutions(self) -> Iterator[float]:
        """The knobs that meet the target, the preferred one first."""
        knobs = [self.floor, *(self.floor + self.offsets).tolist()]
        for low, high in pairwise(knobs):
            # The bound rules out most settings and finds most solutions, so that Ms only confirms.
            if self.measure is _ms:
                if self.gap(high, rough=True) >= 0:
                    continue
                yield from self.crossing(low, high, rough=True)
            yield from self.crossing(low, high)

        # No fall shows on the grid, so look between its settings.
        gaps = [self.gap(knob) for knob in knobs]
        if not any(map(math.isfinite, self.values.values())) and not all(map(math.isnan, gaps)):
            for knob in self.floor + np.outer(self.offsets, 2 ** (np.arange(1, 4) / 8)).ravel():
                self.gap(float(knob))  # a stable window may be narrow
        self.follow_dips()
        for sign in (1, -1):
            for low, high in pairwise(sorted(self.values)):
                yield from self.crossing(low, high, sign)
        yield from (knob for knob in sorted(self.values) if abs(self.gap(knob)) < 1e-9)

    def crossing(
        self, low: float, high: float, sign: int = 1, rough: bool = False
    ) -> Iterator[float]:
        """Where the measure falls (sign 1) or rises (-1) through the target, if it does."""
        before, after = sign * self.gap(low, rough), sign * self.gap(high, rough)
        for _ in range(30):  # close in on the end of the rule's range
            if math.isnan(before) == math.isnan(after) or before < 0 or after >= 0:
                break
            middle = (low + high) / 2
            gap = sign * self.gap(middle, rough)
            if gap >= 0 or (math.isnan(gap) and math.isnan(before)):
                low, before = middle, gap
            else:
                high, after = middle, gap
        if before >= 0 > after:
            knob = brentq(self.known_gap, low, high, args=(rough,), xtol=1e-11 * (high - low))
            # Otherwise the bound has missed a peak, or the measure jumps here.
            if abs(self.gap(knob)) < (5e-9 if rough else 1e-7):
                yield knob

    def follow_dips(self) -> None:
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
        low, high = min(reached, default=0), max(reached, default=0)
        in_reach = f"the range it can reach is {name}"
        if not reached:
            cause = "every setting of its knob gives an unstable loop"
        elif low < self.target < high:
            cause = f"its range is {low:.4g} to {high:.4g}, but it jumps past that value"
        elif math.inf in self.values.values():
            cause = f"{in_reach} from {low:.4g} upwards"
        elif f"{low:.4g}" == f"{high:.4g}":
            cause = f"every setting of its knob gives {name} = {high:.4g}"
        elif 0 < low < 1e-4 * high < 1e-4 * self.target:  # `low` is just where the search stopped
            cause = f"{in_reach} up to {high:.4g}"
        else:
            cause = f"{in_reach} from {low:.4g} to {high:.4g}"
        wanted = f"{name} = {self.target:g}"
        return PidlibError(f"{self.label} cannot reach {wanted} on this plant: {cause}.")
