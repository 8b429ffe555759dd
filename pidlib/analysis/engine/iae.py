"""The integral of the absolute error to infinite time, and its exact gradient.

The IAE is the total variation of the running integral of the error. That integral turns where
the error changes sign, and its final value is known in closed form.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..transfer import OpenLoop
from .pieces import AREA, newton_step, sign_changes, taylor_rows
from .stepping import Curves, gain_slopes, too_slow

ERROR, LOAD = 0, 1  # signals of a period map


def vanishes(loop: OpenLoop, signal: int) -> bool:
    return (loop.den, loop.form.load)[signal][-1] == 0


class _Lobes(NamedTuple):
    """The signed areas between a signal's zeros, and where those zeros are."""

    areas: np.ndarray  # one more than there are zeros; the last runs to infinite time
    piece: np.ndarray
    up_to_zero: np.ndarray  # rows that give, from a piece's terms, its integral up to the zero


def _lobes(loop: OpenLoop, curves: Curves, signal: int) -> _Lobes:
    """In units of time that are twice the scaled ones, as a piece runs from -1 to 1."""
    terms, widths = curves.coefficients[signal], curves.widths
    piece, x, inside = sign_changes(terms)
    rows, crossed = taylor_rows(x), terms[piece]
    step = (newton_step(rows, crossed) * inside)[:, None]
    up_to_zero = rows[0] + step * (rows[1] + step / 2 * rows[2])
    turns = np.zeros(len(piece) + 2)
    past_zero = np.vecdot(crossed, AREA - up_to_zero) * widths[piece]
    turns[1:-1] = (terms.dot(AREA) * widths).cumsum()[piece] - past_zero
    turns[-1] = 2 * _signed_integral(loop, signal)
    return _Lobes(turns[1:] - turns[:-1], piece, up_to_zero)


def _signed_integral(loop: OpenLoop, signal: int) -> float:
    return (loop.den, loop.form.load)[signal][-2] / (loop.den[-1] + loop.num[-1])


def iae(loop: OpenLoop, curves: Curves, signal: int) -> float:
    """The IAE in the plant's time unit."""
    lobes = abs(_lobes(loop, curves, signal).areas)
    total = float(lobes.sum())
    if not curves.complete:
        total += _geometric_tail(lobes[:-1], total) - float(lobes[-1])
    return float(total) * loop.form.plant.unit / 2


def weighted_iae(
    loop: OpenLoop, curves: Curves, factors: Sequence[float]
) -> tuple[float, np.ndarray]:
    """The sum of the signals' IAEs, each times its factor, and its gradient by (kp, ki, kd).

    A zero's own movement adds nothing, so the IAE varies as a fixed weighting of the curves.
    """
    if not curves.complete:
        raise too_slow()
    total, by_integral, weights = 0.0, 0.0, np.zeros(curves.coefficients.shape)
    for signal, factor in enumerate(factors):
        if factor:
            areas, piece, up_to_zero = _lobes(loop, curves, signal)
            signs = np.copysign(factor, areas)
            total += float(areas.dot(signs))
            # A zero counts the pieces before it whole, and its own piece in part.
            flips = signs[:-1] - signs[1:]
            whole = np.bincount(piece, flips, len(curves.widths)).cumsum()
            weights[signal] = (whole[-1] - whole)[:, None] * AREA
            np.add.at(weights[signal], piece, flips[:, None] * up_to_zero)
            by_integral += float(signs[-1]) * 2 * _signed_integral(loop, signal)
    weights *= curves.widths[:, None]
    static, half_unit = loop.den[-1] + loop.num[-1], loop.form.plant.unit / 2
    slopes = zip(
        gain_slopes(curves, weights).tolist(), loop.form.terms, loop.form.gain_units, strict=True
    )
    gradient = [(slope - by_integral * term[-1] / static) * unit for slope, term, unit in slopes]
    return total * half_unit, np.array(gradient) * half_unit


def _geometric_tail(lobes: np.ndarray, so_far: float) -> float:
    """What is left of one barely damped oscillation, whose lobes shrink by a fixed ratio."""
    gap = len(lobes) // 3
    if gap < 10:
        raise too_slow()
    first, middle, last = lobes[-1 - 2 * gap :: gap]
    if not first > middle > last > 0:
        raise too_slow()
    early, late = (last / math.expm1(math.log(r) / gap) for r in (first / middle, middle / last))
    if abs(early - late) > 1e-6 * (so_far + late):
        raise too_slow()
    return late
