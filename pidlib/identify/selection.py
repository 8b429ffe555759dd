"""Which model the data support, under which disturbance, and which others come close."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from . import symptoms
from .estimate import WHITE, Estimate
from .noise import Noise
from .record import GRID_ROWS, Record
from .search import polish, refine, refit, search
from .structures import SHORTEST_LAG, STRUCTURES
from .uncertainty import noise_of
from .valve import likely_fault

# Scores and penalties are squared z-scores. Chance alone exceeds 10 about once in 600 times.
_PARAMETER = 10.0
_RARITY = {"real": 0.0, "complex": 4.0, "unstable": 15.0, "zero": 4.0}
_KICK = 12.0  # in favour of the step that the controller in the log would have made
_RIVAL, _FAULT, _CONTENDING, _BARRED = 11.0, 30.0, 40.0, 1e3
_SAME_CURVE = 1e-4  # of the output's range
_LEAKY = {"integrator": "foptd", "integrator_lag": "soptd"}


class Survey(NamedTuple):
    """Every model, fitted under the same assumptions."""

    estimates: dict[str, Estimate]
    scores: dict[str, float]  # of those in the running; lower is better
    fault: str = ""

    @property
    def model(self) -> str:
        return min(self.scores, key=self.scores.__getitem__)

    @property
    def best(self) -> Estimate:
        return self.estimates[self.model]

    @property
    def rivals(self) -> list[Estimate]:
        limit = self.scores[self.model] + _RIVAL
        return [self.estimates[name] for name, score in self.scores.items() if score < limit]


def idle_zero(estimate: Estimate) -> bool:
    """A zero that all but cancels a pole, or is too slow to be seen, stands in for a load."""
    cancels = any(abs(estimate.lead / lag - 1) < 0.15 for lag in estimate.lags)
    return cancels or abs(estimate.lead) > 0.4 * estimate.record.span


def _penalty(estimate: Estimate, sign: int) -> float:
    """The price of the parameters, and of a sign that the log's controller could not have held."""
    structure, rows = estimate.structure, len(estimate.record.t)
    incidental = len(estimate.coefficients) - len(estimate.gains) + len(estimate.wander)
    size = len(estimate.shape) + len(estimate.gains) + incidental / 2
    rarity = _RARITY[structure.poles] + _RARITY["zero"] * structure.zeros
    barred = idle_zero(estimate) + 10 * (estimate.sign == -sign)
    return (_PARAMETER * size + rarity) * (1 + size / rows) + _BARRED * barred


def _shortfall(worse: Estimate, better: Estimate, noise: Noise) -> float:
    """How far the larger residual is from what noise or rounding would give."""
    difference = worse.residual - better.residual
    if abs(difference).max() < _SAME_CURVE:
        return 0.0
    saved = worse.cost - better.cost
    # Model error passes for strong slow noise, so a halved residual counts whatever the test says.
    halved = saved > 3 * better.cost and len(difference) > 20
    return max(saved / noise.power_along(difference), _CONTENDING * halved)


def _ranked(estimates: dict[str, Estimate], running: list[str], sign: int = 0) -> Survey:
    def resolved(estimate: Estimate) -> bool:
        """A minor lag shorter than half a sample is only more delay."""
        minor = np.abs(estimate.lags)[0 if estimate.structure.integrators else 1 :]
        shortest = 1.2 if estimate.structure.poles == "complex" else 0.5  # or it rings at random
        return bool(estimate.structure.zeros or (minor > shortest).all())

    running = [name for name in running if resolved(estimates[name])] or running
    pool = {name: estimates[name] for name in running}
    closest = min(pool.values(), key=lambda e: (round(_penalty(e, sign) / _BARRED), e.cost))
    noise = noise_of(closest)
    scores = {name: _shortfall(e, closest, noise) + _penalty(e, sign) for name, e in pool.items()}
    return Survey(estimates, scores)


def undisturbed(record: Record, named: set[str]) -> Survey:
    """Simulation from rest. Only the models in the running, and those `named`, are polished."""
    drifting = replace(record, terms=("drift",)) if symptoms.early_slope(record) else record
    found = {}
    for name, structure in STRUCTURES.items():
        if structure.poles != "unstable":
            whole = drifting if structure.integrators else record
            found[name] = Estimate(whole, structure, search(whole.condensed, structure).shape)
    closest = min(found.values(), key=lambda estimate: estimate.cost)
    limit = 2 * closest.cost + 1e-4 * len(record.t)
    running = [name for name in found if found[name].cost <= limit]
    long = len(record.t) > 100_000  # then the condensed record decides, and little is left to gain
    hopeful = running if symptoms.slow_misfit(closest.residual) < (0.005 if long else 0.07) else []
    hopeful = [_ranked(found, running).model] if long and hopeful else hopeful
    for name in found.keys() & {*hopeful, *named}:
        found[name] = polish(found[name])
    return _ranked(found, running)


def disturbed(
    record: Record, wander: np.ndarray, control: symptoms.Control, named: set[str]
) -> Survey:
    """Prediction one step ahead, with whatever start, drift and disturbance the data ask for."""

    def deviance(estimate: Estimate) -> float:
        price = _penalty(estimate, control.sign) - _KICK * ("kick" in estimate.record.terms)
        price += _FAULT * (control.unprovoked and "state" in estimate.record.terms)
        return len(estimate.record.t) * math.log(estimate.cost) + price

    def small(whole: Record) -> Record:
        return whole.in_blocks(math.ceil(len(whole.t) / GRID_ROWS), len(whole.t))

    def survey(base: Record, seeds: dict[str, Estimate], name: str) -> Survey:
        """Settle the assumptions on the leading model, then fit its contenders under them."""
        starts = [base, replace(base, terms=(*base.terms, "drift"))]
        if base.terms:
            starts[1:] = [replace(base, terms=("step",))]
            if control.kick and base.times[0] == 0:
                starts.append(base.after_step(control.kick))
            if not control.automatic:  # under feedback, a wrong start fits as well as the right
                starts += [replace(base, terms=terms) for terms in ((), ("drift",))]
        # A wrong assumption can let a wrong model lead, so the commonest model is tried too.
        trials, wander = [], seeds[name].wander
        for model, start in product(dict.fromkeys([name, "soptd"]), starts):
            fresh = model == "soptd" and start is not base
            seed = search(small(start), STRUCTURES[model], wander) if fresh else seeds[model]
            trial = refit(start, seed, wander)
            trials.append((model, trial))
            if Estimate(start, trial.structure, trial.shape).cost < 1.3 * trial.cost:
                trials.append((model, refit(start, trial, WHITE)))
        name, leader = min(trials, key=lambda trial: deviance(trial[1]))
        coarse, seeds = small(leader.record), seeds | {name: leader}
        found = {model: refit(coarse, seeds[model], leader.wander, hold=True) for model in seeds}
        limit = min(map(deviance, found.values())) + _CONTENDING
        running = [model for model in found if model == name or deviance(found[model]) < limit]
        for model in {*running, *named} - {name}:
            found[model] = refit(leader.record, found[model], leader.wander)
        return _ranked(found | {name: leader}, running, control.sign)

    coarse = small(record)
    seeds = {name: search(coarse, structure, wander) for name, structure in STRUCTURES.items()}
    name = min(seeds, key=lambda name: deviance(seeds[name]))
    found = survey(record, seeds | {name: refit(record, seeds[name], wander)}, name)
    best = leader = found.best
    explained = not len(best.wander) and symptoms.is_white(best.residual)
    if explained or len(record.times) < 3 or "kick" in best.record.terms:
        return found

    # A faulty actuator passes for a disturbance, so see whether one explains the log better.
    for _ in range(2):
        fault, levels = likely_fault(leader, record.levels)
        acted = replace(record, levels=levels)
        leader = refit(acted, leader, leader.wander if len(leader.wander) else wander)
        if deviance(leader) > deviance(best) - _FAULT / 2:
            return found
    faulty = survey(acted, found.estimates | {found.model: leader}, found.model)
    gained = deviance(best) - deviance(faulty.best)
    before, after = (Estimate(e.record, e.structure, e.shape).cost for e in (best, faulty.best))
    clear = gained > _FAULT and (after < before / 2 or gained > 0.3 * len(record.t))
    return faulty._replace(fault=fault) if clear else found


def second_lag_vanishes(second_order: Estimate, first_order: Estimate) -> bool:
    """Whether the second lag does nothing, so that rounding alone would decide its size."""
    same = abs(second_order.residual - first_order.residual).max() < _SAME_CURVE
    return bool(same or abs(second_order.lags[1]) < SHORTEST_LAG)


def might_settle(model: str, estimate: Estimate, noise: Noise) -> bool:
    """Whether a lag of five times the record would fit as well as this model's integrator."""
    record, lag = estimate.record, 5 * estimate.record.span
    if model not in _LEAKY or record.terms or len(estimate.wander):
        return False
    start = [math.log(lag), *(4 * minor.real / lag for minor in estimate.lags), estimate.delay]
    leaky = refine(record, STRUCTURES[_LEAKY[model]], np.array(start), longest_lag=lag)
    return _shortfall(leaky, estimate, noise) < _PARAMETER
