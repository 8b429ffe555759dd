"""Fit a low-order model with a delay to a step test."""

import html
import math
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from ..models import PidlibError, Plant
from ..models.errors import require_type
from . import selection, uncertainty
from .doubts import doubts
from .record import StepTest
from .search import STRUCTURES, Record, lags_of, polish, search

MODELS = tuple(STRUCTURES)


class StandardErrors(TypedDict):
    gain: float
    lags: tuple[float, ...]
    delay: float
    offset: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model fitted to a step test, as `fit_model` returns it.

    Attributes
    ----------
    test
        The `StepTest` that was fitted.
    model, reason
        One of `MODELS`, and a sentence on why it was chosen.
    gain, lags, delay, integrators
        The parameters of `plant`. Lags come largest first.
    offset
        The output at rest, before the test.
    drift
        The slope that the output of an integrating process had before the test; usually 0.
    fitted, rms
        The model's output at ``test.t``, and the root mean square of the residual.
    standard_errors
        Those of "gain", "lags", "delay" and "offset", allowing for correlated residuals.
        Infinite where the data set no bound.
    plausible_plants
        Eight plants two standard errors from `plant`, on which to try a controller.
    candidates
        The RMS residual of each model that was tried.
    warnings
        Sentences on what is doubtful, in the file and in the fit.
    """

    test: StepTest
    model: str
    reason: str
    gain: float
    lags: tuple[float, ...]
    delay: float
    integrators: int
    offset: float
    drift: float
    fitted: np.ndarray
    rms: float
    standard_errors: StandardErrors
    plausible_plants: tuple[Plant, ...]
    candidates: dict[str, float]
    warnings: tuple[str, ...]

    @property
    def plant(self) -> Plant:
        """The fitted model."""
        return Plant.from_lags(self.gain, self.lags, self.delay, integrators=self.integrators)

    def __repr__(self) -> str:
        lags = ", ".join(f"{lag:.4g}" for lag in self.lags)
        return (
            f"<Fit {self.model}: gain {self.gain:.4g}, lags [{lags}], "
            f"delay {self.delay:.4g}, rms {self.rms:.3g}>"
        )

    def _rows(self) -> list[tuple[str, str]]:
        def estimate(value: float, error: float, unit: str = "") -> str:
            if math.isinf(error):
                return f"{value:.4g} {unit}".strip() + " (undetermined)"
            return f"{value:.4g} ± {float(f'{error:.2g}'):g} {unit}".strip()

        errors, unit = self.standard_errors, self.test.time_unit
        lags = zip(self.lags, errors["lags"], strict=True)
        return [
            ("model", STRUCTURES[self.model].title),
            ("gain", estimate(self.gain, errors["gain"])),
            *(("lag", estimate(lag, error, unit)) for lag, error in lags),
            ("delay", estimate(self.delay, errors["delay"], unit)),
            ("rms", f"{self.rms:.3g}"),
            *(("warning", text) for text in self.warnings),
        ]

    def __str__(self) -> str:
        return "\n".join(f"{name:<9}{text}" for name, text in self._rows())

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
            for name, text in self._rows()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


def fit_model(test: StepTest, model: str = "auto") -> Fit:
    """Fit a model by simulating the logged input at the logged times. No guess is needed.

    Parameters
    ----------
    test
        The record. The process should be at rest at its start; it need not settle.
    model
        "foptd", "soptd", "integrator", "integrator_lag", "diptd", or "auto" for the simplest of
        them that the data support.

    Examples
    --------
    >>> t = np.arange(100.0)
    >>> y = 20 + 3 * (1 - np.exp(-np.maximum(t - 12.5, 0) / 15))
    >>> fit = fit_model(StepTest(t, u=t >= 10, y=y))
    >>> fit.model, round(fit.gain, 3), round(fit.lags[0], 3), round(fit.delay, 3)
    ('foptd', 3.0, 15.0, 2.5)
    """
    require_type("The test", test, StepTest, "Make one with read_step_test(path).")
    if not isinstance(model, str) or model.lower() not in ("auto", *MODELS):
        raise PidlibError(f"Unknown model {model!r:.60}; choose auto, {', '.join(MODELS)}.")
    model = model.lower()
    record = Record.of(test)
    slope = selection.early_slope(record)
    record = replace(record, drifting=bool(slope))
    warnings = list(test.warnings)
    if model == "auto":
        solutions = selection.fit_all(record)
        closest = min(solutions, key=lambda name: solutions[name].cost)
        noise = uncertainty.noise_of(record, solutions[closest])
        model = selection.simplest(solutions, noise)
        reason = (
            f"Of the five models, {STRUCTURES[model].title} is the simplest that no other "
            "improves on by more than noise would."
        )
        if selection.might_settle(record, model, solutions[model], noise):
            warnings.append(
                "The record is too short to tell an integrator from a long lag, so that lag is "
                "undetermined. If the process does settle, log for longer."
            )
        if model != closest:
            noise = uncertainty.noise_of(record, solutions[model])
    else:
        solutions = {model: polish(record, search(record, STRUCTURES[model]))}
        noise = uncertainty.noise_of(record, solutions[model])
        reason = f"The model was given: {STRUCTURES[model].title}."

    solution, integrators = solutions[model], STRUCTURES[model].integrators
    if abs(solution.gain) * np.ptp(record.response(solution.structure, solution.shape)) < 1e-9:
        raise PidlibError(
            f"The output {test.output_name!r} does not respond to the input {test.input_name!r}; "
            "name other columns with --input and --output."
        )
    second, height = test.sample_time, float(np.ptp(test.y))
    gain_unit = height / float(np.ptp(test.input_history[1])) / second**integrators
    errors = uncertainty.standard_errors(record, solution, noise).tolist()
    drift = float(solution.trend[1:].sum()) * height / second
    if drift:
        reason += " The output was not level before the step, so a constant drift was fitted too."
    rms = {name: height * math.sqrt(s.cost / len(test.t)) for name, s in solutions.items()}
    fitted = test.y - height * solution.residual
    fitted.flags.writeable = False
    fit = Fit(
        test=test,
        model=model,
        reason=reason,
        gain=solution.gain * gain_unit,
        lags=tuple(float(lag * second) for lag in lags_of(solution.shape)),
        delay=float(solution.shape[-1] * second),
        integrators=integrators,
        offset=float(test.y[0] + height * solution.trend[0] - drift * test.t.mean()),
        drift=drift,
        fitted=fitted,
        rms=rms[model],
        standard_errors={
            "gain": errors[0] * gain_unit,
            "lags": tuple(error * second for error in errors[1:-2]),
            "delay": errors[-2] * second,
            "offset": errors[-1] * height,
        },
        plausible_plants=tuple(
            Plant.from_lags(
                gain * gain_unit,
                [lag * second for lag in lags_of(shape) if lag > 1e-3],
                shape[-1] * second,
                integrators=integrators,
            )
            for gain, shape in uncertainty.plausible(record, solution, noise)
        ),
        candidates=rms,
        warnings=(),
    )
    warnings += doubts(fit, record.span * second, slope * height / second)
    return replace(fit, warnings=tuple(warnings))
