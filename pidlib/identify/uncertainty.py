"""Standard errors of a fit, and the models at the edge of what the data allow.

The parameters are log|gain|, then the shape (see `search`), then the trend.
"""

import math

import numpy as np

from .noise import Noise
from .search import Estimate, Record, lags_of

_EDGE = 2.0  # standard errors, for about 95 %


def noise_of(record: Record, solution: Estimate) -> Noise:
    structure, shape = solution.structure, solution.shape
    low, high = record.bounds(structure)
    jacobian = np.empty((solution.size, len(record.t)))
    jacobian[0] = record.response(structure, shape)
    for i, width in enumerate([1e-3] * structure.lags + [0.05]):
        step = width * (np.arange(len(shape)) == i)
        above, below = np.minimum(shape + step, high), np.maximum(shape - step, low)
        change = record.response(structure, above) - record.response(structure, below)
        jacobian[1 + i] = change / (above[i] - below[i])
    jacobian[: 1 + len(shape)] *= solution.gain
    jacobian[1 + len(shape) :] = record.trends(structure)
    return Noise(jacobian, solution.residual, _rounding_errors(record.y, solution.residual))


def _rounding_errors(y: np.ndarray, residual: np.ndarray) -> list[np.ndarray]:
    """Where the output dwells on one step of a coarse sensor, the rounding does not average out.

    Each of the longest dwells gets an error of its own, less what the noise dithers away.
    """
    gaps = np.diff(np.unique(y))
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


def _covariance(record: Record, solution: Estimate, noise: Noise, logarithms: float) -> np.ndarray:
    """Where the data are silent, log gain and log lag have the standard error `logarithms`."""
    lags = lags_of(solution.shape)
    # An edge between two samples fixes the delay to that interval, no worse and no better.
    sharp = not solution.structure.integrators and sum(lags) < 0.5
    shape = [1.0 if sharp else logarithms, 1.0][: len(lags)] + [0.25 if sharp else record.span]
    covariance = noise.covariance(np.array([logarithms, *shape, *[1e6] * len(solution.trend)]))
    if sharp:
        covariance[len(shape), len(shape)] += 0.25
    return covariance


def standard_errors(record: Record, solution: Estimate, noise: Noise) -> np.ndarray:
    """Those of gain, lags, delay and offset; infinite where the data set no bound."""
    covariance = _covariance(record, solution, noise, logarithms=1e3)
    errors, lags = np.sqrt(np.diag(covariance)), lags_of(solution.shape)
    lag_errors = [lag * errors[1] for lag in lags]
    if len(lags) == 2:
        # τ = T (1 ± √(1 - likeness)) / 2 has no slope at equal lags: take a chord instead.
        rest, reach = max(1 - solution.shape[1], 0), _EDGE * errors[2] + 1e-12
        rise = max(
            math.sqrt(rest + reach) - math.sqrt(rest),
            math.sqrt(rest) - math.sqrt(max(rest - reach, 0)),
        )
        slope = sum(lags) / 2 * rise / reach
        gradients = np.array([[lags[0], -slope], [lags[1], slope]])
        lag_errors = list(np.sqrt(abs(np.diag(gradients @ covariance[1:3, 1:3] @ gradients.T))))
    gain_error = abs(solution.gain) * errors[0]
    if lags and (errors[1] > 3 or lags[0] > 100 * record.span):
        gain_error = lag_errors[0] = math.inf
    return np.array([gain_error, *lag_errors, *errors[1 + len(lags) : 3 + len(lags)]])


def plausible(record: Record, solution: Estimate, noise: Noise) -> list[tuple[float, np.ndarray]]:
    """Gains and shapes two standard errors away, both ways, in four directions.

    The directions change most: the gain, the delay, the magnitude at a frequency where a tuned
    loop would be near its peak of sensitivity, and that magnitude together with the phase lag.
    """
    size = 1 + len(solution.shape)
    covariance = _covariance(record, solution, noise, logarithms=1.0)[:size, :size]
    low, high = record.bounds(solution.structure)
    centre = np.append(0.0, solution.shape)
    low, high = np.append(-np.inf, low), np.append(np.inf, high)
    lags = lags_of(solution.shape)
    minor_lags = sum(lags if solution.structure.integrators else lags[1:])
    s = 1j / (solution.shape[-1] + minor_lags / 2 + 0.5)

    def log_response(x: np.ndarray) -> complex:
        return x[0] - s * x[-1] - sum(np.log(lag * s + 1) for lag in lags_of(x[1:]))

    axes = np.eye(size)
    nudges = [
        -1e-6 if value + 1e-6 > top else 1e-6 for value, top in zip(centre, high, strict=True)
    ]
    slopes = np.array(
        [
            (log_response(centre + nudge * axis) - log_response(centre)) / nudge
            for nudge, axis in zip(nudges, axes, strict=True)
        ]
    )
    found = []
    for gradient in (axes[0], axes[-1], slopes.real, slopes.real - slopes.imag):
        move = covariance @ gradient / math.sqrt(abs(gradient @ covariance @ gradient) + 1e-200)
        for x in (centre + _EDGE * move, centre - _EDGE * move):
            # A parameter that is held at its bound takes along those that compensate for it.
            excess = x - np.clip(x, low, high)
            i = np.argmax(abs(excess) / np.sqrt(np.diag(covariance)))
            x = np.clip(x - covariance[i] / covariance[i, i] * excess[i], low, high)
            found.append((solution.gain * math.exp(x[0]), x[1:]))
    return found
