"""The integral of the absolute error to infinite time, and its exact gradient.

The IAE is the total variation of the running integral of the error. That integral turns where
the error changes sign, and its final value is known in closed form.
"""

import math

import numpy as np

from ..transfer import OpenLoop
from .pieces import AREA, Curves, newton_step, sign_changes, taylor_rows
from .stepping import too_slow

ERROR, LOAD = 0, 1  # signals of a period map


def vanishes(loop: OpenLoop, signal: int) -> bool:
    return (loop.den, loop.form.load)[signal][-1] == 0


def iae(loop: OpenLoop, curves: Curves, signal: int) -> np.ndarray:
    """The IAE in the plant's time unit, then its derivatives if the curves carry them."""
    terms, half_widths = curves.coefficients[:, signal], curves.widths / 2
    piece, x, inside = sign_changes(terms[0])
    rows, crossed = taylor_rows(x), terms[:, piece]
    step = (newton_step(rows, crossed[0]) * inside)[:, None]
    up_to_zero = rows[0] + step * (rows[1] + step / 2 * rows[2])
    areas = (terms @ AREA) * half_widths
    before = (areas.cumsum(axis=1) - areas)[:, piece]

    turns = np.zeros((len(terms), len(piece) + 2))
    turns[:, 1:-1] = before + (crossed * up_to_zero).sum(axis=2) * half_widths[piece]
    turns[:, -1] = _signed_integral(loop, signal)[: len(terms)]
    lobes = turns[:, 1:] - turns[:, :-1]
    result = lobes.dot(np.sign(lobes[0]))
    if not curves.complete:
        if len(terms) > 1:
            raise too_slow()
        result += _geometric_tail(abs(lobes[0, :-1]), result[0]) - abs(lobes[0, -1])
    result[1:] *= loop.form.gain_units[: len(terms) - 1]
    return result * loop.form.plant.unit


def _signed_integral(loop: OpenLoop, signal: int) -> list[float]:
    static = loop.den[-1] + loop.num[-1]
    value = (loop.den, loop.form.load)[signal][-2] / static
    return [value] + [-value * term[-1] / static for term in loop.form.terms]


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
