"""Close in on a minimum or a crossing in many brackets at once.

A vectorised function costs about the same for a hundred points as for one, so a grid that narrows
each round beats a scalar solver. Functions take and return (bracket, point) arrays.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Function = Callable[[np.ndarray], np.ndarray]

_STEPS = np.linspace(0, 1, 33)
_NEIGHBOURS = np.array([[-1], [0], [1]])
_FLAT = 1e-10  # of a minimum: what its parabola may still promise


def _grid(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    grid = low[:, None] + (high - low)[:, None] * _STEPS
    grid[:, -1] = high  # exactly, so that a minimum on a bound is seen to be on it
    return grid


def local_minima(values: np.ndarray) -> np.ndarray:
    """Their indices. An end can be one, and a flat bottom counts once."""
    padded = np.pad(values, 1, constant_values=np.inf)
    return np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))


def lowest(
    function: Function, low: ArrayLike, high: ArrayLike, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """The place and value of the minimum in each bracket."""
    start, end = np.atleast_1d(low, high)
    first = np.arange(0, len(start) * len(_STEPS), len(_STEPS))
    for _ in range(rounds):
        x = _grid(start, end)
        values = function(x)
        best = values.argmin(axis=1)
        start, _, end = x.take(best.clip(1, len(_STEPS) - 2) + first + _NEIGHBOURS)
    return x.take(best + first), values.take(best + first)


def bottom_of_dip(
    function: Callable[[float], float], places: list[float], values: list[float]
) -> tuple[float, float]:
    """The minimum of a smooth function between three points, of which the middle is the lowest.

    It goes by parabolas and from point to point, which for a single dip is quicker than a grid.
    """
    (a, b, c), (left, least, right), settled = places, values, False
    for attempt in range(100):
        fall, rise = (least - left) / (b - a), (right - least) / (c - b)
        bend = (rise - fall) / (c - a)
        x = (a + b - fall / bend) / 2 if 0 < bend < math.inf else b
        # A parabola through a far point can mislead, so one from close by must agree with it.
        if (flat := 0 < bend * (x - b) ** 2 + 1e-300 < _FLAT * least) and settled:
            break
        wider = c if c - b > b - a else a
        if flat or attempt % 4 == 3 or not a < x < c or x == b:
            x = b + (wider - b) * (0.001 if flat else 0.38)
        if x == b:
            break
        settled, value = flat, function(x)
        if value < least:
            b, least, x, value = x, value, b, least
        if x < b:
            a, left = x, value
        else:
            c, right = x, value
    return b, least


def first_crossing(function: Function, low: ArrayLike, high: ArrayLike, rounds: int) -> np.ndarray:
    """Where the function first rises to zero in each bracket; its end if it never does."""
    start, end = np.atleast_1d(low, high)
    rows = np.arange(len(start))
    for _ in range(rounds):
        x = _grid(start, end)
        values = function(x)
        reached = values >= 0
        reached[:, -1] = True
        after = reached.argmax(axis=1)
        before = np.maximum(after - 1, 0)
        start, end = x[rows, before], x[rows, after]
    short, over = -values[rows, before], np.maximum(values[rows, after], 0)
    return start + (end - start) * short / np.where(after, short + over, 1.0)
