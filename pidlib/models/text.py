"""Read a transfer function as a person types it, by recursive descent. Nothing is evaluated."""

import math
import re
from fractions import Fraction
from typing import NamedTuple, NoReturn

from .errors import PidlibError
from .polynomials import Polynomial, add, multiply, trim
from .spellings import plain_formula

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_ORDER = 40
_MAX_BITS = 8000  # keeps exact arithmetic quick whatever is typed

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|exp|pi|\*\*|\S")


class _Term(NamedTuple):
    """num/den * exp(-delay s), in exact fractions so that equal denominators are seen as such."""

    num: Polynomial
    den: Polynomial = (Fraction(1),)
    delay: Fraction = Fraction(0)

    def negated(self) -> "_Term":
        return self._replace(num=[-c for c in self.num])


def parse_transfer_function(text: str) -> tuple[list[float], list[float], float]:
    """Numerator, denominator and delay of the typed expression."""
    if not isinstance(text, str):
        raise PidlibError(f"A plant to parse must be text such as 'exp(-s)/(5s+1)', not {text!r}.")
    if len(text) > MAX_LENGTH:
        raise PidlibError(
            f"The plant text is {len(text)} characters long; the limit is {MAX_LENGTH}."
        )
    parser = _Parser(text)
    term = parser.whole()
    if any(c and not 1e-300 < abs(c) < 1e300 for c in (*term.num, *term.den, term.delay)):
        parser.fail("a coefficient is too large or too small; change the units")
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


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        tokens = _TOKEN.findall(plain_formula(text, self.fail))
        if "s" not in tokens:
            tokens = ["s" if token == "p" else token for token in tokens]
        self.tokens = ["^" if token == "**" else token for token in tokens] + ["", ""]
        self.position = 0
        self.depth = 0

    def fail(self, cause: str) -> NoReturn:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        raise PidlibError(f"Cannot parse the plant {shown!r}: {cause}.")

    def unexpected(self) -> NoReturn:
        if not self.next:
            self.fail("it ends too early; a term or a closing parenthesis is missing")
        if self.next == ",":
            self.fail("unexpected ','; write decimals with a point")
        self.fail(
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

    def at_number(self) -> bool:
        return bool(re.match(r"\.?[0-9]", self.next))

    def whole(self) -> _Term:
        if not self.next:
            self.fail("it is empty; write something like 2exp(-s)/(5s+1)")
        term = self.sum()
        if self.next:
            self.unexpected()
        return term

    def checked(self, term: _Term) -> _Term:
        term = _Term(trim(term.num), trim(term.den), term.delay)
        if max(len(term.num), len(term.den)) > MAX_ORDER + 1:
            self.fail(f"its order is above the limit of {MAX_ORDER}")
        if _size([*term.num, *term.den, term.delay]) > _MAX_BITS:
            self.fail("its numbers are too large or have too many digits")
        return term

    def times(self, a: _Term, b: _Term) -> _Term:
        return self.checked(
            _Term(multiply(a.num, b.num), multiply(a.den, b.den), a.delay + b.delay)
        )

    def over(self, a: _Term, b: _Term) -> _Term:
        if not any(b.num):
            self.fail("it divides by zero")
        a_den, b_den = _without_common_factor(a.den, b.den)
        return self.times(_Term(a.num, a_den, a.delay), _Term(b_den, b.num, -b.delay))

    def sum(self) -> _Term:
        total = self.product()
        while self.next in ("+", "-"):
            term = self.product()
            if term.delay != total.delay:
                self.fail("it adds terms with different delays; a plant has one delay, as a factor")
            # The least common denominator: a doubled pole would be a mode that no PID can move.
            only_total, only_term = _without_common_factor(total.den, term.den)
            num = add(multiply(total.num, only_term), multiply(term.num, only_total))
            total = self.checked(_Term(num, multiply(total.den, only_term), total.delay))
        return total

    def product(self) -> _Term:
        term = self.adjacent_factors(divisor=False)
        while operator := self.take("*", "/"):
            if operator == "*":
                term = self.times(term, self.adjacent_factors(divisor=False))
                continue
            after_number = re.match(r"\.?[0-9]", self.tokens[self.position - 2])
            if (
                after_number
                and self.at_number()
                and self.tokens[self.position + 1] in ("s", "pi", "(")
            ):
                self.fail("a/bs could mean (a/b)s or a/(bs); add parentheses")
            term = self.over(term, self.adjacent_factors(divisor=True))
            if self.next in ("e", "exp"):  # 1/(s+1) exp(-s): the delay is not in the denominator
                term = self.times(term, self.adjacent_factors(divisor=False))
        return term

    def adjacent_factors(self, divisor: bool) -> _Term:
        """Factors side by side bind tighter than '/', so 1/s(s+1) is 1/(s(s+1))."""
        negative = self.minus_sign()
        term = self.power()
        while self.next in (("s", "pi", "(") if divisor else ("s", "pi", "(", "\\", "e", "exp")):
            term = self.times(term, self.power())
        return term.negated() if negative else term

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
            self.fail("a power must be a whole number")
        if abs(value) > MAX_ORDER:
            self.fail(f"a power is above the order limit of {MAX_ORDER}")
        one = result = _Term([Fraction(1)])
        for _ in range(abs(int(value))):
            result = self.times(result, base)
        return self.over(one, result) if negative != (value < 0) else result

    def atom(self) -> _Term:
        if self.at_number():
            if len(self.next.partition("e")[2].lstrip("+-0")) > 3:
                self.fail(f"the number {self.next:.20} is too large or too small")
            return self.checked(_Term([Fraction(self.take(self.next))]))
        if self.take("pi"):
            return _Term([Fraction(math.pi)])
        if self.take("s"):
            return _Term([Fraction(1), Fraction(0)])
        if self.take("\\"):  # all that `plain_formula` leaves of \frac
            return self.over(self.parenthesised(), self.parenthesised())
        if self.take("exp"):
            return self.exponential(self.parenthesised())
        if self.next == "e" and self.tokens[self.position + 1] == "^":
            self.position += 2
            return self.exponential(self.parenthesised() if self.next == "(" else self.bare_delay())
        return self.parenthesised()

    def bare_delay(self) -> _Term:
        """The exponent of e^-2s."""
        negative = self.minus_sign()
        term = self.atom() if self.at_number() else _Term([Fraction(1)])
        self.take("*")
        if self.next != "s":
            self.fail("write a delay as exp(-2s) or e^(-2s)")
        term = self.times(term, self.atom())
        return term.negated() if negative else term

    def parenthesised(self) -> _Term:
        if not self.take("("):
            self.unexpected()
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"its parentheses are nested deeper than the limit of {MAX_NESTING}")
        term = self.sum()
        if not self.take(")"):
            self.unexpected()
        self.depth -= 1
        return term

    def exponential(self, exponent: _Term) -> _Term:
        if len(exponent.num) > 2 or exponent.num[-1] or len(exponent.den) > 1 or exponent.delay:
            self.fail("an exponential must be a delay, a number times s, as in exp(-2s)")
        return _Term([Fraction(1)], delay=-exponent.num[0] / exponent.den[0])
