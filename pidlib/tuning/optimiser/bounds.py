"""Bounds on Ms, Mt and Mks as smooth constraints on the gains.

The frequency axis is cut into narrow bands and each band's peak is one constraint, so that two
peaks can touch the bound at once without making a corner.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...analysis.transfer import scaled, time_scales
from ...analysis.zoom import lowest
from ...models import PidlibError, Plant
from ...models import polynomials as poly
from ...models.errors import finite
from ...models.polynomials import in_right_half_plane

_BAND = 12  # grid cells
_TAIL = 1.6 ** np.arange(1, _BAND + 1)  # one more band, which stands for infinite frequency
_TURNING = 40.0  # radians of delay, beyond which the phase is taken to be the worst possible
_AXIS = 1j + 1e-9  # just right of the imaginary axis, where undamped poles are finite
_RESOLVED_PEAK = 3.0  # up to this Ms or Mt, a peak spans many cells
_NEAR = 1.05  # a peak within this factor of its bound, on the grid, is looked at closely


class Bounds(NamedTuple):
    """Upper limits on the three peaks; inf for none."""

    ms: float
    mt: float
    mks: float

    def loosened(self, factor: float) -> "Bounds":
        return Bounds(1 + (self.ms - 1) * factor, 1 + (self.mt - 1) * factor, self.mks * factor)


def checked_peak(name: str, value: float) -> float:
    value = finite(name, value, allow_inf=True)
    if value <= 1:
        raise PidlibError(
            f"{name} = {value:g} cannot be reached: it must be above 1. Usual values are 1.3 to 2."
        )
    return value


class Spectrum:
    """The plant and the controller's three terms on a grid that resolves every peak."""

    def __init__(self, plant: Plant, tf: float, sign: float, tightest: float) -> None:
        self.plant, self.tf, self.sign = plant, tf, sign
        self._scaled = scaled(plant)
        self._num = [sign * c for c in self._scaled.num]
        times = time_scales(plant)
        # The tighter the bound the slower the loop, and twice over on an integrator.
        self.slowest = max(times) / min(tightest - 1, 1) ** (1 + (plant.integrators > 0))
        # An unstable pole may leave room for only a trace of integral action.
        unstable = any(in_right_half_plane(pole) for pole in self._scaled.poles)
        self.longest_ti = self.slowest * (3e4 if unstable else 30)
        self.w = w = self._grid(0.03 / self.longest_ti, 300 / min(times + [tf] * (tf > 0)))
        self.response, self.terms = self.at(w)
        self._turns_from = _TURNING / plant.delay if plant.delay else math.inf
        self.turning = w > self._turns_from
        self._turning_nodes = slice(int(w.searchsorted(self._turns_from, "right")), None)
        # Real and imaginary parts side by side, so that real gains need no conversion.
        self._loops = (self.terms * self.response).view(float)
        self._first_nodes = np.arange(0, len(w) - 1, _BAND)
        self._bands = self._first_nodes[:, None] + np.arange(_BAND + 1)
        self._ends = w[:-1:_BAND], w[_BAND::_BAND]
        self._parabolas = _parabolas(w)

    def _grid(self, low: float, high: float) -> np.ndarray:
        """Nodes at equal steps of a clock that runs faster wherever the response changes faster."""
        g, delay = self._scaled, self.plant.delay
        ringing = [r / g.unit for r in (*g.poles, *g.zeros) if r.imag > 1.5 * abs(r.real)]
        widths = [max(abs(root.real), 1e-7 * root.imag) for root in ringing]
        parts = [np.exp(np.arange(math.log(low), math.log(high), 0.1))]
        for root, width in zip(ringing, widths, strict=True):
            reach = math.asinh(0.9 * root.imag / width)
            parts.append(root.imag + width * np.sinh(np.arange(-reach, reach, 0.1)))
        w = np.sort(np.concatenate(parts)) if ringing else parts[0]
        clock = np.log(w) * (32 + 1.5 * len(g.den)) + np.minimum(w * delay, _TURNING) * 8
        for root, width in zip(ringing, widths, strict=True):
            clock += 18 * np.arcsinh((w - root.imag) / width)
        cells = _BAND * math.ceil((clock[-1] - clock[0]) / _BAND)
        w = np.interp(clock[0] + (clock[-1] - clock[0]) / cells * np.arange(cells + 1), clock, w)
        return np.concatenate([w, w[-1] * _TAIL])

    def at(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The plant, with the gains' sign taken into it, and the terms 1, 1/s and s/(tf s + 1)."""
        g, s = self._scaled, _AXIS * w
        x = s * g.unit
        top = poly.evaluate(self._num, x) if len(self._num) > 1 else self._num[0]
        response = top / poly.evaluate(g.den, x)
        terms = np.empty((3, *w.shape), dtype=complex)
        terms[0], terms[1], terms[2] = 1, 1 / s, s / (self.tf * s + 1) if self.tf else s
        return response * np.exp(-1j * self.plant.delay * w) if g.delay else response, terms

    def loop(self, gains: np.ndarray) -> np.ndarray:
        """L on the grid."""
        return _worst_phase(gains.dot(self._loops).view(complex), self.turning)

    def loops(self, gains: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """L as (row of gains, node), at its true phase."""
        return gains.dot(self._loops.view(complex).take(nodes, axis=1).view(float)).view(complex)

    def natural_steps(self, gains: np.ndarray) -> np.ndarray:
        """For each gain, the change that would move 1 + L by its own size at some frequency."""
        return 1 / (abs(self._loops.view(complex)) / abs(1 + self.loop(gains))).max(axis=1)

    def log_peaks(self, gains: np.ndarray, kinds: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of each band's peak, as (kind, band), and its gradient, as (gain, peak).

        Kinds 0, 1 and 2 are S, T and CS. A peak's own movement does not change its height.
        """
        w = self._locate(gains, kinds).ravel()
        response, terms = self.at(w)
        controller, turning = gains.dot(terms), w > self._turns_from
        loop = _worst_phase(controller * response, turning)
        peaks = 1 / (1 + loop)
        # With r = term / C, the logarithm of S changes by r (S - 1), and those of T and CS by r S.
        factor, relative, bands = peaks.copy(), terms / controller, len(self._bands)
        np.copyto(relative.imag, 0, where=turning)
        for row, kind in enumerate(kinds):
            part = slice(row * bands, (row + 1) * bands)
            if kind:
                peaks[part] *= (loop, controller)[kind - 1][part]
            else:
                factor[part] -= 1
        return np.log(abs(peaks)).reshape(-1, bands), (relative * factor).real

    def _locate(self, gains: np.ndarray, kinds: list[int]) -> np.ndarray:
        """The frequency of each band's peak, as (kind, band), by a parabola through three nodes."""
        loop = gains.dot(self._loops).view(complex)
        distance, size, turning = abs(1 + loop), abs(loop), self._turning_nodes
        distance[turning] = 1 - np.minimum(size[turning], 1 - 1e-9)
        sizes = [abs(gains.dot(self.terms)) if kind == 2 else size for kind in kinds if kind]
        inverse = np.array([distance] * (0 in kinds) + [distance / (s + 1e-100) for s in sizes])
        inverse *= inverse  # smooth even where the peak is sharp
        nodes = inverse.take(self._bands, axis=1).argmin(axis=2) + self._first_nodes
        around = inverse.take(nodes[..., None] + _around(len(kinds), len(loop)), mode="clip")
        fall, bend = np.vecdot(self._parabolas.take(nodes, axis=1), around)
        # With no dip the quotient is vast, and leads downhill to the band's end.
        vertex = self.w[nodes] + fall / np.maximum(bend, 1e-100 * abs(fall) + 1e-300)
        return np.minimum(np.maximum(vertex, self._ends[0]), self._ends[1])

    def proves(self, gains: np.ndarray, bounds: Bounds) -> bool:
        """Whether a stable loop surely meets the bounds. If not, the exact peaks must decide.

        The grid misses nothing while L keeps well away from -1, is large below the grid, and is
        taken at its worst phase above it. Each dip that comes near a bound is then closed in on.
        """
        loop = self.loop(gains)
        if min(bounds[:2]) > _RESOLVED_PEAK or bounds.mks < math.inf:
            return False
        if abs(loop[0]) < 10 or not self.turning[-1]:
            return False

        def room(loop: np.ndarray) -> np.ndarray:
            return abs(1 + loop) / np.maximum(1 / bounds.ms, abs(loop) / bounds.mt)

        def between(w: np.ndarray) -> np.ndarray:
            response, terms = self.at(w)
            loops = response * gains.dot(terms.reshape(3, -1)).reshape(w.shape)
            return room(_worst_phase(loops, w > self._turns_from))

        on_grid = room(loop)
        left, middle, right = on_grid[:-2], on_grid[1:-1], on_grid[2:]
        i = ((middle < _NEAR) & (middle <= left) & (middle <= right)).nonzero()[0]
        _, least = lowest(between, self.w[i], self.w[i + 2], smooth=True)
        return bool(min([on_grid.min(), *least]) > 1 + 1e-7)


@lru_cache(maxsize=16)
def _around(rows: int, length: int) -> np.ndarray:
    """What leads from a node's number to the flat index of it and its neighbours, in each row."""
    return np.arange(rows)[:, None, None] * length + np.arange(-1, 2)


def _parabolas(w: np.ndarray) -> np.ndarray:
    """Weights on a node and its neighbours: the ratio of the two sums is the way to the vertex."""
    weights = np.zeros((2, len(w), 3))
    left, right = w[1:-1] - w[:-2], w[2:] - w[1:-1]
    weights[0, 1:-1, 0], weights[0, 1:-1, 2] = right * right, -left * left
    weights[1, 1:-1, 0], weights[1, 1:-1, 2] = 2 * right, 2 * left
    weights[:, :, 1] = -weights[:, :, 0] - weights[:, :, 2]
    return weights


def _worst_phase(loop: np.ndarray, turning: np.ndarray) -> np.ndarray:
    np.copyto(loop, -np.minimum(abs(loop), 1 - 1e-9), where=turning)
    return loop
