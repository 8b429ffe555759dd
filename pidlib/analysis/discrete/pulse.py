"""A sampled loop's transfer function as zeros, poles and a delay, and what the unit circle shows.

Nothing here builds the characteristic polynomial, so a delay of a million samples costs no more
than one of three, and poles that crowd near z = 1 keep their digits.
"""

import cmath
import math
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...models import PID, Plant
from ...models import polynomials as poly
from ...models.pid import transfer_function
from .hold import HeldPlant, held_plant


class Pulse(NamedTuple):
    """``gain * prod(z - 1 - zero) / prod(z - 1 - pole) / z**lag``: roots are counted from z = 1."""

    gain: float
    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]
    lag: int

    def __call__(self, angle: Any) -> Any:
        """The value at ``z = exp(1j * angle)``, for a number or an array."""
        library: Any = np if isinstance(angle, np.ndarray) else cmath
        offset = 2j * library.sin(angle / 2) * library.exp(0.5j * angle)
        value = self.gain * library.exp(-1j * self.lag * angle)
        for zero in self.zeros:
            value = value * (offset - zero)
        for pole in self.poles:
            value = value / (offset - pole + 1e-30)  # finite at an undamped pole
        return value


@lru_cache(maxsize=4096)
def sampled_plant(plant: Plant, sample_time: float) -> tuple[HeldPlant, Pulse]:
    """The plant behind a hold, as state equations and as zeros and poles."""
    held = held_plant(plant, sample_time)
    poles = np.expm1(np.array(plant.poles, dtype=complex) * sample_time)
    # The numerator is the denominator times the series of the plant in 1/(z - 1).
    series, column = [held.d + held.c @ held.newer], held.older + held.a @ held.newer
    for _ in poles:
        series.append(held.c @ column)
        column = held.a @ column - column
    num = poly.multiply(_from_factors([[1, -pole] for pole in poles.tolist()]), series)
    num = poly.trim([float(c) for c in num[: len(series)]])
    return held, Pulse(num[0], tuple(poly.roots(num)), tuple(poles.tolist()), held.whole + 1)


def under(plant: Pulse, law: PID) -> Pulse:
    """The open loop of a sampled plant and a law that `per_sample` gave."""
    num, den = transfer_function(law)
    zeros, poles = (*plant.zeros, *poly.roots(num)), (*plant.poles, *poly.roots(den))
    return Pulse(plant.gain * num[0] / den[0], zeros, poles, plant.lag)


def _from_factors(factors: list[list[complex]]) -> list[float]:
    return [c.real for c in reduce(poly.multiply, factors, [1 + 0j])]


@lru_cache(maxsize=16)
def gain_crossovers(loop: Pulse) -> tuple[float, ...]:
    """The angles between 0 and π at which the magnitude is 1, in rising order."""
    # On the circle each factor's squared size is linear in x = |z - 1|².
    top, bottom = (
        _from_factors([[1 + root, root * root] for root in roots])
        for roots in (loop.zeros, loop.poles)
    )
    roots = poly.roots(poly.add([-loop.gain * loop.gain * c for c in top], bottom))
    squares = sorted(x.real for x in roots if not x.imag and 0 < x.real < 4)
    return tuple(2 * math.asin(math.sqrt(x) / 2) for x in squares)


def nearest_miss(loop: Pulse) -> float:
    """The distance from -1 at 0, π and the crossovers: the only places where stability is lost."""
    return min(abs(1 + loop(angle)) for angle in (0.0, *gain_crossovers(loop), math.pi))


def is_stable(loop: Pulse) -> bool:
    """Whether all roots of 1 + loop lie inside the unit circle, by the argument principle.

    Between crossovers either the numerator or the denominator is the larger. The phase of their
    sum is that of the larger, known from its roots, plus a part that cannot wrap.
    """
    if nearest_miss(loop) < 1e-12:
        return False
    turn = 0.0
    for start, end in pairwise([0.0, *gain_crossovers(loop), math.pi]):
        high = abs(loop((start + end) / 2)) > 1
        roots, lag = (loop.zeros, 0) if high else (loop.poles, loop.lag)
        for angle, sign in ((start, -1), (end, 1)):
            phase = lag * angle + sum(_phase(root, angle) for root in roots)
            if 0 < angle < math.pi:  # at either end the loop is real and adds nothing
                phase += cmath.phase(1 + loop(angle) ** (-1 if high else 1))
            turn += sign * phase
    return round(turn / math.pi) == loop.lag + len(loop.poles)


def _phase(root: complex, angle: float) -> float:
    """The phase of z - 1 - root, up to a constant, without jumps along the circle."""
    z = cmath.exp(1j * angle)
    if abs(1 + root) <= 1:
        return angle + cmath.phase((z - 1 - root) / z)
    return cmath.phase((1 + root - z) / (1 + root))


def search_angles(loop: Pulse) -> np.ndarray:
    """Angles up to π, close enough to separate every turn of the Nyquist curve."""
    crossovers = gain_crossovers(loop)
    roots = [root for root in (*loop.zeros, *loop.poles) if root]
    lowest = min([1 / loop.lag, *crossovers, *map(abs, roots)]) / 100
    grids: list[Any] = [
        crossovers,
        np.geomspace(lowest, math.pi, int(30 * math.log10(math.pi / lowest))),
        np.linspace(0, math.pi, 8 * loop.lag + 32)[1:],
    ]
    for root in roots:
        if root.imag > 0:
            width = max(abs(1 - abs(1 + root)), 1e-9)
            grids.append(cmath.phase(1 + root) + width * np.sinh(np.linspace(-6, 6, 60)))
    angles = np.unique(np.concatenate(grids))
    return angles[(angles > 0) & (angles <= math.pi)]
