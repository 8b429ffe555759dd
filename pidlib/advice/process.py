"""The model that a controller is designed for, and what is known about its errors."""

from dataclasses import dataclass

from ..analysis.transfer import time_scales
from ..identify import Fit
from ..models import PidlibError, Plant
from ..models.errors import non_negative
from ..models.notation import short_text
from ..models.polynomials import in_right_half_plane
from . import trust


@dataclass(frozen=True)
class Process:
    """A plant as a continuous controller must see it.

    `unsampled` is the process itself; `plant` and each of `plausible` have half the controller's
    `sample_time` added to the delay. `time_unit` is empty when it is not known.
    """

    unsampled: Plant
    sample_time: float
    time_unit: str
    fit: Fit | None = None
    warnings: tuple[str, ...] = ()
    caution: str = ""  # heads the report of an unusable fit that was forced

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
        cls, model: Plant | Fit | str, sample_time: float, time_unit: str, force: bool = False
    ) -> "Process":
        sample_time = non_negative("The sample time", sample_time)
        if isinstance(model, str):
            model = Plant.parse(model)
        if isinstance(model, Plant):
            return cls(model, sample_time, time_unit)
        if not isinstance(model, Fit):
            raise PidlibError(
                f"The model is {model!r:.60}; give a Plant, its text, or the result of "
                "fit_model(read_step_test(path))."
            )
        if time_unit and model.test.time_unit not in ("", time_unit):
            raise PidlibError(
                f"time_unit is {time_unit!r}, but the fit's times are in "
                f"{model.test.time_unit!r}; leave time_unit out."
            )
        caution = trust.admit(model, force)
        plant, warnings = trust.design_plant(model)
        unit = model.test.time_unit or time_unit
        warnings = (caution, *warnings) if caution else warnings
        return cls(plant, sample_time, unit, model, warnings, caution)

    @property
    def plant(self) -> Plant:
        return self._held(self.unsampled)

    @property
    def plausible(self) -> list[Plant]:
        return [self._held(plant) for plant in trust.plausible_plants(self.fit)] if self.fit else []

    def _held(self, plant: Plant) -> Plant:
        return Plant(plant.num, plant.den, plant.delay + self.sample_time / 2)

    @property
    def noise(self) -> float | None:
        return trust.noise_level(self.fit) if self.fit else None

    @property
    def runs_away(self) -> bool:
        return any(in_right_half_plane(pole) for pole in self.unsampled.poles)

    def time(self, value: float) -> str:
        return short_text(value, self.time_unit)
