"""Whether den(s) + num(s) exp(-delay s) has all its roots in the open left half-plane."""

import math
from cmath import phase
from collections.abc import Iterable

from ..models import polynomials as poly
from .transfer import OpenLoop

# A loop closer to the boundary than rounding can tell is on it, and so not stable.
_BOUNDARY = 1e-11


def is_stable(loop: OpenLoop) -> bool:
    if _cancels(loop.den[-1], loop.num[-1]):
        return False
    if loop.delay == 0:
        return not _cancels(1.0, loop.at_infinity) and all(
            root.real < -_BOUNDARY * abs(root) for root in poly.roots(loop.undelayed_characteristic)
        )
    return (
        abs(loop.at_infinity) < 1 - _BOUNDARY
        and not _has_hidden_oscillation(loop)
        and not any(_cancels(*loop.parts(w)) for w in loop.near_crossovers)
        and _right_half_plane_roots(loop) == 0
    )


def _cancels(a: complex, b: complex) -> bool:
    return abs(a + b) <= _BOUNDARY * abs(a)


def _has_hidden_oscillation(loop: OpenLoop) -> bool:
    """An undamped pole that a zero cancels stays where it is, whatever the gain."""
    for pole in loop.form.poles:
        if pole.imag and abs(pole.real) <= _BOUNDARY * pole.imag:
            size = poly.evaluate([abs(c) for c in loop.num], abs(pole))
            if abs(poly.evaluate(loop.num, pole)) <= _BOUNDARY * size:
                return True
    return False


def _right_half_plane_roots(loop: OpenLoop) -> int:
    """The argument principle, with no frequency grid.

    Where |L| < 1 the characteristic function is den (1 + L), and where |L| > 1 it is
    num exp(-delay s) (1 + 1/L). The last factor cannot circle the origin, and the turning of the
    others follows from their roots, so only the crossovers need to be visited.
    """
    turned, high, above = 0.0, math.inf, False
    for low in [*reversed(loop.crossovers), 0.0]:
        if above:
            turned += _turning(loop.zeros, low, high) - loop.delay * (high - low)
        else:
            turned += _turning(loop.form.poles, low, high)
        if low:
            top, bottom = loop.parts(low)
            # Each side of the crossover adds its last factor's angle; they differ by arg L.
            step = phase(top * bottom.conjugate())
            turned += step if above else -step
        high, above = low, not above
    return round(len(loop.form.poles) / 2 - turned / math.pi)


def _turning(roots: Iterable[complex], low: float, high: float) -> float:
    return sum(
        phase((1j * high - root if high < math.inf else 1j) * (1j * low - root).conjugate())
        for root in roots
    )
