"""The house style: one colour and one line style for each tuning method."""

from typing import Any
from zlib import crc32

import matplotlib as mpl
from cycler import cycler

# Okabe and Ito's palette, and four of Paul Tol's. Both are made for colour-blind readers.
BLACK, GREY, BLUE, SKY = "#000000", "#707070", "#0072B2", "#56B4E9"
GREEN, ORANGE, VERMILION, PINK = "#009E73", "#E69F00", "#D55E00", "#CC79A7"
INDIGO, WINE, OLIVE, TEAL = "#332288", "#882255", "#999933", "#44AA99"

SOLID = "-"
DASH, LONG_DASH, SHORT_DASH = (0, (4, 1.6)), (0, (8, 2)), (0, (2.2, 1.2))
DOT, WIDE_DOT = (0, (1, 1.2)), (0, (1, 2.6))
DASH_DOT, LONG_DASH_DOT = (0, (4, 1.3, 1, 1.3)), (0, (9, 1.5, 1, 1.5))
DASH_DOT_DOT, DASH_DASH_DOT = (0, (5, 1.2, 1, 1.2, 1, 1.2)), (0, (3, 1, 3, 1, 1, 1))

# Methods that one study compares differ in line style too, so its figures read in grey.
METHODS: dict[str, tuple[str, Any]] = {
    "Optimal": (BLACK, SOLID),
    "Optimal PID": (BLACK, SOLID),
    "Optimal PI": (GREY, DASH_DOT),
    "Optimal PD": (GREY, DOT),
    "SIMC": (BLUE, DASH),
    "SIMC PID": (BLUE, DASH),
    "SIMC PI": (SKY, SHORT_DASH),
    "I-SIMC": (GREEN, DOT),
    "K-SIMC": (VERMILION, DASH_DOT_DOT),
    "K-SIMC PID": (VERMILION, DASH_DOT_DOT),
    "K-SIMC PI": (ORANGE, LONG_DASH_DOT),
    "Syrcos-Kookos": (PINK, LONG_DASH),
    "60° stand-in": (OLIVE, DASH_DASH_DOT),
    "MO": (PINK, DASH_DOT),
    "DRMO": (INDIGO, SOLID),
    "Kappa-Tau": (ORANGE, DASH),
    "Panagopoulos": (TEAL, DOT),
    "IMC": (WINE, LONG_DASH),
    "IMC-PIDF": (WINE, DASH_DOT),
    "Wang-Shao": (GREEN, DASH_DOT),
    "WS": (GREEN, DASH_DOT),
    "DS-d": (INDIGO, DOT),
    "δ-tuning": (GREEN, LONG_DASH),
    "Ziegler-Nichols": (PINK, WIDE_DOT),
    "AMIGO": (OLIVE, SOLID),
}
_OTHER_COLOURS = (BLUE, VERMILION, GREEN, PINK, ORANGE, INDIGO, SKY, WINE)
_OTHER_LINES = (SOLID, DASH, DASH_DOT, DOT, LONG_DASH, DASH_DOT_DOT, SHORT_DASH, LONG_DASH_DOT)
_VARIANT_MARKERS = "os^Dv"


def method_of(label: str) -> str | None:
    """The longest method name that `label` starts with, as whole words."""
    text = label.replace("–", "-").casefold()
    found = [
        name
        for name in METHODS
        if text.startswith(name.casefold()) and not text[len(name) :][:1].isalpha()
    ]
    return max(found, key=len, default=None)


def style(label: str, variant: int = 0) -> dict[str, Any]:
    """Keywords for ``ax.plot`` that draw a method as the whole book does.

    Parameters
    ----------
    label
        The legend's text. It starts with the method's name, as in ``"Kappa-Tau, Ms = 2"``.
        Any other text gets a style of its own, the same each time.
    variant
        1, 2, ... for further curves of one method: thinner, with open markers.

    Examples
    --------
    >>> style("SIMC PID, second order")["color"] == style("SIMC PID")["color"]
    True
    """
    if method := method_of(label):
        colour, line = METHODS[method]
    else:
        number = crc32(label.encode())
        colour, line = _OTHER_COLOURS[number % 8], _OTHER_LINES[number // 8 % 8]
    keywords = {"label": label, "color": colour, "linestyle": line}
    if variant:
        marker = _VARIANT_MARKERS[(variant - 1) % len(_VARIANT_MARKERS)]
        keywords |= {"linewidth": 1.1, "marker": marker, "markevery": 0.12}
        keywords |= {"markersize": 4, "markerfacecolor": "white"}
    return keywords


def use_style() -> None:
    """Set matplotlib's defaults to the book's. Figures are opaque, so they suit a dark page."""
    settings: dict[Any, Any] = {
        "figure.figsize": (7.2, 3.6),
        "figure.dpi": 100,
        "figure.facecolor": "white",
        "figure.constrained_layout.use": True,
        "font.size": 10,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.prop_cycle": cycler(color=_OTHER_COLOURS) + cycler(linestyle=_OTHER_LINES),
        "grid.color": "#e6e6e6",
        "lines.linewidth": 1.7,
        "legend.frameon": False,
        "legend.fontsize": 9,
        "legend.handlelength": 3.2,
        "xtick.labelsize": 9,
        "ytick.labelsize": 9,
    }
    mpl.rcParams.update(settings)
