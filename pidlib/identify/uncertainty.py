"""Standard errors of a fit, and the models at the edge of what the data allow.

The parameters are the logarithms of the gains' sizes, then the shape (see `structures`), then the
offset and the record's terms.
"""

import math

import numpy as np

from ..models import Plant
from .noise import Noise
from .record import Estimate
from .symptoms import changes

_EDGE = 2.0  # standard errors, for about 95 %


def jacobian(estimate: Estimate) -> np.ndarray:
    """How the prediction changes with each parameter, as rows."""
    record, structure, shape, wander, coefficients, _ = estimate
    rows = [*record.responses(structure, shape), *record.trends(structure, shape)]
    linear, count = record.filtered(rows, structure, shape, wander)[0], len(estimate.gains)
    low, high = structure.bounds(record.span)
    slopes = []
    for i, width in enumerate([1e-3] * structure.lags + [0.05]):
        step = width * (np.arange(len(shape)) == i)
        ends = np.maximum(shape - step, low), np.minimum(shape + step, high)
        below, above = (record.solve(structure, end, wander, coefficients) for end in ends)
        slopes.append((below.residual - above.residual) / (ends[1][i] - ends[0][i]))
    return np.vstack([linear[:count] * estimate.gains[:, None], *slopes, linear[count:]])


def noise_of(estimate: Estimate) -> Noise:
    rounding = (
        [] if len(estimate.wander) else _rounding_errors(estimate.record.y, estimate.residual)
    )
    return Noise(jacobian(estimate), estimate.residual, rounding, estimate.record.floor)


def _rounding_errors(y: np.ndarray, residual: np.ndarray) -> list[np.ndarray]:
    """Where the output dwells on one step of a coarse sensor, the rounding does not average out.

    Each of the longest dwells gets an error of its own, less what the noise dithers away.
    """
    gaps = changes(np.sort(y))
    gaps = gaps[gaps > 0]
    if not 3 <= len(gaps) < 0.7 * len(y):
        return []
    step = np.quantile(gaps, 0.2)
    if np.mean(abs(gaps / step - np.round(gaps / step)) < 0.1) < 0.8:
        return []
    dither = max(np.quantile(abs(residual), 0.99) / step - 0.5, 0) / 2  # its deviation, in steps
    if dither > 0.7:
        return []
    size = step / math.sqrt(12) * math.exp(-2 * (math.pi * dither) ** 2)
    level = np.round((y - residual) / step)
    levels, dwells = np.unique(level, return_counts=True)
    longest = [
        i for i in np.argsort(-dwells)[:4] if dwells[i] > max(2 * np.median(dwells), 0.05 * len(y))
    ]
    return [size * (level == levels[i]) for i in longest]


def _covariance(estimate: Estimate, noise: Noise, logarithms: float) -> np.ndarray:
    """Where the data are silent, log gain and log lag have the standard error `logarithms`."""
    lags, count = estimate.lags, len(estimate.gains)
    # An edge between two samples fixes the delay to that interval, no worse and no better.
    sharp = not estimate.structure.integrators and abs(lags).sum() < 0.5
    shape = [1.0 if sharp else logarithms, 1.0][: len(lags)]
    priors = [*[logarithms] * count, *shape, 0.25 if sharp else estimate.record.span]
    covariance = noise.covariance(np.array(priors + [1e6] * (len(estimate.coefficients) - count)))
    covariance[len(priors) - 1, len(priors) - 1] += 0.25 * sharp
    return covariance


def standard_errors(estimate: Estimate, noise: Noise) -> dict[str, np.ndarray]:
    """Those of gain, leads, lags, delay and offset; infinite where the data set no bound.

    For an oscillation, "lags" holds the relative errors of its frequency and damping.
    """
    covariance = _covariance(estimate, noise, logarithms=1e3)
    structure, gains, lags = estimate.structure, estimate.gains, abs(estimate.lags)
    errors, first = np.sqrt(np.diag(covariance)), len(gains)
    lag_errors = errors[first : first + len(lags)] * (1 if structure.poles == "complex" else lags)
    if len(lags) == 2 and structure.poles == "real":
        # τ = T (1 ± √(1 - likeness)) / 2 has no slope at equal lags: take a chord instead.
        rest, reach = max(1 - estimate.shape[1], 0), _EDGE * errors[first + 1] + 1e-12
        rise = max(
            math.sqrt(rest + reach) - math.sqrt(rest),
            math.sqrt(rest) - math.sqrt(max(rest - reach, 0)),
        )
        slope = sum(lags) / 2 * rise / reach
        gradients = np.array([[lags[0], -slope], [lags[1], slope]])
        block = covariance[first : first + 2, first : first + 2]
        lag_errors = np.sqrt(abs(np.diag(gradients @ block @ gradients.T)))
    gain_error = abs(gains[0]) * errors[0]
    if len(lags) and (errors[first] > 3 or lags[0] > 100 * estimate.record.span):
        gain_error = lag_errors[0] = math.inf
    lead = np.sqrt(abs(errors[0] ** 2 + errors[1:first] ** 2 - 2 * covariance[0, 1:first]))
    delay, offset = errors[first + len(lags) :][:2]
    leads = lead * abs(gains[1:] / gains[0])
    return {
        "gain": gain_error,
        "leads": leads,
        "lags": lag_errors,
        "delay": delay,
        "offset": offset,
    }


def critical_frequency(estimate: Estimate) -> float:
    """About where a tuned loop would have its peak of sensitivity, in radians per sample."""
    structure, lags = estimate.structure, np.sort(abs(estimate.lags))
    minor = lags if structure.integrators else lags[:-1]
    lead = estimate.lead
    return 1 / (estimate.shape[-1] + max(max(minor.sum() - max(lead, 0), 0) / 2, -lead) + 0.5)


def plausible(estimate: Estimate, noise: Noise, scale: float, interval: float) -> list[Plant]:
    """The plants two standard errors away, both ways, in four directions.

    The directions change most: the gain, the delay, the magnitude at the critical frequency, and
    that magnitude together with the phase lag. Gains are multiplied by `scale`.
    """
    structure, count = estimate.structure, len(estimate.gains)
    size, s = count + len(estimate.shape), 1j * critical_frequency(estimate)
    covariance = _covariance(estimate, noise, logarithms=1.0)[:size, :size]
    low, high = structure.bounds(estimate.record.span)
    low, high = np.append([-np.inf] * count, low), np.append([np.inf] * count, high)
    centre, axes = np.append(np.zeros(count), estimate.shape), np.eye(size)

    def response(x: np.ndarray) -> complex:
        top = (estimate.gains * np.exp(x[:count])) @ [1, s][:count]
        return top * np.exp(-s * x[-1]) / np.prod(structure.lags_of(x[count:]) * s + 1)

    nudges = np.where(centre + 1e-6 > high, -1e-6, 1e-6)
    slopes = np.log([response(x) / response(centre) for x in centre + np.diag(nudges)]) / nudges
    found = []
    for gradient in (axes[0], axes[-1], slopes.real, slopes.real - slopes.imag):
        move = covariance @ gradient / math.sqrt(abs(gradient @ covariance @ gradient) + 1e-200)
        for x in (centre + _EDGE * move, centre - _EDGE * move):
            # A parameter that is held at its bound takes along those that compensate for it.
            excess = x - np.clip(x, low, high)
            i = np.argmax(abs(excess) / np.sqrt(np.diag(covariance)))
            x = np.clip(x - covariance[i] / covariance[i, i] * excess[i], low, high)
            moved = estimate._replace(
                shape=x[count:], coefficients=estimate.gains * np.exp(x[:count])
            )
            found.append(moved.plant(scale, interval))
    return found
