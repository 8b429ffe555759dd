"""Gain, phase and delay margins, each the worst over all crossovers."""

import math
from cmath import phase
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from ..models import polynomials as poly
from .sensitivity import search_grid
from .transfer import OpenLoop, squared_magnitude

_AtFrequencies = list[tuple[float, float]]  # (value, frequency)


@dataclass(frozen=True)
class Margins:
    """How far a loop is from instability. An unstable loop has none: 1, 1, 0 and 0.

    Attributes
    ----------
    gain
        The factor above 1 on the gain that makes the loop unstable; inf if none does.
    gain_reduction
        The factor below 1 that does so; 0 if none does.
    phase
        The least phase shift that does so, in degrees; inf if the loop gain never crosses 1.
    delay
        The least added delay that does so.
    gain_crossover, phase_crossover
        The frequencies that set `phase` and `gain`, in radians per time unit; None if none does.
    """

    gain: float
    gain_reduction: float
    phase: float
    delay: float
    gain_crossover: float | None = None
    phase_crossover: float | None = None


NO_MARGINS = Margins(gain=1.0, gain_reduction=1.0, phase=0.0, delay=0.0)


def margins(loop: OpenLoop) -> Margins:
    angles = [(phase(-_direction(loop, w)), w) for w in loop.crossovers]
    found = worst_margins(_critical_gains(loop), angles, loop.form.plant.unit)
    return found if abs(loop.at_infinity) < 1 else replace(found, delay=0.0)


def worst_margins(factors: _AtFrequencies, angles: _AtFrequencies, unit: float) -> Margins:
    """From the gain factors and the phase lags that put L on -1, at frequencies per `unit`."""
    gain, phase_crossover = min((f for f in factors if f[0] > 1), default=(math.inf, None))
    angle, gain_crossover = min(((abs(a), w) for a, w in angles), default=(math.inf, None))
    return Margins(
        gain=gain,
        gain_reduction=max((factor for factor, _ in factors if 0 < factor < 1), default=0.0),
        phase=math.degrees(angle),
        delay=unit * min((a % math.tau / w for a, w in angles), default=math.inf),
        gain_crossover=None if gain_crossover is None else gain_crossover / unit,
        phase_crossover=None if phase_crossover is None else phase_crossover / unit,
    )


def _direction(loop: OpenLoop, w: float) -> complex:
    """L times |den|²: the same angle as L, and finite at a pole."""
    top, bottom = loop.parts(w)
    return top * bottom.conjugate()


def _critical_gains(loop: OpenLoop) -> _AtFrequencies:
    """(factor, frequency) wherever that factor on the gain puts L on -1."""
    found = []
    if loop.num[-1] * loop.den[-1] < 0:
        found.append((-loop.den[-1] / loop.num[-1], 0.0))
    if loop.at_infinity < 0 or (loop.delay and loop.at_infinity):
        found.append((1 / abs(loop.at_infinity), math.inf))
    w, resolved = search_grid(loop, loop.den, _phase_turning_points(loop))
    top, bottom = loop.parts(w)
    direction = top * bottom.conj()
    upper, left = direction.imag > 0, direction.real < 0
    for i in (resolved & (upper[1:] != upper[:-1]) & (left[1:] | left[:-1])).nonzero()[0]:
        crossing = float(w[i])
        ends = _direction(loop, crossing).imag, _direction(loop, float(w[i + 1])).imag
        if min(ends) < 0 < max(ends):
            crossing = brentq(lambda x: _direction(loop, x).imag, w[i], w[i + 1], xtol=1e-300)
        elif abs(ends[1]) < abs(ends[0]):
            crossing = float(w[i + 1])
        top, bottom = loop.parts(crossing)
        # The angle also flips at an undamped pole or zero, which is no crossing.
        if 1e-12 * abs(top) < abs(bottom) < 1e12 * abs(top) and (top / bottom).real < 0:
            found.append((abs(bottom / top), crossing))
    return found


def _phase_turning_points(loop: OpenLoop) -> list[float]:
    """With these on the grid, a phase that only just passes -180° is not stepped over."""
    product = poly.multiply(loop.num, poly.rescale(loop.den, -1.0))
    slope = poly.multiply(poly.derivative(product), poly.rescale(product, -1.0))
    real_part = poly.rescale(slope[(len(slope) - 1) % 2 :: 2], -1.0)
    turning = poly.add(real_part, [-loop.delay * c for c in squared_magnitude(product)])
    return [abs(x) ** 0.5 for x in poly.roots(turning) if x.real > abs(x.imag)]
