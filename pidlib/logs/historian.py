"""What historians add to a plain table: one row for each tag, quality flags, codes for no value."""

import re
from dataclasses import replace

import numpy as np

from ..models.errors import PidlibError
from . import names
from .cells import tidy
from .record import MIN_ROWS
from .table import MAX_CELLS, Column

_BAD = re.compile(
    r"(?i)^(?!\s*(good|ok|no[ _]?(err|fault|fail))).*"
    r"(bad|uncertain|questionable|invalid|fail|fault|timeout|stale|error|no ?data|offline|schlecht)"
)
_NO_VALUE = (-999, -999.9, -999.25, -9999, -9999.9, -99999, -32768, 9999, 32767, 65535, 99999)


def _bad_rows(column: Column) -> np.ndarray | None:
    """Where a quality column says bad; None if it is no quality column."""
    if column.kind == "text":
        rated = any(label.strip().lower().startswith("good") for label in column.labels)
        if rated or names.is_quality(column.title):
            return np.array([bool(_BAD.search(label)) for label in column.labels])[column.codes]
    elif column.kind == "number" and names.is_quality(column.title):
        known = column.values[np.isfinite(column.values)]
        switch = names.score(column.title) == 3 and "status" in column.title.lower()
        if switch or np.any(known % 1) or len(np.unique(known)) > 12:
            return None  # "Heater status" and "Steam quality" are signals
        if len(known) and np.median(known) == 192:  # OPC's code for good
            return column.values < 192
        if len(known) and np.median(known) in (1, 100) and "status" not in column.title.lower():
            return column.values == 0
        return column.values >= 2**30  # OPC UA's codes for uncertain and bad
    return None


def without_flagged(columns: list[Column]) -> list[Column]:
    """The columns, less those of quality; the cells that these call bad become NaN."""
    flags = {c: bad for c in columns if (bad := _bad_rows(c)) is not None}
    rest = [c for c in columns if c not in flags]
    signals = [c for c in rest if c.kind == "number" and not names.time_score(c.title)]
    for flag, bad in flags.items():
        owners = [c for c in signals if c.title and c.title.casefold() in flag.title.casefold()]
        if not owners and len(flags) > 1:
            owners = [c for c in signals if c.number < flag.number][-1:]
        for column in owners or signals:
            if bad.any():
                column.values = np.where(bad, np.nan, column.values)
                column.bad_cell = column.bad_cell or f"flagged in {flag.name}"
    return rest


def without_codes(column: Column) -> np.ndarray:
    """The values, with NaN for a code such as -9999 that lies far from all the others."""
    coded = np.isin(column.values, _NO_VALUE)
    others = column.values[~coded & np.isfinite(column.values)]
    if not coded.any() or len(others) < coded.sum() or not np.ptp(others):
        return column.values
    coded &= abs(column.values - np.median(others)) > 5 * np.ptp(others)
    if coded.any():
        column.bad_cell = column.bad_cell or f"{column.values[coded][0]:g}"
    return np.where(coded, np.nan, column.values)


def one_column_per_tag(columns: list[Column], choices: list[str]) -> list[Column]:
    """Spread a table of time, tag and value; each tag's column is blank in the others' rows."""
    values = [
        c
        for c in columns
        if c.kind == "number"
        and not (c.blank.all() or names.time_score(c.title) or names.is_index(c.title))
        and np.nanmax(c.values, initial=-np.inf) > np.nanmin(c.values, initial=np.inf)
    ]
    named = [c for c in values if {"value", "val", "wert"}.intersection(names.words(c.title))]
    if len(values) != 1 and not (len(named) == 1 and len(names.words(named[0].title)) == 1):
        return columns
    value = (named or values)[0]
    tags = [c for c in columns if c.kind == "text" and 2 <= len(c.labels) <= 200]
    tags = [c for c in tags if np.bincount(c.codes[~c.blank], minlength=1).max() >= MIN_ROWS]
    tags = [c for c in tags if c.blank.mean() < 0.1]
    if not tags or (len(values) > 1 and not _is_tag(tags[0])):
        return columns
    tag = max(tags, key=_is_tag)
    if not _is_tag(tag) and not any(map(names.score, tag.labels)):
        return columns
    if len(tag.labels) * len(tag.codes) > MAX_CELLS:
        raise PidlibError(
            f"The file has {len(tag.labels)} tags in {len(tag.codes):,} rows, which passes the "
            f"limit of {MAX_CELLS:,} cells; export only the input and the output."
        )
    choices.append(f"The file has a row for each tag; the tags in {tag.name!r} became columns.")
    spread = [
        replace(
            value,
            number=columns[-1].number + 1 + code,
            title=tidy(label),
            from_tag=True,
            values=np.where(tag.codes == code, value.values, np.nan),
            blank=tag.codes != code,
        )
        for code, label in enumerate(tag.labels)
        if label
    ]
    return [c for c in columns if c.kind == "stamp" or names.time_score(c.title)] + spread


def _is_tag(column: Column) -> bool:
    words = {"tag", "tagname", "name", "point", "variable", "signal", "channel", "item", "field"}
    return bool(words.intersection(names.words(column.title)))
