"""Fit a low-order model with a delay to a step test."""

import math
from dataclasses import replace

import numpy as np

from ..logs.record import StepTest
from ..models import PidlibError, Plant
from ..models.errors import require_type
from ..models.options import option
from . import selection, uncertainty
from .fit_warnings import fit_warnings
from .result import Fit
from .search import STRUCTURES, Record, lags_of, polish, search

MODELS = tuple(STRUCTURES)


def fit_model(test: StepTest, model: str = "auto") -> Fit:
    """Fit a model by simulating the logged input at the logged times. No guess is needed.

    Parameters
    ----------
    test
        The record. The process should be at rest at its start; it need not settle.
    model
        "foptd", "soptd", "integrator", "integrator_lag", "diptd", or "auto" for the simplest of
        them that the data support.

    Returns
    -------
    Fit
        The model in `plant`, with its standard errors and warnings.

    See Also
    --------
    pidlib.recommend : Settings from the fit.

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
        reason = f"The model was given: {STRUCTURES[model].title}."
        if model == "soptd":
            first_order = polish(record, search(record, STRUCTURES["foptd"]))
            if selection.second_lag_vanishes(solutions[model], first_order):
                model, solutions["foptd"] = "foptd", first_order
                reason += " Its second lag vanished, which leaves first order plus delay."
        noise = uncertainty.noise_of(record, solutions[model])

    solution, integrators = solutions[model], STRUCTURES[model].integrators
    if abs(solution.gain) * np.ptp(record.response(solution.structure, solution.shape)) < 1e-9:
        raise PidlibError(
            f"The output {test.output_name!r} does not respond to the input {test.input_name!r}; "
            f"name other columns with {option('input')} and {option('output')}."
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
    doubts = list(fit_warnings(fit, record.span * second, slope * height / second))
    return replace(
        fit,
        warnings=(*warnings, *doubts),
        quality="doubtful" if doubts else "good",
        quality_reason=doubts[0] if doubts else "The model follows the log to within its noise.",
    )
