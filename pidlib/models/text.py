"""Read a transfer function as a person types it, by recursive descent. Nothing is evaluated."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

from .errors import PidlibError
from .polynomials import Polynomial, add, multiply, trim
from .spellings import plain_formula

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_ORDER = 40
_MAX_BITS = 8000  # keeps exact arithmetic quick whatever is typed

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|exp|pi|\*\*|\S")


def parse_transfer_function(text: str) -> tuple[list[float], list[float], float]:
    """Numerator, denominator and delay of the typed expression."""
    if not isinstance(text, str):
        raise PidlibError(f"A plant to parse must be text such as 'exp(-s)/(5s+1)', not {text!r}.")
    if len(text) > MAX_LENGTH:
        raise PidlibError(
            f"The plant text is {len(text)} characters long; the limit is {MAX_LENGTH}."
        )
    try:
        term = _Parser(text).whole()
    except PidlibError as cause:
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise PidlibError(f"Cannot parse the plant {shown!r}: {cause}.") from None
    return [float(c) for c in term.num], [float(c) for c in term.den], float(term.delay)


def _size(p: Polynomial) -> int:
    return max(c.numerator.bit_length() + c.denominator.bit_length() for c in p)


def _divide(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    rest, quotient = list(p), []
    while len(rest) >= len(q):
        quotient.append(rest[0] / q[0])
        rest = [r - quotient[-1] * c for r, c in zip(rest, q, strict=False)][1:] + rest[len(q) :]
    return quotient, trim(rest)


def _without_common_factor(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    common, rest = p, q
    while any(rest):
        if _size(rest) > _MAX_BITS:
            return p, q
        common, rest = [c / rest[0] for c in rest], _divide(common, rest)[1]
    lowest = next(c for c in reversed(common) if c)
    common = [c / abs(lowest) for c in common]
    return _divide(p, common)[0], _divide(q, common)[0]


@dataclass
class _Term:
    """num/den * exp(-delay s), in exact fractions so that equal denominators are seen as such."""

    num: Polynomial
    den: Polynomial = (Fraction(1),)
    delay: Fraction = Fraction(0)

    def __post_init__(self) -> None:
        self.num, self.den = trim(self.num), trim(self.den)
        if max(len(self.num), len(self.den)) > MAX_ORDER + 1:
            raise PidlibError(f"its order is above the limit of {MAX_ORDER}")
        if _size([*self.num, *self.den, self.delay]) > _MAX_BITS:
            raise PidlibError("its numbers are too large or have too many digits")

    def __neg__(self) -> "_Term":
        return _Term([-c for c in self.num], self.den, self.delay)

    def __mul__(self, other: "_Term") -> "_Term":
        num, den = multiply(self.num, other.num), multiply(self.den, other.den)
        return _Term(num, den, self.delay + other.delay)

    def __truediv__(self, other: "_Term") -> "_Term":
        if not any(other.num):
            raise PidlibError("it divides by zero")
        mine, its = _without_common_factor(self.den, other.den)
        return _Term(multiply(self.num, its), multiply(mine, other.num), self.delay - other.delay)

    def __add__(self, other: "_Term") -> "_Term":
        if self.delay != other.delay:
            raise PidlibError(
                "it adds terms with different delays; a plant has one delay, as a factor"
            )
        # The least common denominator: a doubled pole would be a mode that no PID can move.
        mine, its = _without_common_factor(self.den, other.den)
        num = add(multiply(self.num, its), multiply(other.num, mine))
        return _Term(num, multiply(self.den, its), self.delay)


_ONE = _Term([Fraction(1)])


class _Parser:
    def __init__(self, text: str) -> None:
        tokens = _TOKEN.findall(plain_formula(text))
        synonyms = {"**": "^", "p": "p" if "s" in tokens else "s"}
        self.tokens = [synonyms.get(token, token) for token in tokens] + ["", ""]
        self.position = self.depth = 0

    def unexpected(self) -> PidlibError:
        if not self.next:
            return PidlibError("it ends too early; a term or a closing parenthesis is missing")
        if self.next == ",":
            return PidlibError("unexpected ','; write decimals with a point")
        return PidlibError(
            f"unexpected {self.next!r}; use numbers, s, + - * / ^, parentheses and exp(-2s), "
            "as in 2exp(-s)/(5s+1)"
        )

    @property
    def next(self) -> str:
        return self.tokens[self.position]

    def take(self, *choices: str) -> str:
        if self.next not in choices:
            return ""
        self.position += 1
        return self.tokens[self.position - 1]

    def at_number(self, ahead: int = 0) -> bool:
        return bool(re.match(r"\.?[0-9]", self.tokens[self.position + ahead]))

    def whole(self) -> _Term:
        if not self.next:
            raise PidlibError("it is empty; write something like 2exp(-s)/(5s+1)")
        term = self.sum()
        if self.next:
            raise self.unexpected()
        if any(c and not 1e-300 < abs(c) < 1e300 for c in (*term.num, *term.den, term.delay)):
            raise PidlibError("a coefficient is too large or too small; change the units")
        return term

    def sum(self) -> _Term:
        total = self.product()
        while self.next in ("+", "-"):
            total += self.product()
        return total

    def product(self) -> _Term:
        term = self.adjacent_factors()
        while operator := self.take("*", "/"):
            if operator == "/":
                between_numbers = self.at_number(-2) and self.at_number()
                if between_numbers and self.tokens[self.position + 1] in ("s", "pi", "("):
                    raise PidlibError("a/bs could mean (a/b)s or a/(bs); add parentheses")
                term /= self.adjacent_factors(divisor=True)
            # In 1/(s+1) exp(-s) the delay is not in the denominator.
            if operator == "*" or self.next in ("e", "exp"):
                term *= self.adjacent_factors()
        return term

    def adjacent_factors(self, divisor: bool = False) -> _Term:
        """Factors side by side bind tighter than '/', so 1/s(s+1) is 1/(s(s+1))."""
        negative = self.minus_sign()
        term = self.power()
        while self.next in (("s", "pi", "(") if divisor else ("s", "pi", "(", "\\", "e", "exp")):
            term *= self.power()
        return -term if negative else term

    def minus_sign(self) -> bool:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        return negative

    def power(self) -> _Term:
        base = self.atom()
        if not self.take("^"):
            return base
        negative = self.minus_sign()
        exponent = self.atom()
        value = exponent.num[0] / exponent.den[0]
        if len(exponent.num) + len(exponent.den) > 2 or exponent.delay or value.denominator != 1:
            raise PidlibError("a power must be a whole number")
        if abs(value) > MAX_ORDER:
            raise PidlibError(f"a power is above the order limit of {MAX_ORDER}")
        result = math.prod([base] * abs(int(value)), start=_ONE)
        return _ONE / result if negative != (value < 0) else result

    def atom(self) -> _Term:
        if self.at_number():
            if len(self.next.partition("e")[2].lstrip("+-0")) > 3:
                raise PidlibError(f"the number {self.next:.20} is too large or too small")
            return _Term([Fraction(self.take(self.next))])
        if self.take("pi"):
            return _Term([Fraction(math.pi)])
        if self.take("s"):
            return _Term([Fraction(1), Fraction(0)])
        if self.take("\\"):  # all that `plain_formula` leaves of \frac
            return self.parenthesised() / self.parenthesised()
        if self.take("exp"):
            return self.exponential(self.parenthesised())
        if self.next == "e" and self.tokens[self.position + 1] == "^":
            self.position += 2
            return self.exponential(self.parenthesised() if self.next == "(" else self.bare_delay())
        return self.parenthesised()

    def bare_delay(self) -> _Term:
        """The exponent of e^-2s."""
        negative = self.minus_sign()
        term = self.atom() if self.at_number() else _ONE
        self.take("*")
        if self.next != "s":
            raise PidlibError("write a delay as exp(-2s) or e^(-2s)")
        term *= self.atom()
        return -term if negative else term

    def parenthesised(self) -> _Term:
        if not self.take("("):
            raise self.unexpected()
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise PidlibError(f"its parentheses are nested deeper than the limit of {MAX_NESTING}")
        term = self.sum()
        if not self.take(")"):
            raise self.unexpected()
        self.depth -= 1
        return term

    def exponential(self, exponent: _Term) -> _Term:
        if len(exponent.num) > 2 or exponent.num[-1] or len(exponent.den) > 1 or exponent.delay:
            raise PidlibError("an exponential must be a delay, a number times s, as in exp(-2s)")
        return _Term([Fraction(1)], delay=-exponent.num[0] / exponent.den[0])
