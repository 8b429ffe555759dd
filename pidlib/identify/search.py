"""Least squares with no starting guess: a grid on a small record, then refinement."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..analysis.zoom import local_minima
from .estimate import WHITE, Estimate, Trial, unexplained
from .record import Record
from .structures import Structure


def _grid_minima(record: Record, structure: Structure, wander: np.ndarray) -> list[np.ndarray]:
    """The shapes at the best local minima along the delay."""
    guesses, (delays, held) = structure.guesses(record.span), record.trial_delays
    guesses = guesses[1::2] if len(wander) and structure.lags else guesses
    left = np.empty((len(guesses), len(delays)))
    for row, guess in enumerate(guesses):
        trial = Trial(record, structure, np.array([*guess, 0.0]), wander)
        x = held.response(trial.lags, structure.integrators, structure.zeros)
        table = trial.filtered(np.vstack([record.y, *x, *trial.trends()]))[0]
        rows = 1 + len(x) * len(delays)
        table = unexplained(table[rows:], table[:rows])
        y, x = table[0], list(table[1:].reshape(len(x), len(delays), -1))
        if structure.zeros:  # Gram-Schmidt, for all delays at once
            x[1] -= x[0] * (np.vecdot(x[0], x[1]) / (np.vecdot(x[0], x[0]) + 1e-24))[:, None]
        left[row] = y @ y - sum((part @ y) ** 2 / (np.vecdot(part, part) + 1e-24) for part in x)
    left /= np.ptp(left) + 1e-200
    dips = local_minima(profile := left.min(axis=0))
    # Rounding decides between the aliases of a periodic input unless the shortest delay leads.
    best = sorted(dips, key=lambda j: round(profile[j] - profile.min(), 9))[:3]
    close = [j for j in best if profile[j] <= profile.min() + 0.15]
    return [np.array([*guesses[left[:, j].argmin()], delays[j]]) for j in close]


def _least_squares(
    errors: Callable[[np.ndarray], np.ndarray], bounds: np.ndarray, ftol: float, steps: int
) -> np.ndarray:
    """SciPy's solver from x = 1, with forward differences that cost less than its own."""
    from scipy.optimize import least_squares

    cached = lru_cache(1)(lambda *x: errors(np.array(x)))
    last: list[np.ndarray] = []  # x, its errors and their slopes

    def slopes(x: np.ndarray) -> np.ndarray:
        here = cached(*x)
        # The solver stops on a gain below `ftol` that is over a quarter of the promised one.
        # It asks for the slopes there too, and ignores them.
        if last:
            before, was, known = last
            promised = was + known @ (x - before)
            if (was @ was - promised @ promised) / 4 < was @ was - here @ here < ftol * (was @ was):
                return known
        nudges = 1e-6 * np.where(abs(x) > 1e-3, x, 1)  # a full first step may end at x = 0
        nudges[(x + nudges < bounds[0]) | (x + nudges > bounds[1])] *= -1
        last[:] = x, here, (np.array([*map(errors, x + np.diag(nudges))]) - here).T / nudges
        return last[2]

    start, limits = np.ones(bounds.shape[1]), {"xtol": 1e-9, "gtol": 1e-14, "max_nfev": steps}
    return least_squares(lambda x: cached(*x), start, slopes, bounds, ftol=ftol, **limits).x


def refine(
    record: Record,
    structure: Structure,
    shape: np.ndarray,
    wander: np.ndarray = WHITE,
    *,
    hold_wander: bool = False,
    longest_lag: float = math.inf,
) -> Estimate:
    """The local minimum next to this shape and disturbance."""
    low, high = structure.bounds(record.span)
    high[-1] = min(high[-1], record.longest_delay)
    if structure.lags:
        high[0] = min(high[0], math.log(longest_lag))
    size, start, free = len(shape), shape, len(wander) and not hold_wander
    if free:
        start = np.append(shape, wander)
        low = np.append(low, np.log([0.05 / (record.t[-1] - record.t[0])] * 3))
        high = np.append(high, np.log(np.array([10, 100, 1]) / record.interval))
    start, scale = np.clip(start, low, high), np.ones(len(start))
    scale[size - 1] = max(record.interval, 0.3 * start[size - 1])

    def parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values[:size], values[size:] if free else wander

    # The solver sizes its first step by the length of x, so x starts at 1 whatever the shape.
    origin, rows = start - scale, len(record.t)
    x = _least_squares(
        lambda x: Trial(record, structure, *parts(origin + scale * x)).solve()[1],
        bounds=(np.array([low, high]) - origin) / scale + [[-1e-12], [1e-12]],
        ftol=0.2 / rows if record.floor else min(1e-6, 0.01 / rows),
        steps=15 if record.floor else 40 if rows < 50_000 else 12,
    )
    values = np.clip(origin + scale * x, low, high)
    if values[size - 1] < 1e-3:
        values[size - 1] = 0.0
    return Estimate(record, structure, *parts(values))


def refit(record: Record, seed: Estimate, wander: np.ndarray, hold: bool = False) -> Estimate:
    """The same model on another record, or under another disturbance."""
    if seed.structure.poles == "unstable" and not len(wander):  # only a filter keeps it causal
        wander, hold = np.log([0.05 / record.span] * 3), True
    return refine(record, seed.structure, seed.shape, wander, hold_wander=hold)


def search(record: Record, structure: Structure, wander: np.ndarray = WHITE) -> Estimate:
    """The best shape for a small record, under a given disturbance."""
    starts = _grid_minima(record, structure, wander)[: 2 if len(wander) else 3]
    found = (refine(record, structure, start, wander, hold_wander=True) for start in starts)
    return min(found, key=lambda estimate: estimate.cost)


def polish(rough: Estimate) -> Estimate:
    """Refine on every row. The cost has a kink at each sample, so try the next samples too."""
    record, structure = rough.record, rough.structure
    best = refine(record, structure, rough.shape)
    if len(record.t) < 20_000:
        for shift in (-0.7, 0.7):
            start = np.append(best.shape[:-1], best.delay + shift)
            best = min(best, refine(record, structure, start), key=lambda s: s.cost)
    return best
