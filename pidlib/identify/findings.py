"""From a log to the surveys of its models, and the evidence that the input matters at all."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..logs.record import StepTest
from . import selection, symptoms
from .estimate import Estimate, Trial, regression, unexplained
from .record import EXCERPT_ROWS, Record
from .search import refine, refit
from .structures import STRUCTURES

# As shares of the output's range:
_FOLLOWS = 0.035  # a simulation that misses by less is kept
_TRACES = 0.025
_FLOOR = 1e-3  # no model of so low an order is better than this
_FEWEST_ROWS = 40  # for a disturbance to be told from the plant
_UNKNOWN_START = ("step", "state")


class Findings(NamedTuple):
    """What a log shows."""

    record: Record
    control: symptoms.Control
    chosen: selection.Survey  # the one to report
    likeliest: selection.Survey  # under the assumptions that suit the log best
    rivals: list[Estimate]
    evidence: float
    traced: bool  # simulation from rest follows several moves of the input closely


def examine(test: StepTest, named: set[str]) -> Findings:
    """The models that are `named` are fitted in full, whether or not they suit the log."""
    # False readings stand out from their neighbours, and from the model too.
    live, spikes = ~symptoms.frozen(test.y), symptoms.outliers(test.y)
    record = Record.of(test, live & ~spikes)
    plain = selection.undisturbed(record, named)
    if (live & spikes).any():
        kept = live & ~(spikes & symptoms.outliers(test.y - simulated(record, plain.best)[0]))
        if (kept != record.kept).any():
            record = Record.of(test, kept)
            plain = selection.undisturbed(record, named)

    control = symptoms.control_in(test, record.kept)
    at_rest = symptoms.seen_at_rest(record, control.quiet)
    at_rest |= test.input_before is not None or record.times[0] < 0
    part = _excerpt(record, plain.best, at_rest)
    alone = _without_input(part)
    wander = np.minimum(alone.wander[0], -1 - math.log(part.interval)) - np.array([0.5, 1.5, 0.5])

    # Simulation from rest is the whole story if it leaves white noise.
    simulable, best = named <= plain.estimates.keys(), plain.best
    sound = best.sign != -control.sign and not selection.idle_zero(best)
    unseen = not control.automatic and int(np.searchsorted(record.t, record.first_move)) < 8
    traced = sound and len(record.times) > 2 and best.residual.std() < _TRACES
    sound &= symptoms.is_white(best.residual) and (at_rest or unseen)
    if simulable and (sound or len(record.t) < _FEWEST_ROWS):
        fitted = refit(replace(part, terms=part.terms or best.record.terms), best, wander)
        evidence = _evidence(fitted, alone, control.automatic)
        return Findings(record, control, plain, plain, plain.rivals, evidence, traced)

    full = selection.disturbed(part, wander, control, named)
    closest = min((full.estimates[name] for name in full.scores), key=lambda e: e.cost)
    evidence, zeros = _evidence(closest, alone, control.automatic), full.best.structure.zeros
    # The simulation is still reported for a test in manual from rest, if its model was named, or
    # it misses by little (and without spending a zero on a load), or nothing else is better.
    scores = {name: s for name, s in plain.scores.items() if STRUCTURES[name].zeros <= zeros}
    plain = plain._replace(scores=scores or plain.scores)
    misfit = symptoms.slow_misfit(plain.best.residual)
    disturbed = len(full.best.wander) or misfit < symptoms.resolution(record.y) / 3
    close = bool(scores and disturbed) and plain.best.sign == full.best.sign
    close &= misfit < _FOLLOWS and full.best.structure.poles != "unstable"
    from_rest = not control.automatic and (at_rest or not full.best.record.terms)
    wanted = simulable and (from_rest and (named or close) or evidence < 10)
    rivals = full.rivals + (plain.rivals if close else [])
    return Findings(record, control, plain if wanted else full, full, rivals, evidence, traced)


def simulated(record: Record, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The model's answer to the logged input in every row, and the offset and terms that fit."""
    test, kept, terms = record.test, record.kept, estimate.record.terms
    later = estimate.record.times[0] > record.times[0]  # then its terms say nothing of the start
    if later:
        terms = () if symptoms.seen_at_rest(record) else _UNKNOWN_START
    terms += ("step",) * ("kick" in terms) + ("runaway",) * (estimate.structure.poles == "unstable")
    rows, y = replace(record, t=test.t / test.sample_time, terms=terms), test.y[kept]
    trial = Trial(rows, estimate.structure, estimate.shape)
    answer, trends = record.height * estimate.gains @ trial.responses(), np.array(trial.trends())
    trend = record.height * estimate.coefficients[len(estimate.gains) :]
    if later or terms != estimate.record.terms:
        trend = regression(trends[:, kept], y - y[0] - answer[kept])
    trend[0] += y[0]
    return answer + trend @ trends, trend


def _excerpt(record: Record, rough: Estimate, at_rest: bool) -> Record:
    """The part of the record, in even blocks, to which disturbances are fitted."""
    delay = rough.delay * (rough.cost < 0.1 * len(record.y) * record.y.var())
    part = record.in_blocks(symptoms.block_size(record, delay / 100), EXCERPT_ROWS)
    return replace(
        part,
        floor=max(_FLOOR, symptoms.resolution(record.y) / 3 / math.sqrt(part.interval)),
        terms=() if at_rest and part.times[0] == record.times[0] else _UNKNOWN_START,
        longest_delay=symptoms.half_period(part),
    )


def _without_input(record: Record) -> Estimate:
    """The output as a disturbance alone."""
    record, lag = replace(record, levels=0 * record.levels, terms=()), STRUCTURES["foptd"]
    shape = np.array([math.log(record.span / 5), 0])
    trials = np.log(np.outer(np.geomspace(0.01, 1, 7), [1, 0.5, 0.5]) / record.interval)
    wander = min(trials, key=lambda wander: Estimate(record, lag, shape, wander).cost)
    return refine(record, lag, shape, wander)


def _evidence(estimate: Estimate, alone: Estimate, automatic: bool) -> float:
    """How much better the output is predicted with the input than from its own past alone.

    It is twice the log of the likelihood ratio. Either side may add an autoregression.
    """
    rows, order = len(estimate.residual), min(30, len(estimate.residual) // 20 + 1)

    def autoregression(values: np.ndarray, floor: float) -> float:
        table = sliding_window_view(values - values.mean(), order + 1).T
        table = np.c_[table, floor * math.sqrt(rows - order) * np.eye(order + 1)]
        left = unexplained(table[:-1], table[-1])
        return left @ left * rows * (rows + order) / (rows - order) ** 2

    def least(fitted: Estimate) -> float:
        floor = np.linalg.norm(fitted.errors[rows:]) / math.sqrt(rows)
        return min(fitted.cost, autoregression(fitted.residual, float(floor)))

    # In manual, an output that was moving anyway may go on by itself.
    terms = ("drift", "state") if estimate.record.terms and not automatic else ()
    own = refit(replace(alone.record, terms=terms), estimate, alone.wander)
    past = min(least(alone), least(own), autoregression(alone.record.y, alone.record.floor))
    freedom = max(rows - len(estimate.coefficients) - len(estimate.shape), 0)
    return freedom * math.log(past / least(estimate))
