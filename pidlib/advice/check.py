"""The verdict on settings that are in use."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from ..analysis.loop import Loop
from ..identify import Fit
from ..models import PID, PidlibError, Plant
from ..models.options import option
from ..tuning.registry import Rule
from ..tuning.scoring import Score, score_rules
from . import wording
from .appraisal import Appraisal
from .forms import Faceplate, action, checked_unit
from .process import Process
from .recommendation import Recommendation, advise, checked_request
from .report import Report

_GRADES = (
    (1.3, "and very robust"),
    (1.7, "and robust"),
    (2.0, "and fairly robust"),
    (math.inf, "but fragile"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Check(Report):
    """The verdict of `check_settings`. Print it for the whole report.

    Attributes
    ----------
    loop
        The settings on the model: its stability, peaks and margins.
    loss
        How far the cost J is above that of the optimum of the same structure, filter and Ms, as
        a fraction. None if the loop is unstable or leaves an offset.
    recommendation
        What `recommend` gives for this model; None if there is none.
    verdict, warnings
        A few sentences, and what is doubtful.
    """

    recommendation: Recommendation | None
    _appraisal: Appraisal
    _faceplate: Faceplate
    _score: Score
    _refusal: str

    @property
    def loop(self) -> Loop:
        return self._appraisal.loop

    @property
    def process(self) -> Process:
        return self._appraisal.process

    @property
    def loss(self) -> float | None:
        return self._score.loss

    @property
    def cost(self) -> float | None:
        """J under the recommendation's weights."""
        if self.recommendation is None or self._score.status == "error":
            return None
        return self.recommendation.designs[self.recommendation.structure].cost_of(self.loop.pid)

    @property
    def verdict(self) -> str:
        sentences = self._if_stable() if self.loop.stable else self._if_unstable()
        return " ".join([*sentences, self._refusal]).strip()

    def _if_unstable(self) -> Iterator[str]:
        plant, pid = self.loop.plant, self.loop.pid
        yield "The loop is unstable on this model."
        needed = action(PID(plant.num[-1] / plant.den[0]))
        if action(pid) != needed:
            yield (
                f"The action is wrong: these settings are {action(pid)} acting, and the process "
                f"needs {needed} action."
            )
            if needed == "direct":
                yield (
                    "If the controller's switch is set to direct, say so with "
                    f"{option('action', 'direct')}."
                )
        elif best := self.recommendation:
            yield f"The optimal {best.structure} is stable, with Ms = {best.loop.ms:.2f}."

    def _if_stable(self) -> Iterator[str]:
        ms, mt, score = self.loop.ms, self.loop.mt, self._score
        grade = next(words for limit, words in _GRADES if round(max(ms, mt), 2) <= limit)
        yield f"The loop is stable {grade}: Ms = {ms:.2f}{f', Mt = {mt:.2f}' * (mt > ms)}."
        if (loss := score.loss) is not None:
            excess = f"{max(loss, 0):.0%} above" if loss < 2 else f"{loss + 1:.3g} times"
            yield f"Its IAE is {excess} that of the optimal {score.structure} of equal robustness."
        elif score.status == "offset":
            yield score.note
        elif not self._refusal:
            cause = "None is sought so close to Ms = 1." if ms < 1.001 else score.note
            yield f"Its distance from the optimum at that Ms is not known. {cause}"
        if (best := self.recommendation) and (cost := self.cost) and math.isfinite(cost):
            change = best.designs[best.structure].cost / cost - 1
            yield (
                f"The recommended {best.structure}, with Ms = {best.loop.ms:.2f}, would "
                f"{'raise' if change > 0 else 'cut'} the IAE by {abs(change):.0%}."
            )

    @property
    def warnings(self) -> tuple[str, ...]:
        pid, found = self.loop.pid, list(self.process.warnings)
        if self.loop.stable:
            found += self._appraisal.doubts()
        if pid.kd and not pid.tf:
            found.append(
                "The derivative was taken as unfiltered, so the noise gain is infinite. Most "
                f"controllers filter it: give {option('filter_ratio')} (often 10) or "
                f"{option('tf')}."
            )
        return tuple(found)

    def as_dict(self) -> dict[str, Any]:
        """Everything in the report as plain values; ``pidlib check --json`` prints this."""
        best, optimum = self.recommendation, self._score.optimum
        return {
            "plant": asdict(self.loop.plant),
            "verdict": self.verdict,
            "action": action(self.loop.pid),
            **self._appraisal.as_dict(),
            "cost": self.cost,
            "settings": self._faceplate.forms(self.loop.pid),
            "loss": self.loss,
            "optimum": optimum and {"pid": asdict(optimum.pid), "ms": optimum.loop.ms},
            "sample_time": self.process.sample_time,
            **asdict(self._faceplate),
            "recommendation": best and best.summary(),
            "warnings": list(self.warnings),
        }

    def _sections(self) -> list[wording.Section]:
        return [*wording.caution(self.process.caution), *wording.check(self.as_dict())]


def check_settings(
    model: Plant | Fit | str,
    settings: PID | Mapping[str, Any],
    ms: float = 1.6,
    structure: Literal["PI", "PID"] | None = None,
    *,
    sample_time: float = 0.0,
    servo_weight: float = 0.5,
    filter_ratio: float = 10.0,
    time_unit: str = "",
    input_span: float = 100.0,
    output_span: float = 100.0,
    force: bool = False,
) -> Check:
    """Are these settings stable, how robust are they, and how far from the optimum?

    The other arguments are those of `recommend`, whose result is set beside the settings.

    Parameters
    ----------
    settings
        A `PID` in the plant's units, or what the controller shows, as a dict: ``kp``, ``ki`` and
        ``kd``; or ``kc`` or ``pb`` (proportional band, %) with ``ti`` or ``repeats`` (per minute)
        and ``td``. It may also hold ``form`` ("ideal" or "series"), ``tf`` or ``filter_ratio``,
        ``action`` ("direct" or "reverse"; otherwise the sign of the gains tells), and ``unit``,
        that of its times if not the model's.

    Returns
    -------
    Check
        The `verdict`, with the recommendation beside it; print it for the report.

    Examples
    --------
    >>> check = check_settings("-2exp(-s)/(5s+1)", {"pb": 80, "repeats": 12, "action": "direct"})
    >>> check.loop.pid, check.loop.stable, round(check.loop.ms, 2)
    (PID(kp=-1.25, ki=-0.25, kd=0.0, tf=0.0), True, 1.59)
    """
    process = Process.of(model, sample_time, checked_unit("The time unit", time_unit), force)
    faceplate = Faceplate(process.time_unit, input_span, output_span)
    ms, asked, servo_weight, ratio = checked_request(ms, structure, servo_weight, filter_ratio)
    if not isinstance(settings, PID | Mapping):
        raise PidlibError(
            f"The settings are {settings!r:.60}; give a PID, or a dict such as "
            "{'kc': 2, 'ti': 30}."
        )
    pid = settings if isinstance(settings, PID) else faceplate.read(settings)
    appraisal = Appraisal(process, Loop(process.plant, pid))
    in_use = Rule("In use", lambda _: pid, "PID" if pid.kd else "PI", knob=None, knob_floor=0)
    (score,) = score_rules(process.plant, rules=[in_use], servo_weight=servo_weight, tf=pid.tf)
    try:
        best, refusal = advise(process, faceplate, ms, asked, servo_weight, ratio), ""
    except PidlibError as error:
        best, refusal = None, f"There is no recommendation. {error}"
    return Check(best, appraisal, faceplate, score, refusal)
