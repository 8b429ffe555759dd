"""One sheet of an xlsx workbook as tab-separated text, so that one reader serves both."""

import io
import re
import warnings
import zipfile
from datetime import date, time, timedelta
from itertools import islice
from typing import Any

from ...models.errors import PidlibError
from ...models.options import option
from ..limits import HEAD_LINES, MAX_BYTES, MAX_COLUMNS, MIN_ROWS, too_large
from .cells import is_value, listed, tidy
from .layout import as_text

# A CSV line that was pasted into the first column.
_PASTED = re.compile(rb'(?m)^(?=(?:[^\t\n,;]*+[,;]){2})(?:"([^\t\n]*)"|([^\t\n]+))\t*$')


def sheet_as_text(raw: bytes, sheet: str | None, choices: list[str]) -> bytes:
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        if not any(part.filename == "xl/workbook.xml" for part in parts):
            raise PidlibError(
                "The file is a zip archive but not an xlsx workbook; unpack it, or save the table "
                "as CSV or xlsx."
            )
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise too_large("Unpacked, the workbook")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # exporters often state a wrong size
            page = _chosen(book.worksheets, sheet)
            if len(book.worksheets) > 1:
                choices.append(
                    f"The sheet {tidy(page.title)!r} was read ({option('sheet')} changes that)."
                )
            return _text(page)
    except PidlibError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip and XML raise
        raise PidlibError(
            f"The workbook is damaged ({tidy(str(error))}); save it again, or as CSV."
        ) from None


def _chosen(pages: list[Any], sheet: str | None) -> Any:
    titles = listed([tidy(page.title) for page in pages])
    if sheet:
        keys = [(tidy(page.title).casefold(), page) for page in pages]
        for key, page in [*keys, *enumerate(pages, 1)]:
            if str(key) == tidy(sheet).casefold():
                return page
        raise PidlibError(
            f"There is no sheet {sheet!r:.60}; give {option('sheet')} one of {titles}."
        )
    tables = [page for page in pages if len(pages) == 1 or _holds_table(page)]
    if not tables:
        raise PidlibError(f"None of the sheets {titles} holds a table of numbers.")
    if len(tables) > 1:
        titles = listed([tidy(page.title) for page in tables])
        raise PidlibError(f"The sheets {titles} all hold data; choose one with {option('sheet')}.")
    return tables[0]


def _holds_table(page: Any) -> bool:
    rows = islice(page.values, HEAD_LINES)
    full = (row for row in rows if sum(is_value(_cell(value)) for value in row[:50]) >= 2)
    return len(list(islice(full, MIN_ROWS))) == MIN_ROWS


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def _text(page: Any) -> bytes:
    text = as_text((map(_cell, row[: MAX_COLUMNS + 1]) for row in page.values), "\t")
    text = _PASTED.sub(lambda line: (line[1] or line[2]).replace(b'""', b'"'), text)
    if not text.strip(b'\t\n "'):
        raise PidlibError(
            f"The sheet {tidy(page.title)!r} is empty. If it holds formulas, open the workbook "
            "and save it, so that their values are stored."
        )
    return text
