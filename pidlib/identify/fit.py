"""Fit a low-order model with a delay to a log."""

import math

import numpy as np

from ..logs.record import StepTest
from ..models import PidlibError
from ..models.errors import require_type
from ..models.options import option
from . import selection, uncertainty
from .findings import Findings, examine, simulated
from .judgement import judged
from .noise import Noise
from .record import Estimate
from .result import Fit
from .structures import STRUCTURES

MODELS = tuple(STRUCTURES)
_ALSO_FITTED = {
    "drift": "a constant drift",
    "step": "the input before the log",
    "kick": "the input before the log, from the controller's answer to its first error",
    "state": "the state at its start",
}


def fit_model(test: StepTest, model: str = "auto") -> Fit:
    """Fit a model to a log, and judge how far it can be trusted. No guess is needed.

    Parameters
    ----------
    test
        The record, in manual or in automatic. It need not begin at rest, nor settle.
    model
        One of `MODELS`, or "auto" for the simplest of them that the data support.

    Returns
    -------
    Fit
        The model in `plant`, with its `quality`, standard errors and warnings.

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
    asked = model.lower()
    found = examine(test, asked)
    estimates, model = found.chosen.estimates, found.chosen.model if asked == "auto" else asked
    reason = f"The model was given: {STRUCTURES[model].title}."
    if asked == "auto":
        reason = (
            f"Of the models tried, {STRUCTURES[model].title} is the simplest that no other "
            "improves on by more than noise would."
        )
    if asked == "soptd" and selection.second_lag_vanishes(estimates["soptd"], estimates["foptd"]):
        model = "foptd"
        reason += " Its second lag vanished, which leaves first order plus delay."
    estimate = estimates[model]
    if (
        np.ptp(estimate.gains @ estimate.record.responses(estimate.structure, estimate.shape))
        < 1e-9
    ):
        raise PidlibError(
            f"The output {test.output_name!r} does not respond to the input {test.input_name!r}; "
            f"name other columns with {option('input')} and {option('output')}."
        )
    also = [_ALSO_FITTED[term] for term in estimate.record.terms]
    also += ["a disturbance, which the RMS residual includes"] * bool(len(estimate.wander))
    reason += f" Also fitted: {'; '.join(also)}." * bool(also)
    tried = estimates if asked == "auto" else {name: estimates[name] for name in (asked, model)}
    noise = uncertainty.noise_of(estimate)
    leaky = asked == "auto" and selection.might_settle(model, estimate, noise)
    return judged(_in_units(found, tried, model, reason, noise), estimate, found, leaky)


def _in_units(
    found: Findings, tried: dict[str, Estimate], model: str, reason: str, noise: Noise
) -> Fit:
    """The fit in the log's units, with every rival among its plausible plants."""
    test, kept, record = found[:3]
    estimate, structure = tried[model], STRUCTURES[model]
    second, height = test.sample_time, float(np.ptp(test.y[kept]))
    scale, errors = (
        height / float(np.ptp(test.input_history[1])),
        uncertainty.standard_errors(estimate, noise),
    )
    gain_unit, swings = scale / second**structure.integrators, structure.poles == "complex"
    oscillation = np.exp(estimate.shape[:2] * [-1, 1]) / [second, 1] if swings else np.empty(0)
    fitted, trend = simulated(test, kept, record, estimate)
    fitted.flags.writeable = False
    rms = {
        name: math.sqrt(np.mean((test.y - simulated(test, kept, record, other)[0]) ** 2))
        for name, other in tried.items()
    }
    predicted = (
        estimate.record.t * second,
        test.y[kept][0] + height * (estimate.record.y - estimate.residual),
    )
    rivals = [rival.plant(scale, second) for rival in found.rivals]
    return Fit(
        test=test,
        model=model,
        reason=reason,
        plant=estimate.plant(scale, second),
        gain=float(estimate.gains[0] * gain_unit),
        lags=() if swings else tuple((estimate.lags * second).tolist()),
        leads=(estimate.lead * second,) * structure.zeros,
        oscillation=tuple(oscillation.tolist()),
        delay=float(estimate.shape[-1] * second),
        integrators=structure.integrators,
        offset=float(trend[0]),
        drift=float(trend[1] / second)
        if "drift" in estimate.record.terms and len(trend) > 1
        else 0.0,
        fitted=fitted,
        rms=rms[model],
        predicted=predicted if len(estimate.wander) or found.chosen.fault else (),
        noise=float(np.diff((test.y - fitted)[kept]).std() / math.sqrt(2)),
        standard_errors={
            "gain": float(errors["gain"] * gain_unit),
            "lags": () if swings else tuple((errors["lags"] * second).tolist()),
            "leads": tuple((errors["leads"] * second).tolist()),
            "oscillation": tuple((errors["lags"] * oscillation).tolist()) if swings else (),
            "delay": float(errors["delay"] * second),
            "offset": float(errors["offset"] * height),
        },
        plausible_plants=(*uncertainty.plausible(estimate, noise, scale, second), *rivals),
        candidates=rms,
        warnings=test.warnings,
    )
