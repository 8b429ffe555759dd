"""Read a step test from a file, as historians, PLCs and spreadsheets save them."""

import os
from collections.abc import Collection
from numbers import Integral

import numpy as np

from ..models.errors import PidlibError, finite, positive
from ..models.options import option
from . import names
from .columns import historian
from .columns.clock import (
    Clock,
    guess_time,
    mend_reversed_names,
    other_time,
    read_clock,
    time_columns,
)
from .columns.ordering import irregularities, row_order, spread_repeats, window
from .columns.signals import choose_signals, looks_swapped
from .formats.source import load
from .formats.stamps import ORDERS
from .formats.table import Column, find_column, read_columns
from .record import MIN_ROWS, StepTest, counted


def read_step_test(
    path: str | os.PathLike[str],
    *,
    time: str | int | None = None,
    input: str | int | None = None,
    output: str | int | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    input_before: float | None = None,
    start: float | None = None,
    end: float | None = None,
) -> StepTest:
    """Read a log: a table as text or xlsx, JSON, labelled lines, or LabVIEW's or Klipper's file.

    Whatever is left out is found from the file, and the result's `choices` say how. What is
    ambiguous raises a `PidlibError` that names the option that settles it.

    Parameters
    ----------
    path
        The file.
    time, input, output
        A column's name, or its number from 1.
    dt
        The seconds from one row to the next, in place of a time column.
    time_unit
        The unit of a numeric time column or of `dt`: "ms", "s", "min", "h" or "d".
    decimal
        The decimal mark, "." or ",".
    date_order
        "dmy", "mdy" or "ymd".
    encoding
        The text encoding, such as "cp1250".
    sheet
        A worksheet's name, or its number from 1.
    input_before
        The input before the first row, for a log that begins at its step.
    start, end
        The part of the log to use, in the results' unit of time, counted from the first row. Times
        that fit only a numeric time column's own count are taken as that.

    Returns
    -------
    StepTest
        The samples, with sentences on how the file was read.

    See Also
    --------
    fit_model : The next step.

    Examples
    --------
    >>> from pidlib.identify import EXAMPLE_LOG
    >>> read_step_test(EXAMPLE_LOG)
    <StepTest: 601 samples over 1200 s, from 'TIC101.OP' to 'TIC101.PV'>
    """
    time_unit = _option("time_unit", time_unit, names.SECONDS, "ms, s, min, h or d")
    decimal = _option("decimal", decimal, (".", ","), "'.' or ','")
    date_order = _option("date_order", date_order, ORDERS, "dmy, mdy or ymd")
    wanted = {"time": time, "input": input, "output": output}
    wanted_names = {keyword: _option(keyword, value) for keyword, value in wanted.items()}
    dt = None if dt is None or isinstance(dt, str) and not dt else positive(option("dt"), dt)
    if dt and not 1e-12 <= dt <= 1e12:
        raise PidlibError(
            f"{option('dt')} is {dt:g}; give the seconds between rows, from 1e-12 to 1e12."
        )
    if dt and wanted_names["time"]:
        raise PidlibError(f"Both {option('time')} and {option('dt')} were given; give one of them.")
    start, end = (
        None if value is None else finite(option(keyword), value)
        for keyword, value in {"start": start, "end": end}.items()
    )

    choices: list[str] = []
    warnings: list[str] = []
    text, printed = load(path, _option("encoding", encoding), _option("sheet", sheet), choices)
    columns = read_columns(text, decimal, choices)
    del text
    if (count := len(columns[0].values)) < MIN_ROWS:
        raise PidlibError(
            f"The file has only {counted(count, 'row')} of data; a fit needs at least {MIN_ROWS}."
        )
    mend_reversed_names(columns, warnings)
    signals = historian.one_column_per_tag(historian.without_flagged(columns), choices)
    columns = signals + [c for c in columns if c not in signals]
    timer, source, response = (
        find_column(columns, name, option(keyword)) if name else None
        for keyword, name in wanted_names.items()
    )
    given = [c for c in (timer, source, response) if c]
    if len(set(given)) < len(given):
        twice = max(given, key=given.count)
        raise PidlibError(f"The column {twice.name!r} was named twice; each role needs its own.")

    timers = [c for c in time_columns(signals) if c not in (source, response)]
    if dt:
        interval = dt * names.SECONDS[time_unit or "s"]
        clock = Clock(np.arange(count) * interval, "s", "time", ())
        unused = f"; the column {timers[0].name!r} was not used" if timers else ""
        choices.append(f"The rows are {interval:g} s apart, as asked{unused}.")
    else:
        timer, why = (timer, "as asked") if timer else guess_time(timers, signals, given)
        notes: list[str] = []
        clock = read_clock(timer, columns, time_unit, date_order, notes, warnings)
        if len(np.unique(clock.values)) < 3:
            raise PidlibError(f"The time {clock.name!r} hardly moves. {other_time()}")
        choices += [f"The time is {clock.name!r}, {why}.", *notes]
    signals = [c for c in signals if c not in timers and c not in clock.columns]
    source, response, target, reasons = choose_signals(
        signals, clock.values, source, response, printed
    )
    choices += reasons

    _check_signals(source, response, warnings)

    # Some exports have a time column before each signal.
    before = {c.number + 1: c for c in timers if not (dt or wanted_names["time"])}
    own = {c: before[c.number] for c in (source, response, target) if c and c.number in before}
    clocks = {}
    if {source, response} <= own.keys() and len({c.kind for c in own.values()}) == 1:
        clocks = {c: read_clock(own[c], columns, time_unit, date_order, [], []) for c in own}
        clock = clocks[response]
        choices.append("The input and the output each use the time column before them.")
    t, y, rows, (times, levels) = _samples(
        clocks.get(source, clock), source, clock, response, choices, warnings
    )
    setpoint = None
    if target:
        values, timing = historian.without_codes(target), clocks.get(target, clock)
        if timing is clock and np.isfinite(values[rows]).all():
            setpoint = values[rows]
        elif np.isfinite(timing.values + values).any():
            setpoint = _held(t, *_in_order(timing.values, values))

    origin, t, times = t[0], t - t[0], times - t[0]
    if stamped := any(column.kind == "stamp" for column in clock.columns):
        t, times = np.round(t, 6), np.round(times, 6)  # the rounding of large numbers
    part = window(t, 0.0 if stamped else origin, start, end, clock.unit, choices)
    known = times <= (np.inf if end is None else max(t[part][-1], times[0]))
    warnings += irregularities(t[part], clock.unit)
    return StepTest(
        t[part],
        _held(t[part], times, levels),
        y[part],
        time_name=clock.name,
        input_name=source.name,
        output_name=response.name,
        time_unit=clock.unit,
        choices=tuple(choices),
        warnings=tuple(warnings),
        input_history=(times[known], levels[known]),
        setpoint=None if setpoint is None else setpoint[part],
        input_before=input_before,
    )


def _in_order(t: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = np.flatnonzero(np.isfinite(t + values))
    rows = rows[row_order(t[rows], values[rows], [], [])]
    return t[rows], values[rows]


def _held(t: np.ndarray, times: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return levels[np.maximum(np.searchsorted(times, t, side="right") - 1, 0)]


def _option(
    keyword: str, value: object, allowed: Collection[str] = (), hint: str = ""
) -> str | None:
    if value is None or isinstance(value, str) and not value:
        return None
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise PidlibError(f"{option(keyword)} must be text or a whole number, not {value!r:.60}.")
    if not allowed:
        return str(value)
    if str(value).lower() not in allowed:
        raise PidlibError(f"{option(keyword)} is {value!r:.60}; give {hint}.")
    return str(value).lower()


def _check_signals(source: Column, response: Column, warnings: list[str]) -> None:
    for role, column in (("input", source), ("output", response)):
        if column.kind != "number" or np.isnan(column.values).all():
            content = f"holds {column.bad_cell or column.samples[0]!r}" if column.samples else ""
            raise PidlibError(
                f"The {role} {column.name!r} has no usable numbers: it {content or 'is empty'}. "
                f"Export it again, or name another column with {option(role)}."
            )
        column.require_clear()
    warnings += dict.fromkeys(c.caution for c in (source, response) if c.caution)
    if looks_swapped(source, response):
        warnings.append(
            f"The output {response.name!r} moves in steps and the input {source.name!r} does "
            "not. If they are the wrong way round, "
            f"name them with {option('input')} and {option('output')}."
        )


def _samples(
    input_clock: Clock,
    source: Column,
    clock: Clock,
    response: Column,
    choices: list[str],
    warnings: list[str],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The output's times, values and rows, and the input's history: sorted, less what is bad."""
    u, y = historian.without_codes(source), historian.without_codes(response)
    # A column that is mostly blank was logged only when it changed: its blanks are no faults.
    sparse = [c for c in (source, response) if c.blank.mean() > 0.2]
    lost = {
        c: np.isnan(values) & ~(c.blank & bool(sparse))
        for c, values in ((source, u), (response, y))
    }
    if clock.columns:
        lost[clock.columns[0]] = np.isnan(clock.values) & ~response.blank
    dropped = np.any(list(lost.values()), axis=0)
    if dropped.any():
        causes = [
            f"{bad.sum():,} in {column.name!r}" + f" ({column.bad_cell!r})" * bool(column.bad_cell)
            for column, bad in lost.items()
            if bad.any()
        ]
        warnings.append(
            f"Dropped {counted(int(dropped.sum()), 'row')} of {len(u):,} with a bad or empty "
            f"cell: {', '.join(causes)}."
        )
    for column in sparse:
        fate = "its last value was held" if column is source else "the others were left out"
        choices.append(f"{column.name!r} is in only some of the rows; {fate}.")

    together = input_clock is clock and source not in sparse
    either = np.where(np.isnan(y), u, y) if together else y
    rows = np.flatnonzero(np.isfinite(clock.values + either))
    rows = rows[row_order(clock.values[rows], either[rows], choices, warnings)]
    t, y = clock.values[rows], y[rows]
    if together:
        t, u = spread_repeats(t, either[rows], warnings), u[rows]
        input_times, levels = t[np.isfinite(u)], u[np.isfinite(u)]
        t, y, rows = (part[np.isfinite(u + y)] for part in (t, y, rows))
    else:
        input_times, levels = _in_order(input_clock.values, u)
    if min(len(t), MIN_ROWS * len(levels)) < MIN_ROWS:
        raise PidlibError(
            f"Only {counted(len(t) * bool(len(levels)), 'row')} can be used; a fit needs at least "
            f"{MIN_ROWS}. {' '.join(warnings)}".strip()
        )
    return t, y, rows, (input_times, levels)
