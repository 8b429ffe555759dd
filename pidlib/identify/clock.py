"""Which column is the time, and what it says in seconds."""

import re
from dataclasses import dataclass

import numpy as np

from ..models.errors import PidlibError
from . import names
from .cells import CLOCK, listed
from .record import counted
from .stamps import DAY, dated_seconds
from .table import Column

_UNIT_NAMES = {1e-9: "nanoseconds", 1e-6: "microseconds", 1e-3: "milliseconds", 1.0: "seconds"}
_UNIT_NAMES |= {60.0: "minutes", 3600.0: "hours", DAY: "days"}


@dataclass(frozen=True)
class Clock:
    values: np.ndarray  # NaN where the time is bad
    unit: str  # "s", or "" if the file does not say
    name: str
    columns: tuple[Column, ...]


def _steps(column: Column) -> np.ndarray:
    return np.diff(column.values[np.isfinite(column.values)])


def runs_on(column: Column) -> bool:
    """Whether the numbers run one way at a fairly even pace, as a time or a counter does."""
    steps = _steps(column)
    moves = np.flatnonzero(steps)
    if column.kind != "number" or len(moves) < 2:
        return False
    steps = steps * np.sign(np.median(steps[moves]))
    quarters = [np.median(part) for part in np.array_split(steps[moves], min(4, len(moves)))]
    stalls = np.diff(moves, prepend=-1, append=len(steps)).max() > max(3, 0.04 * len(steps))
    return not stalls and np.mean(steps[moves] > 0) > 0.9 and max(quarters) < 1.5 * min(quarters)


def is_counter(column: Column) -> bool:
    return runs_on(column) and np.mean(abs(_steps(column)) == 1) > 0.9


def time_columns(columns: list[Column]) -> list[Column]:
    """The columns that tell the time, the most trustworthy first."""
    numeric = [c for c in columns if c.kind == "number" and _steps(c).any()]

    def ordered(column: Column) -> bool:
        steps = _steps(column)
        return max(np.sum(steps > 0), np.sum(steps < 0)) > 0.8 * np.count_nonzero(steps)

    def unit(column: Column) -> str:
        return names.time_unit(f"{column.title} {column.unit}")

    named = [c for c in numeric if names.time_score(c.title) == 2 and ordered(c)]
    stamps = [c for c in columns if c.kind == "stamp"]
    found = [c for c in named if unit(c) and runs_on(c) and not _is_fraction(c, columns)] + stamps
    found += [c for c in named if c not in found]
    likely = [c for c in numeric if names.time_score(c.title) or c.unit in names.SECONDS]
    return found or [c for c in likely if runs_on(c)][:1]


def guess_time(columns: list[Column], taken: list[Column]) -> tuple[Column, str]:
    """The time among columns whose names do not tell, and the reason."""
    free = [c for c in columns if c.kind == "number" and c not in taken and not c.blank.all()]
    named = [c for c in free if names.time_score(c.title) == 2]
    if named:
        return named[0], "by its name"
    headed = any(c.title for c in columns)
    if len(free) + len(taken) >= 3:
        running = [c for c in free if runs_on(c) and not names.is_index(c.title)]
        running = [c for c in running if not names.score(c.title)]
        if len(free) + len(taken) > 3 and len(running) > 1 and is_counter(running[0]):
            running = running[1:]
        running = [c for c in running if c.title or not headed or not is_counter(c)]
        if running:
            return running[0], "because it runs on evenly"
        steps = _steps(free[0]) if free else np.empty(0)
        if not headed and len(steps) and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.97:
            return free[0], "because it comes first"
    raise PidlibError(
        f"None of the columns {listed([c.name for c in columns])} is a time. Give the seconds "
        "from one row to the next with --dt, or name the time column with --time."
    )


def _is_fraction(column: Column, columns: list[Column]) -> bool:
    """Whether this holds only the milliseconds of the stamp before it."""
    before = [c for c in columns if c.number == column.number - 1 and c.kind == "stamp"]
    found = names.words(column.title)
    in_ms = len(found) == 1 and names.SECONDS.get(found[0]) == 1e-3
    return bool(before) and in_ms and not np.any(column.values >= 1000)


def read_clock(
    column: Column,
    columns: list[Column],
    unit: str | None,
    date_order: str | None,
    choices: list[str],
    warnings: list[str],
) -> Clock:
    if column.kind == "text" or np.isnan(column.values).all():
        raise PidlibError(
            f"The column {column.name!r} holds no times (it has {column.bad_cell!r}); name another "
            "with --time, or give the seconds from one row to the next with --dt."
        )
    if column.kind == "stamp":
        return _stamped(column, columns, unit, date_order, choices, warnings)
    column.require_clear()
    values = column.values
    seconds, source = _numeric_unit(column, unit)
    if seconds == 1e-3 or not seconds:
        for period in (2.0**15, 2.0**16, 2.0**31, 2.0**32):
            if 0.9 * period < np.nanmax(values) - min(np.nanmin(values), 0) <= period:
                values = _unwrapped(values, period, "The time counter overflows", choices)
    if not seconds:
        choices.append(
            "The file gives no unit of time, so results are in its own unit (--time-unit sets it)."
        )
        return Clock(values, "", column.name, (column,))
    if seconds != 1:
        choices.append(f"Times were converted to seconds from {_UNIT_NAMES[seconds]}, {source}.")
    values = values * seconds
    if source == "as spreadsheet dates":
        # Such dates are often saved with few digits; a whole number of seconds is restored.
        whole = np.round(values)
        values = whole if np.nanmax(abs(values - whole)) < 0.1 else np.round(values, 3)
    return Clock(values, "s", column.name, (column,))


def _numeric_unit(column: Column, given: str | None) -> tuple[float, str]:
    if given:
        return names.SECONDS[given], "as asked"
    if unit := names.time_unit(column.unit) or names.time_unit(column.title):
        return names.SECONDS[unit], "as the header says"
    low, high = np.nanmin(column.values), np.nanmax(column.values)
    for seconds in (1.0, 1e-3, 1e-6, 1e-9):
        if 9e8 < low * seconds and high * seconds < 4e9:
            return seconds, "as Unix times"
    steps = abs(_steps(column))
    if 30_000 < low and high < min(70_000, low + 100) and steps.any():
        step = np.median(steps[steps > 0])
        # The seconds of a day have the same size, but come in round steps.
        uneven = abs(step * 1e4 - round(step * 1e4)) > 1e-3 and step < 0.05
        if uneven or ("date" in names.words(column.title) and step < 0.05):
            return DAY, "as spreadsheet dates"
    return 0.0, ""


def _unwrapped(values: np.ndarray, period: float, event: str, choices: list[str]) -> np.ndarray:
    known = np.isfinite(values)
    steps = np.diff(values[known])
    forward = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
    wraps = forward * steps < -period / 2
    # A late row from before a wrap steps nearly a whole period forward; a pause does not.
    late = (forward * steps > period / 2) & (np.cumsum(wraps) > 0) & np.append(wraps[1:], False)
    late &= forward * steps > 0.99 * period
    if not wraps.any() or wraps.sum() > 0.1 * len(steps) + 1:
        return values
    values = values.copy()
    values[known] += forward * period * np.append(0, np.cumsum(wraps.astype(int) - late))
    choices.append(f"{event} {counted(int(wraps.sum() - late.sum()), 'time')}; time runs on there.")
    return values


def _stamped(
    column: Column,
    columns: list[Column],
    unit: str | None,
    date_order: str | None,
    choices: list[str],
    warnings: list[str],
) -> Clock:
    by_number = {c.number: c for c in columns}

    def has_date(c: Column) -> bool:
        return c.kind == "stamp" and any(re.search(r"\d", label) for label in c.labels)

    def has_clock(c: Column) -> bool:
        return c.kind == "stamp" and any(CLOCK.search(cell) for cell in c.samples[:50])

    date = clock = column
    for other in filter(None, (by_number.get(column.number + step) for step in (1, -1))):
        if has_clock(other) and not has_date(other) and not has_clock(clock):
            clock = other
        elif has_date(other) and not has_clock(other) and not has_date(date):
            date = other
    used = sorted({date, clock}, key=lambda c: c.number)
    name = " ".join(c.title for c in used if c.title) or column.name
    seconds = clock.values
    after = by_number.get(clock.number + 1)
    if after and after.kind == "text" and after.labels[0].upper() in ("AM", "PM"):
        afternoon = np.array([label.upper() == "PM" for label in after.labels])[after.codes]
        seconds = seconds % (DAY / 2) + afternoon * DAY / 2
    elif after and after.kind == "number" and _is_fraction(after, columns):
        seconds = seconds + after.values / 1000
        used.append(after)

    shown = [match for cell in clock.samples[:200] if (match := CLOCK.search(cell))]
    two_fields = not any(match["third"] or match["half"] for match in shown)
    if has_date(date):
        seconds = dated_seconds(date.labels, date.codes, seconds, date_order, choices)
        if np.isnan(seconds).all():
            raise PidlibError(
                f"Cannot read the dates in the column {date.name!r}, such as {date.samples[0]!r}; "
                "save them as 2024-01-31 13:45:00, or give the seconds between rows with --dt."
            )
        seconds = _without_clock_change(seconds, warnings)
    elif two_fields and any(match["fraction"] for match in shown):
        bare = np.array([not match["fraction"] for match in shown]).any()
        seconds = np.where(bare & (seconds % 60 == 0), seconds / 60, seconds)
        if np.nanmax(seconds) < 3600:
            seconds = _unwrapped(seconds, 3600, "The clock passes the hour", choices)
    elif two_fields and _minutes_and_seconds(clock, unit, warnings):
        seconds = _unwrapped(seconds / 60, 3600, "The clock passes the hour", choices)
    elif np.nanmax(seconds) <= DAY:
        if 3600 <= np.nanmin(seconds) < 3900 and 46500 < np.nanmax(seconds) < 46800:
            seconds = _unwrapped(seconds, DAY / 2, "The 12-hour clock starts again", choices)
        seconds = _unwrapped(seconds, DAY, "The clock passes midnight", choices)
    return Clock(seconds, "s", name, tuple(used))


def _minutes_and_seconds(clock: Column, unit: str | None, warnings: list[str]) -> bool:
    """Whether 10:05 is minutes and seconds, rather than hours and minutes."""
    hint = f"{clock.title} {clock.unit}".lower()
    if unit in ("s", "min"):
        return unit == "s"
    if re.search(r"m(in)?:s", hint) or re.search(r"h:m", hint):
        return not re.search(r"h:m", hint)
    known = clock.values[np.isfinite(clock.values)]
    if min(known[0], known[-1]) >= 3600 and known.max() < DAY:
        warnings.append(
            f"Times such as {clock.samples[0]!r} were read as hours and minutes of the day; if "
            "they are minutes and seconds, give --time-unit s."
        )
        return False
    if DAY < known.max() < 60 * 3600 and np.diff(known).min() < -50 * 3600:
        return True  # it starts again after 59:59
    raise PidlibError(
        f"Times such as {clock.samples[-1]!r} could be minutes and seconds, or hours and minutes; "
        "give the unit of the last field with --time-unit s or --time-unit min."
    )


def _without_clock_change(seconds: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Local stamps repeat an hour in autumn."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    usual = np.median(steps) if len(steps) else 0.0
    back = np.flatnonzero(steps * usual < 0)
    if len(back) != 1 or abs(steps[back[0]] - usual + np.sign(usual) * 3600) > abs(usual) / 2:
        return seconds
    warnings.append("The clock goes back by one hour; that was taken as the end of summer time.")
    return seconds + np.sign(usual) * 3600 * (np.arange(len(seconds)) > known[back[0]])


def row_order(t: np.ndarray, y: np.ndarray, choices: list[str], warnings: list[str]) -> np.ndarray:
    """The rows' indices by rising time. `y` tells a repeated row from a clock that restarts."""
    order = np.arange(len(t))
    steps = np.diff(t)
    if np.sum(steps < 0) > np.sum(steps > 0):
        choices.append("The rows come newest first and were reversed.")
        order, t, y = order[::-1], t[::-1], y[::-1]
    back = np.flatnonzero(np.diff(t) < 0)
    for i in back if len(back) <= 20 else ():
        earlier = (t[: i + 1] >= t[i + 1]) & (t[: i + 1] <= t[i + 1 :].max())
        again = (t[i + 1 :] <= t[i]) & (t[i + 1 :] >= t[: i + 1].min())
        overlaps = min(earlier.sum(), again.sum()) > max(5, 0.02 * len(t))
        start, before = t[i + 1 : i + 6], np.sort(t[: i + 1])
        among = np.unique(np.searchsorted(before, start)).size > 2
        rows = (t + 1j * np.nan_to_num(y))[i + 1 :][again]
        if overlaps and among and np.isin(rows, (t + 1j * np.nan_to_num(y))[: i + 1]).mean() < 0.9:
            raise PidlibError(
                f"The time goes back from {t[i]:g} to {t[i + 1]:g} and covers the same stretch "
                "again with other values. If the file holds several tests, keep one; if only the "
                "clock is wrong, give the seconds from one row to the next with --dt."
            )
    if len(back):
        warnings.append(f"The time goes back at {counted(len(back), 'row')}; the rows were sorted.")
    return order[np.argsort(t, kind="stable")]


def spread_repeats(t: np.ndarray, y: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Sorted times, with the rows that share a coarse stamp spread evenly up to the next one."""
    starts = np.flatnonzero(np.diff(t, prepend=-np.inf))
    counts = np.diff(starts, append=len(t))
    usual = np.median(counts)
    repeats = np.diff(t) == 0
    if len(starts) < 3 or usual < 2 or np.mean(abs(counts - usual) <= 0.1 * usual) < 0.5:
        return t
    # Rows that were merely written twice never differ within a stamp.
    changes = np.diff(y) != 0
    if changes[repeats].mean() < 0.3 * changes[~repeats].mean():
        return t
    tick = np.median(np.diff(t[starts]))
    slots = np.maximum(counts, 0).astype(float)
    slots[[0, -1]] = np.maximum(slots[[0, -1]], usual)
    place = np.arange(len(t)) - np.repeat(starts, counts)
    place[: counts[0]] += int(slots[0] - counts[0])  # the log began part of the way into a tick
    widths = np.minimum(np.diff(t[starts], append=np.inf), tick)
    warnings.append(
        f"The time stamps are coarser than the sampling: about {usual:g} rows share each. Those "
        "rows were spread evenly."
    )
    return t + place * np.repeat(widths / slots, counts)
