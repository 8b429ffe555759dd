"""Tuning rules on one plant, each against the optimum of equal robustness."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from threading import RLock
from typing import Any, Literal

from ..analysis.loop import Loop
from ..analysis.response import Kind
from ..models import PID, PidlibError, PidlibWarning, Plant
from ..models.errors import finite, non_negative
from ..models.plant import PlantLike, as_plant
from .matching import match_knob
from .optimal import Design, checked_servo_weight, optimal_pid
from .optimiser.bounds import checked_peak
from .registry import RULES, Rule

Status = Literal[
    "scored", "does not apply", "misses Ms", "unstable", "offset", "no optimum", "error"
]
RuleChoice = str | Callable[..., PID] | Rule
_Optimum = Callable[..., Design | PidlibError]

# Catching warnings swaps global state, and a Dask worker runs its tasks in threads.
_WARNINGS_LOCK = RLock()

OFFSET = "Without integral action the error does not vanish, so the IAE is infinite."


@dataclass(frozen=True)
class Score:
    """How one rule fares on one plant. What the rule did not get as far as is None.

    `note` gives the reason for any `status` but ``"scored"``. `warning` holds what the rule
    warned of. `loop` is the rule's loop, and `cost` its J under the weights of `optimum`.
    """

    rule: str
    structure: str
    status: Status
    note: str = ""
    warning: str = ""
    knob: float | None = None
    loop: Loop | None = None
    cost: float | None = None
    optimum: Design | None = None

    @property
    def loss(self) -> float | None:
        """The cost above the optimum's, as a fraction of it."""
        if self.cost is None or self.optimum is None:
            return None
        return self.cost / self.optimum.cost - 1


def score_rules(
    plant: PlantLike,
    ms: float = 1.59,
    *,
    rules: Iterable[RuleChoice] | None = None,
    servo_weight: float = 0.5,
    tf: float = 0.0,
) -> list[Score]:
    """One `Score` for each rule, on the terms that `compare_rules` states.

    `tf` filters the derivative of the optimum, and of each rule that brings no filter of its own.

    Examples
    --------
    >>> (score,) = score_rules(Plant.parse("exp(-s)/(4s+1)"), rules=["SIMC PI"])
    >>> score.status, round(score.knob, 2), round(score.loop.ms, 2)
    ('scored', 1.0, 1.59)
    """
    plant = as_plant(plant)
    ms, servo_weight = checked_terms(ms, servo_weight)
    tf = non_negative("The filter time tf", tf)

    @cache
    def optimum(structure: Any, ms: float, mt: float) -> Design | PidlibError:
        try:
            return optimal_pid(plant, ms, structure, servo_weight, mt=mt, tf=tf)
        except PidlibError as error:
            return error

    terms = plant, ms, servo_weight, tf, partial(Loop, plant), optimum
    return [score_rule(rule, *terms) for rule in chosen_rules(rules)]


def score_rule(
    rule: Rule,
    plant: Plant,
    ms: float,
    servo_weight: float,
    tf: float,
    close: Callable[[PID], Loop],
    optimum: _Optimum,
) -> Score:
    """The rule's settings for `plant`, in the loop that `close` makes of them.

    They are scored against ``optimum(structure, ms, mt)``.
    """
    try:
        with _WARNINGS_LOCK:
            score = _tuned(rule, plant, ms, tf, close)
        return _judged(score, ms, servo_weight, optimum)
    except Exception as error:  # a fault in one rule must not cost the results of the others
        return Score(rule.name, rule.structure, "error", f"{type(error).__name__}: {error}")


def checked_terms(ms: float, servo_weight: float) -> tuple[float, float]:
    """The two numbers that a comparison rests on, refused before any work starts."""
    return checked_peak("Ms", finite("Ms", ms)), checked_servo_weight(servo_weight)


def chosen_rules(choices: Iterable[RuleChoice] | None) -> list[Rule]:
    """The registry's entries for these names or functions; for None, all of them."""
    if choices is None:
        return list(RULES.values())
    if isinstance(choices, str) or not isinstance(choices, Iterable):
        choices = [choices]
    chosen = []
    for choice in choices:
        named = [rule for rule in RULES.values() if choice in _aliases(rule)]
        found = [choice] if isinstance(choice, Rule) else named
        if not found:
            raise PidlibError(
                f"{getattr(choice, '__name__', choice)!r:.60} is not a registered rule. Put "
                f"@rules.rule(...) on a function of your own, or choose from: {', '.join(RULES)}."
            )
        chosen += found
    return chosen


def _aliases(rule: Rule) -> tuple[object, ...]:
    return rule.name, rule.function, getattr(rule.function, "func", rule)  # inside a partial


def _tuned(rule: Rule, plant: Plant, ms: float, tf: float, close: Callable[[PID], Loop]) -> Score:
    """The rule's loop, with its knob set for this Ms."""
    tried: list[PID] = []

    def tune(plant: Plant, *knob: float) -> PID:
        pid = rule.function(plant, *knob)
        if not isinstance(pid, PID):
            raise TypeError(f"the rule returned {pid!r:.60}, not a PID")
        tried.append(pid)
        return replace(pid, tf=tf) if pid.kd and not pid.tf else pid

    # Matching is far quicker with its own measure, which is the Ms of the continuous loop.
    continuous = close(PID(kp=1)) == Loop(plant, PID(kp=1))
    measure = None if continuous else lambda _, pid: close(pid).ms
    with warnings.catch_warnings(record=True, action="always", category=PidlibWarning) as caught:
        try:
            knob = rule.knob and match_knob(replace(rule, function=tune), plant, ms, measure)
            loop = close(tune(plant) if knob is None else tune(plant, knob))
        except PidlibError as error:
            status: Status = "misses Ms" if tried else "does not apply"
            return Score(rule.name, rule.structure, status, str(error))
    warning = " ".join(dict.fromkeys(str(item.message) for item in caught))
    return Score(rule.name, rule.structure, "scored", "", warning, knob, loop)


def _judged(score: Score, ms: float, servo_weight: float, optimum: _Optimum) -> Score:
    """The score with its cost and its optimum, or with the reason why it has none."""
    if (loop := score.loop) is None:
        return score
    if not loop.stable:
        return replace(score, status="unstable", note="The rule's settings give an unstable loop.")
    counted: dict[Kind, float] = {"output": servo_weight, "input": 1 - servo_weight}
    if any(weight and math.isinf(loop.iae(kind)) for kind, weight in counted.items()):
        return replace(score, status="offset", note=OFFSET)
    if score.knob is None:
        ms = loop.ms
    # A rule is held to Ms alone, so the optimum may use as much Mt as the rule does.
    best = optimum(score.structure, ms, max(ms, loop.mt))
    if isinstance(best, PidlibError):
        return replace(score, status="no optimum", note=str(best))
    return replace(score, cost=best.cost_of(loop.pid), optimum=best)
