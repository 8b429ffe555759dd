"""What the explorer shows for one plant and one Ms. Nothing here draws."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ..analysis.loop import Loop
from ..models import PID, PidlibError, PidlibWarning, Plant
from ..tuning.bounds import checked_peak
from ..tuning.matching import match_ms
from ..tuning.optimal import Design, optimal_pid, pareto_front
from ..tuning.registry import RULES

Tuner = Callable[[Plant, float], PID]
Method = str | tuple[str, Tuner]
Curve = tuple[list[float], list[float]]

OPTIMA: dict[str, Any] = {f"Optimal {name}": name for name in ("PID", "PI", "PD")}


@dataclass
class Scene:
    """The stable loops at one Ms, their costs, and a sentence for each method that is absent."""

    ms: float
    loops: dict[str, Loop] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def checked_methods(methods: Iterable[Method]) -> dict[str, Tuner | None]:
    """Each label with its ``tuner(plant, ms)``, or None for an optimum. One optimum is ensured."""
    tuners: dict[str, Tuner | None] = {}
    for method in [methods] if isinstance(methods, str) else methods:
        match method:
            case str() if method in OPTIMA:
                tuners[method] = None
            case str() if method in RULES:
                tuners[method] = _tuner(method)
            case (str(label), function) if callable(function):
                tuners[label] = function
            case _:
                raise PidlibError(
                    f"Unknown method {method!r:.60}; give a pair (label, function of plant and Ms) "
                    f"or one of {', '.join([*OPTIMA, *RULES])}."
                )
    return tuners if None in tuners.values() else {"Optimal PID": None, **tuners}


def _tuner(name: str) -> Tuner:
    rule = RULES[name]
    if rule.knob is None:
        return lambda plant, ms: rule.function(plant)
    return lambda plant, ms: match_ms(rule.function, plant, ms)


class Comparison:
    """Several methods on one plant. The trade-off curves are computed once, on `grid`."""

    def __init__(
        self,
        plant: Plant,
        tuners: dict[str, Tuner | None],
        grid: Sequence[float],
        options: dict[str, Any],
    ) -> None:
        self.plant, self._tuners, self._options = plant, tuners, options
        self._optima: dict[tuple[str, float], Design] = {}
        self._yardstick: Design | None = None
        grid = sorted(checked_peak("Ms", ms) for ms in grid)
        for label in (label for label, tuner in tuners.items() if tuner is None):
            self._follow_front(label, grid)
        self._scenes: dict[float, Scene] = {}
        for ms in reversed(grid):
            self._scenes[ms] = self._scene(ms)
            if not self._scenes[ms].loops:
                break  # a tighter bound will fail too, and failing is slow

    def at(self, ms: float) -> Scene:
        """The scene at any Ms."""
        return self._scenes.get(ms) or self._scene(checked_peak("Ms", ms))

    def curves(self, *more: Scene) -> dict[str, Curve]:
        """Each method's (Ms, J) values, on the grid and in any further scenes."""
        return {label: _curve(label, [*self._scenes.values(), *more]) for label in self._tuners}

    def _follow_front(self, label: str, grid: list[float]) -> None:
        """One sweep is quicker than single optima, which remain as the way out."""
        with suppress(PidlibError):
            front = pareto_front(self.plant, grid, OPTIMA[label], **self._options)
            self._optima |= {(label, ms): design for ms, design in zip(grid, front, strict=True)}
            self._adopt(front[0])

    def _adopt(self, design: Design) -> None:
        """Measure every cost with the weights of the first optimum that was found."""
        if self._yardstick is None:
            self._yardstick = design
            self._options = {"weights": design.weights, **self._options}

    def _tune(self, label: str, ms: float) -> Loop:
        if tuner := self._tuners[label]:
            return Loop(self.plant, tuner(self.plant, ms))
        design = self._optima.get((label, ms))
        design = design or optimal_pid(self.plant, ms, OPTIMA[label], **self._options)
        self._adopt(design)
        return design.loop

    def _scene(self, ms: float) -> Scene:
        scene = Scene(ms)
        for label in self._tuners:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", PidlibWarning)
                try:
                    loop = self._tune(label, ms)
                except PidlibError as error:
                    scene.notes.append(_sentence(label, error))
                    continue
            scene.notes += dict.fromkeys(_sentence(label, doubt.message) for doubt in doubts)
            if loop.stable:
                scene.loops[label] = loop
            else:
                scene.notes.append(f"{label} gives an unstable loop on this plant.")
        for label, loop in scene.loops.items():
            with suppress(PidlibError):
                if self._yardstick:
                    scene.costs[label] = self._yardstick.cost_of(loop.pid)
        return scene


def _curve(label: str, scenes: list[Scene]) -> Curve:
    points = {
        (scene.loops[label].ms, scene.costs[label])
        for scene in scenes
        if math.isfinite(scene.costs.get(label, math.inf))
    }
    return [ms for ms, _ in sorted(points)], [cost for _, cost in sorted(points)]


def _sentence(label: str, message: object) -> str:
    return str(message) if str(message).startswith(label) else f"{label}: {message}"
