"""A lower bound on Ms that costs a small part of `Loop.ms`, and nearly always equals it.

The sensitivity at any one frequency is such a bound, whether or not the loop is stable. So it
does no harm here to miss the highest peak, and nothing needs proving.
"""

import cmath
import math
from functools import lru_cache

import numpy as np

from ..analysis.transfer import time_scales
from ..models import PID, Plant
from ..models.errors import require_type
from ..models.polynomials import evaluate

_GRID_STEP, _FINE_STEP = 0.04, 2e-4  # in the logarithm of the frequency


@lru_cache(maxsize=2048)
def ms_at_least(plant: Plant, pid: PID) -> float:
    """The highest sensitivity on a grid, followed to its peak by two parabolas."""
    require_type("The controller", pid, PID, "Make one with PID(kp=1, ki=0.2).")
    grid, terms = _spectrum(plant, pid.tf)

    def loop(log_w: float) -> complex:
        s = 1j * math.exp(log_w)
        control = pid.kp + pid.ki / s + pid.kd * s / (pid.tf * s + 1)
        rational = evaluate(plant.num, s) / evaluate(plant.den, s)
        return control * rational * cmath.exp(-plant.delay * s)

    distances = abs(np.dot((1, pid.kp, pid.ki, pid.kd), terms))  # from L to -1
    i = int(distances[1:-1].argmin()) + 1
    try:
        x = grid[i] + _GRID_STEP * _vertex(*distances[i - 1 : i + 2].tolist())
        x += _FINE_STEP * _vertex(*(abs(1 + loop(x + k * _FINE_STEP)) for k in (-1, 0, 1)))
        # Far up, a delay turns L towards -1 before its size can change.
        far = max(1 - abs(loop(grid[-1] + 12)), 1e-9) if plant.delay else math.inf
        return 1 / min(abs(1 + loop(x)), far)
    except ArithmeticError:  # on an undamped pole, or beyond the range of floats
        return 0.0


@lru_cache(maxsize=16)
def _spectrum(plant: Plant, tf: float) -> tuple[list[float], np.ndarray]:
    """Logarithms of frequencies, and the terms of 1 + L there at unit gains."""
    times = time_scales(plant)
    grid = np.arange(-math.log(max(times)) - 6, -math.log(min(times)) + 5, _GRID_STEP)
    s = 1j * np.exp(grid)
    with np.errstate(all="ignore"):
        g = plant(s)
        terms = np.array([np.ones_like(s), g, g / s, g * s / (tf * s + 1)])
    return grid.tolist(), np.where(np.isfinite(terms), terms, 0)


def _vertex(left: float, middle: float, right: float) -> float:
    """How many steps from the middle the squares of three distances are least; 0 if far off."""
    tilt, bend = left**2 - right**2, left**2 + right**2 - 2 * middle**2
    return tilt / (2 * bend) if abs(tilt) < 100 * bend else 0.0
