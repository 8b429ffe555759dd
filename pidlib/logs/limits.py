"""How large a log may be."""

from ..models.errors import PidlibError

MAX_ROWS = 2_000_000
MAX_BYTES = 250_000_000


def too_many_rows(rows: int) -> PidlibError:
    return PidlibError(
        f"The file has {rows:,} rows; the limit is {MAX_ROWS:,}. Export only the test, or fewer "
        "samples of it."
    )


def too_large(what: str = "The file") -> PidlibError:
    return PidlibError(
        f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB. Export only the time, the "
        "input and the output of the test."
    )
