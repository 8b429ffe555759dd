"""Every rule on many plants, in parallel, as a table."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ..models import PID, PidlibError, Plant
from ..models.systems import is_system
from .registry import Rule
from .scoring import Score, checked_terms, chosen_rules, score_rules

if TYPE_CHECKING:
    from pandas import DataFrame

_Row = dict[str, Any]
_NUMBERS = (
    *("loss", "cost", "optimal_cost", "ms", "mt", "knob", "kp", "ki", "kd", "tf"),
    *("iae_output", "iae_input", "optimal_iae_output", "optimal_iae_input"),
)
_COLUMNS = ("plant", "rule", "structure", "status", *_NUMBERS, "note", "warning")


def compare_rules(
    plants: Iterable[Plant | str] | Mapping[str, Plant | str],
    ms: float = 1.59,
    *,
    rules: Iterable[str | Callable[..., PID]] | None = None,
    servo_weight: float = 0.5,
    n_jobs: int | None = None,
    progress: bool = True,
) -> "DataFrame":
    """Set tuning rules against the optimum, on any number of plants.

    A rule with a knob is matched to `ms` on the true plant; one without stays at its own Ms. Each
    meets the optimal controller of its own structure at that Ms, with Mt held to the same bound,
    or to the rule's own Mt if that is higher. A failure gets a row that says why, and stops
    nothing else.

    Parameters
    ----------
    plants
        Plants or their text, in a list or under names in a dict.
    ms
        The peak sensitivity to match.
    rules
        Names or functions of registered rules; by default all, your own included.
    servo_weight
        As in `optimal_pid`: 0 counts the input IAE alone, 1 the output IAE alone.
    n_jobs
        Worker processes. By default as ``joblib.parallel_config`` says, or else one for each core.
        Under ``joblib.parallel_config(backend="dask")`` the work goes to your Dask cluster.
    progress
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        One row for each plant and rule, in the order given. A number that does not exist is NaN.

        ============================= ==========================================================
        plant, rule, structure        Names.
        status, note                  ``"scored"``; or ``"does not apply"``, ``"misses Ms"``,
                                      ``"unstable"``, ``"offset"`` (the error does not vanish),
                                      ``"no optimum"`` or ``"error"``, and the reason.
        loss                          ``cost / optimal_cost - 1``: 0.1 is 10 % above the optimum.
        ms, mt, knob, kp, ki, kd, tf  The rule's loop and settings.
        iae_output, iae_input         The rule's IAEs; the optimum's begin with ``optimal_``.
        warning                       What the rule warned of, such as a plant out of its range.
        ============================= ==========================================================

    See Also
    --------
    match_ms : One rule on one plant.
    optimal_pid : The optimum that each rule is set against.

    Examples
    --------
    >>> table = compare_rules(["exp(-s)/(4s+1)"], rules=["SIMC PI", "IMC-PIDF"], progress=False)
    >>> table[["rule", "status", "ms", "loss"]].round(2)
           rule          status    ms  loss
    0   SIMC PI          scored  1.59  0.04
    1  IMC-PIDF  does not apply   NaN   NaN
    """
    import pandas as pd
    from joblib import Parallel, delayed
    from tqdm.auto import tqdm

    ms, servo_weight = checked_terms(ms, servo_weight)
    named, entrants = _named(plants), chosen_rules(rules)
    workers = _workers(n_jobs, len(named))
    # The rules travel with each task: a worker's registry lacks those defined in a notebook.
    tasks = (delayed(_rows)(name, plant, entrants, ms, servo_weight) for name, plant in named)
    results = Parallel(n_jobs=workers, return_as="generator")(tasks)
    shown = tqdm(results, total=len(named), unit="plant", disable=not progress)
    rows = [row for plant_rows in shown for row in plant_rows]
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_NUMBERS, float))


def _named(plants: Any) -> list[tuple[Any, Any]]:
    if hasattr(plants, "items"):  # a dict or a pandas Series
        return list(plants.items())
    if isinstance(plants, Plant | str) or is_system(plants):
        plants = [plants]
    if not isinstance(plants, Iterable):
        raise PidlibError(f"plants is {plants!r:.60}; give a list or a dict of plants.")
    return [(str(plant), plant) for plant in plants]


def _workers(n_jobs: int | None, tasks: int) -> int:
    from joblib.parallel import get_active_backend

    if n_jobs is None:
        return get_active_backend()[1] or (-1 if tasks > 1 else 1)
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise PidlibError(f"n_jobs is {n_jobs!r:.60}; give a number of workers, or -1 for all.")
    return int(n_jobs)


def _rows(name: Any, plant: Any, rules: list[Rule], ms: float, servo_weight: float) -> list[_Row]:
    try:
        scores = score_rules(plant, ms, rules=rules, servo_weight=servo_weight)
    except PidlibError as error:  # it is no plant
        scores = [Score(rule.name, rule.structure, "error", str(error)) for rule in rules]
    return [{"plant": name} | _row(score) for score in scores]


def _row(score: Score) -> _Row:
    row = {name: getattr(score, name, None) for name in _COLUMNS if name != "plant"}
    loops = {}
    if loop := score.loop:
        row |= asdict(loop.pid) | {"ms": loop.ms, "mt": loop.mt}
        loops["iae"] = loop
    if best := score.optimum:
        row["optimal_cost"], loops["optimal_iae"] = best.cost, best.loop
    for column, loop in loops.items():
        for kind in ("output", "input"):
            with suppress(PidlibError):  # an IAE outside the cost may be too slow to follow
                row[f"{column}_{kind}"] = loop.iae(kind)
    return row
