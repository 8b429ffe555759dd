"""A test in the estimator's units, and the part of a fit that is linear."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..logs.record import StepTest
from ..models import Plant
from .disturbance import whitened
from .held_response import decay, held_response
from .structures import Structure

GRID_ROWS = 600
EXCERPT_ROWS = 2400
WHITE = np.empty(0)  # no disturbance but white noise
UNKNOWN_START = ("step", "state")


class Estimate(NamedTuple):
    """One model fitted to one `Record`, in that record's units."""

    record: "Record"
    structure: Structure
    shape: np.ndarray
    wander: np.ndarray  # the logarithms of the disturbance's three frequencies, or `WHITE`
    coefficients: np.ndarray  # the gains, the offset, then the record's terms
    errors: np.ndarray  # the residual, then what the record's floor adds to it

    @property
    def gains(self) -> np.ndarray:
        return self.coefficients[: 1 + self.structure.zeros]

    @property
    def lags(self) -> np.ndarray:
        return self.structure.lags_of(self.shape)

    @property
    def lead(self) -> float:
        return float(self.gains[1:].sum() / (self.gains[0] + 1e-200))

    @property
    def sign(self) -> int:
        """That of the controller's gain which the plant needs."""
        return 1 if (self.gains[0] > 0) != (self.structure.poles == "unstable") else -1

    @property
    def residual(self) -> np.ndarray:
        return self.errors[: len(self.record.t)]

    @property
    def cost(self) -> float:
        return float(self.errors @ self.errors) + 1e-200

    def plant(self, scale: float, interval: float) -> Plant:
        """The plant, if its gain is `scale` times as large and a sample lasts `interval`."""
        den, integrators = np.ones(1), self.structure.integrators
        for lag in self.lags[abs(self.lags) > 1e-3]:
            den = np.convolve(den, [lag * interval, 1])
        num = scale * self.gains * interval ** (np.arange(len(self.gains)) - float(integrators))
        return Plant(num[::-1], [*den.real, *[0.0] * integrators], self.shape[-1] * interval)


@dataclass(frozen=True, eq=False)
class Record:
    """A test with time in samples, and input and output scaled to a range of 1.

    `terms` are the unknowns beside the offset: "drift", a constant slope; "step", a step of the
    input just before the record; "state", the plant's state at its start; "runaway", the
    growing mode of an unstable plant.
    """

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
        levels = (levels - _rest_level(levels)) / np.ptp(test.input_history[1])
        changes, y = np.flatnonzero(np.diff(levels, prepend=0.0)), test.y[kept]
        return cls(
            test.t[kept] / test.sample_time,
            (y - y[0]) / np.ptp(y),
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

    def after_step(self, size: float) -> "Record":
        """The record, if the input made this step at its very start."""
        times, levels = np.append(self.times[0], self.times), np.append(0, self.levels + size)
        return replace(self, times=times, levels=levels, terms=("kick",))

    def input_at(self, t: np.ndarray) -> np.ndarray:
        return self.levels[np.maximum(np.searchsorted(self.times, t, side="right") - 1, 0)]

    def responses(self, structure: Structure, shape: np.ndarray) -> list[np.ndarray]:
        """What the gains multiply."""
        poles = structure.lags_of(shape), structure.integrators, structure.zeros
        return held_response(self.times, self.levels, *poles)(self.t - shape[-1])

    def trends(self, structure: Structure, shape: np.ndarray) -> list[np.ndarray]:
        """What the offset and the terms multiply."""
        age, lags = np.maximum(self.t - self.times[0], 0), structure.lags_of(shape)
        rows = [np.ones(len(age))]
        if "drift" in self.terms or ("state" in self.terms and structure.integrators):
            rows.append(age)
        if "step" in self.terms:
            step = held_response(np.zeros(2), np.arange(2.0), lags, structure.integrators)
            rows += step(age - shape[-1])
        if "state" in self.terms:
            modes = [decay(age, lag) for lag in lags if lag.real > 0]
            rows += [mode.real + mode.imag for mode in modes]
        if "runaway" in self.terms:
            rows.append(decay(age[-1] - age, -lags[0]))
        return rows

    def filtered(
        self, rows: list[np.ndarray], structure: Structure, shape: np.ndarray, wander: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows, weighted so that the disturbance in them is white, and the impulse response."""
        if not len(wander):
            return np.array(rows) * self.weights, np.eye(1, len(self.t) * bool(self.floor))[0]
        rates = np.append(self.interval / structure.lags_of(shape), [0] * structure.integrators)
        return whitened(np.array(rows), rates, np.exp(wander) * self.interval)

    def solve(
        self,
        structure: Structure,
        shape: np.ndarray,
        wander: np.ndarray = WHITE,
        coefficients: np.ndarray | None = None,
    ) -> Estimate:
        """The best gains and trends for this shape, unless `coefficients` gives them."""
        rows = [*self.responses(structure, shape), *self.trends(structure, shape)]
        table, impulse = self.filtered([*rows, self.y], structure, shape, wander)
        x, y = table[:-1], table[-1]
        if coefficients is None:
            coefficients = regression(x, y)
        errors = np.append(y - coefficients @ x, self.floor * math.sqrt(len(y)) * impulse)
        return Estimate(self, structure, shape, wander, coefficients, errors)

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


def regression(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The least-squares coefficients of the rows of `x`, which may be collinear or zero."""
    gram = x @ x.T
    gram.flat[:: len(x) + 1] = gram.diagonal() * (1 + 1e-13) + 1e-100
    return np.linalg.solve(gram, x @ y)


def _rest_level(levels: np.ndarray) -> float:
    """The input before the test: its first value, or its mean there if it jitters."""
    before = levels[: np.argmax(abs(levels - levels[0]) > 0.4 * np.ptp(levels))]
    turns = np.count_nonzero(np.diff(np.sign(np.diff(before))))
    jitters = turns > max(3, len(before) / 2)
    return float(before.mean() if jitters else levels[0])
