"""What a chapter displays: figures, tables and the numbers that its prose quotes."""

import base64
import io
from collections.abc import Mapping
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...models import PidlibError
from ...models.notation import rounded

SHARPNESS = 1.5  # pixels of the picture for each pixel of the page
_WHITE = 0xFFFFFFFF
GLUE_PREFIX = "application/papermill.record/"


def publish(data: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    from IPython.display import display

    display(data, metadata=metadata, raw=True)


def png(figure: Figure, dpi: float, colours: int = 128) -> bytes:
    """The figure as a PNG with a palette, a third the size of a plain one."""
    from PIL import Image

    plain, small = io.BytesIO(), io.BytesIO()
    figure.savefig(plain, format="tiff", dpi=dpi, facecolor="white")  # the least to encode
    pixels = np.asarray(Image.open(plain).convert("RGBA")).view(np.uint32)[..., 0]
    inked = pixels != _WHITE
    kinds, kind_of, counts = np.unique(pixels[inked], return_inverse=True, return_counts=True)
    # The commonest colours are kept exactly, or a grey grid may turn pink or vanish.
    exact = np.argsort(-counts, kind="stable")[: colours // 4]
    palette, entry_of = [255, 255, 255], np.zeros(len(kinds), np.uint8)
    if len(kinds):
        rgb = kinds.view(np.uint8).reshape(1, -1, 4)[..., :3]
        rest = Image.fromarray(rgb).quantize(colours - len(exact) - 1, Image.Quantize.MAXCOVERAGE)
        entry_of = np.asarray(rest)[0] + np.uint8(len(exact) + 1)
        entry_of[exact] = np.arange(1, len(exact) + 1)
        palette += [*rgb[0, exact].ravel().tolist(), *(rest.getpalette() or ())]
    entries = np.zeros(pixels.shape, np.uint8)
    entries[inked] = entry_of[kind_of]
    reduced = Image.fromarray(entries)
    reduced.putpalette(palette[: 3 * colours])
    reduced.save(small, "png")
    return small.getvalue()


def show(figure: Figure, caption: str, *, alt: str) -> None:
    """Display a figure above its caption (Markdown), and close it.

    `alt` says what the picture shows, for a reader who cannot see it.
    """
    picture = base64.b64encode(png(figure, dpi=100 * SHARPNESS)).decode()
    options = {"alt": alt, "width": round(100 * figure.get_figwidth())}
    plt.close(figure)
    publish({"image/png": picture, "text/plain": alt}, {"image/png": options})
    publish({"text/markdown": caption, "text/plain": caption}, {"pidlib": {"caption": True}})


def say(text: str) -> None:
    """Display computed sentences, written in Markdown. Escape any text of the user's."""
    publish({"text/markdown": text, "text/plain": text})


def glue(**texts: str | int) -> None:
    """Name values for the prose, which quotes them as ``<span data-glue="name">1.59</span>``.

    It shows nothing; ``make notebooks`` and the book's build copy the values into the prose.
    Give a number as text with the digits wanted, such as ``glue(peak=f"{loop.ms:.2f}")``.
    """
    for name, text in texts.items():
        if not isinstance(text, str | int | np.integer):
            raise PidlibError(f"{name} is {text!r:.60}; round it first, as in f'{{value:.2f}}'.")
        scrap = {"name": name, "mime_prefix": GLUE_PREFIX}
        publish({GLUE_PREFIX + "text/plain": repr(str(text))}, {"scrapbook": scrap})


def cell_text(value: Any, spec: str) -> str:
    """One value of a table as text."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return "–"
    if not isinstance(value, float | np.floating):
        return str(value)
    # Ten digits first, so that rounding noise cannot tip a tie such as 0.125.
    text = format(rounded(float(value), 10), "z" + spec)
    return text.replace("inf", "∞").removesuffix(".")


def table(data: Any, formats: str | Mapping[Any, str] = "#.3g", caption: str = "") -> None:
    """Display a table in full, with the same text on every run.

    Parameters
    ----------
    data
        A DataFrame, or what makes one. A plain 0, 1, 2, ... index is left out.
    formats
        A format such as ``".2f"`` for all floats, or one for each column. Under two header
        rows, either label of a column will do.
    caption
        Plain text above the table.
    """
    frame = pd.DataFrame(data)
    texts = frame.astype(object)
    for position, name in enumerate(frame.columns):
        keys = (name, *reversed(name)) if isinstance(name, tuple) else (name,)
        given = [formats] if isinstance(formats, str) else [formats.get(key) for key in keys]
        spec = next(filter(None, given), "#.3g")
        for row, value in enumerate(frame.iloc[:, position]):
            texts.iat[row, position] = cell_text(value, spec)
    index = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    if texts.index.name is not None and texts.columns.names[-1] is None:
        # pandas would give the index's name a header row of its own.
        names = [*texts.columns.names[:-1], texts.index.name]
        texts = texts.rename_axis(index=None).rename_axis(columns=names)
    html = "".join(line.strip() for line in texts.to_html(index=index, border=0).splitlines())
    title = f'<p class="table-caption">{escape(caption)}</p>' if caption else ""
    publish(
        {
            "text/html": f'{title}<div class="table-scroll tex2jax_ignore">{html}</div>',
            "text/plain": f"{caption}\n{texts.to_string(index=index)}".strip("\n"),
        }
    )
