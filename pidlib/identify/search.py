"""Least squares with no starting guess: a grid on a small record, then refinement."""

import math

import numpy as np

from .held_response import held_response
from .record import WHITE, Estimate, Record
from .structures import Structure


def _trial_delays(record: Record) -> np.ndarray:
    """A grid, and the lags of best correlation: a busy input leaves narrow minima."""
    grid, span = np.linspace(record.t[0], record.t[-1], 2048), record.span
    u, y = record.input_at(grid), np.interp(grid, record.t, record.y)
    delays = [0.0, *np.geomspace(0.5, 0.9 * span, 16), *np.linspace(0, span, 16)[:-1]]
    for order in range(3):
        spectra = np.fft.rfft([u - u.mean(), np.pad(np.diff(y, order), (order, 0))], 4096)
        correlation = np.fft.irfft(spectra[0].conj() * spectra[1] * (np.arange(2049) > 0))
        peak = np.argmax(abs(correlation[:2048])) * (grid[1] - grid[0])
        delays += [peak * share for share in (0.8, 0.9, 1.0) if peak < span]
    return np.unique([delay for delay in delays if delay <= record.longest_delay])


def _grid_minima(record: Record, structure: Structure, wander: np.ndarray) -> list[np.ndarray]:
    """The shapes at the best local minima along the delay."""
    guesses, delays = structure.guesses(record.span), _trial_delays(record)
    guesses = guesses[1::2] if len(wander) and structure.lags else guesses
    left = np.empty((len(guesses), len(delays)))
    for row, guess in enumerate(guesses):
        shape = np.array([*guess, 0.0])
        poles = structure.lags_of(shape), structure.integrators, structure.zeros
        x = held_response(record.times, record.levels, *poles)(record.t - delays[:, None])
        trends = record.trends(structure, shape)
        table = record.filtered([*trends, record.y, *np.vstack(x)], structure, shape, wander)[0]
        basis = np.linalg.qr(table[: len(trends)].T)[0]
        table = table[len(trends) :] - table[len(trends) :] @ basis @ basis.T
        y, explained, earlier = table[0], 0.0, None
        for x_i in np.split(table[1:], len(x)):  # Gram-Schmidt, for all delays at once
            if earlier is not None:
                x_i = x_i - earlier * np.einsum("ij,ij->i", earlier, x_i)[:, None]
            earlier = x_i / np.sqrt(np.einsum("ij,ij->i", x_i, x_i) + 1e-24)[:, None]
            explained = explained + (earlier @ y) ** 2
        left[row] = y @ y - explained
    left /= np.ptp(left) + 1e-200
    profile = np.pad(left.min(axis=0), 1, constant_values=np.inf)
    dips = np.flatnonzero((profile[1:-1] < profile[:-2]) & (profile[1:-1] <= profile[2:]))
    # Rounding decides between the aliases of a periodic input unless the shortest delay leads.
    best = sorted(dips, key=lambda j: round(profile[j + 1] - profile.min(), 9))[:3]
    close = [j for j in best if profile[j + 1] <= profile.min() + 0.15]
    return [np.array([*guesses[left[:, j].argmin()], delays[j]]) for j in close]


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
    from scipy.optimize import least_squares

    low, high = structure.bounds(record.span)
    high[-1] = min(high[-1], record.longest_delay)
    if structure.lags:
        high[0] = min(high[0], math.log(longest_lag))
    size, start = len(shape), shape
    if len(wander) and not hold_wander:
        start = np.append(shape, wander)
        low = np.append(low, np.log([0.05 / (record.t[-1] - record.t[0])] * 3))
        high = np.append(high, np.log(np.array([10, 100, 1]) / record.interval))
    start, scale = np.clip(start, low, high), np.ones(len(start))
    scale[size - 1] = max(record.interval, 0.3 * start[size - 1])

    def solve(values: np.ndarray) -> Estimate:
        return record.solve(
            structure, values[:size], values[size:] if values[size:].size else wander
        )

    # The solver sizes its first step by the length of x, so x starts at 1 whatever the shape.
    origin = start - scale
    found = least_squares(
        lambda x: solve(origin + scale * x).errors,
        np.ones(len(start)),
        bounds=((low - origin) / scale - 1e-12, (high - origin) / scale + 1e-12),
        ftol=0.2 / len(record.t) if record.floor else min(1e-6, 0.01 / len(record.t)),
        xtol=1e-9,
        gtol=1e-14,
        diff_step=1e-6,
        max_nfev=15 if record.floor else 40 if len(record.t) < 50_000 else 12,
    )
    values = np.clip(origin + scale * found.x, low, high)
    if values[size - 1] < 1e-3:
        values[size - 1] = 0.0
    return solve(values)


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
            start = np.append(best.shape[:-1], best.shape[-1] + shift)
            best = min(best, refine(record, structure, start), key=lambda s: s.cost)
    return best
