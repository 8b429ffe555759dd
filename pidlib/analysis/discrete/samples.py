"""The step responses of a sampled loop, from its frequency response."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...models import PID, PidlibError
from ...models.errors import positive
from .pulse import Pulse

_MOST_SAMPLES = 2**20
_LEFT_OVER = 1e-5  # of a pulse response, in its second half; what wraps round is the square of it


def circle(samples: int) -> np.ndarray:
    """The angles of a real FFT. The first is just above 0, where an integrator is finite."""
    return np.maximum(np.arange(samples // 2 + 1), 1e-12) * (math.tau / samples)


def step_samples(plant: Pulse, law: PID) -> np.ndarray:
    """The step responses of S, GS and CS for a stable loop, until they have died out."""
    samples = min(2 ** math.ceil(math.log2(max(32 * plant.lag, 512))), _MOST_SAMPLES)
    while samples <= _MOST_SAMPLES:
        angles = circle(samples)
        g, c = plant(angles), law(np.expm1(1j * angles))
        pulses = np.fft.irfft(np.array([np.ones_like(g), g, c]) / (1 + g * c))
        steps = pulses.cumsum(axis=1)
        tail = pulses[:, samples // 2 :]
        left = abs(tail).sum(axis=1) - _LEFT_OVER * abs(steps).max(axis=1)
        # At the limit, a tail that only creeps may stay: it moves no peak, and its sum is known.
        if (left <= 1.01 * abs(tail.sum(axis=1)) * (samples == _MOST_SAMPLES)).all():
            return steps
        samples *= 2
    raise PidlibError(
        f"The response dies out too slowly to follow: it takes over {_MOST_SAMPLES // 2:,} samples."
    )


class SampledResponse:
    """What `SampledLoop.step` returns: the members of a `Response`, read at the samples."""

    def __init__(
        self,
        y: np.ndarray,
        u: np.ndarray,
        sample_time: float,
        kind: str,
        stable: bool,
        t_end: float | None = None,
    ) -> None:
        self._signals, self._h, self.stable = np.array([y, u]), sample_time, stable
        self.final = float(y[-1]) if stable else math.nan
        self.t = np.arange(len(y) if t_end is None else t_end / sample_time + 1e-9) * sample_time
        self.y, self.u = self.at(self.t)
        self.overshoot = self.total_variation = math.inf
        if stable:
            deviation, travel = y - self.final, self.final - (kind == "output")
            farthest = abs(deviation).argmax()
            returns = abs(travel) < 1e-7 * abs(deviation[farthest])
            self._travel = -float(deviation[farthest]) if returns else travel
            passed = float((deviation[farthest * returns :] / self._travel).max())
            self.overshoot = passed if passed > 1e-7 else 0.0
            self.total_variation = float(abs(np.diff(u, prepend=0)).sum())

    def at(self, times: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """(y, u) at the latest sample before each time; zero before the step."""
        index = np.floor(np.asarray(times) / self._h + 1e-6).astype(int)
        y, u = self._signals.take(index, axis=1, mode="clip") * (index >= 0)
        return y, u

    def settling_time(self, band: float = 0.02) -> float:
        """The first sample from which `y` stays within `band` of its travel."""
        if not self.stable:
            return math.inf
        limit = positive("The band", band) * abs(self._travel)
        outside = np.flatnonzero(abs(self._signals[0] - self.final) > limit)
        return float(outside.max(initial=-1) + 1) * self._h
