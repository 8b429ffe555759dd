"""Close in on a minimum or a crossing in many brackets at once.

A vectorised function costs about the same for a hundred points as for one, so a grid that narrows
each round beats a scalar solver. Functions take and return (bracket, point) arrays.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Function = Callable[[np.ndarray], np.ndarray]

_STEPS = np.linspace(0, 1, 33)
_FINE_STEPS = np.linspace(0, 1, 129)  # fewer rounds, where brackets are few
_NEIGHBOURS = np.array([[-1], [0], [1]])
_FLAT = 3e-5  # below this bend, a parabola gives a minimum to eight digits


def _grid(low: np.ndarray, high: np.ndarray, steps: np.ndarray = _STEPS) -> np.ndarray:
    grid = low[:, None] + (high - low)[:, None] * steps
    grid[:, -1] = high  # exactly, so that a minimum on a bound is seen to be on it
    return grid


def lowest(
    function: Function, low: ArrayLike, high: ArrayLike, rounds: int = 10, smooth: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The place and value of the minimum in each bracket.

    For a `smooth` function a parabola through the lowest three points ends the search early.
    """
    start, end = np.atleast_1d(low, high)
    if not len(start):
        return start, start
    steps = _FINE_STEPS if smooth and len(start) < 8 else _STEPS
    first = np.arange(0, len(start) * len(steps), len(steps))
    for _ in range(rounds):
        x = _grid(start, end, steps)
        values = function(x)
        best = values.argmin(axis=1)
        around = (np.minimum(np.maximum(best, 1), len(steps) - 2) + first) + _NEIGHBOURS
        (start, _, end), (left, middle, right) = x.take(around), values.take(around)
        bend = left + right - 2 * middle
        if smooth and not any((bend > _FLAT * middle).tolist()):
            break
    least, tilt = values.take(best + first), right - left
    if smooth:
        inside = (abs(tilt) < bend) & (bend <= _FLAT * middle)
        least -= np.divide(tilt * tilt, 8 * bend, out=np.zeros(len(least)), where=inside)
    return x.take(best + first), least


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
