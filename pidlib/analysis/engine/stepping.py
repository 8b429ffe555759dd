"""Follow a period map until its signals have died out.

Powers of the map come by squaring. Once the signals are smooth over many periods, only every
4th, 16th, ... period is visited, so the cost grows with the logarithm of the horizon.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...models import PidlibError
from ..transfer import OpenLoop
from .period_map import MAX_PIECES, PeriodMap, Resolution, period_map
from .pieces import AREA, ON_GRID, TERMS

MAX_LENGTH = 2**17  # pieces
_MAX_LEVEL = 32  # beyond strides of 2**32 periods, rounding has used up the digits
_SAMPLES = 32  # strides in a piece that spans many periods
_WINDOW = 4 * _SAMPLES
_RECENT = 8  # the last eighth of a stretch gives its amplitude
_ROUNDING = 1e-5  # of the tolerance, on the largest value: what rounding leaves in a dead signal
_FIT = np.linalg.pinv(chebyshev.chebvander(np.linspace(-1, 1, _SAMPLES + 1), TERMS - 1)).T
_FIT_WINDOW = _FIT @ chebyshev.chebvander(np.linspace(-1, 1, _WINDOW + 1), TERMS - 1).T
_AT_START = ON_GRID[:, 0].copy()

# (recent amplitude, area so far, time) -> whether to stop; one entry a signal in the lists
Stop = Callable[[list[float], list[float], float], bool]


def died_out(tolerance: float) -> Stop:
    return lambda amplitude, area, time: (
        amplitude[0] * time <= tolerance * area[0] and amplitude[1] * time <= tolerance * area[1]
    )


class _Powers:
    """``powers[level]`` advances by 2**level periods."""

    def __init__(self, advance: np.ndarray) -> None:
        self._powers = [advance]
        size = len(advance)
        # Squaring a large matrix costs more than applying it a few more times.
        self._reluctance = 0 if size < 48 else round(math.log2(size / 10))

    def up_to(self, level: int) -> list[np.ndarray]:
        powers = self._powers
        while len(powers) <= level:
            powers.append(powers[-1].dot(powers[-1]))
        return powers

    def extend(self, states: np.ndarray, level: int, count: int) -> np.ndarray:
        """Go on from states that are 2**level periods apart until there are `count` + 1."""
        done = len(states)
        grown = np.empty((count + 1, states.shape[1]))
        grown[:done] = states
        top = max(count.bit_length() - 2 - self._reluctance, 0)
        powers = self.up_to(level + top)
        while done <= count:
            shift = min(done.bit_length() - 1, top)
            first, end = done - (1 << shift), min(done + (1 << shift), count + 1)
            grown[first : first + end - done].dot(powers[level + shift], grown[done:end])
            done = end
        return grown


class Curves(NamedTuple):
    """Signals on common pieces, and the way by which they were reached."""

    coefficients: np.ndarray  # (signal, piece, term)
    widths: np.ndarray
    complete: bool  # whether the signals had died out by the last piece
    system: PeriodMap
    powers: _Powers
    stretches: list[tuple[int, np.ndarray]]  # a level, and the states that many strides apart


def step_periods(
    system: PeriodMap, stop: Stop, tolerance: float, max_length: int = MAX_LENGTH, first: int = 64
) -> Curves:
    """The signals from time zero until `stop` says so, or `max_length` pieces are used up."""
    powers, pieces = _Powers(system.advance), len(system.widths)
    period = sum(system.widths.tolist())
    states, level, count = system.start[None], 0, first
    finished: list[tuple[np.ndarray, np.ndarray]] = []
    stretches = []
    elapsed, area = 0.0, [0.0, 0.0]
    while True:
        # 1. Advance to `count` strides of 2**level periods, and turn the states into polynomials:
        # one for each piece of each period at level 0, and one through many strides above it.
        states = powers.extend(states, level, count)
        if level == 0:
            terms = states[:count].dot(system.readout).reshape(count, -1, pieces * TERMS)
            terms = terms.swapaxes(0, 1).copy().reshape(-1, count * pieces, TERMS)
            widths = system.widths[None].repeat(count, axis=0).ravel()
        else:
            terms = states.dot(_at_period_start(system)).T[:, _blocks(count)] @ _FIT
            widths = np.full(count // _SAMPLES, period * _SAMPLES * 2**level)
        # 2. Ask `stop`, from the size of the latest pieces and the area so far.
        watched, time = terms[:2], elapsed + count * period * 2**level
        amplitude = abs(watched[:, -max(len(widths) // _RECENT, 1) :]).reshape(2, -1).max(axis=1)
        added = abs(watched @ AREA).dot(widths).tolist()
        total = [area[0] + added[0] / 2, area[1] + added[1] / 2]
        complete = stop(amplitude.tolist(), total, time)
        if complete or len(widths) >= max_length or level >= _MAX_LEVEL:
            break
        # 3. If the signals are smooth, bank this stretch and go on in strides four times as long.
        if count >= _WINDOW:
            window = states[-_WINDOW - 1 :].dot(_at_period_start(system)).T[:2]
            if level == 0:
                rounding = _ROUNDING * tolerance * abs(watched).max(axis=(1, 2))
            allowed = tolerance * abs(window).max(axis=1) + rounding
            if _is_smooth(window, allowed) and (level or _is_flat(watched, system, allowed)):
                finished.append((terms, widths))
                stretches.append((level, states))
                states, level, count = states[-1:], level + 2, _WINDOW
                elapsed, area = time, total
                continue
        # 4. Otherwise look twice as far at the same stride.
        count *= 2
    if finished:
        terms = np.concatenate([*(part for part, _ in finished), terms], axis=1)
        widths = np.concatenate([*(part for _, part in finished), widths])
    return Curves(terms, widths, complete, system, powers, [*stretches, (level, states)])


def _at_period_start(system: PeriodMap) -> np.ndarray:
    """The readout, as (state, signal), of the signals at the start of a period."""
    readout = system.readout.reshape(len(system.start), -1, len(system.widths), TERMS)
    return readout[:, :, 0] @ _AT_START


def _blocks(count: int) -> np.ndarray:
    """The strides that each polynomial passes through. Neighbours share an end."""
    return np.arange(0, count, _SAMPLES)[:, None] + np.arange(_SAMPLES + 1)


def gain_slopes(curves: Curves, weights: np.ndarray) -> np.ndarray:
    """The derivatives of ``sum(weights * curves.coefficients)`` by the scaled gains.

    It retraces `step_periods` from the end, carrying each state's share in that sum, which costs
    one more pass however many gains there are.
    """
    system, size = curves.system, len(curves.system.start)
    assert system.slopes is not None
    pieces, signals, end = len(system.widths), len(weights), weights.shape[1]
    by_power, carried = np.zeros((size, size)), np.zeros(size)
    by_sample, above = np.zeros((size, signals)), curves.stretches[-1][0]
    for level, states in reversed(curves.stretches):
        # 1. What each state of this stretch adds through its own readout.
        count = len(states) - 1
        shares = np.empty_like(states)
        if level == 0:
            own = weights[:, :end].reshape(signals, count, -1).swapaxes(0, 1).reshape(count, -1)
            own.dot(system.readout.T, shares[:count])
            by_readout, shares[count] = states[:count].T.dot(own), carried
        else:
            through = weights[:, end - count // _SAMPLES : end] @ _FIT.T
            end -= count // _SAMPLES
            own = np.zeros((signals, count + 1))
            own[:, :count] = through[:, :, :-1].reshape(signals, -1)
            own[:, _SAMPLES::_SAMPLES] += through[:, :, -1]
            own.T.dot(_at_period_start(system).T, shares)
            by_sample += own.dot(states).T
            shares[count] += carried
        if system.slopes.advance is None:
            continue
        # 2. What it adds through all later states, summed by doubling.
        reach = (count + (end < weights.shape[1]) - 1).bit_length()
        powers = curves.powers.up_to(max(level + reach - 1, above))
        for shift in range(reach):
            shares[: -(1 << shift)] += shares[1 << shift :].dot(powers[level + shift].T)
        # 3. The derivative by the stride's matrix, with those of longer strides unsquared into it.
        for power in reversed(powers[level:above]):
            by_power = by_power.dot(power.T) + power.T.dot(by_power)
        by_power += states[:-1].T.dot(shares[1:])
        carried, above = shares[0], level
    if len(curves.stretches) > 1:
        first_piece = by_readout.reshape(size, signals, pieces, TERMS)[:, :, 0]
        first_piece += by_sample[:, :, None] * _AT_START
    found = system.slopes.readout.dot(by_readout.ravel())
    if system.slopes.advance is not None:
        found += system.slopes.advance.dot(by_power.ravel())
        found += system.slopes.start * carried.dot(system.start)
    return found


def _is_smooth(window: np.ndarray, allowed: np.ndarray) -> bool:
    """Whether every fourth sample predicts those in between."""
    return bool((abs(window[:, ::4].dot(_FIT_WINDOW) - window).max(axis=1) <= allowed).all())


def _is_flat(terms: np.ndarray, system: PeriodMap, allowed: np.ndarray) -> bool:
    """Whether the last period holds no ripple or jump that sampling once a period would miss."""
    last = terms[:, -len(system.widths) - 1 :]
    jumps = abs(last[:, 1:].dot(_AT_START) - last[:, :-1].sum(axis=2)).max(axis=1)
    return bool((np.maximum(jumps, abs(last[:, :, 5:]).max(axis=(1, 2))) <= allowed).all())


def resolved_curves(
    loop: OpenLoop,
    stop: Stop,
    *,
    gradient: bool = False,
    effort: bool = False,
    max_length: int = MAX_LENGTH,
    first: int = 64,
) -> Curves:
    """Step on ever finer pieces until the polynomials' last terms are negligible."""
    halvings = 0
    while True:
        system = period_map(loop, Resolution(TERMS, halvings), gradient=gradient, effort=effort)
        curves = step_periods(system, stop, 1e-8, max_length, first)
        sizes = abs(curves.coefficients[:2])
        relative = max(
            sum(row[-2:]) / (sum(row) + 1e-300) for row in (curves.widths @ sizes).tolist()
        )
        if not relative > 1e-7:
            return curves
        halvings += 1
        if halvings > 5 or 3 * len(system.widths) > MAX_PIECES:
            if relative < 1e-5:
                return curves
            raise too_slow()


def too_slow() -> PidlibError:
    return PidlibError(
        "The response cannot be followed to its end: the loop is all but unstable, or its time "
        "scales are more than ten decades apart. Check Loop.ms, or drop the fastest lag or delay."
    )
