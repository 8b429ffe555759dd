"""Starting points for the optimiser, from a scan of every controller shape.

Along one shape L = k L0, and each frequency forbids an interval of k that a quadratic gives. What
the intervals leave free meets the bounds, and the Nyquist count tells which of it is stable.
"""

import math
from typing import NamedTuple

import numpy as np

from ...analysis.transfer import scaled, time_scales
from ...models.polynomials import in_right_half_plane
from .bounds import Bounds, Spectrum

Signs = tuple[int, int, int]  # of kp, ki and kd, against the sign that ki needs
ONE_SIGN: Signs = (1, 1, 1)
MIXED_SIGNS: tuple[Signs, ...] = ((-1, 1, 1), (1, 1, -1), (-1, 1, -1))


class Starts(NamedTuple):
    """Gains that meet the bounds on the grid, and lower bounds on their two IAEs."""

    gains: np.ndarray  # (start, 3)
    least_iae: np.ndarray  # (start, output or input)


def scan(
    spectrum: Spectrum, bounds: Bounds, free: list[int], per_decade: float, signs: Signs = ONE_SIGN
) -> Starts:
    shapes = _shapes(spectrum, free, per_decade) * signs
    thin = _thinned(spectrum, bounds)
    w, response, turning = spectrum.w[thin], spectrum.response[thin], spectrum.turning[thin]
    controllers = shapes @ spectrum.terms[:, thin]
    loops = controllers * response
    loops[:, turning] = -abs(loops[:, turning])

    shape, gain = _free_gains(controllers, loops, turning, bounds)
    loops = loops[shape] * gain[:, None]
    stable = _unstable_poles(spectrum, loops[:, ~turning], 1 in free) == 0
    # An error's transform never exceeds its IAE, and for a well-damped loop it comes close.
    error = 1 / (abs(1 + loops[stable]) * w)
    least = np.column_stack([error.max(axis=1), (error * abs(response)).max(axis=1)])
    return Starts((shapes[shape] * gain[:, None])[stable], least)


def _shapes(spectrum: Spectrum, free: list[int], per_decade: float) -> np.ndarray:
    """Rows (1, 1/ti, td) that cover the plant's time scales."""
    plant, times = spectrum.plant, time_scales(spectrum.plant)
    ringing = any(pole.imag > abs(pole.real) for pole in scaled(plant).poles)
    fast = plant.delay if plant.delay and not ringing else min(times)
    span = math.log10(30 * spectrum.slowest / fast) + 1
    grid = fast * 10 ** np.arange(-1, span - 1, max(1 / per_decade, span / (8 * per_decade)))
    longer = 10 ** np.arange(math.log10(spectrum.longest_ti), math.log10(grid[-1]) + 0.5, -1)
    rates = (1 / np.append(grid, longer)).tolist() if 1 in free else [0.0]
    leads = [0.0] + (grid[grid < 10 * spectrum.slowest].tolist() if 2 in free else [])
    return np.array(
        [(1, rate, td) for rate in rates for td in leads if td * rate < 30 + 1e3 * ringing]
    )


def _thinned(spectrum: Spectrum, bounds: Bounds) -> np.ndarray:
    """Every few nodes: the wider the forbidden circle, the fewer it takes to notice it."""
    stride = 6 if min(bounds.ms, bounds.mt) < 2.5 else 3 if min(bounds[:2]) < 6 else 1
    return np.arange(len(spectrum.w) - 1, -1, -stride)[::-1]


def _free_gains(
    controllers: np.ndarray, loops: np.ndarray, turning: np.ndarray, bounds: Bounds
) -> tuple[np.ndarray, np.ndarray]:
    """Shape and gain near the top of every stretch of gain that no frequency forbids."""
    square, left = loops.real**2 + loops.imag**2, -loops.real
    quadratics = [(square, 1 - bounds.ms**-2), (square * (1 - bounds.mt**-2), 1.0)]
    if math.isfinite(bounds.mks):
        quadratics.append((square - abs(controllers / bounds.mks) ** 2, 1.0))
    low, high = np.full(loops.shape, np.inf), np.zeros(loops.shape)
    with np.errstate(invalid="ignore", divide="ignore"):
        for a, c in quadratics:  # forbidden where a k² - 2 left k + c < 0
            root = left + np.sqrt(left * left - a * c)
            hit = root > 0
            np.minimum(low, c / root, out=low, where=hit)
            np.maximum(high, root / np.maximum(a, 0), out=high, where=hit)
    high[:, turning] = np.inf
    # Joining neighbours keeps an interval that moves with frequency in one piece.
    low, high = np.minimum(low[:, 1:], low[:, :-1]), np.maximum(high[:, 1:], high[:, :-1])
    high[np.isinf(low)] = np.inf
    # With both ends sorted, a gap opens wherever as many intervals have ended as have begun.
    low.sort(axis=1)
    high.sort(axis=1)
    high = np.column_stack([np.zeros(len(high)), high[:, :-1]])
    shape, index = ((low > high) & np.isfinite(low)).nonzero()
    top, bottom = low[shape, index], high[shape, index]
    gain = np.maximum(0.99 * top, np.sqrt(top * bottom))
    if min(bounds.ms, bounds.mt) < 2:
        return shape, gain
    # Under a loose bound the best gain lies well inside it.
    return np.tile(shape, 2), np.append(gain, np.maximum(0.5 * top, np.sqrt(top * bottom)))


def _unstable_poles(spectrum: Spectrum, loops: np.ndarray, integral: bool) -> np.ndarray:
    upper = loops.imag > 0
    row, i = (upper[:, 1:] != upper[:, :-1]).nonzero()
    a, b = loops[row, i], loops[row, i + 1]
    outside = a.real + (b.real - a.real) * a.imag / (a.imag - b.imag) < -1
    turns = np.bincount(row, outside * np.where(upper[row, i], 1.0, -1.0), len(loops))
    turned = 2 * np.pi * turns - np.angle(1 + loops[:, 0])
    poles = scaled(spectrum.plant).poles
    unstable = sum(in_right_half_plane(pole) for pole in poles)
    return np.round(unstable + (poles.count(0) + integral) / 2 - turned / np.pi)
