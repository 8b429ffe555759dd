"""Close in on a minimum or a crossing in many brackets at once.

A vectorised function costs about the same for 33 points as for one, so a grid that narrows
sixteenfold each round beats a scalar solver. Functions take and return (bracket, point) arrays.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Function = Callable[[np.ndarray], np.ndarray]

_STEPS = np.linspace(0, 1, 33)


def _grid(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    grid = low[:, None] + (high - low)[:, None] * _STEPS
    grid[:, -1] = high  # exactly, so that a minimum on a bound is seen to be on it
    return grid


def lowest(
    function: Function, low: ArrayLike, high: ArrayLike, rounds: int = 10, flat: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The place and value of the minimum in each bracket.

    Once the function bends by less than `flat` times its value between neighbouring points, a
    parabola through the lowest three gives the value, which saves half the rounds.
    """
    start, end = np.atleast_1d(low, high)
    if not len(start):
        return start, start
    rows = np.arange(len(start))
    for _ in range(rounds):
        x = _grid(start, end)
        values = function(x)
        best = values.argmin(axis=1)
        i = np.minimum(np.maximum(best, 1), len(_STEPS) - 2)
        left, middle, right = values[rows, i - 1], values[rows, i], values[rows, i + 1]
        start, end, bend = x[rows, i - 1], x[rows, i + 1], left + right - 2 * middle
        if flat and not (bend > flat * middle).any():
            break
    least = values[rows, best]
    inside = (bend > 0) & (abs(right - left) <= bend) & (bend <= flat * middle)
    least[inside] = middle[inside] - (right - left)[inside] ** 2 / (8 * bend[inside])
    return x[rows, best], least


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
