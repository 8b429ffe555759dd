"""The house style, the recurring figures, and what a chapter displays."""

from .diagrams import Diagram, loop_diagram
from .explore import explorer, ms_slider
from .figures import legend, panels, plot_responses, plot_tradeoff, step_sequence
from .frames import slider
from .house import style, use_style
from .notebook import glue, show, table
from .tuning import plot_tuning
from .verdicts import erratum, show_ledger

__all__ = [
    "Diagram",
    "erratum",
    "explorer",
    "glue",
    "legend",
    "loop_diagram",
    "ms_slider",
    "panels",
    "plot_responses",
    "plot_tradeoff",
    "plot_tuning",
    "show",
    "show_ledger",
    "slider",
    "step_sequence",
    "style",
    "table",
    "use_style",
]
