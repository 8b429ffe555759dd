"""Block diagrams, drawn with schemdraw."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from .figures import PAGE_WIDTH

Point = tuple[float, float]
RADIUS = 0.22
BLOCK_HEIGHT = 1.0


class Diagram:
    """Blocks, sums and wires at given coordinates, on a page about 13 units wide."""

    def __init__(self) -> None:
        import schemdraw

        self._figure, self._axes = plt.subplots()
        self._drawing = schemdraw.Drawing(canvas=self._axes, show=False, fontsize=11, lw=1.2)
        self._parts: Any = schemdraw.elements
        self._points: list[Point] = []

    def block(self, centre: Point, label: str, width: float = 1.6) -> None:
        """A box that reaches ``width / 2`` to either side of its centre."""
        x, y = centre
        corners = (-width / 2, -BLOCK_HEIGHT / 2), (width / 2, BLOCK_HEIGHT / 2)
        self._drawing.add(self._parts.Rect(*corners, fill="#eef4f9").at(centre).theta(0))
        self._points += [(x + dx, y + dy) for dx, dy in corners]
        self.text(centre, label)

    def junction(self, centre: Point, minus: Point | None = None) -> None:
        """A sum, of radius `RADIUS`. `minus` is the offset of a minus sign beside it."""
        self._drawing.add(self._parts.Dot(radius=RADIUS, open=True).at(centre))
        if minus:
            self.text((centre[0] + minus[0], centre[1] + minus[1]), "$-$")

    def wire(self, *points: Point, label: str = "", branch: bool = False) -> None:
        """A line through `points` that ends in an arrow; `branch` puts a dot at its start."""
        for start, end in zip(points[:-2], points[1:-1], strict=True):
            self._drawing.add(self._parts.Line().at(start).to(end))
        arrow = self._parts.Arrow(headwidth=0.14, headlength=0.2)
        self._drawing.add(arrow.at(points[-2]).to(points[-1]))
        if branch:
            self._drawing.add(self._parts.Dot(radius=0.05).at(points[0]))
        self._points += points
        if label:
            (x0, y0), (x1, y1) = points[:2]
            self.text((x0 + 0.35, y0) if x0 == x1 else ((x0 + x1) / 2, y0 + 0.3), label)

    def text(self, centre: Point, label: str) -> None:
        self._axes.text(*centre, label, ha="center", va="center", fontsize=11, zorder=5)
        self._points.append(centre)

    def figure(self) -> Figure:
        """Draw it all and return the figure."""
        self._drawing.draw(show=False)
        xs, ys = zip(*self._points, strict=True)
        left, right, low, high = min(xs) - 0.4, max(xs) + 0.4, min(ys) - 0.35, max(ys) + 0.35
        self._axes.set(xlim=(left, right), ylim=(low, high), aspect="equal")
        self._axes.axis("off")
        scale = min(PAGE_WIDTH / (right - left), 0.6)
        self._figure.set_size_inches(scale * (right - left), scale * (high - low))
        return self._figure


def loop_diagram(
    controller: str | Sequence[str] = "$C(s)$",
    plant: str | Sequence[str] = "$G(s)$",
    *,
    input_disturbance: str = "$d_u$",
    output_disturbance: str = "$d_y$",
    noise: str = "",
) -> Figure:
    """The feedback loop. A list of labels gives blocks in series; an empty label omits a signal."""
    diagram = Diagram()
    diagram.wire((-1.1, 0), (-RADIUS, 0), label="$r$")
    diagram.junction((0, 0), minus=(-0.3, -0.45))
    x = RADIUS
    for labels, signal, disturbance in (
        (controller, "$e$", input_disturbance),
        (plant, "" if input_disturbance else "$u$", output_disturbance),
    ):
        for label in [labels] if isinstance(labels, str) else labels:
            longest = max(len(line) for line in label.splitlines())
            width = 1.6 if "$" in label else max(1.6, 0.4 + 0.19 * longest)
            diagram.wire((x, 0), (x + 0.9, 0), label=signal)
            diagram.block((x + 0.9 + width / 2, 0), label, width)
            x, signal = x + 0.9 + width, ""
        if disturbance:
            diagram.wire((x, 0), (x + 0.9, 0), label="$u$" * (labels is controller))
            x += 0.9 + RADIUS
            diagram.junction((x, 0))
            diagram.wire((x, 1.1), (x, RADIUS), label=disturbance)
            x += RADIUS
    diagram.wire((x, 0), (x + 1.5, 0), label="$y$")
    x += 0.7
    if noise:
        diagram.wire((x, 0), (x, -1.4 + RADIUS), branch=True)
        diagram.junction((x, -1.4))
        diagram.wire((x + 1, -1.4), (x + RADIUS, -1.4), label=noise)
        diagram.wire((x - RADIUS, -1.4), (0, -1.4), (0, -RADIUS))
    else:
        diagram.wire((x, 0), (x, -1.4), (0, -1.4), (0, -RADIUS), branch=True)
    return diagram.figure()
