"""The exact response of each model to a held input, at any times, in linear time."""

import numpy as np
from scipy.linalg.lapack import dtbtrs, ztbtrs

from ..models.polynomials import in_left_half_plane


def _recurrence(factors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """x[0] = terms[0], x[j+1] = factors[j] x[j] + terms[j+1], solved as a bidiagonal system."""
    bands = np.zeros((2, len(terms)), factors.dtype, order="F")
    bands[1, :-1] = -factors
    return (ztbtrs if bands.dtype == complex else dtbtrs)(bands, terms, uplo="L", diag="U")[0]


def decay(age: np.ndarray, pole: complex) -> np.ndarray:
    return np.exp(pole * np.minimum(age, -100 / pole.real))  # denormal numbers would be slow


class HeldInput:
    """An input that is 0 before ``times[0]`` and ``levels[j]`` from ``times[j]``, seen at `t`."""

    def __init__(self, times: np.ndarray, levels: np.ndarray, t: np.ndarray) -> None:
        self.times, self.levels, self.t = times, levels, t
        self.spans = times[1:] - times[:-1]
        self.jumps = levels - np.concatenate([[0], levels[:-1]])
        self.last = times[1:].searchsorted(t, side="right")  # the last change before each time
        self.age, self.level = np.maximum(t - times[self.last], 0), levels[self.last]

    def _gap(self, pole: complex) -> np.ndarray:
        """A lag's output less its input, carried from change to change, and on to each time.

        An unstable lag is carried backwards, so that it stays bounded, as it does under control.
        """
        if in_left_half_plane(pole):
            states = _recurrence(decay(self.spans, pole), -self.jumps)
            return states[self.last] * decay(self.age, pole)
        spans, jumps = np.append(0, self.spans[:0:-1]), np.append(0, self.jumps[:0:-1])
        states = _recurrence(decay(spans, -pole), jumps)[::-1]
        wait = abs(self.times.take(self.last + 1, mode="clip") - self.t)
        return states[self.last] * decay(wait, -pole)

    def response(self, lags: list[complex], integrators: int, zeros: int = 0) -> list[np.ndarray]:
        """The undelayed response at unit gain, and its slope if there is a zero.

        The models are one or two lags, an integrator with or without a lag, and two integrators.
        """
        if lags and lags[0].imag:  # by size and phase, as complex exponentials are slow
            pole = -1 / lags[0]
            states = _recurrence(decay(self.spans, pole), self.jumps * 1j * lags[0] / lags[0].imag)
            size = abs(states)[self.last] * decay(self.age, pole.real)
            phase = np.angle(states)[self.last] + pole.imag * self.age
            slope = [abs(pole) * size * np.cos(phase + np.angle(pole))] if zeros else []
            return [self.level + size * np.cos(phase), *slope]
        if len(lags) == 2:
            first, second = lags
            if abs(first - second) < 2e-5 * abs(first):  # for the partial fractions
                first, second = ((first + second) / 2 * (1 + shift) for shift in (1e-5, -1e-5))
            gap = self._gap(-1 / first)
            slope = (self._gap(-1 / second) - gap) / (first - second)
            return [self.level + gap - second * slope, slope][: 1 + zeros]
        lagged = self.level + self._gap(-1 / lags[0]) if lags else self.level
        if not integrators:
            return [lagged]
        steps = self.levels[:-1] * self.spans
        areas = np.concatenate([[0], steps.cumsum()])
        if integrators == 1:
            area = areas[self.last] + self.level * self.age
            return [area - sum(lags) * lagged, lagged][: 1 + zeros]
        volumes = np.append(0, np.cumsum((areas[:-1] + steps / 2) * self.spans))
        return [volumes[self.last] + (areas[self.last] + self.level * self.age / 2) * self.age]
