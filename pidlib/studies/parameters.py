"""Checks on a chapter's papermill parameters, which arrive as text or as numbers."""

import ast
import math
import sys
from contextlib import suppress

from ..models import Plant
from ..models.errors import PidlibError, finite
from ..models.plant import as_plant


def plant_parameter(value: object) -> Plant | None:
    """The plant that the text gives, or None for empty text: the chapter's example.

    Examples
    --------
    >>> print(plant_parameter("exp(-s)/(5s+1)"), plant_parameter(""))
    exp(-s) / (5s + 1) None
    """
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    if not isinstance(value, Plant | str):
        raise PidlibError(
            f"The parameter plant is {value!r:.60}; give text such as 'exp(-s)/(5s+1)'."
        )
    try:
        return as_plant(value)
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


def check_parameter_names() -> None:
    """Refuse a name that papermill was given but the chapter's parameters cell does not define.

    papermill itself only warns, and then runs with the default. It passes the values in a cell of
    its own after the chapter's, so the kernel's history holds both. Elsewhere this does nothing.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cells = shell.history_manager.input_hist_parsed if shell else []
    for declared, given in zip(cells[1:], cells[2:], strict=False):
        if given.startswith("# Parameters\n"):
            known = _assigned_names(declared)
            if unknown := [name for name in _assigned_names(given) if name not in known]:
                raise PidlibError(
                    f"This chapter has no parameter {unknown[0]!r}; it has {', '.join(known)}."
                )
            return


def _assigned_names(source: str) -> list[str]:
    names = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]
