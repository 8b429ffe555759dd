"""The characteristic areas of a process, from a model or from a measured step response."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..models import PidlibError
from ..models.errors import samples, warn
from ..models.plant import PlantLike, as_plant
from ..models.polynomials import Polynomial, in_left_half_plane

_LEAST_SAMPLES = 20
_STEADY_SHARE = 0.2  # of the time after the last input move
_DRIFT_LIMIT = 0.01  # of the output's whole change
_DOUBT_LIMIT = 0.15


class Areas(NamedTuple):
    """The coefficients of ``G(s) = a0 - a1 s + a2 s^2 - a3 s^3 + ...``.

    `a0` is the gain and ``a1 / a0`` the sum of the lags and the delay, less the leads.
    """

    a0: float
    a1: float
    a2: float
    a3: float


def _divide(top: Polynomial, bottom: Polynomial) -> list[float]:
    """The first four terms of the ratio of two power series, lowest power first."""
    return np.polydiv([*top, 0.0, 0.0, 0.0], bottom)[0].tolist()


def _series_in_minus_s(p: Polynomial) -> list[float]:
    return [c * (-1) ** k for k, c in enumerate([*p[::-1], 0.0, 0.0, 0.0][:4])]


def characteristic_areas(plant: PlantLike) -> Areas:
    """The characteristic areas of a stable plant.

    See Also
    --------
    areas_from_step : The same from a measured response.

    References
    ----------
    Lumbar and Vrančić (2006), who tune from these areas.

    Examples
    --------
    >>> characteristic_areas("1/(s+1)^3")
    Areas(a0=1.0, a1=3.0, a2=6.0, a3=10.0)
    """
    plant = as_plant(plant)
    if any(not in_left_half_plane(pole) for pole in plant.poles):
        raise PidlibError(
            f"The step response of {plant} never settles, so its characteristic areas are "
            "infinite. Tune an integrating or unstable plant with optimal_pid."
        )
    delay = [plant.delay**k / math.factorial(k) for k in range(4)]
    top = np.convolve(_series_in_minus_s(plant.num), delay)[:4].tolist()
    return Areas(*_divide(top, _series_in_minus_s(plant.den)))


def areas_from_step(t: ArrayLike, y: ArrayLike, u: ArrayLike | None = None) -> Areas:
    """The characteristic areas of a measured response, by repeated integration. No model is fitted.

    The record must start and end at rest. Integration stops where the output has settled to
    within its noise. A `PidlibWarning` says when stopping a fifth sooner changes the result.
    The longer the lag is against the delay, the cleaner the record must be.

    Parameters
    ----------
    t, y
        Times, rising but not necessarily evenly, and the output.
    u
        The input, held between samples, from before its first move. It may move several times.
        Without it the input is a unit step at ``t[0]``.

    Returns
    -------
    Areas
        What `rules.mo` and `rules.drmo` take in place of a plant.

    Examples
    --------
    >>> t = np.linspace(0, 60, 6001)
    >>> [round(area, 2) for area in areas_from_step(t, 1 - np.exp(-t / 2))]
    [1.0, 2.0, 4.0, 8.0]
    """
    times, output = samples("t", t, _LEAST_SAMPLES), samples("y", y, _LEAST_SAMPLES)
    if u is None:
        moves = np.eye(1, len(times))[0]
    else:
        moves = np.ediff1d(samples("u", u, _LEAST_SAMPLES), to_begin=0.0)
    _check_record(times, output, moves)
    first, last = np.flatnonzero(moves)[[0, -1]]
    output = output[first:] - output[: max(first, 1)].mean()
    times, moves = times[first:] - times[first], moves[first:]

    last_move = times[last - first]
    end = _end_of_transient(times, output, last_move)
    sooner = int(np.searchsorted(times, last_move + 0.8 * (times[end] - last_move)))
    areas, check = (_integrate(times, output, moves, stop) for stop in (end, sooner))
    if _in_doubt(areas, check):
        warn(
            "The areas still change with where the integration stops, so gains computed from them "
            "are in doubt. Use a larger step or a longer record, or fit a model."
        )
    return areas


def _integrate(t: np.ndarray, y: np.ndarray, moves: np.ndarray, end: int) -> Areas:
    """The areas if y is steady from sample `end` on: those of y, divided by those of the input."""
    of_output = [y[end:].mean()]
    remainder = of_output[0] - y[: end + 1]
    for _ in range(3):
        strips = np.diff(t[: end + 1]) * (remainder[1:] + remainder[:-1]) / 2
        remainder = np.append(np.cumsum(strips[::-1])[::-1], 0.0)
        of_output.append(remainder[0])
    of_input = [moves @ t**k / math.factorial(k) for k in range(4)]
    return Areas(*_divide(of_output, of_input))


def _in_doubt(areas: Areas, check: Areas) -> bool:
    """Whether the doubt in A3 rivals A1 A2 - A0 A3, the small difference that gains divide by."""
    a0, a1, a2, a3 = areas
    limit = max(_DOUBT_LIMIT * abs(a1 * a2 - a0 * a3), 1e-4 * abs(a1 * a2))
    return abs(a0 * (a3 - check.a3)) > limit


def _check_record(t: np.ndarray, y: np.ndarray, moves: np.ndarray) -> None:
    if not len(t) == len(y) == len(moves):
        raise PidlibError(f"t has {len(t)} samples; y and u must have as many.")
    if (np.diff(t) < 0).any() or t[-1] == t[0]:
        raise PidlibError("The times t do not rise; sort the record by time.")
    if abs(moves.sum()) <= 1e-9 * abs(moves).sum():
        raise PidlibError(
            "The input u ends where it began; the areas need a change from one steady state to "
            "another. Start the record before the step and end it before any step back."
        )


def _end_of_transient(t: np.ndarray, y: np.ndarray, last_move: float) -> int:
    """The sample from which y is steady."""
    latest = int(np.searchsorted(t, t[-1] - _STEADY_SHARE * (t[-1] - last_move)))
    tail = y[latest:]
    if len(tail) < _LEAST_SAMPLES * _STEADY_SHARE:
        raise PidlibError(
            "The record ends too soon after the last move of the input; log until y has settled."
        )
    final, noise = tail.mean(), np.diff(tail).std() / math.sqrt(2)
    if abs(final) <= max(4 * noise / math.sqrt(len(tail)), 1e-9 * abs(y).max()):
        raise PidlibError("The output y ends where it began, within its noise; use a larger step.")
    early, late = np.array_split(tail, 2)
    drift = max(abs(late.mean() - early.mean()) - 8 * noise / math.sqrt(len(tail)), 0.0)
    if drift > _DRIFT_LIMIT * abs(final):
        raise PidlibError(
            f"The output y has not settled: it still drifts by {drift / abs(final):.1%} of its "
            "change at the end. Log for longer, or fit a model."
        )
    # The third area weighs noise by t², so a long steady stretch is averaged, not integrated.
    blocks = np.array_split(np.arange(latest), min(latest, 50))
    moving = [b[-1] for b in blocks if abs(y[b].mean() - final) > 4 * noise / math.sqrt(len(b))]
    settled = last_move + 1.5 * max(t[max(moving, default=0)] - last_move, 0.0)
    return min(int(np.searchsorted(t, settled)) + 1, latest)
