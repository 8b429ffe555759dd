"""The quadratic model of one step: its curvature, and its minimum under linear constraints.

Vectors are tuples of four floats: at this size NumPy's call overhead is many times the arithmetic.
"""

from collections.abc import Sequence

Vector = tuple[float, float, float, float]
Matrix = tuple[Vector, ...]  # symmetric; the first three rows, as the fourth is (0, 0, 0, 1)
Constraint = tuple[Vector, float]  # a row, and the most that its product with the step may be

ZERO: Vector = (0.0, 0.0, 0.0, 0.0)
_MET = 1e-12  # an excess over a linear constraint that is only rounding
_PARALLEL = 1e-11  # the squared sine of an angle that is only rounding
_MOST_PIVOTS = 40


def along(axis: int, size: float) -> Vector:
    if axis < 2:
        return (0.0, size, 0.0, 0.0) if axis else (size, 0.0, 0.0, 0.0)
    return (0.0, 0.0, size, 0.0) if axis == 2 else (0.0, 0.0, 0.0, size)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


def plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


def times(matrix: Matrix, v: Vector) -> Vector:
    (a, b, c, _), (_, d, e, _), (_, _, f, _) = matrix
    x, y, z, last = v
    return a * x + b * y + c * z, b * x + d * y + e * z, c * x + e * y + f * z, last


def inverse(matrix: Matrix) -> Matrix:
    """By the factors L D Lᵀ, whose pivots are kept positive against rounding."""
    (a, b, c, _), (_, d, e, _), (_, _, f, _) = matrix
    p, q = b / a, c / a
    second = max(d - p * b, 1e-12 * d)
    r = (e - p * c) / second
    third, s = max(f - q * c - r * r * second, 1e-12 * f), p * r - q
    ab, ac, bc = -p / second - s * r / third, s / third, -r / third
    return (
        (1 / a + p * p / second + s * ac, ab, ac, 0.0),
        (ab, 1 / second - r * bc, bc, 0.0),
        (ac, bc, 1 / third, 0.0),
    )


def updated_curvature(hessian: Matrix, move: Vector, change: Vector) -> Matrix:
    """Powell's damped BFGS update, which keeps the matrix positive definite."""
    move = (*move[:3], 0.0)
    image = times(hessian, move)
    expected, seen = dot(move, image), dot(move, change)
    if not expected > 1e-14:
        return hessian
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change, seen = plus(image, share, plus(change, -1, image)), 0.2 * expected
    return tuple(
        plus(plus(row, change[i] / seen, change), -image[i] / expected, image)
        for i, row in enumerate(hessian)
    )


def quadratic_program(
    flatness: Matrix, slope: Vector, constraints: Sequence[Constraint]
) -> tuple[Vector, dict[int, float]] | None:
    """The least of slope·d + d·H·d/2, where `flatness` is H's inverse, and the multipliers of the
    constraints that bind; None if no d meets them all.

    This is the dual active-set method of Goldfarb and Idnani (1983). It is quickest with the
    constraints that are likeliest to bind in front.
    """
    step, basis, entering = plus(ZERO, -1, times(flatness, slope)), _Basis(flatness), None
    multipliers: dict[int, float] = {}
    for _ in range(_MOST_PIVOTS):
        # 1. Take the first constraint that is broken.
        if entering is None:
            price, (w, x, y, z) = 0.0, step
            for entering, ((a, b, c, d), room) in enumerate(constraints):
                excess = a * w + b * x + c * y + d * z - room
                if excess > _MET and entering not in multipliers:
                    break
            else:
                return step, multipliers
        # 2. Raise its price until it is met, or until that of another has fallen to zero.
        row = constraints[entering][0]
        way, gain, shares = basis.split(row)
        rise, leaving = excess / gain if gain else None, None
        for (i, multiplier), share in zip(multipliers.items(), shares, strict=True):
            if share > 0 and (rise is None or multiplier < rise * share):
                rise, leaving = multiplier / share, i
        if rise is None:
            return None
        for i, share in zip(multipliers, shares, strict=True):
            multipliers[i] -= rise * share
        step, excess, price = plus(step, -rise, way), excess - rise * gain, price + rise
        # 3. Let the one in, or the other out.
        if leaving is None:
            basis.add(way, gain, shares)
            multipliers[entering], entering = price, None
        else:
            del multipliers[leaving]
            basis = _Basis(flatness)
            for i in multipliers:
                basis.add(*basis.split(constraints[i][0]))
    return None


class _Basis:
    """The binding constraints, made orthogonal in the metric of the curvature."""

    def __init__(self, flatness: Matrix) -> None:
        self._flatness = flatness
        self._ways: list[tuple[Vector, float]] = []
        self._duals: list[Vector] = []  # each moves its own constraint by one, and no other

    def split(self, row: Vector) -> tuple[Vector, float, list[float]]:
        """The way that moves this row and none of theirs, by how much, and its shares in theirs."""
        way = whole = times(self._flatness, row)
        for other, gain in self._ways:
            way = plus(way, -dot(other, row) / gain, other)
        if not (gain := dot(way, row)) > _PARALLEL * dot(whole, row):
            way, gain = ZERO, 0.0
        return way, gain, [dot(dual, row) for dual in self._duals]

    def add(self, way: Vector, gain: float, shares: list[float]) -> None:
        gain = gain or 1.0
        self._ways.append((way, gain))
        for i, share in enumerate(shares):
            self._duals[i] = plus(self._duals[i], -share / gain, way)
        self._duals.append(plus(ZERO, 1 / gain, way))
