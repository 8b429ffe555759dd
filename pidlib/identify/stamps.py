"""Date stamps and clock times, as seconds."""

import math
import re
from datetime import datetime

import numpy as np

from ..models.errors import PidlibError
from .cells import CLOCK, OTHER_CLOCK, kind_of, plain

DAY = 86400.0

_ZONES = {"CEST": 2, "CET": 1, "BST": 1, "GMT": 0, "EEST": 3, "EET": 2} | {
    f"{region}{season}T": hours + (season == "D")
    for region, hours in {"E": -5, "C": -6, "M": -7, "P": -8}.items()
    for season in "SD"
}
_MONTHS = {
    "mär": "Mar", "mrz": "Mar", "mai": "May", "okt": "Oct", "dez": "Dec", "des": "Dec",
    "ene": "Jan", "abr": "Apr", "ago": "Aug", "dic": "Dec", "mrt": "Mar", "mei": "May",
    "fév": "Feb", "avr": "Apr", "juin": "Jun", "juil": "Jul", "aoû": "Aug", "déc": "Dec",
}  # fmt: skip


def split_stamp(cell: str) -> tuple[str, float]:
    """The text of the date, and the seconds since its midnight (NaN if the cell is no stamp).

    A log has many clock times but few dates, so only the dates need a general parser.
    """
    if len(cell) > 100:
        return "", math.nan
    if not cell.isascii():
        cell = plain(cell)
    clock = CLOCK.search(cell)
    if not clock:
        if OTHER_CLOCK.search(cell):
            return split_stamp(OTHER_CLOCK.sub(r"\1 \2:\3:\4", cell))
        return (cell.strip(), 0.0) if kind_of(cell) == "stamp" else ("", math.nan)
    first, second, third, fraction, half, sign, hours, minutes = clock.groups()
    date = cell[: clock.start()].rstrip("T_-, ") + " " + cell[clock.end() :]
    if int(second) > 59 or third and int(third) > 60:
        return "", math.nan
    part = float("." + fraction) if fraction else 0.0
    if fraction and not third:
        return date, 60 * int(first) + int(second) + part  # mm:ss.0, as spreadsheets show it
    hour = int(first) % 12 + 12 * (half in "Pp") if half else int(first)
    seconds = 3600 * hour + 60 * int(second) + int(third or 0) + part
    if sign:
        seconds -= int(sign + "1") * (3600 * int(hours) + 60 * int(minutes or 0))
    return date, seconds


def _midnight(text: str, day_first: bool) -> float:
    """Seconds from a fixed day to this date; NaN if it is no date in the given order."""
    from dateutil.parser import parse

    shift = 0.0
    if zone := re.search(r"\b([A-Z]{2,3}T|UTC)\b", text.replace("OCT", "Oct").replace("SAT", "")):
        text, shift = text.replace(zone[0], ""), 3600.0 * _ZONES.get(zone[0], 0)
    text = re.sub(r"^\[|\]$|^D?T#|^'", "", text.strip()).strip()
    if days := re.fullmatch(r"(\d{1,5})(?: days?,?|d|\.)", text):
        return int(days[1]) * DAY
    if not text:
        return -shift
    try:
        if parts := re.fullmatch(r"(\d{1,4})\D{1,2}(\d\d?)\D{1,2}(\d{1,4})\D?", text):
            a, b, c = map(int, parts.groups())
            year, month, day = (a, b, c) if a > 31 else (c, b, a) if day_first else (c, a, b)
            date = datetime(year + 2000 * (year < 100), month, day)
        else:
            for foreign, month_name in _MONTHS.items():
                text = re.sub(rf"(?i)\b{foreign}[^\W\d]*", month_name, text)
            ordered = day_first and not re.match(r"\d{4}", text)
            date = parse(text, dayfirst=ordered, default=datetime(2000, 1, 1), ignoretz=True)
    except (ValueError, OverflowError):
        return math.nan
    return (date.toordinal() - 730_000) * DAY - shift


def dated_seconds(
    labels: list[str], codes: np.ndarray, clock: np.ndarray, order: str | None, choices: list[str]
) -> np.ndarray:
    """Each row's date (``labels[codes]``) and clock as one number."""
    midnights = {
        name: np.array(
            [_midnight(text, name == "dmy") if text.strip() else np.nan for text in labels]
        )
        for name in ([order] if order else ["dmy", "mdy"])
    }
    readings = {name: days[codes] + clock for name, days in midnights.items()}
    unread = {name: int(np.isnan(seconds).sum()) for name, seconds in readings.items()}
    if order and unread[order] > np.isnan(clock).sum() + len(clock) / 10:
        example = labels[codes[np.argmax(np.isnan(readings[order]) & ~np.isnan(clock))]].strip()
        raise PidlibError(f"The date {example!r} does not fit --date-order {order}; leave it out.")
    best = [name for name in readings if unread[name] == min(unread.values())]
    if len(best) == 1 or len(np.unique(np.round(readings["dmy"] - readings["mdy"]))) <= 1 + bool(
        unread["dmy"]
    ):
        return readings[best[0]]  # the order is known, or makes no difference to the intervals
    # 01/02 to 02/02 is one midnight or a month: only one of them can be a continuous log.
    gaps = {name: np.diff(np.unique(t[np.isfinite(t)])).max() for name, t in readings.items()}
    name = min(gaps, key=gaps.__getitem__)
    if gaps[name] > 7 * DAY or max(gaps.values()) < 20 * DAY:
        example = next(text.strip() for text in labels if text.strip())
        raise PidlibError(
            f"Dates such as {example!r} could have the day or the month first; say which with "
            "--date-order dmy or --date-order mdy."
        )
    first = "day" if name == "dmy" else "month"
    choices.append(f"Dates were read {first} first: the other order leaves a gap of weeks.")
    return readings[name]
