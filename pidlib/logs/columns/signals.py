"""Which columns are the input and the output: by their names, and by the signals' shapes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...models.errors import PidlibError
from ...models.options import option
from .. import names
from ..formats.cells import listed
from ..formats.table import Column
from ..limits import MIN_ROWS
from ..record import or_another
from .clock import is_counter
from .feedback import Trio, find_loop, set_points

_POINTS = 512  # to which a log is resampled to see which column responds


def _is_stepwise(column: Column) -> bool:
    """Whether the signal makes a few large jumps and otherwise stays where it is."""
    if not column.moves:
        return False
    known = column.known
    steps, span = abs(np.diff(known)), np.ptp(known)
    jumps = steps > 0.08 * span
    if np.count_nonzero(steps) <= 0.34 * len(steps) and steps[jumps].sum() >= 0.9 * steps.sum():
        # A coarse sensor jumps too, but by one and the same amount, over many levels.
        levels, uneven = len(np.unique(known)), np.ptp(steps[jumps]) > 0.1 * steps.max()
        return levels <= 4 or uneven or jumps.sum() < levels <= 6
    # With noise, the largest jump must stand out, and must last longer than a spike.
    i = int(np.argmax(steps))
    if steps[i] <= max(0.5 * span, 12 * np.median(steps)):
        return False
    before, after = known[max(i - 4, 0) : i + 1], known[i + 1 : i + 6]
    return abs(np.median(after) - np.median(before)) >= 0.5 * steps[i]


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
    given = [c for c in (source, response) if c]
    numeric = [c for c in columns if c.kind == "number" and c not in given]
    pool = [c for c in numeric if not names.is_bystander(c.title)]
    pool = [c for c in pool if c.score or not c.blank.all()]
    for unlikely in (is_counter, lambda c: not c.moves):
        for column in [c for c in pool if not c.score and unlikely(c)]:
            if len(pool + given) > 2 or names.is_index(column.title):
                pool.remove(column)
    if len(pool + given) < 2:
        raise _too_few(columns, pool + given)

    why = dict.fromkeys(given, "as asked")
    loop = _loop(numeric, [source] if source else pool, [response] if response else pool, t)
    if loop and source is None and [c for c in pool if c.score >= 3] != [loop[2]]:
        source, why[loop[2]] = loop[2], "because it answers the error as a controller does"
    if loop and response is None and loop[1].score > -4:
        response, why[loop[1]] = loop[1], "because it follows the set point"
    ports = _ports(pool + given) if printed and not loop else []
    if ports and source in (None, ports[0]) and response in (None, ports[1]):
        source, response = ports
        why = dict.fromkeys(ports, "as a controller's Input is the measurement") | why
    if source is None:
        source, why[source] = _input([c for c in pool if c is not response], response)
    if response is None:
        response, why[response] = _output([c for c in pool if c is not source], source, t)

    named = set_points([c for c in numeric if c not in (source, response)], response)
    target = named[0] if len(named) == 1 else None
    if loop[1:] == (response, source):
        target = loop[0]
    if target:
        why[target] = "by its name" if target in named else "because the output follows it"
    roles = {"input": source, "output": response, "set point": target}
    reasons = [f"The {role} is {c.name!r}, {why[c]}." for role, c in roles.items() if c]
    return source, response, target, reasons


def _ports(columns: list[Column]) -> list[Column]:
    """The columns Output and Input, unless their shapes show that they are named as a plant's."""
    pair = [c for word in ("output", "input") for c in columns if word in names.words(c.title)[:1]]
    return pair if [c.score for c in pair] == [-1, 1] and not _looks_swapped(*pair) else []


def _loop(others: list[Column], inputs: list[Column], outputs: list[Column], t: np.ndarray) -> Trio:
    """`find_loop` on the columns whose names and shapes allow each role."""
    inputs = [c for c in inputs if c.score >= 3] or inputs
    inputs = [c for c in inputs if c.score > -2 or len(inputs) == 1]
    outputs = [c for c in outputs if c.score == -4] or outputs
    outputs = [c for c in outputs if c.score < 3 and not _is_stepwise(c)]
    plain = [c for c in others if c.score in (-2, 0, 3) and not names.is_bystander(c.title)]
    targets = set_points(others, outputs[0] if len(outputs) == 1 else None)
    targets = targets or [c for c in plain if _is_programmed(c)]
    loop, possible = find_loop(t, targets, outputs, inputs)
    if loop and not loop[0].moves:  # a copy of the output passes on its noise too
        rivals = [c for c in inputs if c.score >= loop[2].score]
        loop = () if any(_is_stepwise(c) for c in rivals if c not in loop) else loop
    for trio in possible if not loop and len(inputs) > 1 else ():
        # Reading on would take the set point for the input, or go by the order of the columns.
        unnamed = not trio[0].title and not any(map(_is_stepwise, inputs))
        if unnamed or trio[0] in inputs and trio[0].moves:
            raise PidlibError(
                f"The columns {listed([c.name for c in sorted(trio, key=lambda c: c.number)])} may "
                "be a loop in automatic, but the log does not show which is which. Name the "
                f"controller's output with {option('input')} and the measurement with "
                f"{option('output')}."
            )
    return loop


def _is_programmed(column: Column) -> bool:
    """Whether the signal is made of a few levels and straight ramps, with no noise."""
    known = column.known
    if len(known) < 3:
        return len(known) > 0
    steps = np.diff(known)
    bends = abs(np.diff(steps)) > 0.2 * abs(steps[1:]) + 1e-9 * np.ptp(known)
    return bool(np.mean(steps == 0) > 0.3 and np.mean(bends) < 0.1)


def _too_few(columns: list[Column], usable: list[Column]) -> PidlibError:
    text = f"only {usable[0].name!r}" if usable else "no column"
    message = f"A test needs an input and an output, but {text} could be one of them."
    for column in columns:
        if column.kind == "text" and column.score:
            message += f" {column.name!r} holds text such as {column.bad_cell!r}, not numbers."
        elif names.is_set_point(column.title):
            message += f" {column.name!r} is a set point; the input is the controller's output."
    return PidlibError(
        f"{message} Log both, or name them with {option('input')} and {option('output')}."
    )


def _ambiguous(role: str, columns: list[Column]) -> PidlibError:
    choice = listed([c.name for c in columns])
    return PidlibError(f"The {role} could be any of {choice}; name it with {option(role)}.")


def _same_loop(columns: list[Column], partner: Column | None) -> list[Column]:
    tag = names.loop_tag(partner.title) if partner else ""
    return [c for c in columns if tag and names.loop_tag(c.title) == tag] or columns


def _input(pool: list[Column], response: Column | None) -> tuple[Column, str]:
    # German usage has y for the input, so a y that moves in steps may be one.
    stepwise = [c for c in pool if _is_stepwise(c) and (c.score > -4 or c.title.lower() == "y")]
    named = [c for c in pool if c.score >= 3]
    if len(pool) == 2 and len(stepwise) == 1 and stepwise[0].score > -2:
        named = [c for c in named if c in stepwise or c.score > 3 or not c.moves]  # "Power"
    if named:
        named = _same_loop(named, response)
        named = [c for c in named if c.moves] or named[:1]
        named = [c for c in named if c.score == max(c.score for c in named)]
        named = [c for c in named if c in stepwise] or named
        if len(named) > 1:
            raise _ambiguous("input", named)
        return named[0], "by its name"
    # CV, MV, input and output each mean either, so the shape has the last word.
    named = [c for c in pool if c.score == 1]
    agreed = [c for c in named if c in stepwise]
    still = [c for c in pool if not c.moves]
    if named and not agreed:
        stepwise = [c for c in stepwise if c.score == -1 and len(named) == 1]
    not_cv = [c for c in named if not names.has_word(c.title, "cv")]  # beside MV, CV is controlled
    by_place = not any(c.title for c in pool) and (len(pool) == 2 or pool[0] in stepwise)
    # The first rule that leaves one column decides.
    for found, why in (
        (agreed, "by its name and because it moves in steps"),
        (named if set(named) <= set(still) else [], "by its name"),
        (stepwise, "because it moves in steps"),
        (not_cv if len(named) == 2 and not stepwise else named, "by its name"),
        ([c for c in pool if c.score > -2], "as the only column left"),
        (pool, "as the only column left"),
        (pool[:1] if by_place else [], "by its place (time, input, output)"),
        (still if len(pool) == 2 else [], "as the only column left"),
    ):
        if len(found) == 1:
            return found[0], why
    raise _ambiguous("input", agreed or stepwise or pool)


def _output(pool: list[Column], source: Column, t: np.ndarray) -> tuple[Column, str]:
    if len(pool) == 1:
        return pool[0], "by its name" if pool[0].score < 0 else "as the only column left"
    named = [c for c in pool if c.score == -4]
    if not named and source.score != -1:
        named = [c for c in pool if c.score == -1 and len(names.words(c.title)) <= 2]
    if len(named := _same_loop(named, source)) == 1:
        return named[0], "by its name"
    pool = [c for c in named or pool if c.moves and c.score < 3] or pool[:1]
    if len(pool) > 1 and not source.moves:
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


def _looks_swapped(source: Column, response: Column) -> bool:
    return _is_stepwise(response) and not _is_stepwise(source)


def check_signals(source: Column, response: Column) -> list[str]:
    """Refuse a signal that cannot be used; the warnings about those that can."""
    for role, column in (("input", source), ("output", response)):
        if column.kind != "number" or np.isnan(column.values).all():
            content = f"holds {column.bad_cell or column.samples[0]!r}" if column.samples else ""
            raise PidlibError(
                f"The {role} {column.name!r} has no usable numbers: it {content or 'is empty'}. "
                f"Export it again, {or_another(role)}"
            )
        column.require_clear()
    warnings = list(dict.fromkeys(c.caution for c in (source, response) if c.caution))
    if _looks_swapped(source, response):
        warnings.append(
            f"The output {response.name!r} moves in steps and the input {source.name!r} does "
            f"not. If they are the wrong way round, name them with {option('input')} and "
            f"{option('output')}."
        )
    return warnings
