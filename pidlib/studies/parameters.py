"""Checks on a chapter's papermill parameters, which arrive as text or as numbers."""

import math
from contextlib import suppress

from ..models import Plant
from ..models.errors import PidlibError, finite


def plant_parameter(value: object) -> Plant | None:
    """The plant that the text gives, or None for empty text: the study's own plants.

    Examples
    --------
    >>> print(plant_parameter("exp(-s)/(5s+1)"), plant_parameter(""))
    exp(-s) / (5s + 1) None
    """
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    if isinstance(value, Plant):
        return value
    if not isinstance(value, str):
        raise PidlibError(
            f"The parameter plant is {value!r:.60}; give text such as 'exp(-s)/(5s+1)'."
        )
    try:
        return Plant.parse(value)
    except PidlibError as error:
        raise PidlibError(f"The parameter plant cannot be used. {error}") from None


def number_parameter(name: str, value: object, above: float, at_most: float = math.inf) -> float:
    """A finite number in the range ``above < value <= at_most``.

    Examples
    --------
    >>> number_parameter("ms", "1.4", above=1)
    1.4
    """
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    number = finite(f"The parameter {name}", value)
    if not above < number <= at_most:
        limit = f" and at most {at_most:g}" if math.isfinite(at_most) else ""
        raise PidlibError(f"The parameter {name} is {number:g}; it must be above {above:g}{limit}.")
    return number
