"""A figure as a small PNG, made quickly."""

import io
import math
from functools import lru_cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

_WHITE = 0xFFFFFFFF


class _Typesetter:
    """Measures and sets each text once. Most ticks and labels recur from figure to figure.

    There is one for each dpi and each state of matplotlib's `settings` for text.
    """

    def __init__(self, dpi: float, settings: str) -> None:
        self._plain = RendererAgg(1, 1, dpi)
        self.size = lru_cache(2048)(self._plain.get_text_width_height_descent)
        self.stamp = lru_cache(1024)(self._stamp)

    def _stamp(
        self, text: str, font: FontProperties, ismath: bool, angle: float, colour: Any
    ) -> tuple[np.ndarray, int, int]:
        """The text's pixels, bottom row first, and their corner's offset from the text's origin."""
        width, height, descent = self.size(text, font, ismath)
        dpi = self._plain.dpi
        placed = Affine2D().scale(width, height).translate(0, -descent).rotate_deg(angle)
        overhang = 0.4 * font.get_size() * dpi / 72  # of italics and accents
        box = Path.unit_rectangle().get_extents(placed).padded(overhang)
        left, bottom = math.floor(box.x0), math.floor(box.y0)
        sheet = RendererAgg(math.ceil(box.width), math.ceil(box.height), dpi)
        sheet.mathtext_parser = self._plain.mathtext_parser  # it has just parsed this text
        (pen := sheet.new_gc()).set_foreground(colour)
        sheet.draw_text(pen, -left, sheet.height + bottom, text, font, angle, ismath)
        return np.asarray(sheet.buffer_rgba())[::-1].copy(), left, bottom


_typesetter = lru_cache(4)(_Typesetter)


class _Renderer(RendererAgg):
    """Stamps remembered texts, at the nearest whole pixel."""

    def __init__(self, width: int, height: int, dpi: float) -> None:
        super().__init__(width, height, dpi)
        self._texts = _typesetter(dpi, repr(mpl.rcParams.find_all(r"^font\.|text\.")))

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        return self._texts.size(s, prop.copy(), ismath)

    def draw_text(  # type: ignore[override]
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: bool, mtext: Any
    ) -> None:
        pixels, left, bottom = self._texts.stamp(s, prop.copy(), ismath, angle, gc.get_rgb())
        self.draw_image(gc, round(x) + left, round(self.height - y) + bottom, pixels)


def _pixels(figure: Figure, dpi: float) -> np.ndarray:
    """The figure on white, one RGBA word for each pixel. `savefig` would draw it twice."""
    former = {"canvas": figure.canvas, "dpi": figure.dpi, "facecolor": figure.get_facecolor()}
    try:
        canvas: Any = FigureCanvasAgg(figure)
        figure.set(dpi=dpi, facecolor="white")
        width, height = canvas.get_width_height()
        renderer = _Renderer(width, height, dpi)
        canvas.get_renderer = lambda: renderer  # the layout measures its texts with this
        figure.draw(renderer)
    finally:
        figure.set(**former)
    return np.asarray(renderer.buffer_rgba()).view(np.uint32)[..., 0]


def png(figure: Figure, dpi: float, colours: int = 128) -> bytes:
    """The figure as a PNG with a palette, a third the size of a plain one."""
    pixels = _pixels(figure, dpi)
    inked = pixels != _WHITE
    kinds, counts = np.unique(ink := pixels[inked], return_counts=True)
    # The commonest colours are kept exactly, or a grey grid may turn pink or vanish.
    exact = np.argsort(-counts, kind="stable")[: colours // 4]
    palette, entries = [255, 255, 255], np.zeros(pixels.shape, np.uint8)
    if len(kinds):
        rgb = kinds.view(np.uint8).reshape(1, -1, 4)[..., :3]
        rest = Image.fromarray(rgb).quantize(colours - len(exact) - 1, Image.Quantize.MAXCOVERAGE)
        entry_of = np.asarray(rest)[0] + np.uint8(len(exact) + 1)
        entry_of[exact] = np.arange(1, len(exact) + 1)
        entries[inked] = entry_of[np.searchsorted(kinds, ink)]
        palette += [*rgb[0, exact].ravel().tolist(), *(rest.getpalette() or ())]
    reduced = Image.fromarray(entries)
    reduced.putpalette(palette[: 3 * colours])
    reduced.save(file := io.BytesIO(), "png")
    return file.getvalue()
