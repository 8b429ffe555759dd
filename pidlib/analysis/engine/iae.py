"""The integral of the absolute error to infinite time, and its exact gradient.

The IAE is the total variation of the running integral of the error. That integral turns where
the error changes sign, and its final value is known in closed form.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..transfer import OpenLoop
from .pieces import AREA, AREA_AFTER, CELLS, areas_after_zeros, basis_at, nearer_zeros, sign_changes
from .stepping import Curves, gain_slopes, too_slow

ERROR, LOAD = 0, 1  # signals of a period map


def vanishes(loop: OpenLoop, signal: int) -> bool:
    return (loop.den, loop.form.load)[signal][-1] == 0


def _signed_integral(loop: OpenLoop, signal: int) -> float:
    return (loop.den, loop.form.load)[signal][-2] / loop.static


def iae(loop: OpenLoop, curves: Curves, signal: int) -> float:
    """The IAE in the plant's time unit."""
    terms, widths = curves.coefficients[signal], curves.widths
    piece, x, *_ = sign_changes(terms)
    after = areas_after_zeros(terms.take(piece, axis=0), x)
    # Areas are twice those in scaled time, as a piece runs from -1 to 1.
    turns = np.zeros(len(piece) + 2)
    turns[1:-1] = (terms.dot(AREA) * widths).cumsum()[piece] - after * widths[piece]
    turns[-1] = 2 * _signed_integral(loop, signal)
    lobes = abs(turns[1:] - turns[:-1])
    total = float(lobes.sum())
    if not curves.complete:
        total += float(_geometric_tail(lobes[:-1], total) - lobes[-1])
    return total * loop.form.plant.unit / 2


def weighted_iae(
    loop: OpenLoop, curves: Curves, factors: Sequence[float], exact: bool = False
) -> tuple[float, list[float]]:
    """The sum of the signals' IAEs, each times its factor, and its gradient by (kp, ki, kd).

    A zero's own movement adds nothing, so the IAE varies as a fixed weighting of the curves. Unless
    `exact`, the zeros are interpolated, which leaves eight digits of the sum.
    """
    if not curves.complete:
        raise too_slow()
    by_integral, weights = 0.0, np.zeros(curves.coefficients.shape)
    for signal, factor in enumerate(factors):
        if factor:
            terms = curves.coefficients[signal]
            piece, x, before, values = sign_changes(terms)
            if exact:
                x = nearer_zeros(terms[piece], x)
            # A piece counts with the sign at its start, and a zero turns the rest of it round. The
            # last sign is put on the integral to infinite time instead, which covers the tail.
            last = values.item(-1) > 0
            np.multiply.outer(
                factor * (values[:: CELLS + 1] > 0) - factor * last, AREA, out=weights[signal]
            )
            flips = np.where(before > 0, -factor, factor)
            np.add.at(weights[signal], piece, basis_at(x).dot(AREA_AFTER) * flips[:, None])
            by_integral += (factor if last else -factor) * _signed_integral(loop, signal)
    weights *= curves.widths[:, None]
    form, unit = loop.form, loop.form.plant.unit
    slopes = zip(gain_slopes(curves, weights).tolist(), form.terms, form.gain_units, strict=True)
    gradient = [(s - by_integral * term[-1] / loop.static) * u * unit for s, term, u in slopes]
    return (float(np.vdot(weights, curves.coefficients)) + by_integral) * unit, gradient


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
