"""How large a log may be."""

from ..models.errors import PidlibError

MAX_ROWS = 2_000_000
MAX_COLUMNS = 500
MAX_CELLS = 20_000_000
MAX_BYTES = 250_000_000
LONGEST_LINE = 100_000

_WAY_OUT = "Export only the time, the input and the output of the test, each as a column."


def too_many(what: str, count: int, limit: int) -> PidlibError:
    return PidlibError(f"The file has {count:,} {what}; the limit is {limit:,}. {_WAY_OUT}")


def too_long() -> PidlibError:
    return PidlibError(f"A line is longer than the limit of {LONGEST_LINE:,} bytes. {_WAY_OUT}")


def too_large(what: str = "The file") -> PidlibError:
    return PidlibError(f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB. {_WAY_OUT}")
