"""A test in the estimator's units, and shorter stand-ins for it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..logs.record import StepTest
from .held_response import HeldInput

GRID_ROWS = 600
EXCERPT_ROWS = 2400


@dataclass(frozen=True, eq=False)
class Record:
    """A test with time in samples, and input and output scaled to a range of 1.

    `terms` are the unknowns beside the offset: "drift", a constant slope; "step", a step of the
    input just before the record; "state", the plant's state at its start; "runaway", the
    growing mode of an unstable plant.
    """

    test: StepTest
    kept: np.ndarray  # its rows that are not false readings
    height: float  # the range of their output
    scale: float  # a gain of 1, in the log's units
    t: np.ndarray
    y: np.ndarray
    times: np.ndarray  # when the input changes; the first entry is the rest before the test
    levels: np.ndarray
    weights: np.ndarray | float = 1.0
    terms: tuple[str, ...] = ()
    interval: float = 1.0  # the usual time from one entry to the next
    floor: float = 0.0  # white noise that is assumed on top of what is there
    longest_delay: float = math.inf

    @classmethod
    def of(cls, test: StepTest, kept: np.ndarray) -> "Record":
        """The rows that are `kept`. A false first row loses its input too."""
        times, levels = test.input_history
        if not kept[0] and test.input_before is None and np.ptp(levels[1:]):
            levels = np.append(levels[1], levels[1:])
        y, travel = test.y[kept], float(np.ptp(test.input_history[1]))
        levels, height = (levels - _rest_level(levels)) / travel, float(np.ptp(y))
        changes = np.flatnonzero(np.diff(levels, prepend=0.0))
        times, levels = np.append(times[0], times[changes]), np.append(0.0, levels[changes])
        t, times = test.t[kept] / test.sample_time, times / test.sample_time
        return cls(test, kept, height, height / travel, t, (y - y[0]) / height, times, levels)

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

    def after_step(self, size: float) -> "Record":
        """The record, if the input made this step at its very start."""
        times, levels = np.append(self.times[0], self.times), np.append(0, self.levels + size)
        return replace(self, times=times, levels=levels, terms=("kick",))

    def input_at(self, t: np.ndarray) -> np.ndarray:
        return self.levels[self.times[1:].searchsorted(t, side="right")]

    def correlation(self, order: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Lags, and the input's correlation with itself or with the output's nth differences."""
        grid = np.linspace(self.t[0], self.t[-1], 2048)
        u, y = self.input_at(grid), np.interp(grid, self.t, self.y)
        u -= u.mean()
        other = u if order is None else np.pad(np.diff(y, order), (order, 0))
        spectra = np.fft.rfft([u, other], 4096)
        return grid - grid[0], np.fft.irfft(spectra[0].conj() * spectra[1])[:2048]

    @cached_property
    def trial_delays(self) -> tuple[np.ndarray, HeldInput]:
        """Delays to start a search from, and the input under each."""
        span = self.span
        delays = [0.0, *np.geomspace(0.5, 0.9 * span, 16), *np.linspace(0, span, 16)[:-1]]
        for lags, likeness in map(self.correlation, range(3)):  # a busy input leaves narrow minima
            peak = lags[np.argmax(abs(likeness))]
            delays += [peak * share for share in (0.8, 0.9, 1.0) if peak < span]
        grid = np.unique([delay for delay in delays if delay <= self.longest_delay])
        return grid, HeldInput(self.times, self.levels, self.t - grid[:, None])

    def _averaged(self, edges: np.ndarray, end: int) -> "Record":
        """The means of the rows from each edge to the next, with an input of bounded size."""
        counts = np.diff(edges, append=end)
        t, y = (np.add.reduceat(values[:end], edges) / counts for values in (self.t, self.y))
        first, last = np.searchsorted(self.times, [self.t[edges[0]] * bool(edges[0]), t[-1]])
        first = max(first - 1, 0) if edges[0] else 0
        kept = slice(min(first, len(self.times) - 2), max(first + 2, last))
        times, levels = self.times[kept].copy(), self.levels[kept] - self.levels[kept][0]
        times[0] = min(t[0], times[1]) if edges[0] else times[0]
        if len(times) > 2 * max(len(t), GRID_ROWS):
            steps = np.flatnonzero(abs(np.diff(levels, prepend=0.0)) > 0.25)[: len(t)]
            breaks = np.union1d(np.linspace(0, len(times) - 1, 2 * len(t)).astype(int), steps)
            spans = np.diff(times, append=times[-1]) + 1e-9
            levels = np.add.reduceat(levels * spans, breaks) / np.add.reduceat(spans, breaks)
            times, levels = np.append(times[0], times[breaks]), np.append(0.0, levels)
        return replace(self, t=t, y=y, weights=np.sqrt(counts), times=times, levels=levels)

    @cached_property
    def condensed(self) -> "Record":
        """A stand-in of bounded size: block means, in blocks that are short after each step."""
        if len(self.t) <= GRID_ROWS and len(self.times) <= 4 * GRID_ROWS:
            return self
        steps = np.flatnonzero(abs(np.diff(self.levels, prepend=0.0)) > 0.25)
        end = self.t[-1]
        if len(steps) > 60 and self.levels[: steps[60]].std() > 0.5 * self.levels.std():
            end = self.times[steps[60]]  # that many steps say enough
        rows = max(int(np.searchsorted(self.t, end, side="right")), min(len(self.t), GRID_ROWS))
        after = np.searchsorted(self.t, self.times[steps[:6]])[:, None] + np.geomspace(1, rows, 50)
        edges = np.append(np.linspace(0, rows, GRID_ROWS), after - 1).astype(int)
        return self._averaged(np.unique(edges[edges < rows]), rows)

    def in_blocks(self, size: int, rows: int) -> "Record":
        """Means of even blocks, as the disturbance's filter needs; at most `rows` of them."""
        interval = size * self.interval
        blocks = np.floor((self.t - self.t[0]) / interval + 0.5 / size)
        edges = np.flatnonzero(np.diff(blocks, prepend=-1)) if size > 1 else np.arange(len(blocks))
        first, stride = 0, max(rows // 40, 1)
        if len(edges) > rows:  # take the stretch in which the input moves most, and early on
            u = np.add.reduceat(self.input_at(self.t), edges) / np.diff(edges, append=len(blocks))
            moves = np.add.reduceat(np.diff(u, prepend=0.0) ** 2, np.arange(0, len(u), stride))
            early = np.interp(np.arange(40), [-1, 3, 40], [0, 1, 0])
            first = stride * int(np.argmax(np.correlate(moves, early).round(9)))
        end = edges[first + rows] if first + rows < len(edges) else len(blocks)
        averaged = self._averaged(edges[first : first + rows], end)
        return replace(averaged, weights=1.0, interval=interval)


def _rest_level(levels: np.ndarray) -> float:
    """The input before the test: its first value, or its mean there if it jitters."""
    before = levels[: np.argmax(abs(levels - levels[0]) > 0.4 * np.ptp(levels))]
    turns = np.count_nonzero(np.diff(np.sign(np.diff(before))))
    jitters = turns > max(3, len(before) / 2)
    return float(before.mean() if jitters else levels[0])
