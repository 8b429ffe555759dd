"""The explorer's four panels and its table of settings."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from html import escape
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from ...analysis.loop import Loop
from ...analysis.response import Kind
from ...analysis.transfer import time_scales
from ...models import PidlibError
from ..book.outputs import cell_text, png
from ..figures import PAGE_WIDTH, distinct_styles, plot_tradeoff
from ..house import GREY
from .comparison import Curve, LoopsAtMs

STEPS: dict[Kind, str] = {"setpoint": "Step in the setpoint $r$", "input": "Step in $d_u$"}
# An automatic layout is slow, and makes the panels jitter from one frame to the next.
FIXED_LAYOUT: Any = {"figure.constrained_layout.use": False, "figure.autolayout": False}


class Dashboard:
    """One figure, kept for all plants: new axes would take longer than the numbers do."""

    def __init__(self) -> None:
        with rc_context(FIXED_LAYOUT):
            self.figure = Figure(figsize=(PAGE_WIDTH, 5.4))
        FigureCanvasAgg(self.figure)  # a canvas that stays remembers its typeset labels
        self.figure.subplots_adjust(0.1, 0.18, 0.98, 0.95, wspace=0.28, hspace=0.48)
        *steps, self._nyquist, self._tradeoff = self.figure.subplots(2, 2).flat
        self._steps = dict(zip(STEPS, steps, strict=True))
        for kind, axes in self._steps.items():
            axes.set(xlabel="time $t$", ylabel="output $y$")
            axes.set_title(STEPS[kind], y=1)
            axes.axhline(float(kind == "setpoint"), color=GREY, lw=0.8)
        self._nyquist.plot(-1, 0, "+", color="black")
        self._nyquist.set(xlim=(-2.3, 1.0), ylim=(-1.15, 0.85), aspect="equal")
        self._nyquist.set(xlabel="real part of $GC$", ylabel="imaginary part")
        self._nyquist.set_title("Nyquist curve and $M_s$ circle", y=1)
        self._tradeoff.set_title("Place on the trade-off curve", y=1)
        for axes in self.figure.axes:
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.ticklabel_format(axis="y", scilimits=(-2, 4))
            # Labels in fixed places spare two more measurements of every tick.
            axes.xaxis.set_label_coords(0.5, -0.17)
            axes.yaxis.set_label_coords(-0.17, 0.5)
        self._moving: list[Artist] = []

    def arrange(self, curves: Mapping[str, Curve], views: Sequence[LoopsAtMs]) -> None:
        """Set axes that suit all these views, so that only the curves move between them."""
        self._clear()
        for artist in (*self._tradeoff.lines, *self._tradeoff.texts, *self.figure.legends):
            artist.remove()
        self._styles = dict(zip(curves, distinct_styles(curves), strict=True))
        loops = {loop for view in views for loop in view.loops.values()}
        self._responses = {(loop, kind): _response(loop, kind) for loop in loops for kind in STEPS}
        # The middle view sets the time axis: the most sluggish would squeeze all the others.
        drawn = [view for view in views if view.loops]
        typical = drawn[(len(drawn) - 1) // 2].loops.values()
        for kind, axes in self._steps.items():
            settled = [self._responses[loop, kind][2] for loop in typical]
            end = (1.6 if len(drawn) > 1 else 1.2) * min(max(settled), 4 * min(settled))
            y = np.concatenate([[0.0], *(self._responses[loop, kind][1] for loop in loops)])
            room = 0.06 * np.ptp(y) or 1.0
            axes.set(xlim=(0, end or 1.0), ylim=(y.min() - room, y.max() + room))
        self._frame_tradeoff(curves, drawn)
        present = {label for view in views for label in view.loops}
        handles = [
            line
            for line, label in zip(self._tradeoff.lines, curves, strict=True)
            if label in present or curves[label][0]
        ]
        self.figure.legend(handles=handles, loc="lower center", ncols=min(len(handles), 4))

    def _frame_tradeoff(self, curves: Mapping[str, Curve], views: Sequence[LoopsAtMs]) -> None:
        axes = self._tradeoff
        plot_tradeoff(axes, curves)
        marks = [
            (view.loops[label].ms, cost)
            for view in views
            for label, cost in view.costs.items()
            if math.isfinite(cost)
        ]
        if not marks:
            axes.text(0.5, 0.5, "no finite cost", ha="center", transform=axes.transAxes)
            return
        peaks = [ms for ms, _ in marks] + [ms for curve in curves.values() for ms in curve[0]]
        costs = [cost for _, cost in marks]
        axes.set(xlim=(1, max(peaks) + 0.1), ylim=(0, max(1.1 * max(costs), 2.5 * min(costs))))

    def picture(self, view: LoopsAtMs, dpi: float, colours: int) -> bytes:
        """The view as a PNG."""
        self._draw(view)
        with rc_context(FIXED_LAYOUT):
            return png(self.figure, dpi, colours)

    def _clear(self) -> None:
        while self._moving:
            self._moving.pop().remove()

    def _draw(self, view: LoopsAtMs) -> None:
        self._clear()
        circle = Circle((-1, 0), 1 / view.ms, facecolor="#eeeeee", edgecolor=GREY, lw=0.8)
        self._moving.append(self._nyquist.add_patch(circle))
        for label, loop in view.loops.items():
            for kind, axes in self._steps.items():
                t, y, _ = self._responses[loop, kind]
                end = max([*t[-1:], axes.get_xlim()[1]])
                self._plot(axes, np.append(t, [end][: len(t)]), np.append(y, y[-1:]), label)
            curve = _nyquist_curve(loop)
            self._plot(self._nyquist, curve.real, curve.imag, label)
            if math.isfinite(cost := view.costs.get(label, math.inf)):
                colour = self._styles[label]["color"]
                self._moving += self._tradeoff.plot(loop.ms, cost, "o", color=colour, mec="white")

    def _plot(self, axes: Axes, x: np.ndarray, y: np.ndarray, label: str) -> None:
        self._moving += axes.plot(x, y, **self._styles[label])


@lru_cache(maxsize=8)
def _response(loop: Loop, kind: Kind) -> tuple[np.ndarray, np.ndarray, float]:
    """(t, y) until the response has died out, and how much of it is worth showing."""
    with suppress(PidlibError):
        response = loop.step(kind)
        return response.t, response.y, max(response.settling_time(), 4 * loop.plant.delay)
    return np.empty(0), np.empty(0), 10 * max(time_scales(loop.plant))


def _nyquist_curve(loop: Loop) -> np.ndarray:
    times, delay = time_scales(loop.plant), loop.plant.delay
    highest = 25 / delay if delay else 1e3 / min(times)
    w = np.geomspace(1e-3 / max(times), highest, 1200)
    resonances = [abs(pole) for pole in loop.plant.poles if pole.imag > 0]
    w = np.union1d(w, np.outer(resonances, np.linspace(0.9, 1.1, 400)))
    with np.errstate(all="ignore"):
        curve = loop.open_loop(w[w <= highest])
    return np.where(abs(curve) < 50, curve, np.nan)


def settings_html(view: LoopsAtMs) -> str:
    """The controllers in ideal form with their peaks and costs, and the view's sentences."""
    rows = []
    for label, loop in view.loops.items():
        pid = loop.pid
        form = pid.as_ideal()[:3] if pid.kp else (0.0, math.nan, math.nan)
        numbers = [cell_text(value, "#.3g") for value in (*form[:2], form[2] or math.nan)]
        numbers += [cell_text(value, ".2f") for value in (loop.ms, loop.mt)]
        numbers.append(cell_text(view.costs.get(label), "#.3g"))
        if not pid.kp:
            numbers[1] = f"ki = {pid.ki:.3g}"
        cells = "".join(f"<td>{number}</td>" for number in numbers)
        rows.append(f"<tr><th>{escape(label)}</th>{cells}</tr>")
    names = ("ideal form", "Kc", "τI", "τD", "Ms", "Mt", "J")
    head = "".join(f"<th>{name}</th>" for name in names)
    table = (
        f'<div class="table-scroll"><table class="dataframe"><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )
    return table * bool(rows) + notes_html(view.notes)


def notes_html(notes: Sequence[str]) -> str:
    """Sentences as paragraphs. They may quote what a user typed, so MathJax must skip them."""
    texts = (escape(note).replace("$", "<span>$</span>") for note in notes)
    return "".join(f'<p class="tex2jax_ignore mathjax_ignore">{text}</p>' for text in texts)
