"""Signals held as one Chebyshev polynomial per piece of time, so that jumps fall on borders."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

TERMS = 16
CELLS = 64  # a piece is searched for sign changes on this many cells

_IDENTITY = np.eye(TERMS)
_ORDERS = np.arange(TERMS + 1.0)
_NODES = np.linspace(-1, 1, CELLS + 1)
_WIDTHS = np.diff(_NODES, append=1.0)  # the last "cell" is the border with the next piece
ON_GRID = chebyshev.chebvander(_NODES, TERMS - 1).T.copy()
DERIVATIVE = np.pad(chebyshev.chebder(_IDENTITY), ((0, 1), (0, 0))).T.copy()
_PRIMITIVE = chebyshev.chebint(_IDENTITY, lbnd=-1)
AREA = _PRIMITIVE.sum(axis=0)
_TAYLOR = np.stack([_PRIMITIVE, np.eye(TERMS + 1, TERMS), np.pad(DERIVATIVE.T, ((0, 1), (0, 0)))])


class Collocation(NamedTuple):
    """Radau points on a piece of length one. The last is its end, which damps stiff modes."""

    integral: np.ndarray  # values at the points -> their integral from the start, at the points
    slope: np.ndarray  # values at the points -> their derivative there
    to_terms: np.ndarray  # values at the points -> Chebyshev coefficients


@cache
def collocation(count: int) -> Collocation:
    points = np.sort(legendre.legroots([0] * (count - 1) + [-1, 1]).real)
    to_terms = np.zeros((TERMS, count))
    to_terms[:count] = np.linalg.inv(chebyshev.chebvander(points, count - 1))
    at_points = chebyshev.chebvander(points, TERMS)
    return Collocation(
        at_points @ _PRIMITIVE @ to_terms / 2,
        at_points[:, :-1] @ DERIVATIVE.T @ to_terms * 2,
        to_terms,
    )


def sign_changes(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Piece and position in [-1, 1] near each sign change, and whether it is inside the piece."""
    values = coefficients.dot(ON_GRID).ravel()
    positive = values > 0
    index = (positive[1:] != positive[:-1]).nonzero()[0]
    piece, cell = np.divmod(index, CELLS + 1)
    before, width = values[index], _WIDTHS[cell]
    return piece, _NODES[cell] + width * before / (before - values[1:][index]), width > 0


def taylor_rows(x: np.ndarray) -> np.ndarray:
    """Rows that turn a piece's coefficients into its integral up to x, value and slope."""
    return np.cos(np.arccos(x)[:, None] * _ORDERS) @ _TAYLOR


def newton_step(rows: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The way from each position to the zero beside it, at most one cell."""
    value, slope = np.vecdot(rows[1:], coefficients)
    return -value / np.copysign(np.maximum(abs(slope), abs(value) * (CELLS / 2)) + 1e-300, slope)


def evaluate(coefficients: np.ndarray, piece: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Clenshaw's recurrence for (..., piece, term) coefficients at many (piece, x)."""
    first, second = np.zeros_like(x), np.zeros_like(x)
    for term in range(TERMS - 1, 0, -1):
        first, second = coefficients[..., term][..., piece] + 2 * x * first - second, first
    return coefficients[..., 0][..., piece] + x * first - second


def turning_points(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Piece and position of the local extrema inside the pieces."""
    slopes = coefficients @ DERIVATIVE
    piece, x, inside = sign_changes(slopes)
    piece, x = piece[inside], x[inside]
    for _ in range(2):
        x = np.clip(x + newton_step(taylor_rows(x), slopes[piece]), -1, 1)
    return piece, x
