"""The model that a controller is designed for, its sampling, and what is known of its errors."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..analysis.transfer import time_scales
from ..identify import Fit
from ..models import PidlibError, Plant
from ..models.errors import non_negative
from ..models.notation import rounded, short_text
from ..models.options import option
from ..models.plant import PlantLike, as_plant
from ..models.polynomials import in_right_half_plane
from ..models.systems import is_system
from . import trust, wording
from .controllers import Controller, Panel, named
from .fit_report import fit_sections
from .forms import MINUTES, checked_unit
from .report import Section
from .search import Search


@dataclass(frozen=True)
class Process:
    """A plant under one controller's law.

    `unsampled` is the process itself. `plant` is what a continuous rule should be given: the
    controller's own delay and half its `sample_time` are added. `time_unit` is empty if unknown.
    """

    unsampled: Plant
    sample_time: float
    time_unit: str
    controller: Controller
    panel: Panel
    fit: Fit | None = None
    warnings: tuple[str, ...] = ()
    caution: str = ""  # heads the report of results that were forced from a fit
    force: bool = False

    def __post_init__(self) -> None:
        sizes = [abs(c) for c in (*self.plant.num, *self.plant.den, self.plant.delay) if c]
        if not 1e-100 < min(sizes) <= max(sizes) < 1e100 or not 1e-40 < abs(self.plant.gain) < 1e40:
            raise PidlibError(
                f"The numbers in the model {str(self.plant):.200} are too large or too small to "
                "tune for; change its units."
            )
        times = time_scales(self.plant)
        if max(times) > 1e10 * min(times):
            raise PidlibError(
                f"The model's time scales run from {min(times):.3g} to {max(times):.3g}; the limit "
                "is ten decades. Leave out the fastest, or write the slowest lag as an integrator."
            )

    @classmethod
    def of(
        cls, model: PlantLike | Fit, h: float, unit: str, name: str | None, spans: Any, force: bool
    ) -> "Process":
        """From the arguments of `recommend`; `name` is the controller's."""
        controller, h = named(name), non_negative("The sample time", h)
        unit = checked_unit("The time unit", unit)
        if isinstance(model, Plant | str) or is_system(model):
            panel = Panel.of(controller, unit, *spans)
            return cls(as_plant(model), h, unit, controller, panel)._sampling()  # type: ignore[arg-type]
        if not isinstance(model, Fit):
            raise PidlibError(
                f"The model is {model!r:.60}; give a Plant, its text, or the result of "
                "fit_model(read_step_test(path))."
            )
        if unit and model.test.time_unit not in ("", unit):
            raise PidlibError(
                f"time_unit is {unit!r}, but the fit's times are in "
                f"{model.test.time_unit!r}; leave time_unit out."
            )
        caution, unit = trust.admit(model, force), model.test.time_unit or unit
        plant, warnings = trust.design_plant(model)
        most, full = abs(model.test.u).max(), controller.full_output
        if spans[0] is None and full != 100 and most > 1.01 * full:
            warnings += (
                f"The log's input reaches {most:g}, but the full output of {controller.name} is "
                f"{full:g}, so these gains are in the wrong unit. Give the input's range, as in "
                f"{option('input_span', 100)} for per cent.",
            )
        warnings = (caution, *warnings) if caution else warnings
        panel = Panel.of(controller, unit, *spans)
        return cls(plant, h, unit, controller, panel, model, warnings, caution, force)._sampling()

    def _sampling(self) -> "Process":
        """With a sample time, if none was given and the controller's law needs one."""
        controller, plant = self.controller, self.unsampled
        if self.sample_time or controller.filter_time is None:
            return self
        if controller.sample_time:
            return replace(self, sample_time=controller.sample_time * self._second)
        if controller.filter_time[1]:
            raise PidlibError(
                f"The filter of {controller.name} is set by its sample time, which depends on the "
                f"build. Give {option('sample_time')}: the time from one update of its PID to the "
                f"next, in {self.time_unit or 's'}."
            )
        guess = rounded((plant.delay or self.time_scale / 2) / 10, 1)
        h = self.fit.test.sample_time if self.fit else guess
        warning = (
            f"The sample time of {controller.name} is yours to choose, and is assumed to be "
            f"{self.time(h)}. A slower loop may be unstable; give {option('sample_time')}."
        )
        return replace(self, sample_time=h, warnings=(*self.warnings, warning))

    @property
    def _second(self) -> float:
        return MINUTES["s"] / MINUTES[self.time_unit or "s"]

    @property
    def filter_time(self) -> float | None:
        """The derivative filter, if the controller leaves no choice."""
        if self.controller.filter_time is None:
            return None
        seconds, samples = self.controller.filter_time
        return max(seconds * self._second + samples * self.sample_time, 0.0)

    def search(self, plant: Plant | None = None) -> Search:
        """The loops and optima of this law, on the process or on another plant."""
        plant, h = plant or self.unsampled, self.sample_time
        late = replace(plant, delay=plant.delay + self.controller.late * h)
        return Search(late, h, self.controller.integration)

    @property
    def plant(self) -> Plant:
        plant = self.search().plant
        return replace(plant, delay=plant.delay + self.sample_time / 2)

    @property
    def noise(self) -> float:
        """The log's noise as a share of the step in its input; 0 without a log."""
        return self.fit.noise / self.step_size if self.fit else 0.0

    @property
    def step_size(self) -> float:
        return float(np.ptp(self.fit.test.input_history[1])) if self.fit else 1.0

    @property
    def time_scale(self) -> float:
        """The slowest time constant; half that of an unstable pole; or where |G| = 1."""
        plant = self.unsampled
        if unstable := [abs(pole) for pole in plant.poles if in_right_half_plane(pole)]:
            return 0.5 / max(unstable)
        lags = [1 / abs(pole) for pole in plant.poles if pole]
        order = plant.integrators
        return max(lags, default=abs(plant.gain) ** (-1 / order) if order else 1.0)

    @property
    def runs_away(self) -> bool:
        return any(in_right_half_plane(pole) for pole in self.unsampled.poles)

    def as_dict(self) -> dict[str, Any]:
        return {
            "plant": asdict(self.plant),
            "unsampled_plant": asdict(self.unsampled),
            "sample_time": self.sample_time,
            "controller": self.controller.name or None,
            **asdict(self.panel.forms),
        }

    def report(self, values: dict[str, Any]) -> list[Section]:
        """The sections on a recommendation or a check, after how far the fit can be trusted."""
        opening = [Section("Warning", [self.caution])] if self.caution else []
        opening += fit_sections(self.fit.as_dict())[:1] if self.fit else []
        unsaid = [warning for warning in values["warnings"] if warning != self.caution]
        return opening + wording.report(values | {"warnings": unsaid})

    def time(self, value: float) -> str:
        return short_text(value, self.time_unit)
