"""Polynomials as sequences of coefficients, highest power first.

Plain Python: at these sizes NumPy's call overhead is many times the arithmetic.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgeev

from .errors import PidlibError

Polynomial = Sequence[Any]  # of floats, or of Fractions while text is parsed

_ON_AXIS = 1e-9  # a damping ratio below this is rounding


def in_right_half_plane(root: complex) -> bool:
    """Whether a pole is unstable, or a zero an inverse response. One on the axis is not."""
    return root.real > _ON_AXIS * abs(root)


def in_left_half_plane(root: complex) -> bool:
    """Whether the mode of this root dies out. One on the axis does not."""
    return in_right_half_plane(-root)


def trim(p: Polynomial) -> list[Any]:
    """Drop leading zeros, keeping at least one coefficient."""
    start = 0
    while start < len(p) - 1 and p[start] == 0:
        start += 1
    return list(p[start:])


def pad(p: Polynomial, length: int) -> list[Any]:
    return [0] * (length - len(p)) + list(p)


def add(p: Polynomial, q: Polynomial) -> list[Any]:
    length = max(len(p), len(q))
    return trim([a + b for a, b in zip(pad(p, length), pad(q, length), strict=True)])


def multiply(p: Polynomial, q: Polynomial) -> list[Any]:
    product = [0] * (len(p) + len(q) - 1)
    for i, a in enumerate(p):
        for j, b in enumerate(q, i):
            product[j] += a * b
    return product


def derivative(p: Polynomial) -> list[Any]:
    return [c * (len(p) - 1 - i) for i, c in enumerate(p[:-1])] or [0.0]


def evaluate(p: Polynomial, s: Any) -> Any:
    """Horner's rule, for a number or an array."""
    value = p[0] * s + p[1] if len(p) > 1 else p[0] + 0 * s
    for c in p[2:]:
        value = value * s + c if c else value * s
    return value


def rescale(p: Polynomial, factor: float) -> list[float]:
    """The coefficients of p(factor * s)."""
    return [c * factor ** (len(p) - 1 - i) for i, c in enumerate(p)]


def zero_roots(p: Polynomial) -> int:
    """How many times s divides p."""
    count = 0
    while count < len(p) - 1 and p[-1 - count] == 0:
        count += 1
    return count


def roots(p: Polynomial) -> list[complex]:
    """All roots, conjugates in exact pairs. Their product gives p back to rounding."""
    p = trim(p)
    at_origin = zero_roots(p)
    return _nonzero_roots(p[: len(p) - at_origin]) + [0j] * at_origin


def _nonzero_roots(p: Polynomial) -> list[complex]:
    degree = len(p) - 1
    if degree == 0:
        return []
    if degree == 1:
        return [complex(-p[1] / p[0])]
    if degree == 2:
        half, product = -p[1] / p[0] / 2, p[2] / p[0]
        gap = half * half - product
        if gap < 0:
            return [complex(half, (-gap) ** 0.5), complex(half, -((-gap) ** 0.5))]
        large = half + gap**0.5 if half > 0 else half - gap**0.5
        return [complex(large), complex(product / large)]
    scale = abs(p[-1]) ** (1 / degree) / abs(p[0]) ** (1 / degree)
    row = [-c / p[0] / scale**i for i, c in enumerate(p[1:], 1)]
    if not (math.isfinite(sum(row)) and row[-1]):
        raise PidlibError("The coefficients span too many decades; drop the fastest lag or filter.")
    companion = np.zeros((degree, degree))
    companion[0], companion.ravel()[degree :: degree + 1] = row, 1
    real, imag, *_ = dgeev(companion, compute_vl=0, compute_vr=0)
    found = [complex(a, b) * scale for a, b in zip(real.tolist(), imag.tolist(), strict=True)]
    largest = max(map(abs, found))
    if min(map(abs, found)) > 1e-7 * largest:
        return found
    # Eigenvalues far below the largest lose their digits: divide out the large roots and retry.
    rest = list(p)[::-1]
    large_roots = [root for root in found if abs(root) > 1e-3 * largest]
    for root in large_roots:
        for i in range(1, len(rest)):
            rest[i] += rest[i - 1] / root
        rest.pop()
    return large_roots + _nonzero_roots([complex(c).real for c in rest[::-1]])


def tidy_roots(p: Polynomial) -> list[complex]:
    """Roots by rising size, with repeated ones restored.

    Rounding scatters an m-fold root over a circle, so (s+1)^8 would seem to oscillate.
    """
    left, tidy = roots(p), []
    while left:
        left.sort(key=lambda root, first=left[0]: abs(root - first))  # type: ignore[misc]
        count, root = 1, left[0]
        for size in range(len(left), 1, -1):
            repeated = _repeated_root(p, left[:size])
            if repeated is not None:
                count, root = size, repeated
                break
        tidy += [complex(root.real) if abs(root.imag) < 1e-9 * abs(root) else root] * count
        left = left[count:]
    return sorted(tidy, key=lambda root: (abs(root), root.imag))


def _repeated_root(p: Polynomial, cluster: list[complex]) -> complex | None:
    centre = sum(cluster) / len(cluster)
    radius = max(abs(root - centre) for root in cluster)
    if radius == 0:
        return centre
    if radius > abs(centre) * 30 * 1e-16 ** (1 / len(cluster)):
        return None
    derivatives = [list(p)]
    for _ in cluster:
        derivatives.append(derivative(derivatives[-1]))
    start = centre
    for _ in range(4):  # an m-fold root is a simple root of the (m-1)th derivative
        if slope := evaluate(derivatives[-1], centre):
            centre -= evaluate(derivatives[-2], centre) / slope
    vanishes = all(
        abs(evaluate(d, centre)) <= 1e-14 * evaluate([abs(c) for c in d], abs(centre))
        for d in derivatives[:-1]
    )
    return centre if vanishes and abs(centre - start) <= radius else None
