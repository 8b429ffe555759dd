"""The optimal PI and filtered PID for one loop, and the choice between them."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal

from ..analysis.loop import Loop
from ..identify import Fit
from ..models import PID, PidlibError, Plant
from ..models.errors import NoFiniteOptimum, finite
from ..models.options import option
from ..tuning.optimal import Design, optimal_pid, pareto_front
from ..tuning.scoring import Score, checked_terms, score_rules
from . import trust, wording
from .appraisal import NOISY, WORTH_A_WARNING, Appraisal
from .filtered import optimal_filtered_pid
from .forms import Faceplate, action, checked_unit
from .process import Process
from .report import Report

# A derivative must cut J by this much, and by a quarter for each tenfold of noise gain.
_LEAST_CUT, _CUT_PER_DECADE = 0.1, 0.25
_NO_GAIN = 0.005  # below this cut the best PID is taken to be the PI
_FRAGILE = 1.5  # times the asked Ms
_TRADEOFF_MS = (1.2, 1.26, 1.33, 1.41, 1.5, 1.62, 1.78, 1.97, 2.2)


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation(Report):
    """Settings for one loop, as `recommend` returns them. Print it for the whole report.

    Attributes
    ----------
    pid, loop, plant
        The recommended controller, acting on ``e = r - y`` in the plant's units, its loop, and
        the model that it was designed for.
    structure, reason
        ``"PI"`` or ``"PID"``, and why.
    action
        ``"reverse"`` if the controller's output falls when the measurement rises (positive
        gains), else ``"direct"``.
    designs
        The optimal `Design` of each structure that has one, under the same cost J.
    rules
        The score of each tuning rule that applies, best first.
    warnings
        Sentences on what is doubtful, the fit's included.
    """

    structure: str
    reason: str
    designs: dict[str, Design]
    ms_limit: float
    servo_weight: float
    process: Process
    _faceplate: Faceplate
    _appraisals: dict[str, Appraisal]
    _filter_ratio: float

    @property
    def loop(self) -> Loop:
        return self.designs[self.structure].loop

    @property
    def pid(self) -> PID:
        return self.loop.pid

    @property
    def plant(self) -> Plant:
        return self.loop.plant

    @property
    def action(self) -> str:
        return action(self.pid)

    @property
    def _filter_time(self) -> float:
        return self.designs["PID"].pid.tf if "PID" in self.designs else 0.0

    @cached_property
    def rules(self) -> tuple[Score, ...]:
        scores = score_rules(
            self.plant, self.ms_limit, servo_weight=self.servo_weight, tf=self._filter_time
        )
        scored = (score for score in scores if score.status == "scored")
        return tuple(sorted(scored, key=lambda s: (s.structure, round(s.loss or 0, 3), s.rule)))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        of_loop = self._appraisals[self.structure].doubts()
        return (*self.process.warnings, *of_loop, *self._design_warnings())

    def _design_warnings(self) -> Iterator[str]:
        pid = self.pid
        if safer := self._safer_ms():
            yield (
                f"Asking for Ms = {safer:g} ({option('ms')}) would keep the worst case to about 2 "
                "or less."
            )
        if not self.plant.delay:
            yield (
                "The model has no delay, which every real loop has, so these settings may be too "
                "bold. Add the delay, or give the controller's sample time "
                f"({option('sample_time')})."
            )
        if self.loop.ms > 2.005:
            yield f"Ms = {self.loop.ms:.2f} leaves little room for model error; 1.3 to 2 is usual."
        if pid.kd and abs(abs(pid.kp * pid.tf / pid.kd) * self._filter_ratio - 1) > 0.02:
            yield (
                f"No good PID with Tf = Td/{self._filter_ratio:g} was found on this plant, so the "
                "filter time differs from that. Set it as given."
            )
        if self.designs[self.structure].integral_vanishes:
            yield (
                "With all weight on the set point, an integrating plant needs no integral action, "
                "so a load will leave an offset. Lower the servo weight if there are loads."
            )

    def _safer_ms(self) -> float | None:
        """The highest round Ms that holds on all plausible plants, if the asked one is far off."""
        if self._appraisals[self.structure].highest_ms <= max(2, WORTH_A_WARNING * self.loop.ms):
            return None
        for ms in (ms for ms in (1.8, 1.6, 1.5, 1.4, 1.3, 1.2, 1.1) if ms < self.ms_limit):
            try:
                (design,) = self._front(self.structure, [ms])
            except PidlibError:
                break
            if Appraisal(self.process, design.loop).highest_ms <= 2:
                return ms
        return None

    def _front(self, name: str, ms: list[float]) -> tuple[Design, ...]:
        design = self.designs[name]
        structure: Literal["PI", "PID"] = "PI" if name == "PI" else "PID"
        return pareto_front(
            self.plant, ms, structure, self.servo_weight, tf=design.pid.tf, weights=design.weights
        )

    def tradeoff(self) -> dict[str, tuple[Design, ...]]:
        """Each structure's optima over the usual range of Ms, with this filter and this cost."""
        grid = sorted({*_TRADEOFF_MS, self.ms_limit})
        if self.ms_limit > 2:
            factors = (0.6, 0.7, 0.8, 0.9, 1, 1.02, 1.05, 1.1, 1.25, 1.4)
            grid = [self.ms_limit * factor for factor in factors]
        fronts = {}
        for name, design in self.designs.items():
            for lowest in (0, (grid[0] + self.ms_limit) / 2, self.ms_limit):
                try:
                    fronts[name] = self._front(name, [ms for ms in grid if ms >= lowest])
                    break
                except PidlibError:  # an unstable plant cannot be held to a low Ms
                    fronts[name] = (design,)
        return fronts

    def as_dict(self) -> dict[str, Any]:
        """Everything in the report as plain values; ``pidlib tune --json`` prints this."""
        return self.summary() | {"rules": [self._rule(score) for score in self.rules]}

    def summary(self) -> dict[str, Any]:
        """`as_dict` without the rules, which take most of the time."""
        options = {
            name: self._appraisals[name].as_dict()
            | {"cost": design.cost, "settings": self._faceplate.forms(design.pid)}
            for name, design in self.designs.items()
        }
        return {
            "plant": asdict(self.plant),
            "structure": self.structure,
            "reason": self.reason,
            "action": self.action,
            **options[self.structure],
            "ms_limit": self.ms_limit,
            "servo_weight": self.servo_weight,
            "sample_time": self.process.sample_time,
            **asdict(self._faceplate),
            "options": options,
            "warnings": list(self.warnings),
        }

    def _rule(self, score: Score) -> dict[str, Any]:
        assert score.loop is not None
        return {
            "rule": score.rule,
            "structure": score.structure,
            "pid": asdict(score.loop.pid),
            "settings": self._faceplate.forms(score.loop.pid),
            "ms": score.loop.ms,
            "matched": score.knob is not None,
            "loss": score.loss,
            "warning": score.warning,
        }

    def _sections(self) -> list[wording.Section]:
        return [*wording.caution(self.process.caution), *wording.recommendation(self.as_dict())]


def recommend(
    model: Plant | Fit | str,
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
) -> Recommendation:
    """The optimal PI and filtered PID at this Ms, one of them recommended, and the rules beside.

    Parameters
    ----------
    model
        A `Plant`, its text, or a `pidlib.identify.Fit`. A fit also brings its uncertainty and
        its noise to the choice.
    ms
        The bound on Ms and Mt.
    structure
        ``"PI"`` or ``"PID"`` to make the choice yourself.
    sample_time
        The controller's, in the model's time unit. Half of it is added to the delay.
    servo_weight
        As in `optimal_pid`: 0 counts load disturbances alone, 1 set-point steps alone.
    filter_ratio
        N in ``tf = td / N``, with ``td`` of the ideal form.
    time_unit
        The model's: "ms", "s", "min", "h" or "d". Repeats per minute need it, and take seconds
        if neither it nor the log says.
    input_span, output_span
        The ranges that the controller shows as 0 to 100 %. They scale the reported settings,
        never `pid`.
    force
        Give settings from a fit that is judged unusable, under a warning.

    Returns
    -------
    Recommendation
        The controller in `pid`; print it for the report.

    Raises
    ------
    PidlibError
        If the fit is unusable, if no controller of the allowed structures can hold the plant to
        `ms`, or if a typed model has no delay and so no finite optimum.

    See Also
    --------
    check_settings : Judge the settings that are in use.

    Examples
    --------
    >>> advice = recommend("-2exp(-s)/(5s+1)", ms=1.6, structure="PI")
    >>> advice.action, round(advice.loop.ms, 2), round(advice.pid.as_ideal().kc, 1)
    ('direct', 1.6, -1.1)
    """
    process = Process.of(model, sample_time, checked_unit("The time unit", time_unit), force)
    faceplate = Faceplate(process.time_unit, input_span, output_span)
    terms = checked_request(ms, structure, servo_weight, filter_ratio)
    return advise(process, faceplate, *terms)


def checked_request(
    ms: float, structure: str | None, servo_weight: float, filter_ratio: float
) -> tuple[float, str, float, float]:
    ms, servo_weight = checked_terms(ms, servo_weight)
    if ms > 100:
        raise PidlibError(f"Ms is {ms:g}; the limit is 100, and usual values are 1.3 to 2.")
    name = "" if structure is None else str(structure).upper()
    if name not in ("", "PI", "PID"):
        raise PidlibError(f"Unknown structure {structure!r:.60}; choose PI or PID.")
    ratio = finite("The filter ratio", filter_ratio)
    if not 1 <= ratio <= 1000:
        raise PidlibError(f"The filter ratio is {ratio:g}; give 1 to 1000. Usual is 5 to 20.")
    return ms, name, servo_weight, ratio


def advise(
    process: Process,
    faceplate: Faceplate,
    ms: float,
    asked: str,
    servo_weight: float,
    filter_ratio: float,
) -> Recommendation:
    """`recommend`, once its arguments are checked."""

    def tune(plant: Plant, ms: float) -> Recommendation:
        designed_for = replace(process, unsampled=plant)
        return _advice(designed_for, faceplate, ms, asked, servo_weight, filter_ratio)

    def peak(advice: Recommendation, plant: Plant) -> float:
        return Loop(replace(process, unsampled=plant).plant, advice.pid).ms

    if process.fit is None:
        return tune(process.unsampled, ms)
    advice, notes = trust.hedged(process.fit, ms, tune, peak)
    return replace(advice, process=replace(advice.process, warnings=(*process.warnings, *notes)))


def _advice(
    process: Process,
    faceplate: Faceplate,
    ms: float,
    asked: str,
    servo_weight: float,
    filter_ratio: float,
) -> Recommendation:
    designs, failures = _optima(process.plant, ms, asked, servo_weight, filter_ratio)
    appraisals = {name: Appraisal(process, design.loop) for name, design in designs.items()}
    if failures:
        (structure,), (failure,) = designs, failures.values()
        reason = f"It is the only choice. {str(failure).partition('. ')[0].rstrip('.')}."
    else:
        structure, reason = _choice(designs, appraisals, ms)
    if asked and not failures:
        link = "and" if asked == structure else "though"
        reason = f"It was asked for, {link} we would choose the {structure}. {reason}"
    return Recommendation(
        asked or structure,
        reason,
        designs,
        ms,
        servo_weight,
        process,
        faceplate,
        appraisals,
        filter_ratio,
    )


def _optima(
    plant: Plant, ms: float, asked: str, servo_weight: float, filter_ratio: float
) -> tuple[dict[str, Design], dict[str, PidlibError]]:
    designs, failures = {}, {}
    try:
        designs["PID"] = optimal_filtered_pid(plant, ms, servo_weight, filter_ratio)
    except PidlibError as error:
        failures["PID"] = _reworded(error, "PID")
    try:
        if asked not in failures:
            weights = designs["PID"].weights if designs else None
            designs["PI"] = optimal_pid(plant, ms, "PI", servo_weight, weights=weights)
    except PidlibError as error:
        failures["PI"] = _reworded(error, "PI")
    if asked in failures or not designs:
        raise failures[asked or "PID"]
    if not failures and designs["PID"].cost > (1 - _NO_GAIN) * designs["PI"].cost:
        designs["PID"] = designs["PI"]
    return {name: _tidied(designs[name]) for name in sorted(designs)}, failures


def _tidied(design: Design) -> Design:
    """A kp of 1e-17 is 0, and must not turn into a band of 1e19 %."""
    pid, crossover = design.pid, design.loop.margins.gain_crossover
    if not crossover or abs(pid.kp) * crossover > 1e-9 * abs(pid.ki):
        return design
    return replace(design, loop=Loop(design.loop.plant, replace(pid, kp=0.0)))


def _reworded(error: PidlibError, structure: str) -> PidlibError:
    """The optimiser's way out of an endless optimum, a bound on Mks, is not open here."""
    if not isinstance(error, NoFiniteOptimum):
        return error
    return NoFiniteOptimum(
        f"There is no finite optimal {structure} for this plant: with no delay and so few lags, "
        "more gain is always better. Every real loop has some delay. Add it, as in exp(-0.5s), or "
        f"give the controller's sample time ({option('sample_time')})."
    )


def _choice(
    designs: dict[str, Design], appraisals: dict[str, Appraisal], ms: float
) -> tuple[str, str]:
    pi, pid = appraisals["PI"], appraisals["PID"]
    cost = designs["PID"].cost / designs["PI"].cost
    if not pid.pid.kd:
        return "PI", "A filtered derivative gains nothing on this plant."
    noise = pid.loop.mks / pi.loop.mks
    trade = f"A derivative cuts the IAE by {1 - cost:.0%} for {noise:.3g} times the noise gain"
    needed = max(_LEAST_CUT, 1 - (1 - _CUT_PER_DECADE) ** math.log10(noise))
    if 1 - cost < needed:
        return "PI", f"{trade}, which only a cut of {needed:.0%} would justify."
    if pid.noise_share > NOISY and noise > 1.5:
        return "PI", (
            f"{trade}. With the noise in this log it would move the input by "
            f"{pid.input_noise:.3g} RMS, {pid.noise_share:.0%} of the step in the test; a PI "
            f"moves it by {pi.input_noise:.3g}. "
            f"A lower {option('filter_ratio')} gives a quieter PID."
        )
    if pid.highest_ms > max(_FRAGILE * ms, 1.1 * pi.highest_ms):
        cause = "at this sample time"
        if pid.highest_ms == pid.worst_ms:
            cause = "within the fit's uncertainty"
        reach = f"reach Ms = {pid.highest_ms:.2f}" if pid.highest_ms < math.inf else "be unstable"
        return "PI", f"{trade}, but {cause} the PID can {reach}."
    caveat = "" if pid.process.fit else " Take the PI if the measurement is noisy."
    return "PID", f"{trade}, more than the {needed:.0%} that justifies it.{caveat}"
