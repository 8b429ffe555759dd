"""What historians add to a plain table: one row for each tag, quality flags, codes for no value."""

import re
from dataclasses import replace

import numpy as np

from .. import names
from ..formats.cells import listed, tidy
from ..formats.table import Column
from ..limits import MAX_CELLS, MIN_ROWS, require_at_most
from ..record import counted

_BAD = re.compile(
    r"(?i)^(?!\s*(good|ok|no[ _]?(err|fault|fail))).*"
    r"(bad|uncertain|questionable|invalid|fail|fault|timeout|stale|error|no ?data|offline|schlecht"
    r"|doubt|suspect|frozen|not.?good|0x[48]\w{7})"
)
_GOOD = re.compile(r"(?i)\W*(good|gut\b|(0x|16#)?0*[CD][\dA-F]h?$|(19[2-9]|2[01]\d)\b)")  # OPC: 192
_FINE = re.compile(r"(?i)\W*(ok|normal|valid|no[ _]?(err|fault|fail))")
_TAG_WORDS = ("tag", "tagname", "name", "point", "variable", "signal", "channel", "item", "field")
_NO_VALUE = (-999, -999.9, -999.25, -9999, -9999.9, -99999, -32768, 9999, 32767, 65535, 99999)


def _is_flag(column: Column) -> bool:
    if column.kind == "text":
        rated = any(label.strip().lower().startswith("good") for label in column.labels)
        return rated or names.is_quality(column.title)
    switch = column.score == 3 and "status" in column.title.lower()
    # "Heater status" and "Steam quality" are signals.
    signal = switch or not names.is_quality(column.title) or np.any(column.known % 1)
    return column.kind == "number" and not signal and len(np.unique(column.known)) <= 12


def _judged(flag: Column, signal: Column) -> tuple[np.ndarray, str]:
    """The rows that `flag` calls bad, and a warning if it has codes that may or may not be bad."""
    bad, good, fine = (
        np.array([bool(test(label)) for label in flag.labels])
        for test in (_BAD.search, _GOOD.match, _FINE.match)
    )
    bad[flag.codes[flag.values >= 2**30]] = True  # OPC UA's codes for uncertain and bad
    rows = np.bincount(flag.codes, minlength=len(bad))
    moves = np.bincount(flag.codes[1:], abs(np.diff(signal.values)) > 0, len(bad))
    # In an unknown scheme, the good code is the one under which the signal moves most often.
    usual = (good | fine) & ~bad
    if not usual.any():
        usual[np.argmax(np.where(bad, -1, moves + rows / rows.sum()))] = True
    other = ~(usual | bad) & [bool(label.strip()) for label in flag.labels]
    if good.any() or not names.has_word(flag.title, "status", "sts", "flag", "flags"):
        return (bad | other)[flag.codes], ""
    # A status may as well be a mode or an alarm, so its rows go only if the signal froze in them.
    if moves[usual].sum() > 0.5 * rows[usual].sum() and usual[flag.codes[0]]:
        bad |= other & (moves <= 1 + 0.1 * rows) & (rows > 3)
    other &= ~bad & (fine.any() | np.array([not w.isalpha() or len(w) < 3 for w in flag.labels]))
    caution = (
        f"{flag.name!r} is {listed([tidy(flag.labels[i]) for i in np.flatnonzero(other)])} in "
        f"{counted(rows[other].sum(), 'row')}, unlike the rest. They were kept; delete them if "
        "that marks bad readings."
    )
    return bad[flag.codes], caution if other.any() else ""


def without_flagged(columns: list[Column]) -> list[Column]:
    """The columns, less those of quality; the cells that these call bad become NaN."""
    flags = list(filter(_is_flag, columns))
    rest = [c for c in columns if c not in flags]
    signals = [c for c in rest if c.kind == "number" and not names.time_score(c.title)]
    for flag in flags if signals else ():
        owners = [c for c in signals if c.title and c.title.casefold() in flag.title.casefold()]
        if not owners and len(flags) > 1:
            owners = [c for c in signals if c.number < flag.number][-1:]
        owners = owners or signals
        bad, caution = _judged(flag, min(reversed(owners), key=lambda c: c.score))
        for column in owners:
            column.caution = column.caution or caution
            if bad.any():
                column.values = np.where(bad, np.nan, column.values)
                code = tidy(flag.labels[flag.codes[np.argmax(bad)]])
                column.bad_cell = column.bad_cell or f"flagged {code} in {flag.name}"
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
    values = [c for c in columns if c.kind == "number" and c.moves]
    values = [c for c in values if not (names.time_score(c.title) or names.is_index(c.title))]
    named = [c for c in values if names.has_word(c.title, "value", "val", "wert")]
    if len(values) != 1 and not (len(named) == 1 and len(names.words(named[0].title)) == 1):
        return columns
    value = (named or values)[0]
    tags = [c for c in columns if c.kind == "text" and 2 <= len(c.labels) <= 200]
    tags = [c for c in tags if np.bincount(c.codes[~c.blank], minlength=1).max() >= MIN_ROWS]
    tags = [c for c in tags if c.blank.mean() < 0.1]
    tagged = [c for c in tags if names.has_word(c.title, *_TAG_WORDS)]
    if not tags or (len(values) > 1 and tags[0] not in tagged):
        return columns
    tag = (tagged or tags)[0]
    if not tagged and not any(map(names.score, tag.labels)):
        return columns
    what = f"cells, with a column for each of {len(tag.labels)} tags"
    require_at_most(MAX_CELLS, len(tag.labels) * len(tag.codes), what)
    choices.append(f"The file has a row for each tag; the tags in {tag.name!r} became columns.")
    spread = [
        replace(
            value,
            number=columns[-1].number + 1 + code,
            title=tidy(label),
            values=np.where(tag.codes == code, value.values, np.nan),
            blank=tag.codes != code,
        )
        for code, label in enumerate(tag.labels)
        if label
    ]
    return [c for c in columns if c.kind == "stamp" or names.time_score(c.title)] + spread
