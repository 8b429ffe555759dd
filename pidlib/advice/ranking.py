"""Rules against the optimum of equal robustness, on the loop that will run them."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace

from ..models import PID, PidlibError, PidlibWarning, Plant
from ..tuning.matching import match_knob
from ..tuning.optimiser.bounds import Bounds
from ..tuning.registry import RULES, Rule
from ..tuning.scoring import Score
from .search import Optimum


def rule_scores(model: Plant, designs: dict[str, Optimum], ms: float) -> list[Score]:
    """Each rule that applies to the continuous `model`, with its knob set for `ms` on the loop."""
    reference = designs[max(designs)]
    search, tf = replace(reference.search, extra_delay=0.0), reference.pid.tf

    def filtered(pid: PID) -> PID:
        return replace(pid, tf=tf) if pid.kd and not pid.tf else pid

    def score(rule: Rule) -> Score:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PidlibWarning)
            knob = rule.knob and match_knob(
                rule, model, ms, lambda _, c: search.loop(filtered(c)).ms
            )
            pid = filtered(rule.function(model) if knob is None else rule.function(model, knob))
        loop, near = search.loop(pid), designs.get(rule.structure)
        if math.isinf(loop.iae("output" if search.servo_weight == 1 else "input")):
            raise PidlibError("The rule's loop is unstable, or leaves an offset.")
        # A rule is held to Ms alone, so the optimum may use as much Mt as the rule does.
        peak = loop.ms if knob is None else ms
        bounds = Bounds(peak, max(peak, loop.mt), math.inf)
        start = near.pid if near and not near.search.extra_delay else None
        best = search.best(rule.structure, bounds, tf, start)
        warning = " ".join(dict.fromkeys(str(item.message) for item in caught))
        return Score(
            rule.name, rule.structure, "scored", "", warning, knob, loop, best.cost_of(pid), best
        )

    scores = []
    for rule in RULES.values():
        with suppress(Exception):  # a fault in a user's rule must not cost the advice
            scores.append(score(rule))
    return sorted(scores, key=lambda s: (s.structure, round(s.loss or 0, 3), s.rule))
