"""How a message names an option: as a keyword, a command's flag or a notebook's parameter."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Spelling = Callable[[str, object], str]
COLUMN_PARAMETERS = {name: f"{name}_column" for name in ("time", "input", "output")}


def _keyword(name: str, value: object) -> str:
    return f"`{name}={'' if value is None else repr(value)}`"


def as_parameter(name: str, value: object = None) -> str:
    """An option as the upload form and the tuning chapter call it, for `options_spelt`."""
    return f"“{COLUMN_PARAMETERS.get(name, name)}{'' if value is None else f' = {value}'}”"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_keyword)


def option(name: str, value: object = None) -> str:
    """The keyword `name`, with a value if one is given, as the caller would write it."""
    return _spelling.get()(name, value)


@contextmanager
def options_spelt(spelling: Spelling) -> Iterator[None]:
    """Within this block, `option` gives ``spelling(name, value)``."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
