"""Follow a period map until its signals have died out.

Powers of the map come by squaring. Once the signals are smooth over many periods, only every
4th, 16th, ... period is visited, so the cost grows with the logarithm of the horizon.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ...models import PidlibError
from ..transfer import OpenLoop
from .period_map import MAX_PIECES, PeriodMap, Resolution, period_map
from .pieces import AREA, ON_GRID, TERMS, Curves

MAX_LENGTH = 2**17  # pieces
_MAX_LEVEL = 32  # beyond strides of 2**32 periods, rounding has used up the digits
_SAMPLES = 32  # strides in a piece that spans many periods
_WINDOW = 4 * _SAMPLES
_RECENT = 8  # the last eighth of a stretch gives its amplitude
_ROUNDING = 1e-5  # of the tolerance, on the largest value: what rounding leaves in a dead signal
_FIT = np.linalg.pinv(chebyshev.chebvander(np.linspace(-1, 1, _SAMPLES + 1), TERMS - 1)).T
_FIT_WINDOW = _FIT @ chebyshev.chebvander(np.linspace(-1, 1, _WINDOW + 1), TERMS - 1).T
_AT_START = ON_GRID[:, 0].copy()

# (recent amplitude, area so far, time) -> whether to stop; per signal where arrays
Stop = Callable[[np.ndarray, np.ndarray, float], bool]


def died_out(tolerance: float) -> Stop:
    return lambda amplitude, area, time: bool((amplitude * time <= tolerance * area).all())


def _times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A matrix product, with the product rule along the first axis."""
    if len(b) == 1:
        return a[0].dot(b[0])[None] if len(a) == 1 else a @ b[0]
    if len(a) == 1:
        return a[0] @ b
    product = a @ b[0]
    product[1:] += a[0] @ b[1:]
    return product


class _Powers:
    def __init__(self, advance: np.ndarray) -> None:
        self._powers = [advance]
        size = advance.shape[-1]
        # Squaring a large matrix costs more than applying it a few more times.
        self._reluctance = 0 if size < 48 else round(math.log2(size / 10))

    def __getitem__(self, level: int) -> np.ndarray:
        while len(self._powers) <= level:
            self._powers.append(_times(self._powers[-1], self._powers[-1]))
        return self._powers[level]

    def extend(self, states: np.ndarray, level: int, count: int) -> np.ndarray:
        """Go on from states that are 2**level periods apart until there are `count` + 1."""
        done = states.shape[1]
        grown = np.empty((len(states), count + 1, states.shape[2]))
        grown[:, :done] = states
        top = max(count.bit_length() - 2 - self._reluctance, len(self._powers) - 1 - level, 0)
        while done <= count:
            shift = min(done.bit_length() - 1, top, count.bit_length() - 2)
            step = min(1 << shift, count + 1 - done)
            first = done - (1 << shift)
            grown[:, done : done + step] = _times(
                grown[:, first : first + step], self[level + shift]
            )
            done += step
        return grown


def step_periods(
    system: PeriodMap, stop: Stop, tolerance: float, max_length: int = MAX_LENGTH, first: int = 64
) -> Curves:
    """The signals from time zero until `stop` says so, or `max_length` pieces are used up."""
    powers, pieces, period = _Powers(system.advance), len(system.widths), system.widths.sum()
    states, level, count = system.start, 0, first
    finished: list[tuple[np.ndarray, np.ndarray]] = []
    elapsed, area = 0.0, np.zeros(2)
    while True:
        # 1. Advance to `count` strides of 2**level periods, and turn the states into polynomials:
        # one for each piece of each period at level 0, and one through many strides above it.
        states = powers.extend(states, level, count)
        if level == 0:
            terms = _times(states[:, :count], system.readout)
            terms = terms.reshape(len(terms), count, -1, pieces, TERMS).transpose(0, 2, 1, 3, 4)
            terms = terms.reshape(*terms.shape[:2], -1, TERMS)
            widths = np.repeat(system.widths[None], count, axis=0).ravel()
        else:
            samples = _samples(system, states)
            index = np.arange(0, count, _SAMPLES)[:, None] + np.arange(_SAMPLES + 1)
            terms = samples[:, :, index] @ _FIT
            widths = np.full(count // _SAMPLES, period * _SAMPLES * 2**level)
        # 2. Ask `stop`, from the size of the latest pieces and the area so far.
        watched, time = terms[0, :2], elapsed + count * period * 2**level
        amplitude = abs(watched[:, -max(len(widths) // _RECENT, 1) :]).max(axis=(1, 2))
        total = area + abs(watched.dot(AREA)).dot(widths) / 2
        complete = stop(amplitude, total, time)
        if complete or len(widths) >= max_length or level >= _MAX_LEVEL:
            finished.append((terms, widths))
            break
        # 3. If the signals are smooth, bank this stretch and go on in strides four times as long.
        if count >= _WINDOW:
            window = _samples(system, states[:, -_WINDOW - 1 :])[0, :2]
            if level == 0:
                rounding = _ROUNDING * tolerance * abs(watched).max(axis=(1, 2))
            allowed = tolerance * abs(window).max(axis=1) + rounding
            if _is_smooth(window, allowed) and (level or _is_flat(watched, system, allowed)):
                finished.append((terms, widths))
                states, level, count = states[:, -1:], level + 2, _WINDOW
                elapsed, area = time, total
                continue
        # 4. Otherwise look twice as far at the same stride.
        count *= 2
    if len(finished) > 1:
        terms = np.concatenate([part for part, _ in finished], axis=2)
        widths = np.concatenate([part for _, part in finished])
    return Curves(terms, widths, complete)


def _samples(system: PeriodMap, states: np.ndarray) -> np.ndarray:
    """The signals at the start of each state's period, as (derivative, signal, time)."""
    readout = system.readout.reshape(*system.readout.shape[:2], -1, len(system.widths), TERMS)
    return _times(states, readout[:, :, :, 0] @ _AT_START).transpose(0, 2, 1)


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
        sizes = abs(curves.coefficients[0, :2])
        error = curves.widths.dot(sizes)
        relative = (error[:, -2:].sum(axis=1) / (error.sum(axis=1) + 1e-300)).max()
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
