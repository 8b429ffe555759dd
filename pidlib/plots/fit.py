"""The drawing of a log and the model fitted to it."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..advice.report import printable
from ..identify import Fit
from .figures import legend, panels
from .house import BLUE, GREY, ORANGE, SKY

_BINS = 1500
_DOTS: dict[str, Any] = {"color": SKY, "markersize": 3}
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name may hold $ or \\


def time_label(unit: str) -> str:
    return f"time ({unit})" if unit else "time"


def _fitting(name: str) -> str:
    """A column's name, cut to two short lines."""
    text = printable(name[:200])
    return "\n".join(textwrap.wrap(text if len(text) <= 40 else text[:39] + "…", 22)[:2])


def _thinned(t: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends, and the least and greatest of each run of samples, so that spikes stay."""
    if (size := len(t) // _BINS) < 3:
        return t, values
    starts = np.arange(0, len(t), size)
    runs = np.pad(values, (0, -len(t) % size), mode="edge").reshape(-1, size)
    kept = np.unique(np.r_[0, starts + runs.argmin(1), starts + runs.argmax(1), len(t) - 1])
    return t[kept], values[kept]


def _data(axes: Axes, fit: Fit) -> None:
    test = fit.test
    axes.plot(*_thinned(test.t, test.y), ".", **_DOTS, label="Logged output")
    axes.plot(*_thinned(test.t, fit.fitted), "-", color=BLUE, linewidth=1.3, label="Fitted model")
    if fit.predicted:
        axes.plot(*_thinned(*fit.predicted), "--", color=GREY, linewidth=1, label="Prediction")
    axes.set_title(f"Data and fit, RMS {fit.rms:.3g}")
    axes.set_ylabel(_fitting(test.output_name), **AS_TEXT)


def _input(axes: Axes, fit: Fit, label: str) -> None:
    times, levels = _thinned(*fit.test.input_history)
    axes.step(times, levels, "-", where="post", color=ORANGE, linewidth=1.1, label=label)


def data_and_input(axes: Axes, fit: Fit) -> None:
    """The input gets a strip below the data, and a scale of its own on the right."""
    _data(axes, fit)
    low, high = axes.get_ylim()
    axes.set_ylim(low - 0.25 * (high - low), high)
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
    strip = axes.twinx()
    _input(strip, fit, f"Input: {_fitting(fit.test.input_name)}")
    levels = fit.test.input_history[1]
    low, high = levels.min(), levels.max()
    strip.set_ylim(low - 0.2 * (high - low), low + 6.5 * (high - low))
    strip.set_yticks([low, high], [f"{low:.4g}", f"{high:.4g}"])
    strip.grid(False)
    strip.tick_params(axis="y", color=ORANGE)


def fit_figure(fit: Fit) -> Figure:
    figure, axes = panels(3, 1, height=5.4, sharex=True, height_ratios=[2.6, 1, 1])
    _data(axes[0], fit)
    axes[1].plot(*_thinned(fit.test.t, fit.test.y - fit.fitted), ".", **_DOTS)
    axes[1].axhline(0, color=BLUE, linewidth=1)
    axes[1].set_ylabel("residual")
    _input(axes[2], fit, "Logged input")
    axes[2].set_ylabel(_fitting(fit.test.input_name), **AS_TEXT)
    axes[2].set_xlabel(time_label(fit.test.time_unit))
    figure.align_ylabels()
    legend(figure)
    return figure
