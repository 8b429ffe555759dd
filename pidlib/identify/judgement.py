"""Whether a fit is good, doubtful or unusable. Each sentence says why, and what to do."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..logs.record import counted
from ..models import Plant
from ..models.notation import short_text
from ..models.options import option
from .findings import Findings
from .record import Estimate
from .result import Fit
from .uncertainty import critical_frequency
from .valve import part_gains

_S = 1j * np.geomspace(0.25, 2, 40)  # where plants are compared, in units of the critical frequency
_ALIKE, _UNLIKE = 0.15, 1.3  # |log| of the ratio of two frequency responses
_FRAGILE = 2.0  # Ms, on a plausible plant, of a loop that has 1.6 on the model


def judged(fit: Fit, estimate: Estimate, found: Findings, leaky: bool) -> Fit:
    """The fit with its quality and its warnings, and with only those rivals that differ from it.

    `leaky` says that a long lag would fit as well as the model's integrator.
    """
    test, plant, fault = fit.test, fit.plant, found.likeliest.fault
    points = _S * critical_frequency(estimate) / test.sample_time

    def departure(other: Plant) -> np.ndarray:
        ratio = other(points) / plant(points)
        return np.log(abs(ratio)) + 1j * np.unwrap(np.angle(ratio))

    # The plausible plants: the edge of the uncertainty, rivals, and the gains of single moves.
    gains, errors = part_gains(found.likeliest.best)
    odd = gains[abs(gains - 1) > np.maximum(0.12, 3.3 * errors)]
    low, high = odd.min(initial=1), odd.max(initial=1)
    passed = np.ptp(found.chosen.best.record.levels) if found.chosen.fault else 1
    scaled = [
        Plant(np.multiply(plant.num, k), plant.den, plant.delay)
        for k in (low, high, passed)
        if k > 0
    ]
    others = dict.fromkeys([*fit.plausible_plants[8:], *scaled])
    plants = (*fit.plausible_plants[:8], *(p for p in others if abs(departure(p)).max() > _ALIKE))
    departures = np.array([departure(other) for other in plants])
    # A typical tuned loop, 0.5 e^-s / s, is followed all the way to each, so as not to miss -1.
    loops = 0.5 * np.exp(np.linspace(0, 1, 12)[:, None, None] * departures - _S) / _S

    watched = estimate.record.span * test.sample_time
    rms = fit.noise if fit.predicted else (test.y - fit.fitted)[found.kept].std()
    doubts = list(_lost_in_noise(fit, rms))
    lost = bool(doubts)
    if fault or len(odd):
        cause = fault or "backlash, stiction, a limit, a gain that changes, or a load"
        doubts.append(
            f"The moves of the input disagree about the gain; the likely cause is {cause}. "
            "Check the actuator, or test with steps up and down around the working point."
        )
    if not found.control.automatic:
        doubts += _too_short(fit, watched)
        doubts += () if lost else _undetermined(fit)
    if leaky:
        doubts.append(
            "The record is too short to tell an integrator from a long lag, so that lag is "
            "undetermined. If the process does settle, log for longer."
        )
    if not (lost or fault or fit.predicted):
        doubts += _misfit(fit, found.kept)
    if abs(1 + loops).min() < 1 / _FRAGILE and not doubts:
        doubts.append(
            "Models that fit the log almost as well differ where it matters for tuning. Larger "
            "steps, or more of them, would tell them apart."
        )
    warnings = (*fit.warnings, *doubts, *_spikes(fit, found.kept))
    fit = replace(fit, plausible_plants=plants, warnings=warnings)

    if low < 0.3 * high:
        cause = "The output follows only some moves of the input, as when a valve sticks."
    elif found.evidence < _evidence_needed(found):
        cause = (
            "The input only answers the output, so the log shows the controller and not the "
            "process: the set point moves too little, or the valve sticks."
            if found.control.automatic
            else "The input explains the output no better than the output's own past does: the "
            "two are unrelated, or the response is lost in noise."
        )
    elif estimate.sign == -found.control.sign:
        cause = "The controller seen in the log could not have held a process like this model."
    elif abs(departures[:, 0]).max() > _UNLIKE:
        cause = "Models that fit the log almost as well would need very different settings."
    elif doubts:
        return replace(fit, quality="doubtful", quality_reason=doubts[0])
    else:
        one_way = len(np.unique(np.sign(np.diff(found.record.levels)))) < 2
        reason = "The log fixes the model well enough to tune with." + one_way * (
            " One step in one direction cannot show backlash, stiction, a limit or a gain that "
            "changes."
        )
        return replace(fit, quality="good", quality_reason=reason)
    reason = (
        f"{cause} Check the columns and the actuator. Then, in manual and from rest, step the "
        f"input by about {2 * np.ptp(test.input_history[1]):.2g} (or as far as is safe), hold it "
        f"for {_time(fit, watched)} or until the output has settled, and step back for as long."
    )
    return replace(fit, quality="unusable", quality_reason=reason, warnings=warnings or (cause,))


def _evidence_needed(found: Findings) -> float:
    """More than an unrelated output gathers by chance, which is up to about 25."""
    best, control = found.likeliest.best, found.control
    if found.traced and not control.regulating:
        return 30 if control.automatic else 15
    if control.automatic:  # the input carries a little of the output's distant past
        return (130 if control.regulating or found.likeliest.fault else 35) + len(
            best.residual
        ) / 100
    return 32 + 40 * best.shape[-1] / best.record.span  # a long delay can seek out a chance event


def _time(fit: Fit, value: float) -> str:
    return short_text(value, fit.test.time_unit)


def _lost_in_noise(fit: Fit, rms: float) -> Iterator[str]:
    swing = np.ptp(fit.fitted)
    if swing < 5 * rms:
        yield (
            f"The step is lost in noise, or the model does not suit the process: the fitted "
            f"response spans {swing:.3g}, only {swing / rms:.1f} times the residual. "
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
    if min(fit.lags, default=0) < 0 or fit.leads or fit.oscillation:
        return  # what matters of these is in the plausible plants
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


def _misfit(fit: Fit, kept: np.ndarray) -> Iterator[str]:
    residual = (fit.test.y - fit.fitted)[kept]
    span, width = np.ptp(fit.fitted), max(3, len(residual) // 100)
    stretches = residual[: len(residual) // width * width].reshape(-1, width)
    worst = abs(np.median(stretches, axis=1)).max()
    if (residual.std() > max(0.025 * span, 2.5 * fit.noise)) or worst > max(
        0.08 * span, 4 * fit.noise
    ):
        yield (
            f"The model misses part of the response: it is off by up to {worst / span:.0%} of the "
            "span, and not by random scatter. Look at the plot for a disturbance, an "
            "overshoot, an inverse response or a gain that changes with the working point."
        )


def _spikes(fit: Fit, kept: np.ndarray) -> Iterator[str]:
    if not kept.all():
        worst = np.argmax(abs(fit.test.y - fit.fitted) * ~kept)
        yield (
            f"Spikes in {counted((~kept).sum(), 'sample')} were left out as false readings, most "
            f"of all {fit.test.y[worst]:g} at time {fit.test.t[worst]:g}."
        )
