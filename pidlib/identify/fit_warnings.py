"""The warnings of a fit: each says what is doubtful and what to do about it."""

import math
from collections.abc import Iterator

import numpy as np

from ..logs.record import counted
from ..models.notation import short_text
from ..models.options import option
from .result import Fit


def fit_warnings(fit: Fit, watched: float, early_slope: float) -> Iterator[str]:
    """`watched` is the time from the input's first move to the end of the record."""
    lost = list(_lost_in_noise(fit))
    yield from lost
    yield from _too_short(fit, watched)
    if not lost:
        yield from _undetermined(fit)
        yield from _misfit(fit)
    yield from _spikes(fit)
    if not fit.integrators and abs(early_slope) * sum(fit.lags) > 0.05 * np.ptp(fit.fitted):
        yield (
            "The output was already moving before the input did, while the model starts at rest. "
            "Let the process settle, then repeat the test."
        )


def _time(fit: Fit, value: float) -> str:
    return short_text(value, fit.test.time_unit)


def _lost_in_noise(fit: Fit) -> Iterator[str]:
    swing = np.ptp(fit.fitted)
    if swing < 5 * fit.rms:
        yield (
            f"The step is lost in noise, or the model does not suit the process: the fitted "
            f"response spans {swing:.3g}, only {swing / fit.rms:.1f} times the residual. "
            "Check the columns, or repeat the test with a larger step."
        )


def _too_short(fit: Fit, watched: float) -> Iterator[str]:
    if fit.integrators:
        if watched < 3 * (fit.delay + sum(fit.lags)):
            yield (
                f"The record is too short: it ends {_time(fit, watched)} after the input first "
                "moves, which is less than three times the delay and lag. Log for longer."
            )
    elif watched < fit.delay + 2 * sum(fit.lags):
        yield (
            f"The record is too short for the output to settle: it ends {_time(fit, watched)} "
            "after the input first moves, so gain and lag are extrapolated. Log for longer."
        )


def _undetermined(fit: Fit) -> Iterator[str]:
    errors, interval = fit.standard_errors, fit.test.sample_time
    if fit.lags and not fit.integrators and sum(fit.lags) < interval / 2:
        yield (
            f"The lag is undetermined: it is far shorter than the {_time(fit, interval)} between "
            "samples. Log faster."
        )
        return
    alike = len(fit.lags) == 2 and fit.lags[1] > fit.lags[0] / 3  # then their sum is what counts
    for i, (lag, error) in enumerate(zip(fit.lags, errors["lags"], strict=True)):
        dominant = i == 0 and not fit.integrators
        if dominant and math.isinf(error):
            yield (
                "The lag is undetermined, and with it the gain: in this record the process acts "
                "as an integrator, and only their ratio is known. Try "
                f"{option('model', 'integrator')}."
            )
        elif error > lag * (0.25 if dominant and not alike else 0.5) or lag < interval / 2:
            yield (
                f"The {'second ' * i}lag is undetermined: {_time(fit, lag)} with a standard error "
                f"of {_time(fit, error)}. A larger step or a longer record would help."
            )
    if errors["delay"] > max(0.3 * (fit.delay + sum(fit.lags[1:])), interval):
        yield (
            f"The delay is uncertain: {_time(fit, fit.delay)} with a standard error of "
            f"{_time(fit, errors['delay'])}. It limits how tight the tuning can be, so repeat the "
            "test with a larger step or several steps."
        )


def _misfit(fit: Fit) -> Iterator[str]:
    residual = fit.test.y - fit.fitted
    scatter = np.diff(residual).std() / math.sqrt(2)
    span, width = np.ptp(fit.fitted), max(3, len(residual) // 100)
    stretches = residual[: len(residual) // width * width].reshape(-1, width)
    worst = abs(np.median(stretches, axis=1)).max()
    if (fit.rms > max(0.025 * span, 2.5 * scatter)) or worst > max(0.08 * span, 4 * scatter):
        yield (
            f"The model misses part of the response: it is off by up to {worst / span:.0%} of the "
            "span, and not by random scatter. Look at the plot for a disturbance, an "
            "overshoot, an inverse response or a gain that changes with the working point."
        )


def _spikes(fit: Fit) -> Iterator[str]:
    residual = fit.test.y - fit.fitted
    size = abs(residual - np.median(residual))
    spikes = np.flatnonzero(size > max(10 * np.quantile(size, 0.75), 0.2 * np.ptp(fit.fitted)))
    if 0 < len(spikes) <= max(1, 0.02 * len(size)):
        worst = np.argmax(size)
        yield (
            f"The output is far from the model in {counted(len(spikes), 'sample')}, most of all "
            f"{fit.test.y[worst]:g} at time {fit.test.t[worst]:g}. Spikes pull the fit: if they "
            "are faults, empty those cells."
        )
