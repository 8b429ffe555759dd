"""Which columns are the input and the output: by their names, and by the signals' shapes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...models.errors import PidlibError
from ...models.options import option
from .. import names
from ..formats.cells import listed
from ..formats.table import Column
from ..record import MIN_ROWS
from .clock import is_counter
from .feedback import Trio, find_loop, set_points

_POINTS = 512  # to which a log is resampled to see which column responds


def _known(column: Column) -> np.ndarray:
    return column.values[np.isfinite(column.values)]


def _moves(column: Column) -> bool:
    known = _known(column)
    return len(known) > 1 and bool(np.ptp(known))


def _is_stepwise(column: Column) -> bool:
    """Whether the signal makes a few large jumps and otherwise stays where it is."""
    known = _known(column)
    if not _moves(column):
        return False
    steps, span = abs(np.diff(known)), np.ptp(known)
    jumps = steps > 0.08 * span
    if np.count_nonzero(steps) <= 0.34 * len(steps) and steps[jumps].sum() >= 0.9 * steps.sum():
        # A coarse sensor jumps too, but by one and the same amount, over many levels.
        return (
            len(np.unique(known)) <= 4
            or np.ptp(steps[jumps]) > 0.1 * steps.max()
            or (jumps.sum() < len(np.unique(known)) <= 6)
        )
    return steps.max() > max(0.5 * span, 12 * np.median(steps)) and not _is_spike(known)


def _is_spike(known: np.ndarray) -> bool:
    i = int(np.argmax(abs(np.diff(known))))
    before, after = known[max(i - 4, 0) : i + 1], known[i + 1 : i + 6]
    return bool(abs(np.median(after) - np.median(before)) < 0.5 * abs(known[i + 1] - known[i]))


def _explained(t: np.ndarray, source: Column, response: Column) -> float:
    """The share of `response` that a delayed lag or double integral of `source` accounts for."""
    usable = np.flatnonzero(np.isfinite(t + source.values + response.values))
    usable = usable[np.argsort(t[usable], kind="stable")]
    if len(usable) < MIN_ROWS or not np.ptp(response.values[usable]):
        return np.nan
    grid = np.linspace(t[usable[0]], t[usable[-1]], _POINTS)
    u, y = (np.interp(grid, t[usable], column.values[usable]) for column in (source, response))
    age, y = np.arange(_POINTS), y - y.mean()
    impulse_responses = [age, *np.exp(-age / np.geomspace(0.3, 5 * _POINTS, 14)[:, None])]
    best = 0.0
    for impulse in impulse_responses:
        undelayed = np.pad(np.convolve(u - u[0], impulse)[:_POINTS], (_POINTS // 2, 0))
        delayed = sliding_window_view(undelayed, _POINTS)[::-2]
        delayed = delayed - delayed.mean(axis=1, keepdims=True)
        shares = (delayed @ y) ** 2 / ((delayed * delayed).sum(axis=1) * (y @ y) + 1e-200)
        best = max(best, float(shares.max()))
    return best


def choose_signals(
    columns: list[Column],
    t: np.ndarray,
    source: Column | None,
    response: Column | None,
    printed: bool,
) -> tuple[Column, Column, Column | None, list[str]]:
    """The input, output and set point among `columns` (less the time), and a sentence on each.

    `printed` says that a controller printed the log, so that its names are from its own side.
    """
    numeric = [c for c in columns if c.kind == "number" and c not in (source, response)]
    pool = [c for c in numeric if not names.is_bystander(c.title)]
    pool = [c for c in pool if not (c.blank.all() and not names.score(c.title))]
    for unlikely in (
        lambda c: is_counter(c) and not names.score(c.title),
        lambda c: not _moves(c) and not names.score(c.title),
    ):
        for column in [c for c in pool if unlikely(c)]:
            if len(pool) > (source is None) + (response is None) or names.is_index(column.title):
                pool.remove(column)
    if len(pool) < (source is None) + (response is None):
        raise _too_few(columns, pool + [c for c in (source, response) if c])
    why_input = why_output = "as asked"
    loop = _loop(numeric, [source] if source else pool, [response] if response else pool, t)
    if loop and source is None and [c for c in pool if names.score(c.title) >= 3] != [loop[2]]:
        source, why_input = loop[2], "because it answers the error as a controller does"
    if loop and response is None and names.score(loop[1].title) > -4:
        response, why_output = loop[1], "because it follows the set point"
    if printed and not loop and (ports := _ports(pool + [c for c in (source, response) if c])):
        why = "as a controller's Input is the measurement"
        if source in (None, ports[0]) and response in (None, ports[1]):
            why_input, why_output = why_input if source else why, why_output if response else why
            source, response = ports
    if source is None:
        source, why_input = _input([c for c in pool if c is not response], response)
    if response is None:
        response, why_output = _output([c for c in pool if c is not source], source, t)
    reasons = [
        f"The input is {source.name!r}, {why_input}.",
        f"The output is {response.name!r}, {why_output}.",
    ]
    named = set_points([c for c in numeric if c not in (source, response)], response)
    target = named[0] if len(named) == 1 else None
    if loop and loop[1:] == (response, source):
        target = loop[0]
    if target:
        why = "by its name" if target in named else "because the output follows it"
        reasons.append(f"The set point is {target.name!r}, {why}.")
    return source, response, target, reasons


def _ports(columns: list[Column]) -> list[Column]:
    """The columns Output and Input, unless their shapes show that they are named as a plant's."""
    pair = [c for word in ("output", "input") for c in columns if word in names.words(c.title)[:1]]
    return (
        pair if [names.score(c.title) for c in pair] == [-1, 1] and not looks_swapped(*pair) else []
    )


def _loop(others: list[Column], inputs: list[Column], outputs: list[Column], t: np.ndarray) -> Trio:
    """`find_loop` on the columns whose names and shapes allow each role."""
    inputs = [c for c in inputs if names.score(c.title) >= 3] or inputs
    inputs = [c for c in inputs if names.score(c.title) > -2 or len(inputs) == 1]
    outputs = [c for c in outputs if names.score(c.title) == -4] or outputs
    outputs = [c for c in outputs if names.score(c.title) < 3 and not _is_stepwise(c)]
    targets = set_points(others, outputs[0] if len(outputs) == 1 else None) or [
        c
        for c in others
        if names.score(c.title) in (-2, 0, 3)
        and not names.is_bystander(c.title)
        and _is_programmed(c)
    ]
    loop, possible = find_loop(t, targets, outputs, inputs)
    if loop and not _moves(loop[0]):  # a copy of the output passes on its noise too
        rivals = [c for c in inputs if names.score(c.title) >= names.score(loop[2].title)]
        loop = () if any(_is_stepwise(c) for c in rivals if c not in loop) else loop
    for trio in possible if not loop and len(inputs) > 1 else ():
        # Reading on would take the set point for the input, or go by the order of the columns.
        unnamed = not trio[0].title and not any(map(_is_stepwise, inputs))
        if unnamed or trio[0] in inputs and _moves(trio[0]):
            raise PidlibError(
                f"The columns {listed([c.name for c in sorted(trio, key=lambda c: c.number)])} may "
                "be a loop in automatic, but the log does not show which is which. Name the "
                f"controller's output with {option('input')} and the measurement with "
                f"{option('output')}."
            )
    return loop


def _is_programmed(column: Column) -> bool:
    """Whether the signal is made of a few levels and straight ramps, with no noise."""
    known = _known(column)
    if len(known) < 3:
        return len(known) > 0
    steps = np.diff(known)
    bends = abs(np.diff(steps)) > 0.2 * abs(steps[1:]) + 1e-9 * np.ptp(known)
    return bool(np.mean(steps == 0) > 0.3 and np.mean(bends) < 0.1)


def _too_few(columns: list[Column], usable: list[Column]) -> PidlibError:
    text = f"only {usable[0].name!r}" if usable else "no column"
    message = f"A test needs an input and an output, but {text} could be one of them."
    for column in columns:
        if column.kind == "text" and names.score(column.title):
            message += f" {column.name!r} holds text such as {column.bad_cell!r}, not numbers."
        elif names.is_set_point(column.title):
            message += f" {column.name!r} is a set point; the input is the controller's output."
    return PidlibError(
        f"{message} Log both, or name them with {option('input')} and {option('output')}."
    )


def _ambiguous(role: str, columns: list[Column]) -> PidlibError:
    return PidlibError(
        f"The {role} could be any of {listed([c.name for c in columns])}; "
        f"name it with {option(role)}."
    )


def _same_loop(columns: list[Column], partner: Column | None) -> list[Column]:
    tag = names.loop_tag(partner.title) if partner else ""
    return [c for c in columns if tag and names.loop_tag(c.title) == tag] or columns


def _input(pool: list[Column], response: Column | None) -> tuple[Column, str]:
    scores = {c: names.score(c.title) for c in pool}
    # German usage has y for the input, so a y that moves in steps may be one.
    stepwise = [c for c in pool if _is_stepwise(c) and (scores[c] > -4 or c.title.lower() == "y")]
    named = [c for c in pool if scores[c] >= 3]
    if len(pool) == 2 and len(stepwise) == 1 and scores[stepwise[0]] > -2:
        named = [c for c in named if c in stepwise or scores[c] > 3 or not _moves(c)]  # "Power"
    if named:
        named = _same_loop(named, response)
        named = [c for c in named if _moves(c)] or named[:1]
        named = [c for c in named if scores[c] == max(scores[c] for c in named)]
        named = [c for c in named if c in stepwise] or named
        if len(named) > 1:
            raise _ambiguous("input", named)
        return named[0], "by its name"
    # CV, MV, input and output each mean either, so the shape has the last word.
    named = [c for c in pool if scores[c] == 1]
    agreed = [c for c in named if c in stepwise]
    if len(agreed) == 1:
        return agreed[0], "by its name and because it moves in steps"
    still = [c for c in named if not _moves(c)]
    if still and len(named) == 1:
        return still[0], "by its name"
    if named and not agreed:
        stepwise = [c for c in stepwise if scores[c] == -1 and len(named) == 1]
    if len(stepwise) == 1:
        return stepwise[0], "because it moves in steps"
    if len(named) == 2 and not stepwise:
        named = [
            c for c in named if "cv" not in names.words(c.title)
        ]  # beside MV, CV is controlled
    if len(named) == 1:
        return named[0], "by its name"
    rest = [c for c in pool if scores[c] > -2]
    if len(rest) == 1 and (response or len(pool) > 1):
        return rest[0], "as the only column left"
    if len(pool) == 1:
        return pool[0], "as the only column left"
    if not any(c.title for c in pool) and (len(pool) == 2 or pool[0] in stepwise):
        return pool[0], "by its place (time, input, output)"
    if len(still := [c for c in pool if not _moves(c)]) == 1 and len(pool) == 2:
        return still[0], "as the only column left"
    raise _ambiguous("input", agreed or stepwise or pool)


def _output(pool: list[Column], source: Column, t: np.ndarray) -> tuple[Column, str]:
    scores = {c: names.score(c.title) for c in pool}
    if len(pool) == 1:
        return pool[0], "by its name" if scores[pool[0]] < 0 else "as the only column left"
    named = [c for c in pool if scores[c] == -4]
    if not named and names.score(source.title) != -1:
        named = [c for c in pool if scores[c] == -1 and len(names.words(c.title)) <= 2]
    if len(named := _same_loop(named, source)) == 1:
        return named[0], "by its name"
    pool = [c for c in named or pool if _moves(c) and scores[c] < 3] or pool[:1]
    if len(pool) > 1 and not _moves(source):
        return pool[0], ""  # the input's fault is the one to report
    if 1 < len(pool) <= 12:
        shares = [_explained(t, source, c) for c in pool]
        if max(shares) > 0.7:
            pool = [c for c, share in zip(pool, shares, strict=True) if not share < 0.3]
    if len(pool) == 1:
        return pool[0], "because no other column responds to the input"
    if not any(c.title for c in pool) and pool[0].number == source.number + 1 == 3:
        return pool[0], f"by its place (time, input, output); {option('output')} names another"
    raise _ambiguous("output", pool)


def looks_swapped(source: Column, response: Column) -> bool:
    return _is_stepwise(response) and not _is_stepwise(source)
