"""How small and how large a log may be."""

from ..models.errors import PidlibError

MIN_ROWS = 8
MAX_ROWS = 2_000_000
MAX_COLUMNS = 500
MAX_CELLS = 20_000_000
MAX_BYTES = 250_000_000
LONGEST_LINE = 100_000
HEAD_LINES = 1000  # in which the table must start
LARGEST = 1e30  # loggers write numbers of this size for "no value"

TOO_FEW = f"a fit needs at least {MIN_ROWS}."
_WAY_OUT = "Export only the time, the input and the output of the test, each as a column."


def require_at_most(limit: int, count: int, what: str, slack: int = 0) -> None:
    if count > limit + slack:
        raise PidlibError(f"The file has {count:,} {what}; the limit is {limit:,}. {_WAY_OUT}")


def too_long() -> PidlibError:
    return PidlibError(f"A line is longer than the limit of {LONGEST_LINE:,} bytes. {_WAY_OUT}")


def too_large(what: str = "The file") -> PidlibError:
    return PidlibError(f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB. {_WAY_OUT}")
