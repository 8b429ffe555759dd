"""State-space form of a transfer function, as a chain of first- and second-order sections.

A companion matrix loses digits on repeated or widely spread poles; a chain does not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..models import Plant
from ..models import polynomials as poly


class Chain:
    """x' = a x + b v for 1/den(s), from which num(s)/den(s) can be read for any num.

    `lead` and `poles` give den. Time should be scaled so that an integrator's rate, 1, is modest.
    """

    def __init__(self, lead: float, poles: Sequence[complex]) -> None:
        order = len(poles)
        # Column 0 is the input. Fast sections come first, so that outputs do not cancel.
        system = np.zeros((order, order + 1))
        source, self._gain = 0, 1 / lead
        self._sections = sorted((p for p in poles if p.imag >= 0), key=abs, reverse=True)
        for pole in self._sections:
            rate = abs(pole) or 1.0
            system[source, source] = rate
            if pole.imag:
                system[source, source + 1 : source + 3] = 2 * pole.real, -rate
                system[source + 1, source + 1] = rate
                source, self._gain = source + 2, self._gain / rate**2
            else:
                system[source, source + 1] = pole.real
                source, self._gain = source + 1, self._gain / rate
        self._system = system
        self.a, self.b = system[:, 1:], system[:, 0]

    def readout(self, numerators: Sequence[poly.Polynomial]) -> np.ndarray:
        """For each numerator a row (d, c): num/den applied to v is d v + c x.

        Of an improper ratio the terms in derivatives of v are left out.
        """
        length = max(map(len, numerators))
        powers = np.zeros((length, len(self.b) + 1))
        powers[-1, -1] = self._gain
        for k in range(length - 1, 0, -1):
            powers[k - 1] = powers[k, 1:].dot(self._system)
        return np.array([poly.pad(num, length) for num in numerators]).dot(powers)

    def rest(self) -> np.ndarray:
        """The constant (v, x) at which the output of 1/den(s) is 1."""
        values = [1 / self._gain]
        for pole in reversed(self._sections):
            level = values[-1]
            values += [0.0, level] if pole.imag else [-level * pole.real / (abs(pole) or 1.0)]
        return np.array(values[::-1])


class StateSpace(NamedTuple):
    """x' = a x + b u, y = c x + d u, with b and c as vectors."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: float


def state_space(plant: Plant) -> StateSpace:
    """The plant without its delay, in the plant's own time unit."""
    poles = poly.roots(plant.den)
    rate = min((abs(pole) for pole in poles if pole), default=1.0)
    chain = Chain(plant.den[0] * rate ** len(poles), [pole / rate for pole in poles])
    row = chain.readout([poly.rescale(plant.num, rate)])[0]
    return StateSpace(rate * chain.a, rate * chain.b, row[1:], float(row[0]))
