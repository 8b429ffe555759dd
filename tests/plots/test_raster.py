import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import center_of_mass

from pidlib import plots
from pidlib.plots.house import METHODS
from pidlib.plots.raster import png


def ink(picture):
    return 255.0 - np.asarray(Image.open(io.BytesIO(picture)).convert("RGB"))


def saved(figure):
    figure.savefig(file := io.BytesIO(), format="png", dpi=100)
    return file.getvalue()


def text_figure(text, **options):
    figure = Figure((2, 2), layout="none")
    figure.text(0.5, 0.5, text, ha="center", va="center", fontsize=14, **options)
    return figure


@pytest.mark.parametrize("text", ["Åjy −0.5", r"$J_{f}/\sqrt{\frac{a}{b}}$", "two\nlines"])
@pytest.mark.parametrize(
    "options",
    [{}, {"rotation": 90}, {"rotation": -30, "color": "C1"}, {"alpha": 0.4}, {"color": "#00f8"}],
)
def test_a_text_has_the_ink_and_the_place_that_matplotlib_gives_it(text, options):
    figure = text_figure(text, **options)
    ours, theirs = ink(png(figure, 100)), ink(saved(figure))
    assert ours.sum((0, 1)) == pytest.approx(theirs.sum((0, 1)), rel=0.05, abs=200)
    assert center_of_mass(ours) == pytest.approx(center_of_mass(theirs), abs=1)


def test_a_remembered_text_follows_a_change_of_font():
    before = png(text_figure("Text"), 100)
    with mpl.rc_context({"font.sans-serif": ["DejaVu Serif"]}):
        assert png(text_figure("Text"), 100) != before
    assert png(text_figure("Text"), 100) == before


def test_the_layout_is_matplotlibs_and_the_figure_is_left_as_it_was():
    ours, theirs = (Figure(layout="constrained", facecolor="red") for _ in range(2))
    for figure in (ours, theirs):
        figure.subplots().set(title="Title", ylabel="$y$")
    before = ours.canvas, ours.dpi, ours.get_facecolor()
    assert not ink(png(ours, 150))[0, 0].any()
    theirs.savefig(io.BytesIO(), dpi=150)
    assert ours.axes[0].get_position().bounds == pytest.approx(theirs.axes[0].get_position().bounds)
    assert (ours.canvas, ours.dpi, ours.get_facecolor()) == before


def test_the_palette_keeps_the_grid_grey():
    figure, axes = plots.panels()
    for height, (colour, _) in enumerate(METHODS.values()):
        axes.plot([0, 1], [0, height], color=colour)
    axes.axhspan(15, 20, color="#e6e6e6", zorder=0)
    picture = Image.open(io.BytesIO(png(figure, dpi=100, colours=32))).convert("RGB")
    plt.close(figure)
    commonest = [colour for _, colour in sorted(picture.getcolors(), reverse=True)[:2]]
    assert commonest == [(255, 255, 255), (230, 230, 230)]
