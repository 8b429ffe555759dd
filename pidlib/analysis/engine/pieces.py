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
AREA_AFTER = np.eye(TERMS + 1, 1) * AREA - _PRIMITIVE  # from `basis_at` a position to the end
_VALUE_SLOPE_AREA = np.stack(
    [np.eye(TERMS + 1, TERMS), np.pad(DERIVATIVE.T, ((0, 1), (0, 0))), AREA_AFTER]
)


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


class SignChanges(NamedTuple):
    piece: np.ndarray
    x: np.ndarray  # near the change, in [-1, 1]; 1 for a change from one piece to the next
    before: np.ndarray  # a value just before it
    values: np.ndarray  # at the ends of every cell, piece after piece


def sign_changes(coefficients: np.ndarray) -> SignChanges:
    values = coefficients.dot(ON_GRID).ravel()
    positive = values > 0
    index = (positive[1:] != positive[:-1]).nonzero()[0]
    piece, cell = np.divmod(index, CELLS + 1)
    before = values[index]
    x = _NODES[cell] + _WIDTHS[cell] * before / (before - values[1:][index])
    return SignChanges(piece, x, before, values)


def basis_at(x: np.ndarray) -> np.ndarray:
    """The Chebyshev polynomials at each position, up to the degree of a piece's integral."""
    return np.cos(np.arccos(x)[:, None] * _ORDERS)


def nearer_zeros(coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """One Newton step, for each polynomial from its own position inside."""
    value, slope, _ = np.vecdot(basis_at(x) @ _VALUE_SLOPE_AREA, coefficients)
    return np.clip(x + _newton_step(value, slope, x), -1, 1)


def areas_after_zeros(coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Each polynomial's area from its zero near `x` to the end of its piece."""
    value, slope, area = np.vecdot(basis_at(x) @ _VALUE_SLOPE_AREA, coefficients)
    return area - value * _newton_step(value, slope, x) / 2


def _newton_step(value: np.ndarray, slope: np.ndarray, x: np.ndarray) -> np.ndarray:
    """At most a cell long, and none from the border with the next piece."""
    return value * (x < 1) / np.copysign(np.hypot(slope, value * (CELLS / 2)) + 1e-300, -slope)


def evaluate(coefficients: np.ndarray, piece: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The values of (..., piece, term) coefficients at many (piece, x)."""
    basis = chebyshev.chebvander(x, TERMS - 1)
    return np.einsum("...nt,nt->...n", coefficients.take(piece, axis=-2), basis)


def turning_points(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Piece and position of the local extrema inside the pieces."""
    slopes = coefficients @ DERIVATIVE
    piece, x, *_ = sign_changes(slopes)
    piece, x = piece[x < 1], x[x < 1]
    return piece, nearer_zeros(slopes[piece], nearer_zeros(slopes[piece], x))
