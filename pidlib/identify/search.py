"""Least squares with no starting guess: a grid on a condensed record, then refinement.

Gain, offset and drift enter linearly and are solved for at each trial. What is searched is the
*shape*: the logarithm of the lags' sum T if there are lags, their likeness 4 τ1 τ2 / T² if there
are two, and the delay. Unlike the lags themselves, these stay regular where the lags are equal.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..logs.record import StepTest
from .held_response import held_response

_GRID_ROWS = 600
SHORTEST_LAG = 0.05  # samples
_LONGEST_LAG = 1000  # records


class ModelKind(NamedTuple):
    lags: int
    integrators: int
    title: str


STRUCTURES = {
    "foptd": ModelKind(1, 0, "first order plus delay"),
    "soptd": ModelKind(2, 0, "second order plus delay"),
    "integrator": ModelKind(0, 1, "integrator plus delay"),
    "integrator_lag": ModelKind(1, 1, "integrator with lag plus delay"),
    "diptd": ModelKind(0, 2, "double integrator plus delay"),
}


def lags_of(shape: np.ndarray) -> tuple[float, ...]:
    if len(shape) < 3:
        return tuple(math.exp(value) for value in shape[:-1])
    total, likeness = math.exp(shape[0]), min(max(shape[1], 1e-12), 1)
    slow = total * (1 + math.sqrt(1 - likeness)) / 2
    return slow, likeness * total**2 / (4 * slow)


class Estimate(NamedTuple):
    """One model fitted to one `Record`, in that record's units."""

    structure: ModelKind
    shape: np.ndarray
    gain: float
    trend: np.ndarray  # the offset, and the drift if one was fitted
    residual: np.ndarray

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def size(self) -> int:
        return 1 + len(self.shape) + len(self.trend)


@dataclass(frozen=True, eq=False)
class Record:
    """A test with time in samples, and input and output scaled to a range of 1."""

    t: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    times: np.ndarray  # when the input changes; the first entry is the rest before the test
    levels: np.ndarray
    drifting: bool = False  # integrating models then get a constant slope of their own

    @classmethod
    def of(cls, test: StepTest) -> "Record":
        times, levels = test.input_history
        levels = (levels - _rest_level(levels)) / np.ptp(levels)
        changes = np.flatnonzero(np.diff(levels, prepend=0.0))
        return cls(
            test.t / test.sample_time,
            (test.y - test.y[0]) / np.ptp(test.y),
            np.ones(len(test.t)),
            np.concatenate([times[:1], times[changes]]) / test.sample_time,
            np.concatenate([[0.0], levels[changes]]),
        )

    @cached_property
    def first_move(self) -> float:
        """When the input first leaves its rest by more than jitter would."""
        moved = self.times[np.argmax(abs(self.levels) > 0.25 * abs(self.levels).max())]
        jitters = np.count_nonzero(self.times < moved) > 4
        return float(moved if jitters and moved < self.t[-3] else self.times[1])

    @property
    def span(self) -> float:
        """How long the response was watched."""
        return max(float(self.t[-1]) - self.first_move, 1.0)

    def bounds(self, structure: ModelKind) -> tuple[np.ndarray, np.ndarray]:
        low = [math.log(SHORTEST_LAG), 0.0][: structure.lags]
        high = [math.log(_LONGEST_LAG * self.span), 1.0][: structure.lags]
        return np.array([*low, 0.0]), np.array([*high, self.span])

    def trends(self, structure: ModelKind) -> np.ndarray:
        """The terms that do not depend on the input, as orthogonal rows."""
        if not (self.drifting and structure.integrators):
            return self.weights[None]
        centre = np.average(self.t, weights=self.weights**2)
        return np.array([self.weights, self.weights * (self.t - centre)])

    def response(self, structure: ModelKind, shape: np.ndarray) -> np.ndarray:
        at = held_response(self.times, self.levels, lags_of(shape), structure.integrators)
        return self.weights * at(self.t - shape[-1])

    def solve(self, structure: ModelKind, shape: np.ndarray) -> Estimate:
        """The best gain and trend for this shape."""
        trends = self.trends(structure)
        x, x_trend = _detrended(self.response(structure, shape), trends)
        y, y_trend = _detrended(self.weights * self.y, trends)
        gain = float(x @ y / (x @ x + 1e-200))
        return Estimate(structure, shape, gain, y_trend - gain * x_trend, y - gain * x)

    @cached_property
    def condensed(self) -> "Record":
        """A stand-in of bounded size: block means, in blocks that are short after each step."""
        if len(self.t) <= _GRID_ROWS and len(self.times) <= 4 * _GRID_ROWS:
            return self
        steps = np.flatnonzero(abs(np.diff(self.levels, prepend=0.0)) > 0.25)
        end = self.t[-1]
        if len(steps) > 60 and self.levels[: steps[60]].std() > 0.5 * self.levels.std():
            end = self.times[steps[60]]  # that many steps say enough
        rows = max(int(np.searchsorted(self.t, end, side="right")), min(len(self.t), _GRID_ROWS))
        after = np.searchsorted(self.t, self.times[steps[:6]])[:, None] + np.geomspace(1, rows, 50)
        edges = np.append(np.linspace(0, rows, _GRID_ROWS), after - 1).astype(int)
        edges = np.unique(edges[edges < rows])
        counts = np.diff(edges, append=rows)
        t, y = (np.add.reduceat(values[:rows], edges) / counts for values in (self.t, self.y))
        kept = max(2, int(np.searchsorted(self.times, t[-1])))
        times, levels = self.times[:kept], self.levels[:kept]
        if kept > 4 * _GRID_ROWS:
            breaks = np.union1d(
                np.linspace(0, kept - 1, 2 * _GRID_ROWS).astype(int), steps[steps < kept][:600]
            )
            spans = np.diff(times, append=times[-1]) + 1e-9
            levels = np.add.reduceat(levels * spans, breaks) / np.add.reduceat(spans, breaks)
            times, levels = np.append(times[0], times[breaks]), np.append(0.0, levels)
        return replace(self, t=t, y=y, weights=np.sqrt(counts), times=times, levels=levels)

    @cached_property
    def trial_delays(self) -> np.ndarray:
        """A grid, and the lags of best correlation: a busy input leaves narrow minima."""
        grid = np.linspace(self.t[0], self.t[-1], 2048)
        u = self.levels[np.maximum(np.searchsorted(self.times, grid, side="right") - 1, 0)]
        delays = [0.0, *np.geomspace(0.5, 0.9 * self.span, 16), *np.linspace(0, self.span, 16)[:-1]]
        y = np.interp(grid, self.t, self.y)
        for order in range(3):
            spectra = np.fft.rfft([u - u.mean(), np.pad(np.diff(y, order), (order, 0))], 4096)
            correlation = np.fft.irfft(spectra[0].conj() * spectra[1] * (np.arange(2049) > 0))
            peak = np.argmax(abs(correlation[:2048])) * (grid[1] - grid[0])
            delays += [peak * share for share in (0.8, 0.9, 1.0) if peak < self.span]
        return np.unique(delays)


def _rest_level(levels: np.ndarray) -> float:
    """The input before the test: its first value, or its mean there if it jitters."""
    before = levels[: np.argmax(abs(levels - levels[0]) > 0.4 * np.ptp(levels))]
    turns = np.count_nonzero(np.diff(np.sign(np.diff(before))))
    return float(before.mean() if turns > max(3, len(before) / 2) else levels[0])


def _detrended(values: np.ndarray, trends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    coefficients = values @ trends.T / np.einsum("ij,ij->i", trends, trends)
    return values - np.dot(coefficients, trends), coefficients


def grid_minima(record: Record, structure: ModelKind) -> list[tuple[float, np.ndarray]]:
    """Local minima along the delay, best first: the share of variance left, and the shape."""
    totals = np.log(np.geomspace(0.5, 5 * record.span, 14))
    options: list[list[float]] = [[]]
    if structure.lags:
        options = [[total, 0.8][: structure.lags] for total in totals]
    delays, trends = record.trial_delays, record.trends(structure)
    y, _ = _detrended(record.weights * record.y, trends)
    left = np.empty((len(options), len(delays)))
    for row, option in enumerate(options):
        lags = lags_of(np.array([*option, 0.0]))
        at = held_response(record.times, record.levels, lags, structure.integrators)
        x, _ = _detrended(record.weights * at(record.t - delays[:, None]), trends)
        left[row] = 1 - (x @ y) ** 2 / (np.einsum("ij,ij->i", x, x) * (y @ y) + 1e-200)
    profile = np.pad(left.min(axis=0), 1, constant_values=np.inf)
    dips = np.flatnonzero((profile[1:-1] < profile[:-2]) & (profile[1:-1] <= profile[2:]))
    found = [
        (float(profile[j + 1]), np.array([*options[left[:, j].argmin()], delays[j]])) for j in dips
    ]
    # Rounding decides between the aliases of a periodic input unless the shortest delay leads.
    return sorted(found, key=lambda pair: round(pair[0], 9))


def refine(
    record: Record, structure: ModelKind, start: np.ndarray, longest_lag: float = math.inf
) -> Estimate:
    """The local minimum next to `start`."""
    from scipy.optimize import least_squares

    low, high = record.bounds(structure)
    if structure.lags:
        high[0] = min(high[0], math.log(longest_lag))
    start = np.clip(start, low, high)
    scale = np.ones(len(start))
    scale[-1] = max(1.0, 0.3 * start[-1])
    # The solver sizes its first step by the length of x, so x starts at 1 whatever the shape.
    origin = start - scale
    found = least_squares(
        lambda x: record.solve(structure, origin + scale * x).residual,
        np.ones(len(start)),
        bounds=((low - origin) / scale - 1e-12, (high - origin) / scale + 1e-12),
        ftol=min(1e-6, 0.01 / len(record.t)),
        xtol=1e-9,
        gtol=1e-14,
        max_nfev=40 if len(record.t) < 50_000 else 12,
    )
    shape = np.clip(origin + scale * found.x, low, high)
    if shape[-1] < 1e-3:
        shape[-1] = 0.0
    return record.solve(structure, shape)


def search(record: Record, structure: ModelKind) -> Estimate:
    """The best shape for the condensed record, solved (but not refined) on the whole one."""
    small = record.condensed
    minima = grid_minima(small, structure)[:3]
    starts = [shape for left, shape in minima if left <= 2 * minima[0][0] + 0.05]
    best = min((refine(small, structure, start) for start in starts), key=lambda s: s.cost)
    return record.solve(structure, best.shape)


def polish(record: Record, rough: Estimate) -> Estimate:
    """Refine on every row. The cost has a kink at each sample, so try the next samples too."""
    best = refine(record, rough.structure, rough.shape)
    if len(record.t) < 20_000:
        for shift in (-0.7, 0.7):
            start = np.append(best.shape[:-1], best.shape[-1] + shift)
            best = min(best, refine(record, rough.structure, start), key=lambda s: s.cost)
    return best
