"""The optimisation problem of a loop that samples, with its peaks taken on the unit circle."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.discrete.digital import PRESENT_SHARE, per_sample
from ...analysis.discrete.pulse import gain_crossovers, sampled_plant
from ...analysis.discrete.samples import circle
from ...analysis.sampled import SampledLoop, continuous_equivalent, loop_pulse
from ...models import PID
from .bounds import Bounds, Spectrum
from .descent import Point
from .problem import Optimum, Problem

_FINE = 0.03  # radians a sample at the crossover, below which the continuous IAE guides as well
_MOST_SAMPLES = 2**14
_LEFT_OVER = 3e-3  # of the IAE, in the third quarter of the samples
_GRID_ERROR = 1e-4  # of a peak


class _SampledSpectrum(Spectrum):
    """`Spectrum` up to the Nyquist frequency, for the plant, filter and law of `loop`."""

    def __init__(self, loop: SampledLoop, like: Problem, tightest: float) -> None:
        self._held = sampled_plant(loop.plant, loop.sample_time)[1]
        self._h = h = loop.sample_time
        terms = PID(kp=1), PID(ki=1), PID(kd=1, tf=loop.pid.tf)
        self._laws = [per_sample(term, h, loop.integration) for term in terms]
        super().__init__(like.plant, like.tf, like.sign, tightest)

    def _grid(self, low: float, high: float) -> np.ndarray:
        """As many nodes as the continuous grid has, with each resonance's at its alias."""
        w, nyquist = super()._grid(low, high), math.pi / self._h
        ringing = max((root.imag for root in self.plant.poles), default=0.0)
        folded = abs((w[w < max(nyquist, 1.5 * ringing)] + nyquist) % (2 * nyquist) - nyquist)
        nodes = np.unique(np.append(folded, np.linspace(0, nyquist, 30)).clip(low))
        return np.interp(np.linspace(0, len(nodes) - 1, len(w)), np.arange(len(nodes)), nodes)

    def at(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        change = np.expm1(1j * w * self._h)  # z - 1
        return self.sign * self._held(w * self._h), np.array([law(change) for law in self._laws])


class SampledProblem(Problem):
    """`Problem` for the plant, filter time, sample time and integration rule of `loop`."""

    def __init__(
        self, loop: SampledLoop, name: str, factors: tuple[float, float], tightest: float
    ) -> None:
        like = continuous_equivalent(loop.plant, loop.pid, loop.sample_time, loop.integration)
        super().__init__(like.plant, name, like.pid.tf, factors, (), tightest)
        self.spectrum = _SampledSpectrum(loop, self, tightest)
        self._template = loop
        self._fine: bool | None = None
        self._samples = 2 ** math.ceil(math.log2(16 * loop.plant.delay / loop.sample_time + 256))
        self._on_circle: dict[int, tuple[np.ndarray, ...]] = {}

    def _closed(self, gains: np.ndarray) -> Any:
        kp, ki, kd = self.sign * gains
        return replace(self._template, pid=PID(kp, ki, kd, self._template.pid.tf))

    def _stability_only(self, gains: np.ndarray) -> tuple[float, np.ndarray] | None:
        return (0.0, np.zeros(3)) if self._closed(gains).stable else None

    def log_cost(self, gains: np.ndarray, gradient: bool = True) -> tuple[float, np.ndarray] | None:
        loop = self._closed(gains)
        if not loop.stable:
            return None
        if self._fine is None:  # chosen once, so that the cost stays smooth
            rings = [p.imag / 10 for p in loop.plant.poles if p.imag > -2 * p.real]
            angles = [*gain_crossovers(loop_pulse(loop)), *np.multiply(rings, loop.sample_time)]
            self._fine = max(angles, default=0.0) < _FINE or self._samples > _MOST_SAMPLES
        if not self._fine:
            return self._summed(gains, gradient)
        equivalent = np.eye(3)
        equivalent[0, 1] = (PRESENT_SHARE[loop.integration] - 0.5) * loop.sample_time
        outcome = super().log_cost(equivalent @ gains, gradient)
        return outcome and (outcome[0], outcome[1] @ equivalent if gradient else outcome[1])

    def _summed(self, gains: np.ndarray, gradient: bool) -> tuple[float, np.ndarray] | None:
        """The cost by inverse FFT. A tail that outlasts the samples wraps round, and so counts."""
        h, factors = self._template.sample_time, np.array(self.factors)
        samples = self._samples
        while True:
            if samples not in self._on_circle:
                angles = circle(samples)
                self._on_circle[samples] = *self.spectrum.at(angles / h), -np.expm1(-1j * angles)
            plant, terms, difference = self._on_circle[samples]
            sensitivity = 1 / (1 + plant * (gains @ terms))
            transforms = np.outer(factors, h * sensitivity / difference)
            transforms[1] *= plant
            errors = np.fft.irfft(transforms)
            cost, late = abs(errors).sum(), abs(errors[:, samples // 2 : -samples // 4]).sum()
            if late < _LEFT_OVER * cost or samples >= _MOST_SAMPLES:
                break
            samples *= 2
        if late > 0.1 * cost > 2 * abs(errors.sum(axis=1)).sum():  # it rings on and on
            return None
        if not gradient:
            return math.log(cost), np.zeros(0)
        # By Parseval, each slope is an inner product with the transform of the errors' signs.
        signs = np.fft.rfft(np.sign(errors)).conj() * (2 / samples)
        signs[:, [0, -1]] /= 2
        slopes = -terms @ ((transforms * signs).sum(axis=0) * plant * sensitivity)
        return math.log(cost), slopes.real / cost

    def _descend(
        self, bounds: Bounds, start: Point, margin: float = 0.0, known: Sequence[Point] = ()
    ) -> Point | None:
        return super()._descend(bounds, start, margin + _GRID_ERROR, known)

    def _verified(self, bounds: Bounds, point: Point | None) -> Optimum | None:
        for margin in (1e-3, 1e-2, 0.1, None):
            if point is None:
                break
            if bounds_hold(loop := self._closed(point.gains), bounds):
                return Optimum(point, loop)
            point = self._descend(bounds, point, margin) if margin else None
        return None


def bounds_hold(loop: Any, bounds: Bounds) -> bool:
    limits = bounds._asdict().items()
    return all(limit == math.inf or getattr(loop, name) <= limit for name, limit in limits)
