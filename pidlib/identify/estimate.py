"""A model on a `Record`, and the part of its fit that is linear."""

import math
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dgesv

from ..models import Plant
from ..models.polynomials import in_left_half_plane, multiply, rescale
from .disturbance import whitened
from .held_response import HeldInput, decay
from .record import Record
from .structures import Structure

WHITE = np.empty(0)  # no disturbance but white noise


class Trial:
    """What the search moves, in the record's units.

    `wander` holds the logarithms of the disturbance's three frequencies, or is `WHITE`.
    """

    def __init__(
        self, record: Record, structure: Structure, shape: np.ndarray, wander: np.ndarray = WHITE
    ) -> None:
        self.record, self.structure, self.shape, self.wander = record, structure, shape, wander
        self.lags, self.delay = structure.lags_of(shape), float(shape[-1])
        self.poles = [-1 / lag for lag in self.lags] + [0] * structure.integrators

    def responses(self, levels: np.ndarray | None = None) -> list[np.ndarray]:
        """What the gains multiply, if the input had these `levels` or the record's own."""
        levels = self.record.levels if levels is None else levels
        held = HeldInput(self.record.times, levels, self.record.t - self.delay)
        return held.response(self.lags, self.structure.integrators, self.structure.zeros)

    def trends(self) -> list[np.ndarray]:
        """What the offset and the record's terms multiply."""
        terms, integrators = self.record.terms, self.structure.integrators
        rows = [np.ones(len(self.record.t))]
        if not terms:
            return rows
        age = np.maximum(self.record.t - self.record.times[0], 0)
        if "drift" in terms or ("state" in terms and integrators):
            rows.append(age)
        if "step" in terms:
            step = HeldInput(np.zeros(2), np.arange(2.0), age - self.delay)
            rows += step.response(self.lags, integrators)
        if "state" in terms:
            modes = [decay(age, pole) for pole in self.poles if in_left_half_plane(pole)]
            rows += [mode.real + mode.imag for mode in modes]
        if "runaway" in terms:
            rows.append(decay(age[-1] - age, -self.poles[0]))
        return rows

    def filtered(self, rows: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The rows, weighted so that the disturbance in them is white, and the impulse response."""
        if not len(self.wander):
            return np.multiply(rows, self.record.weights), np.ones(1)
        poles = tuple(pole * self.record.interval for pole in self.poles)
        corners = np.exp(self.wander) * self.record.interval
        return whitened(np.asarray(rows), poles, tuple(corners.tolist()))

    def table(self) -> tuple[np.ndarray, np.ndarray]:
        """What `filtered` makes of the regression's rows, with the output last."""
        return self.filtered([*self.responses(), *self.trends(), self.record.y])

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """The best gains, offset and terms; and the residual, then what the floor adds to it."""
        table, impulse = self.table()
        x, y = table[:-1], table[-1]
        coefficients, floor = regression(x, y), self.record.floor * math.sqrt(len(y))
        return coefficients, np.concatenate([y - coefficients @ x, floor * impulse])

    def plant(self, gains: np.ndarray) -> Plant:
        """The model in the log's units."""
        second, integrators = self.record.test.sample_time, self.structure.integrators
        num = rescale(list(gains[::-1] * self.record.scale / second**integrators), second)
        den = reduce(multiply, ([lag * second, 1] for lag in self.lags if abs(lag) > 1e-3), [1])
        return Plant(num, [*np.real(den), *[0.0] * integrators], self.delay * second)


class Estimate(Trial):
    """A trial with its linear part solved for."""

    def __init__(
        self, record: Record, structure: Structure, shape: np.ndarray, wander: np.ndarray = WHITE
    ) -> None:
        super().__init__(record, structure, shape, wander)
        self.coefficients, self.errors = self.solve()
        self.residual = self.errors[: len(record.t)]
        self.cost = float(self.errors @ self.errors) + 1e-200
        self.gains = self.coefficients[: 1 + structure.zeros]
        self.lead = float(self.gains[1:].sum() / (self.gains[0] + 1e-200))
        # The sign of the controller's gain that the plant needs.
        self.sign = 1 if (self.gains[0] > 0) != (structure.poles == "unstable") else -1
        # These two are in the log's units.
        second, swings = record.test.sample_time, structure.poles == "complex"
        self.gain = float(self.gains[0] * record.scale / second**structure.integrators)
        self.oscillation = (math.exp(-shape[0]) / second, math.exp(shape[1])) if swings else ()


def regression(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The least-squares coefficients of the rows of `x`, which may be collinear or zero."""
    gram = x @ x.T
    gram.flat[:: len(x) + 1] = gram.diagonal() * (1 + 1e-13) + 1e-100
    return dgesv(gram, x @ y.T)[2].T


def unexplained(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What is left of `y`, or of each of its rows, after regression on the rows of `x`."""
    return y - regression(x, y) @ x
