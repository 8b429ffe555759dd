"""Which model the data support, and what should be doubted about it."""

import math

import numpy as np

from .noise import Noise
from .search import SHORTEST_LAG, STRUCTURES, Estimate, Record, lags_of, polish, refine, search

_SIGNIFICANT = 10.0  # a squared z-score: chance alone exceeds it about once in 600 times
_SAME_CURVE = 1e-4  # of the output's range
_LEAKY = {"integrator": "foptd", "integrator_lag": "soptd"}


def early_slope(record: Record) -> float:
    """The output's slope before the input first moves; 0 unless it is clear and large enough."""
    before = record.t <= record.first_move
    t, y = record.t[before], record.y[before]
    if len(t) < 10 or not np.ptp(t):
        return 0.0
    t, y = t - t.mean(), y - y.mean()
    slope = float(t @ y / (t @ t))
    if abs(slope) * record.t[-1] < 0.02:
        return 0.0
    noise = Noise(np.array([np.ones(len(t)), t]), y - slope * t)
    return slope if slope**2 * (t @ t) > 2 * _SIGNIFICANT * noise.power_along(t) else 0.0


def fit_all(record: Record) -> dict[str, Estimate]:
    """Every model. Those that are plainly out of the running are not polished."""
    rough = {name: search(record, structure) for name, structure in STRUCTURES.items()}
    worth_it = min(s.cost for s in rough.values()) + 0.05 * len(record.y) * record.y.var()
    return {name: polish(record, s) if s.cost <= worth_it else s for name, s in rough.items()}


def improves(better: Estimate, worse: Estimate, noise: Noise) -> bool:
    """Whether the smaller residual of `better` is more than noise or rounding would give."""
    difference = worse.residual - better.residual
    if abs(difference).max() < _SAME_CURVE:
        return False
    saved = worse.cost - better.cost
    # Model error passes for strong slow noise, so a halved residual counts whatever the test says.
    halved = saved > 3 * better.cost and len(difference) > 20
    return halved or saved > _SIGNIFICANT * noise.power_along(difference)


def simplest(solutions: dict[str, Estimate], noise: Noise) -> str:
    """The model with the fewest parameters on which no other improves."""

    def resolved(solution: Estimate) -> bool:
        """A minor lag shorter than half a sample is only more delay."""
        minor = lags_of(solution.shape)[0 if solution.structure.integrators else 1 :]
        return all(lag > 0.5 for lag in minor)

    ranked = sorted(solutions, key=lambda name: (solutions[name].size, solutions[name].cost))
    ranked = [name for name in ranked if resolved(solutions[name])]
    return next(
        name
        for name in ranked
        if not any(improves(solutions[other], solutions[name], noise) for other in ranked)
    )


def second_lag_vanishes(second_order: Estimate, first_order: Estimate) -> bool:
    """Whether the second lag does nothing, so that rounding alone would decide its size."""
    same = abs(second_order.residual - first_order.residual).max() < _SAME_CURVE
    return bool(same) or lags_of(second_order.shape)[1] < SHORTEST_LAG


def might_settle(record: Record, model: str, solution: Estimate, noise: Noise) -> bool:
    """Whether a lag of five times the record would fit as well as this model's integrator."""
    if model not in _LEAKY or record.drifting:
        return False
    lag = 5 * record.span
    start = [math.log(lag), *(4 * minor / lag for minor in lags_of(solution.shape))]
    leaky = refine(record, STRUCTURES[_LEAKY[model]], np.append(start, solution.shape[-1]), lag)
    return not improves(solution, leaky, noise)
