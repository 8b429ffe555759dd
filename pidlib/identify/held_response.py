"""The exact response of each model to a held input, at any times, in linear time."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dtbtrs

AtTimes = Callable[[np.ndarray], np.ndarray]


def _recurrence(factors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """x[0] = terms[0], x[j+1] = factors[j] x[j] + terms[j+1], solved as a bidiagonal system."""
    bands = np.ones((2, len(terms)), order="F")
    bands[1, :-1] = -factors
    return dtbtrs(bands, terms, uplo="L", diag="U")[0]


def _accumulated(terms: np.ndarray) -> np.ndarray:
    return np.concatenate([[0.0], np.cumsum(terms)])


def _decay(age: np.ndarray, lag: float) -> np.ndarray:
    return np.exp(-np.minimum(age / lag, 100))  # denormal numbers would be slow


def _coupling(age: np.ndarray, slow: float, fast: float) -> np.ndarray:
    """The fast lag's answer to a unit decay of the slow one; exact for equal lags too."""
    gap = max(1 / fast - 1 / slow, 1e-30 / fast)
    return _decay(age, slow) * -np.expm1(-gap * age) / (gap * fast)


def held_response(
    times: np.ndarray, levels: np.ndarray, lags: Sequence[float], integrators: int
) -> AtTimes:
    """The undelayed response at unit gain, as a function of time.

    The input is 0 before ``times[0]`` and ``levels[j]`` from ``times[j]`` on. The models are one
    or two lags (largest first), an integrator with or without a lag, and two integrators.
    The state is carried from one change of the input to the next, and from there to any time.
    """
    spans = np.diff(times)
    jumps = np.diff(levels, prepend=0.0)
    if lags:
        first = _recurrence(_decay(spans, lags[0]), -jumps)  # the lag's output less its input
    if len(lags) == 2:
        carried = np.concatenate([[0.0], first[:-1] * _coupling(spans, *lags)])
        second = _recurrence(_decay(spans, lags[1]), carried - jumps)
    if integrators:
        area = _accumulated(levels[:-1] * spans)
    if integrators == 2:
        volume = _accumulated((area[:-1] + levels[:-1] * spans / 2) * spans)

    def at(t: np.ndarray) -> np.ndarray:
        j = np.maximum(np.searchsorted(times, t, side="right") - 1, 0)
        age = np.maximum(t - times[j], 0)
        level = levels[j]
        if len(lags) == 2:
            return level + second[j] * _decay(age, lags[1]) + first[j] * _coupling(age, *lags)
        if integrators == 2:
            return volume[j] + (area[j] + level * age / 2) * age
        if not lags:
            return area[j] + level * age
        lagged = level + first[j] * _decay(age, lags[0])
        return area[j] + level * age - lags[0] * lagged if integrators else lagged

    return at
