"""A loop in automatic: its set point, what follows that, and what the controller makes of both."""

from itertools import product

import numpy as np

from ..models.errors import PidlibError
from ..models.options import option
from . import names
from .cells import listed
from .table import Column

_MOST_TRIED = 6  # columns for each role
_ROWS = 20_000  # that are enough to see a control law
_LAW, _CHANCE = (
    0.5,
    0.1,
)  # shares of a column's moves: a controller's at least, a stranger's at most


def set_points(columns: list[Column], response: Column | None) -> list[Column]:
    """The columns that are named as a set point, less those of other loops than `response`."""
    tag = names.loop_tag(response.title) if response else ""
    named = [c for c in columns if names.is_set_point(c.title) and np.isfinite(c.values).any()]
    tagged = [c for c in named if names.loop_tag(c.title)]
    own = [c for c in tagged if names.loop_tag(c.title) == tag]
    return own or [c for c in named if not (tag and c in tagged)]


def find_loop(
    t: np.ndarray, targets: list[Column], outputs: list[Column], inputs: list[Column]
) -> tuple[Column, ...] | None:
    """The set point, output and input among the candidates; None if they show no loop."""
    roles = [role[:_MOST_TRIED] for role in (targets, outputs, inputs)]
    order = np.argsort(t, kind="stable")[: np.isfinite(t).sum()]
    trios = [trio for trio in product(*roles) if len(set(trio)) == 3 and len(order) > 20]
    values = {c: _held(c.values[order]) for c in set().union(*trios)}
    sure, possible = [], []
    for trio in trios:
        r, y, u = (values[c] for c in trio)
        if np.count_nonzero(np.diff(u)) < 5:
            continue  # a hand moved it
        if np.ptp(r) and np.ptp(y) and abs(np.corrcoef(u, y)[0, 1]) > 0.9999:
            continue  # the output again, in another unit
        follows = np.median(abs(r - y)) < 0.45 * np.ptp(y)
        if not (follows or np.ptp(r)):
            continue
        # Without an output that follows, only a jump or noise that passes to u shows a loop.
        share = _controlled_share(r, y, u, differences=1 if follows else 2)
        if follows and share > _LAW and _leads(r, y, u):
            sure.append(trio)
        elif share > (_CHANCE * bool(np.ptp(r)) if follows else _LAW):
            possible.append(trio)
    # Where several stay near the set point, integral action leaves only one with no offset.
    sure = [trio for trio in sure if _centred(values[trio[0]] - values[trio[1]])] or sure
    if len({trio[1:] for trio in sure}) == 1:
        return sure[0]
    unsettled = [trio for trio in sure + possible if trio[0] in inputs or not trio[0].title]
    if unsettled and len(inputs) > 1:
        three = listed([c.name for c in sorted(unsettled[0], key=lambda c: c.number)])
        raise PidlibError(
            f"The columns {three} may be a loop in automatic, but the log does not show which is "
            f"which. Name the controller's output with {option('input')} and the measurement with "
            f"{option('output')}."
        )
    return None


def _held(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return values[known][np.maximum(np.cumsum(known) - 1, 0)] if known.any() else known * 0.0


def _controlled_share(r: np.ndarray, y: np.ndarray, u: np.ndarray, differences: int) -> float:
    """How much of the moves of u a PID law or a relay on r and y accounts for."""
    moves = abs(np.diff(r if np.ptp(r) else u))
    first = max(int(np.argmax(moves > 0.5 * moves.max())) - _ROWS // 2, 0)
    r, y, u = (signal[first : first + _ROWS] for signal in (r, y, u))
    if len(np.unique(u)) <= 3:
        terms, wanted = [np.sign(r - y)], u
    else:  # the velocity form, with two rows of memory for a derivative or a late logger
        parts = [np.diff(part, differences) for part in (r, y, np.cumsum(r - y))]
        terms = [part[2 - lag : len(part) - lag] for part in parts for lag in range(3)]
        wanted = np.diff(u, differences)[2:]
    basis = np.column_stack([np.ones(len(wanted)), *(x / (abs(x).max() or 1) for x in terms)])
    left = wanted - basis @ np.linalg.lstsq(basis, wanted, rcond=1e-8)[0]
    free = max(len(wanted) - len(terms), 1) / len(wanted)  # each term explains a little by chance
    return float(1 - left.var() / free / wanted.var()) if wanted.var() else 0.0


def _leads(r: np.ndarray, y: np.ndarray, u: np.ndarray) -> bool:
    """Whether u answers the set point's largest move before y does, as a cause must."""
    step = int(np.argmax(abs(np.diff(r))))
    y_moved, u_moved = (abs(signal[step:] - signal[step]) for signal in (y, u))
    y_row, u_row = (np.argmax(moved > 0.3 * moved.max()) for moved in (y_moved, u_moved))
    return not np.ptp(r) or bool(u_row < y_row)


def _centred(error: np.ndarray) -> bool:
    late = error[len(error) // 2 :]
    return bool(abs(np.median(late)) <= 0.5 * np.median(abs(late)))
