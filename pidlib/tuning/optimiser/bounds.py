"""Bounds on Ms, Mt and Mks as smooth constraints on the gains.

The frequency axis is cut into narrow bands and each band's peak is one constraint, so that two
peaks can touch the bound at once without making a corner.
"""

import math
from typing import NamedTuple

import numpy as np

from ...analysis.transfer import scaled, time_scales
from ...models import PidlibError, Plant
from ...models import polynomials as poly
from ...models.errors import finite
from ...models.polynomials import in_right_half_plane

_BAND = 12  # grid cells
_TURNING = 40.0  # radians of delay, beyond which the phase is taken to be the worst possible
_AXIS = 1j + 1e-9  # just right of the imaginary axis, where undamped poles are finite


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
        times = time_scales(plant)
        # The tighter the bound the slower the loop, and twice over on an integrator.
        self.slowest = max(times) / min(tightest - 1, 1) ** (1 + (plant.integrators > 0))
        # An unstable pole may leave room for only a trace of integral action.
        unstable = any(in_right_half_plane(pole) for pole in self._scaled.poles)
        self.longest_ti = self.slowest * (3e4 if unstable else 30)
        self.w = w = self._grid(0.03 / self.longest_ti, 300 / min(times + [tf] * (tf > 0)))
        self.response, self.terms = self.at(w)
        self.turning = w * plant.delay > _TURNING
        self._bands = np.arange(0, len(w) - 1, _BAND)[:, None] + np.arange(_BAND + 1)

    def _grid(self, low: float, high: float) -> np.ndarray:
        """Nodes at equal steps of a clock that runs faster wherever the response changes faster."""
        g, delay = self._scaled, self.plant.delay
        ringing = [r / g.unit for r in (*g.poles, *g.zeros) if r.imag > 1.5 * abs(r.real)]
        widths = [max(abs(root.real), 1e-7 * root.imag) for root in ringing]
        parts = [np.exp(np.arange(math.log(low), math.log(high), 0.1))]
        for root, width in zip(ringing, widths, strict=True):
            reach = math.asinh(0.9 * root.imag / width)
            parts.append(root.imag + width * np.sinh(np.arange(-reach, reach, 0.1)))
        w = np.sort(np.concatenate(parts))
        clock = np.log(w) * (32 + 1.5 * len(g.den)) + np.minimum(w * delay, _TURNING) * 8
        for root, width in zip(ringing, widths, strict=True):
            clock += 18 * np.arcsinh((w - root.imag) / width)
        cells = _BAND * math.ceil((clock[-1] - clock[0]) / _BAND)
        w = np.interp(np.linspace(clock[0], clock[-1], cells + 1), clock, w)
        return np.append(w, w[-1] * 1.6 ** np.arange(1, _BAND + 1))

    def at(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The plant, with the gains' sign taken into it, and the terms 1, 1/s and s/(tf s + 1)."""
        g, s = self._scaled, _AXIS * w
        x = s * g.unit
        response = poly.evaluate(g.num, x) / poly.evaluate(g.den, x) * self.sign
        terms = np.ones((3, len(w)), dtype=complex)
        terms[1], terms[2] = 1 / s, s / (self.tf * s + 1) if self.tf else s
        return response * np.exp(-1j * self.plant.delay * w) if g.delay else response, terms

    def loop(self, controller: np.ndarray) -> np.ndarray:
        return _worst_phase(controller * self.response, self.turning)

    def natural_steps(self, gains: np.ndarray) -> np.ndarray:
        """For each gain, the change that would move 1 + L by its own size at some frequency."""
        distance = abs(1 + self.loop(gains.dot(self.terms)))
        return 1 / abs(self.terms * (self.response / distance)).max(axis=1)

    def log_peaks(self, gains: np.ndarray, kinds: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of each band's peak, as (kind, band), and its gradient by the gains.

        Kinds 0, 1 and 2 are S, T and CS. A peak's own movement does not change its height.
        """
        controller = gains.dot(self.terms)
        loop = self.loop(controller)
        distance = abs(1 + loop)
        sizes = [abs((loop, controller)[kind - 1]) + 1e-100 if kind else 1.0 for kind in kinds]
        w = self._locate(np.square([distance / size for size in sizes]))

        response, terms = self.at(w.ravel())
        controller = gains.dot(terms)
        turning = w.ravel() * self.plant.delay > _TURNING
        loop = _worst_phase(controller * response, turning)
        relative = terms / controller
        through_loop = np.where(turning, relative.real, relative) * (loop / (1 + loop))
        heights = -np.log(abs(1 + loop)).reshape(w.shape)
        slopes = -through_loop.real.T.reshape(*w.shape, 3)
        for row, kind in enumerate(kinds):
            if kind:
                part = slice(row * w.shape[1], (row + 1) * w.shape[1])
                heights[row] += np.log(abs((loop, controller)[kind - 1][part]))
                slopes[row] += relative[:, part].real.T
        return heights, slopes

    def _locate(self, values: np.ndarray) -> np.ndarray:
        """The frequency of each row's minimum in each band, by a parabola through three nodes."""
        bands, grid = self._bands, self.w
        i = values[:, bands].argmin(axis=2) + bands[:, 0]
        w = grid[i]
        row, band = ((i > 0) & (i < len(grid) - 1)).nonzero()
        i = i[row, band]
        middle = values[row, i]
        rise_left, rise_right = values[row, i - 1] - middle, values[row, i + 1] - middle
        dip = (rise_left > 0) & (rise_right > 0)
        row, band, i = row[dip], band[dip], i[dip]
        left, right = grid[i] - grid[i - 1], grid[i + 1] - grid[i]
        pull_right, pull_left = rise_left[dip] * right, rise_right[dip] * left
        vertex = grid[i] + (pull_right * right - pull_left * left) / (2 * (pull_right + pull_left))
        start = band * _BAND
        w[row, band] = np.minimum(np.maximum(vertex, grid[start]), grid[start + _BAND])
        return w


def _worst_phase(loop: np.ndarray, turning: np.ndarray) -> np.ndarray:
    loop[turning] = -np.minimum(abs(loop[turning]), 1 - 1e-9)
    return loop
