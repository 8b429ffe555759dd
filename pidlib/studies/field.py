"""The plants on which the rules are compared, adapted from Åström and Hägglund's test batch."""

import math

from ..models import Plant
from ..models.errors import require_whole

_LAGS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.3, 1.5, 2, 4, 6, 8, 10, 20, 50, 100, 200, 500)
_SMALL_LAGS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2, 5, 10)
_DELAYS = (0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


def field_families() -> dict[str, dict[str, Plant]]:
    """Nine families of plants, 133 in all. Each maps the values of its parameters to a plant.

    Examples
    --------
    >>> print(field_families()["First order"]["T = 4"])
    exp(-s) / (4s + 1)
    """
    lags = Plant.from_lags
    tenths = [i / 10 for i in range(1, 12)]
    return {
        "First order": {f"T = {T:g}": lags(1, [T], 1) for T in (*_LAGS, 1000)},
        "Double lag": {f"T = {T:g}": lags(1, [T, T], 1) for T in (0.01, *_LAGS)},
        "Three lags": {f"T = {T:g}": lags(1, [1, T, T]) for T in _SMALL_LAGS},
        "Equal lags": {f"n = {n}": lags(1, [1] * n) for n in range(3, 9)},
        "Graded lags": {f"a = {a:g}": lags(1, [1, a, a**2, a**3]) for a in tenths[:9]},
        "Integrating": {f"L = {L:g}": lags(1, [1 - L], L, integrators=1) for L in _DELAYS},
        "Two lags": {
            f"T = {T}, L = {L:g}": lags(T, [T, 1 - L], L) for T in (1, 2, 5, 10) for L in _DELAYS
        },
        "Inverse response": {f"a = {a:g}": lags(1, [1, 1, 1], leads=[-a]) for a in tenths},
        "Complex poles": {
            f"T = {T:g}": Plant([1], [T**2, T**2 + 1.4 * T, 1.4 * T + 1, 1]) for T in tenths[:10]
        },
    }


def field_plants() -> dict[str, Plant]:
    """All the plants of `field_families`, under names such as ``"First order: T = 4"``.

    Three belong to two families, gain aside. For statistics use `distinct_plants`.
    """
    return {
        f"{family}: {values}": plant
        for family, plants in field_families().items()
        for values, plant in plants.items()
    }


def distinct_plants(one_in: int = 1) -> dict[str, Plant]:
    """The plants of `field_plants`, less those that repeat an earlier one but for its gain.

    Parameters
    ----------
    one_in
        Keep one plant in this many of each family, evenly spaced from its first to its last.

    Returns
    -------
    dict
        The plants under their names in `field_plants`.

    Examples
    --------
    >>> len(distinct_plants()), len(distinct_plants(one_in=4))
    (130, 38)
    """
    require_whole("one_in", one_in, 1)
    seen = set()
    chosen: dict[str, Plant] = {}
    for family, plants in field_families().items():
        fresh = []
        for values, plant in plants.items():
            shape = (plant.poles, plant.zeros, plant.delay)
            if shape not in seen:
                seen.add(shape)
                fresh.append((f"{family}: {values}", plant))
        gaps = max(math.ceil(len(fresh) / one_in) - 1, 1)
        chosen.update(fresh[i * (len(fresh) - 1) // gaps] for i in range(gaps + 1))
    return chosen
