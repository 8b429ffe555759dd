"""Where the table is in the text: its separator, its first row, its names and units."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import mode

from ...models.errors import PidlibError
from ...models.options import option
from .. import limits, names
from .cells import is_value, kind_of, tidy

_TIME_REMARK = re.compile(r"(?m)(?:^\W*|[,;.] |with )time(?: is)?(?: in| units?)[\s:=,;]+(\w+)")
_DETAIL = re.compile(r"(?i)min|max|low|high|range|scale|gain|offset|span|mean|av")

Row = list[str]


@dataclass(frozen=True)
class Layout:
    separator: str  # " " stands for any run of spaces and tabs
    start: int  # the offset of the first data row, in bytes
    names: list[str]  # "" where the header has none
    units: list[str]
    time_unit: str  # from a remark above the table, such as "time in minutes"
    samples: list[list[str]]  # for each column, cells from all over the file


def as_text(rows: Iterable[Iterable[object]], separator: str) -> bytes:
    """Rows from another format as a table of text, so that one reader serves them all."""
    text = io.TextIOWrapper(stream := io.BytesIO(), "utf-8", "replace", newline="")
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    for number, row in enumerate(rows, 1):
        writer.writerow([" ".join(c.splitlines()) if type(c) is str else c for c in row])
        limits.require_at_most(limits.MAX_ROWS, number, "rows or more", slack=limits.HEAD_LINES)
        if stream.tell() > limits.MAX_BYTES:
            raise limits.too_large("As a table, the file")
    text.flush()
    return stream.getvalue()


def sample_lines(text: bytes) -> list[str]:
    """Runs of lines from all over the text: single lines could keep missing one of a cycle."""
    places = range(0, len(text), max(8000, len(text) // 20))
    runs = (text[at : at + 8000].decode(errors="replace").split("\n")[at > 0 :] for at in places)
    return [line for run in runs for line in run[:-1] if line.strip()]


def find_layout(text: bytes, decimal: str | None) -> Layout:
    head, offsets = _head(text)
    spread = _spread(text, offsets[-1])
    separator = _separator(head + spread)
    rows = [_split(line, separator) for line in head]
    later = [_split(line, separator) for line in spread]
    typical = [row for row in rows + later if _is_data(row)]
    typical = typical[len(typical) // 3 :]  # details above the table may hold numbers too
    if not typical:
        raise _no_table("")
    width = mode(map(len, typical))
    limits.require_at_most(limits.MAX_COLUMNS, width, "columns")
    kinds = [_usual_kind(cells) for cells in _by_column(typical, width)]
    first = _first_data_row(rows, kinds)

    above = [line for line, row in zip(head[:first], rows, strict=False) if any(row)]
    if separator == " ":
        header = [_aligned_header(line, typical[0], kinds) for line in above[-12:]]
    else:
        header = _rejoined(head[:first], separator)[-12:]
    titles, units = _header(header, kinds)
    for other in ",;\t " if above and not titles else "":  # a header typed with another separator
        row = _split(above[-1].lstrip("# "), other)
        fits = len(row) == width if other == " " else len(row) >= width
        if not titles and fits and any(map(names.score, row)):
            titles, units = _header([row], kinds)
    if separator == "," and decimal != "." and _cut_at_decimal_commas(titles, typical):
        raise PidlibError(
            f"In rows such as {tidy(','.join(typical[-1]))!r}, commas seem to be both separator "
            f"and decimal mark. Save the file with semicolons, or give {option('decimal', '.')} "
            "if all its numbers are whole."
        )
    titles = _placed(titles, kinds, typical)

    width = min(max(width, len(titles)), limits.MAX_COLUMNS)
    titles, units = ((row + [""] * width)[:width] for row in (titles, units))
    data = [row for row in rows[first:] + later if any(map(is_value, row))]
    samples = _by_column(data[:: 1 + len(data) * width // 20_000], width)
    remark = _TIME_REMARK.search("\n".join(head[:first]).lower())
    time_unit = remark[1] if remark and remark[1] in names.SECONDS else ""
    return Layout(separator, offsets[first], titles, units, time_unit, samples)


def _head(text: bytes) -> tuple[list[str], list[int]]:
    lines, offsets = [], [0]
    for match in re.finditer(rb"[^\n]+", text):
        if match.end() - match.start() > limits.LONGEST_LINE:
            raise limits.too_long()
        lines.append(match[0].decode(errors="replace"))
        offsets.append(match.end() + 1)
        if len(lines) == limits.HEAD_LINES or match.end() > 300_000 and len(lines) > 50:
            break
    return lines, offsets


def _spread(text: bytes, start: int) -> list[str]:
    """Lines from all over the rest of the text."""
    lines: list[str] = []
    while start < len(text) and sum(map(len, lines)) < 200_000:
        end = line_end(text, start)
        lines.append(text[start : min(end, start + limits.LONGEST_LINE)].decode(errors="replace"))
        start = line_end(text, end + len(text) // 300) + 1
    return lines


def line_end(text: bytes, start: int) -> int:
    return end if (end := text.find(b"\n", start)) >= 0 else len(text)


def _split(line: str, separator: str) -> Row:
    if separator == " ":
        line = line.replace("\t", " ").strip(" ")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _is_data(row: Row) -> bool:
    values = filter(is_value, row)
    return bool(next(values, "") and next(values, ""))


def _separator(lines: list[str]) -> str:
    lines = [line[:2000] for line in lines[:: 1 + len(lines) // 150]]
    rows = {mark: [_split(line, mark) for line in lines if mark in line] for mark in "\t;|,"}
    rows[" "] = [_split(line, " ") for line in lines]
    counts = {mark: sum(map(_is_data, rows[mark])) for mark in rows}
    if not any(counts.values()):
        raise _no_table(lines[0])
    if 2 * sum(len(row) > 1 and all(map(is_value, row)) for row in rows[" "]) > counts[","]:
        counts[","] = 0
    # A decimal comma or the space in a date cuts lines too, so the rarer characters come first.
    return next(mark for mark, count in counts.items() if 2 * count > max(counts.values()))


def _no_table(first_line: str) -> PidlibError:
    return PidlibError(
        f"No rows of numbers were found in the file, which begins {tidy(first_line)[:60]!r}. A log "
        "needs columns for the input and the output, and one row for each sample."
    )


def _filled_width(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _by_column(rows: list[Row], width: int) -> list[list[str]]:
    return [[row[i] for row in rows if i < len(row)] for i in range(width)]


def _usual_kind(cells: list[str]) -> str:
    return mode([kind_of(cell) for cell in cells[:: 1 + len(cells) // 60] if cell] or [""])


def _first_data_row(rows: list[Row], kinds: list[str]) -> int:
    valued = [i for i, kind in enumerate(kinds) if kind in ("number", "stamp")]
    if not valued:
        raise _no_table(" ".join(rows[0]))
    key = valued[0]

    def like_data(row: Row) -> bool:
        return len(row) > key + 1 and kind_of(row[key]) == kinds[key]

    def like_header(row: Row) -> bool:
        texts = {row[i] for i in valued if i < len(row) and kind_of(row[i]) == "text"}
        return len(texts) >= 2 and not any(map(is_value, row))

    filled = [i for i, row in enumerate(rows) if any(row)]
    for place, first in enumerate(filled):
        following = [rows[i] for i in filled[place + 1 : place + 7]]
        if like_data(rows[first]) and 2 * sum(map(like_data, following)) >= len(following):
            named = any(like_header(rows[i]) for i in filled[max(place - 2, 0) : place])
            if named or not any(map(like_header, following)):
                break
    else:
        raise PidlibError(
            f"No table starts in the first {len(rows):,} lines of the file; remove what stands "
            "above it."
        )
    numbering = [cell for cell in rows[first] if cell]
    if len(numbering) > 2 and numbering == [str(i) for i in range(len(numbering))] and not place:
        return first + 1  # the column numbers that pandas writes for want of names
    while first and _is_data(row := rows[first - 1]) and len(row) == len(kinds):
        if _DETAIL.search(row[0]) or _names_time(row[0]):  # channels may have numbers for names
            break
        first -= 1  # a data row whose first cell is bad
    return first


def _names_time(cell: str) -> bool:
    return bool(names.time_score(cell)) and not names.is_unit(cell)


def _rejoined(lines: list[str], separator: str) -> list[Row]:
    """Rows above the data; a spreadsheet quotes names that have a line break in them."""
    whole: list[str] = []
    for line in lines[-40:]:
        if whole and whole[-1].count('"') % 2 and re.search(f'(^|[{separator}])"[^"]*$', whole[-1]):
            whole[-1] = f"{whole[-1]} {line}"[: limits.LONGEST_LINE]
        else:
            whole.append(line)
    return [row for line in whole if any(row := _split(line, separator))]


def _aligned_header(line: str, data: Row, kinds: list[str]) -> Row:
    """Names in a file that is cut at spaces, though names and date stamps have spaces in them."""
    line = re.sub(r"^\s*(#+|%(?= *[^\W\d]{2})|//)", "", line).strip()
    after_stamp = [i for i in range(1, min(len(kinds), len(data))) if kinds[i - 1] == "stamp"]
    stamp_parts = [i for i in after_stamp if kinds[i] == "stamp" or data[i].upper() in ("AM", "PM")]
    glued = re.sub(r"\s+(?=[\[(])", "\xa0", line) if line[:1] not in "[(" else line
    for row in (_split(glued, " "), re.split(r"\s{2,}|\t", line)):
        missing = len(kinds) - len(row)
        if 0 <= missing <= len(stamp_parts):
            for i in stamp_parts[len(stamp_parts) - missing :]:
                row.insert(i, "")
            return row
    return []


def _header(rows: list[Row], kinds: list[str]) -> tuple[Row, Row]:
    """The names and the units, from the rows above the data."""
    needed = sum(kind in ("number", "stamp") for kind in kinds)
    candidates = []
    for row in rows:
        row = [tidy(cell) for cell in row]
        if row and row[0] != "#":
            row[0] = re.sub(r"^(#+|//|;|%(?= *[^\W\d]{2})) *", "", row[0])
        texts = sum(kind_of(cell) == "text" and bool(cell.strip("-=:+_")) for cell in row)
        filled = sum(map(bool, row))
        wordy = texts >= filled / 2 or len(row) == len(kinds) and _names_time(row[0])
        if texts and wordy and (filled >= 2 or len(row) >= needed):
            candidates.append(row)

    def is_units(row: Row) -> bool:
        return 2 * sum(map(names.is_unit, row)) > sum(map(bool, row))

    def merit(row: Row) -> tuple[bool, int, int, int]:
        known = sum(bool(names.score(cell) or names.time_score(cell)) for cell in row)
        on_values = {cell for cell, kind in zip(row, kinds, strict=False) if kind and cell}
        tags = sum(bool(re.search(r"\d\.[A-Z]+$", cell)) for cell in row)  # over descriptions
        return sum(map(bool, row)) >= needed - 1, known + len(on_values), -is_units(row), tags

    if not candidates:
        return [], []
    place = max(reversed(range(len(candidates))), key=lambda i: merit(candidates[i]))
    titles = candidates[place]
    if sum(map(bool, titles)) < 2 or not merit(titles)[0] and merit(titles)[1] < 4:
        return [], []
    others = candidates[place + 1 :] + candidates[:place][::-1]
    units = next((row for row in others if is_units(row)), [])
    if not units and place + 1 < len(candidates):  # units that are not known, beside one that is
        units = [cell if names.is_unit(cell) else "" for cell in candidates[place + 1]]
    if place and len(set(titles) - {""}) < sum(map(bool, titles)):  # groups tell repeats apart
        group = ""
        for i, cell in enumerate(candidates[place - 1][: len(titles)]):
            group = cell or group
            titles[i] = f"{group} {titles[i]}".strip()
    return titles[: _filled_width(titles)], [unit.strip("[]()") for unit in units]


def _cut_at_decimal_commas(titles: Row, rows: list[Row]) -> bool:
    if any("." in cell and kind_of(cell) == "number" for row in rows for cell in row):
        return False
    if not titles:  # then only the look of the fields tells: every second one is a fraction
        lengths = {tuple(map(len, row[1::2])) for row in rows}
        padded = any(re.fullmatch(r"0\d+", cell) for row in rows for cell in row[1:])
        return len(rows[0]) >= 4 and (padded or len(rows[0]) == 6 and len(lengths) == 1)
    longer = [row for row in rows if _filled_width(row) > len(titles)]
    numbered = all(row[0].isdigit() and len(row) == len(titles) + 1 for row in rows)
    return (
        2 * len(longer) > len(rows)
        and all(row[_filled_width(row) - 1].isdigit() for row in longer)
        and not (numbered and _rises(rows, 1))
    )


def _rises(rows: list[Row], column: int) -> bool:
    cells = [row[column] for row in rows[:30]]
    if all(kind_of(cell) == "stamp" for cell in cells):
        return True
    try:
        return all(float(a) < float(b) for a, b in zip(cells, cells[1:], strict=False))
    except ValueError:
        return False


def _placed(titles: Row, kinds: list[str], rows: list[Row]) -> Row:
    """The names over their own columns, where the header is out of step with the rows."""
    used = [i for i, kind in enumerate(kinds) if kind]
    given = [title for title in titles if title]
    if len(titles) == len(kinds) - 1 and kinds[-1] and kinds[0] in ("number", "stamp"):
        if kinds[:2] == ["stamp", "stamp"]:
            return [titles[0], "", *titles[1:]]  # one name for a date and its clock
        if all(row[0].isdigit() for row in rows) and _rises(rows, 0) and _rises(rows, 1):
            return ["", *titles]  # row numbers without a name, as R writes them
    if len(given) == len(used) and len(titles) < len(kinds):
        places = dict(zip(used, given, strict=True))  # lined up by eye with runs of tabs
        return [places.get(i, "") for i in range(len(kinds))]
    return titles
