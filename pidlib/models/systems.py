"""The polynomials of a python-control or SciPy system, less what rounding has added to them.

An integrator that comes out as a pole at 1e-17 would be a lag or, as often, an unstable pole.
"""

import sys
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import matrix_balance

from . import polynomials as poly
from .errors import PidlibError, finite_array
from .text import MAX_ORDER

_ROUNDING = 1e-13  # relative; what a change of coordinates leaves in a number
_FAR_ZEROS = 1e-4  # the most that dropping a conversion's residue may change the plant


def is_system(value: object) -> bool:
    """Neither library is imported for this: if it has not been, the value is none of its."""
    control, signal = sys.modules.get("control"), sys.modules.get("scipy.signal")
    return bool(
        (control and isinstance(value, control.TransferFunction | control.StateSpace))
        or (signal and isinstance(value, signal.lti | signal.dlti))
    )


def system_polynomials(system: Any) -> tuple[list[float], list[float]]:
    """Numerator and denominator of a continuous system with one input and one output."""
    if not is_system(system):
        raise PidlibError(
            "Expected a python-control TransferFunction or StateSpace, or a SciPy lti, not "
            f"{system!r:.60}."
        )
    if system.dt:
        raise PidlibError("The system is discrete in time; a Plant is continuous.")
    of_control = hasattr(system, "ninputs")
    if (system.ninputs * system.noutputs if of_control else system.inputs * system.outputs) != 1:
        raise PidlibError("The system has several inputs or outputs; pick one: system[0, 0].")
    if hasattr(system, "A"):
        a, b, c, d = (finite_array(name, getattr(system, name)) for name in "ABCD")
        num, den = _from_state_space(a, b.ravel(), c.ravel(), d.item())
        rate = float(abs(matrix_balance(a, permute=False)[0]).max()) if a.size else 0.0
    else:
        num, den = _from_transfer_function(system)
        rate = max(map(abs, poly.roots(den)), default=0.0)
        num = _without_leading_residue(num, den, rate)
    return _with_roots_at_origin(num, rate), _with_roots_at_origin(den, rate)


def _from_transfer_function(system: Any) -> tuple[list[float], list[float]]:
    if hasattr(system, "ninputs"):
        num, den = system.num[0][0], system.den[0][0]
    elif hasattr(system, "gain"):  # SciPy's own conversion would drop a tiny gain
        num, den = system.gain * np.poly(system.zeros), np.poly(system.poles)
    else:
        num, den = system.num, system.den
    top, bottom = finite_array("The numerator", num), finite_array("The denominator", den)
    return poly.trim(top.ravel().tolist()), poly.trim(bottom.ravel().tolist())


def _from_state_space(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, d: float
) -> tuple[list[float], list[float]]:
    """A coefficient is zero if a change in the entries' last digits moves it by its own size.

    The test is entry by entry, so that a slow lag or a tiny gain that is really there stays.
    """
    if len(b) > MAX_ORDER:
        raise PidlibError(f"The system has {len(b)} states; the limit is {MAX_ORDER}.")
    coefficients, random = _exact_polynomials(a, b, c, d), np.random.default_rng(0)
    doubt = np.zeros_like(coefficients)
    for _ in range(3):
        a2, b2, c2 = (x * (1 + _ROUNDING * random.standard_normal(x.shape)) for x in (a, b, c))
        doubt = np.maximum(doubt, abs(_exact_polynomials(a2, b2, c2, d) - coefficients))
    num, den = np.where(abs(coefficients) > doubt, coefficients, 0.0).tolist()
    return poly.trim(num), den


def _exact_polynomials(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: float) -> np.ndarray:
    """Faddeev and LeVerrier's recurrence, which is exact in whole numbers and useless in floats."""
    scale = max((x.as_integer_ratio()[1] for x in (*a.flat, *b, *c)), default=1)
    whole = np.frompyfunc(lambda x: int(Fraction(x) * scale), 1, 1)
    a, b, c, identity = whole(a), whole(b), whole(c), np.eye(len(b), dtype=object)
    adjugate, num, den = identity, [Fraction(d)], [Fraction(1)]
    for k in range(1, len(b) + 1):
        product = a.dot(adjugate)
        coefficient = -product.trace() // k
        den.append(Fraction(coefficient, scale**k))
        num.append(Fraction(c.dot(adjugate).dot(b), scale ** (k + 1)) + Fraction(d) * den[-1])
        adjugate = product + coefficient * identity
    return np.array([num, den], dtype=float)


def _without_leading_residue(num: list[float], den: list[float], rate: float) -> list[float]:
    """ss2tf subtracts two denominators, which leaves their rounding where nothing should be."""
    terms = [abs(c) for c in poly.rescale(num, rate or 1.0)]
    residue = _ROUNDING * sum(abs(c) for c in poly.rescale(den, rate or 1.0))
    for count in range(len(num) - 1, 0, -1):
        leading, rest = sum(terms[:count]), sum(terms[count:])
        if leading <= max(_ROUNDING * rest, min(residue, _FAR_ZEROS * rest)):
            return num[count:]
    return num


def _with_roots_at_origin(p: list[float], rate: float) -> list[float]:
    """Last terms that are all rounding beside the one before them, at the fastest rate, are 0."""
    terms = [abs(c) for c in poly.rescale(p, rate)]
    for kept in range(1, len(p)):
        if rate and max(terms[kept:]) <= _ROUNDING / 10 * terms[kept - 1]:
            return p[:kept] + [0.0] * (len(p) - kept)
    return p
