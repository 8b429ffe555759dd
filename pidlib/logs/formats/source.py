"""From a path to a table as UTF-8 text with plain line ends, whatever saved the file."""

import codecs
import os
import re
from pathlib import Path

from ...models.errors import PidlibError
from ...models.options import option
from ..limits import MAX_BYTES, MAX_ROWS, too_large, too_many
from .instruments import klipper_as_text, labview_as_text
from .records import JSON_START, json_as_text, lines_as_text
from .workbook import sheet_as_text

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
    b"MATLAB": "a MATLAB data file",
}
_BLOCK = 1 << 20


def load(
    path: object, encoding: str | None, sheet: str | None, choices: list[str]
) -> tuple[bytes, bool]:
    """The table, and whether it was printed by a controller, whose "Input" is the measurement."""
    raw = _read(path)
    if raw.startswith(b"PK\x03\x04"):
        return sheet_as_text(raw, sheet, choices), False
    if sheet:
        raise PidlibError(
            f"{option('sheet')} {sheet!r:.60} was given, but the file is not an xlsx workbook."
        )
    for start, kind in _OTHER_FORMATS.items():
        if raw.startswith(start) and _CONTROLS.search(raw, 0, 4096):
            raise PidlibError(f"The file is {kind}, not text; save the table as CSV or xlsx.")
    raw = _as_utf8(raw, encoding, choices)
    raw = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")  # a crashed or a DOS logger
    _require_text(raw)
    raw = raw.replace(b"\r\n", b"\n")
    raw = raw.replace(b"\r", b"\n")
    raw = raw.replace(b"\x00", b"")
    if not re.search(rb"\S", raw):
        raise PidlibError("The file is empty; export the log again.")
    if preamble := JSON_START.match(raw):
        return json_as_text(raw[preamble.end() :]), False
    if text := lines_as_text(raw):
        choices.append("The file is made of labelled lines; any other lines were passed over.")
        return text, True
    raw = labview_as_text(raw, choices) or klipper_as_text(raw, choices) or raw
    if re.match(rb"\[[^\]\n]*\],?\n\[ *-?\d[^\]\n]*\],?\n", raw[:10_000]):  # a list in each line
        raw = raw.translate(None, b"[]")
    if (lines := raw.count(b"\n")) > MAX_ROWS + 1000:
        raise too_many("rows", lines, MAX_ROWS)
    return raw, False


def _require_text(raw: bytes) -> None:
    if len(_CONTROLS.findall(raw, 0, 4096)) > 0.01 * min(len(raw), 4096):
        raise PidlibError("The file is binary, not text; save the table as CSV or xlsx.")


def _read(path: object) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise PidlibError(f"The file must be given as a path, not as {path!r:.60}.")
    shown = repr(os.fspath(path))[:300]
    try:
        file = Path(os.path.expanduser(path))
        if file.is_dir():
            raise PidlibError(f"{shown} is a folder; name the log file in it.")
        if file.stat().st_size > MAX_BYTES:
            raise too_large()
        with file.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)  # a pipe does not tell its size
    except PidlibError:
        raise
    except FileNotFoundError:
        raise PidlibError(f"The file {shown} does not exist; check its name and folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PidlibError(f"Cannot read the file {shown}: {cause}.") from None
    if len(raw) > MAX_BYTES:
        raise too_large()
    return raw


def _as_utf8(raw: bytes, encoding: str | None, choices: list[str]) -> bytes:
    if encoding:
        try:
            return _recoded(raw, encoding, "strict")
        except LookupError:
            raise PidlibError(
                f"Unknown {option('encoding')} {encoding!r:.60}; try utf-8, utf-16 or cp1252."
            ) from None
        except ValueError:
            raise PidlibError(
                f"The file is not valid {encoding}; leave {option('encoding')} out."
            ) from None
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return _recoded(raw, name, "replace")
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > 0.3 * min(len(raw), 2000) > 10 * min(even, odd):
        return _recoded(raw, "utf-16-be" if even > odd else "utf-16-le", "replace")
    if raw.isascii():
        return raw
    try:
        return _recoded(raw, "utf-8", "strict")
    except UnicodeError:
        _require_text(raw)
    name = _code_page(raw)
    choices.append(
        f"The text is not UTF-8 and was read as {name} ({option('encoding')} changes that)."
    )
    return _recoded(raw, name, "replace")


def _recoded(raw: bytes, encoding: str, errors: str) -> bytes:
    """Block by block: as one string, a large file could take four times its size."""
    b"x".decode(encoding, "ignore")  # refuses the codecs that are not text encodings
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    text = bytearray()
    for start in range(0, len(raw), _BLOCK):
        block = decoder.decode(raw[start : start + _BLOCK], final=start + _BLOCK >= len(raw))
        text += block.encode(errors="replace")
    return bytes(text)


def _code_page(raw: bytes) -> str:
    """Only names depend on this: digits are the same in every Windows code page."""
    lines = [line for line in raw[:_BLOCK].splitlines() if not line.isascii()][:50]
    sample = b"\n".join(lines)[:20_000]
    if not re.search(rb"[\x80-\xff]{3}|[\x81-\x9f][\x40-\xff][\x81-\x9f]", sample):
        return "cp1252"  # lone accents and degree signs are too little for statistics
    from charset_normalizer import from_bytes

    words = re.sub(rb"[\d.,;:\s]+", b" ", sample)
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
