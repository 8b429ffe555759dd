"""The columns of a table, as arrays. Text is read in chunks, so memory follows the numbers."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...models.errors import PidlibError
from ...models.options import option
from .. import names
from ..limits import MAX_CELLS, too_many
from ..record import LARGEST
from . import cells
from .layout import Layout, find_layout
from .stamps import split_stamp

_CHUNK_CELLS = 300_000
_MOST_LABELS = 10_000


@dataclass(eq=False)
class Column:
    """One column. A stamp is a label (its date) and a value (the seconds on its clock)."""

    number: int  # from 1
    title: str  # "" if the header has none
    unit: str
    kind: str  # "number", "stamp" or "text"
    values: np.ndarray  # NaN where the cell is blank or bad
    blank: np.ndarray
    codes: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))  # into `labels`
    labels: list[str] = field(default_factory=list)
    samples: list[str] = field(default_factory=list)
    bad_cell: str = ""  # the first cell that is neither blank nor readable
    doubtful_cell: str = ""  # a cell such as 1,234, if nothing shows which mark is the decimal
    caution: str = ""  # a warning that is due if this column is used

    @property
    def name(self) -> str:
        return self.title or f"column {self.number}"

    def require_clear(self) -> None:
        if self.doubtful_cell:
            raise cells.ambiguous_number(self.name, self.doubtful_cell)


def read_columns(text: bytes, decimal: str | None, choices: list[str]) -> list[Column]:
    if re.search(rb'(?m)^(?:"[^"\n,;\t]*[,;\t][^"\n]*"\n){5}', text[:20_000]):
        text = text.replace(b'"', b"")  # a spreadsheet has quoted each line as one cell
    layout = find_layout(text, decimal)
    width = len(layout.names)
    if (size := width * text.count(b"\n", layout.start)) > MAX_CELLS:
        raise too_many("cells", size, MAX_CELLS)
    kinds = [_kind(sample) for sample in layout.samples]
    numeric = [s if kind == "number" else [] for s, kind in zip(layout.samples, kinds, strict=True)]
    marks = [decimal] * width if decimal else cells.choose_decimals(numeric, layout.separator)
    if "," in marks and not decimal:
        choices.append(
            f"Commas in numbers were read as decimal marks ({option('decimal')} changes that)."
        )
    readers = list(map(_Reader, kinds, marks, map(names.is_quality, layout.names)))
    for chunk in _chunks(text, layout):
        chunk = chunk[_holds_sample(chunk, layout)]
        # A surplus number means that a stray separator has shifted the cells of its row.
        shifted = [i for i in np.flatnonzero(chunk[:, -1] != "") if cells.is_value(chunk[i, -1])]
        chunk[shifted] = "too many fields"
        for i, reader in enumerate(readers):
            reader.add(chunk[:, i])
    return [readers.pop(0).column(i, layout) for i in range(width)]


def _kind(sample: list[str]) -> str:
    kinds = Counter(map(cells.kind_of, sample[:: 1 + len(sample) // 300]))
    if kinds["text"] > 20 * (kinds["stamp"] + kinds["number"]):
        return "text"
    return "stamp" if kinds["stamp"] > kinds["number"] else "number"


def _chunks(text: bytes, layout: Layout) -> Iterator[np.ndarray]:
    """Cells as strings, with one column more than the table has."""
    import pandas as pd

    width = len(layout.names) + 1
    header = layout.separator.join(map(str, range(width))).encode() + b"\n"
    start, size = layout.start, _CHUNK_CELLS * 8
    while True:
        end = text.find(b"\n", start + size) % (len(text) + 1)
        block = text[start:end]
        if len(re.findall(rb"\n", block[:20_000])) * width > 10_000:  # short rows, wide header
            end = text.find(b"\n", start + _CHUNK_CELLS // width * 8) % (len(text) + 1)
            block = text[start:end]
        if b'"' in block:  # an open quote would swallow the rows after it
            lines = block.split(b"\n")
            block = b"\n".join(ln.replace(b'"', b"") if ln.count(b'"') % 2 else ln for ln in lines)
        try:
            yield pd.read_csv(
                io.BytesIO(header + block),
                sep=r"\s+" if layout.separator == " " else layout.separator,
                usecols=range(width),
                index_col=False,
                dtype=object,
                na_filter=False,
                skipinitialspace=True,
                encoding_errors="replace",
                low_memory=False,
            ).to_numpy()
        except pd.errors.ParserError as error:
            raise PidlibError(
                f"The table cannot be read ({cells.tidy(str(error))}); look for a stray quote."
            ) from None
        if end >= len(text):
            return
        start = end + 1


def _holds_sample(chunk: np.ndarray, layout: Layout) -> np.ndarray:
    """False for empty rows, comments, lone notes and repeats of the header."""
    filled = (chunk != "").sum(axis=1)
    keep = filled > 0
    lead = chunk[:, 0].astype("U1")
    for i in np.flatnonzero(keep & ((filled == 1) | ~np.char.isdigit(lead) & (lead != "-"))):
        row = [cell.strip() for cell in chunk[i]]
        note = filled[i] == 1 and not any(map(cells.is_value, row))
        comment = row[0].startswith(("# ", "//")) and not cells.is_value(row[0][2:])
        repeat = sum(a == b != "" for a, b in zip(row, layout.names, strict=False)) >= 2
        keep[i] = not (note or comment or repeat or not any(row))
    return keep


class _Reader:
    """Gathers one column, chunk by chunk."""

    def __init__(self, kind: str, mark: str, coded: bool) -> None:
        self.kind, self.coded = kind, coded
        self.decimal, self.doubtful = (".", mark[1:]) if mark[0] == "?" else (mark, "")
        self.values: list[np.ndarray] = []
        self.blank: list[np.ndarray] = []
        self.codes: list[np.ndarray] = [np.empty(0, np.int32)]
        self.labels: dict[str, int] = {}
        self.bad_cell = ""

    def add(self, strings: np.ndarray) -> None:
        blank = strings == ""
        values = np.full(len(strings), np.nan)
        if self.kind == "number":
            values[~blank] = self._numbers(strings[~blank])
            values[~(abs(values) < LARGEST)] = np.nan
        if self.kind != "number" or self.coded:  # a code such as C0 or 0xFF is no number
            labels = strings.tolist()
            if self.kind == "stamp" and labels:
                labels, values[:] = zip(*map(split_stamp, labels), strict=True)
            self.codes.append(np.array([self._code(label) for label in labels], np.int32))
        if not self.bad_cell and len(bad := strings[np.isnan(values) & ~blank]):
            self.bad_cell = cells.tidy(bad[0])[:40]
        self.values.append(values)
        self.blank.append(blank)

    def _code(self, label: str) -> int:
        code = self.labels.get(label)
        if code is None:
            label = label[:200] if len(self.labels) < _MOST_LABELS else "?"
            code = self.labels.setdefault(label, len(self.labels))
        return code

    def _numbers(self, strings: np.ndarray) -> list[float]:
        def slowly(cell: str) -> float:
            if cell not in known:
                known[cell] = cells.number(cell, self.decimal)
            return known[cell]

        known: dict[str, float] = {}
        numbers = []
        for cell in strings.tolist():
            try:
                if self.decimal == ".":
                    numbers.append(float(cell))
                else:
                    numbers.append(slowly(cell) if "." in cell else float(cell.replace(",", ".")))
            except ValueError:
                numbers.append(slowly(cell) if len(cell) < 100 else math.nan)
        return numbers

    def column(self, index: int, layout: Layout) -> Column:
        samples = [cell for cell in layout.samples[index] if cell]
        unit = layout.units[index]
        if self.kind == "number" and not unit and not names.seconds_per_unit(layout.names[index]):
            unit = cells.unit_in(samples[-1]) if samples else ""
        if not unit and names.time_score(layout.names[index] or "t" * (index == 0)):
            unit = "" if names.seconds_per_unit(layout.names[index]) else layout.time_unit
        return Column(
            index + 1,
            layout.names[index],
            unit,
            self.kind,
            np.concatenate(self.values),
            np.concatenate(self.blank),
            np.concatenate(self.codes),
            list(self.labels),
            samples,
            self.bad_cell,
            self.doubtful,
        )


def find_column(columns: list[Column], wanted: str, flag: str) -> Column:
    """By its name, else by its number, else by its name without the unit or by its last part."""

    def key(name: str) -> str:
        return cells.plain(cells.tidy(name)).casefold()

    tests = [
        lambda c: c.name == wanted,
        lambda c: key(c.name) == key(wanted),
        lambda c: str(c.number) == wanted.strip(),
        lambda c: key(re.sub(r"[\[(].*", "", c.name)) == key(wanted),
        lambda c: key(re.split(r"[./:_]", c.name)[-1]) == key(wanted),
    ]
    for test in tests:
        found = [column for column in columns if test(column)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = ", ".join(str(column.number) for column in found)
            raise PidlibError(
                f"{flag} {wanted!r:.60} fits the columns {numbers}; give one of these numbers."
            )
    raise PidlibError(
        f"There is no column {wanted!r:.60}; give {flag} one of "
        f"{cells.listed([column.name for column in columns])}, or its number from 1."
    )
