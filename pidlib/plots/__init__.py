"""The house style, the recurring figures, and what a chapter displays."""

from .diagrams import Diagram, loop_diagram
from .figures import legend, panels, plot_responses, plot_tradeoff, step_sequence
from .house import style, use_style
from .notebook import glue, show, table
from .verdicts import erratum, show_ledger

__all__ = [
    "Diagram",
    "erratum",
    "glue",
    "legend",
    "loop_diagram",
    "panels",
    "plot_responses",
    "plot_tradeoff",
    "show",
    "show_ledger",
    "step_sequence",
    "style",
    "table",
    "use_style",
]
