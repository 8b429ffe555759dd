"""The largest magnitude of a closed-loop transfer function over all frequencies."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..models import polynomials as poly
from ..models.polynomials import in_right_half_plane
from .transfer import OpenLoop
from .zoom import bottom_of_dip

_PHASE_STEP = 0.3  # radians of delay between neighbouring frequencies that count as resolved


def peak(loop: OpenLoop, numerator: poly.Polynomial) -> float:
    """The supremum of |numerator / characteristic| on the imaginary axis, for a stable loop."""
    if not any(numerator):
        return 0.0
    limit = _high_frequency_limit(loop, numerator)
    if limit == math.inf:
        return limit

    def inverse_square(w: Any) -> Any:  # smooth even where the peak is sharp
        top, bottom = loop.parts(w)
        return abs((top + bottom) / poly.evaluate(numerator, 1j * w)) ** 2

    w, resolved = search_grid(loop, numerator)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        values = inverse_square(w)
    least = float(np.fmin.reduce(values))
    for i in _dips(values).tolist():
        (a, b, c), (left, middle, right) = w[i - 1 : i + 2].tolist(), values[i - 1 : i + 2].tolist()
        # A dip that stays above another, however far a parabola could take it down, cannot win.
        steepest = max((left - middle) / (b - a), (right - middle) / (c - b))
        if (resolved[i - 1] or resolved[i]) and not middle - steepest * (c - a) > least:
            least = min(least, _bottom(inverse_square, w, values, i)[1])
    at_rest = abs(numerator[-1] / loop.static)
    return max(least**-0.5, limit, at_rest)


def _high_frequency_limit(loop: OpenLoop, numerator: poly.Polynomial) -> float:
    if loop.delay:
        length, lead = len(loop.den), abs(loop.den[0]) * (1 - abs(loop.at_infinity))
    else:
        length, lead = len(loop.undelayed_characteristic), abs(loop.undelayed_characteristic[0])
    if len(numerator) == length:
        return abs(numerator[0]) / lead
    return math.inf if len(numerator) > length else 0.0


def search_grid(
    loop: OpenLoop, numerator: poly.Polynomial, extra: Iterable[float] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies that bracket every peak that can be the highest, and which cells are resolved.

    A delay makes the magnitude ripple for ever under the envelope |numerator| / ||den| - |num||,
    touching it once a turn. So only the turns next to the envelope's own peaks need resolving.
    """
    roots = [*loop.form.poles, *loop.zeros]
    if not loop.delay:
        roots += poly.roots(loop.undelayed_characteristic)
    features = [abs(root) for root in roots if root] + loop.near_crossovers
    features += [1 / loop.delay if loop.delay else 1.0]
    step = 2.3 / (14 + 2 * len(loop.den))
    span = np.arange(math.log(min(features)) - 6, math.log(max(features)) + 6, step)
    # A magnitude that levels off can still have a shallow peak far above every feature.
    tail = np.arange(span[-1], min(span[-1] + 11, 300 / len(loop.den)), 0.5)
    parts = [
        np.exp(span),
        np.exp(tail),
        np.array([*loop.near_crossovers, *loop.crossovers, *extra]),
    ]
    for root in roots:
        if root.imag > 2 * abs(root.real):
            width = max(abs(root.real), 1e-10 * root.imag)
            reach = math.asinh(0.5 * root.imag / width)
            parts.append(root.imag + width * np.sinh(np.arange(-reach, reach, 0.25)))
    w = _merge(parts)
    if not loop.delay:
        return w, np.ones(len(w) - 1, dtype=bool)

    def inverse_envelope(w: Any) -> Any:
        s = 1j * w
        gap = abs(poly.evaluate(loop.den, s)) - abs(poly.evaluate(loop.num, s))
        return (gap / abs(poly.evaluate(numerator, s))) ** 2

    # Phase lead can undo part of the delay's turning, so a window allows for it.
    leads = len(loop.zeros) + sum(in_right_half_plane(pole) for pole in loop.form.poles)
    steps = int((3 + leads / 2) * math.pi / (0.9 * _PHASE_STEP))
    window = np.arange(-steps, steps + 1) * (0.9 * _PHASE_STEP / loop.delay)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        values = inverse_envelope(w)
    late = [i for i in _dips(values).tolist() if w[i] * loop.delay > 1]
    centres = [_bottom(inverse_envelope, w, values, i)[0] for i in late] + [1 / loop.delay]
    w = _merge([w, *(centre + window for centre in centres)])
    return w, (w[1:] - w[:-1]) * loop.delay < _PHASE_STEP


def _bottom(
    function: Callable[[Any], Any], w: np.ndarray, values: np.ndarray, i: int
) -> tuple[float, float]:
    try:
        return bottom_of_dip(function, w[i - 1 : i + 2].tolist(), values[i - 1 : i + 2].tolist())
    except ArithmeticError:  # on a zero of the numerator, or beyond the range of floats
        return w.item(i), values.item(i)


def _merge(parts: list[np.ndarray]) -> np.ndarray:
    w = np.concatenate([(0.0,), *parts])
    w.sort()
    w = w[w.searchsorted(0.0, "right") - 1 :]
    return w[1:][w[1:] > w[:-1] * (1 + 1e-11)]


def _dips(values: np.ndarray) -> np.ndarray:
    """Indices of the local minima that are more than rounding noise."""
    left, middle, right = values[:-2], values[1:-1], values[2:]
    is_dip = (middle <= left) & (middle <= right) & (left + right > middle * (2 + 1e-11))
    return is_dip.nonzero()[0] + 1
