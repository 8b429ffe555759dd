"""The exact response of each model to a held input, at any times, in linear time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtbtrs, ztbtrs


def _recurrence(factors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """x[0] = terms[0], x[j+1] = factors[j] x[j] + terms[j+1], solved as a bidiagonal system."""
    bands = np.ones((2, len(terms)), factors.dtype, order="F")
    bands[1, :-1] = -factors
    return (ztbtrs if np.iscomplexobj(bands) else dtbtrs)(bands, terms, uplo="L", diag="U")[0]


def decay(age: np.ndarray, lag: complex) -> np.ndarray:
    return np.exp(np.minimum(age, 100 / (1 / lag).real) / -lag)  # denormal numbers would be slow


def held_response(
    times: np.ndarray, levels: np.ndarray, lags: ArrayLike, integrators: int, zeros: int = 0
) -> Callable[[np.ndarray], list[np.ndarray]]:
    """The undelayed response at unit gain, and its slope if there is a zero, as functions of time.

    The input is 0 before ``times[0]`` and ``levels[j]`` from ``times[j]`` on. The models are one
    or two lags, an integrator with or without a lag, and two integrators. Each lag's state is
    carried from one change of the input to the next, and from there to any time. An unstable one
    is carried backwards, which gives the response that stays bounded, as it does under control.
    """
    spans, jumps, taus = np.diff(times), np.diff(levels, prepend=0.0), np.array(lags)
    if len(taus) == 2 and abs(taus[0] - taus[1]) < 2e-5 * abs(taus[0]):
        taus = taus.real.mean() * np.array([1 + 1e-5, 1 - 1e-5])  # for the partial fractions
    states = [  # each lag's output less its input; a conjugate needs none of its own
        _recurrence(decay(spans, lag), -jumps)
        if lag.real > 0
        else _recurrence(decay(np.append(spans, 0)[:0:-1], -lag), np.append(0, jumps[:0:-1]))[::-1]
        for lag in taus[taus.imag >= 0]
    ]
    if integrators:
        area = np.append(0.0, np.cumsum(levels[:-1] * spans))
    if integrators == 2:
        volume = np.append(0.0, np.cumsum((area[:-1] + levels[:-1] * spans / 2) * spans))

    def at(t: np.ndarray) -> list[np.ndarray]:
        j = np.maximum(np.searchsorted(times, t, side="right") - 1, 0)
        age, level = np.maximum(t - times[j], 0), levels[j]
        gaps = [
            state[j] * decay(age, lag)
            if lag.real > 0
            else state[j] * decay(abs(times.take(j + 1, mode="clip") - t), -lag)
            for state, lag in zip(states, taus, strict=False)
        ]
        if len(taus) == 2:
            first, second = gaps if len(gaps) == 2 else (gaps[0], gaps[0].conj())
            slope = ((second - first) / (taus[0] - taus[1])).real
            return [level + (first - taus[1] * slope).real, slope][: 1 + zeros]
        if integrators == 2:
            return [volume[j] + (area[j] + level * age / 2) * age]
        if not gaps:
            return [area[j] + level * age]
        lagged = level + gaps[0]
        if integrators:
            return [area[j] + level * age - taus[0] * lagged, lagged][: 1 + zeros]
        return [lagged]

    return at
