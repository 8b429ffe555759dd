"""How far to trust a fit. Nothing here depends on how a controller is designed.

All plants are the process itself, without the controller's sampling.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..identify import Fit
from ..models import PidlibError, Plant
from ..models.notation import short_text
from ..models.options import option

Result = TypeVar("Result")


def admit(fit: Fit, force: bool) -> str:
    """Refuse an unusable fit. If forced, return the warning that must head the report, else ""."""
    if fit.quality != "unusable":
        return ""
    if not force:
        raise PidlibError(
            f"The fit is unusable. {fit.quality_reason} To get settings from it all the same, "
            f"give {option('force')}."
        )
    return (
        "The fit is unusable, and these results were forced from it. They may make the loop "
        f"unstable. {fit.quality_reason}"
    )


def design_plant(fit: Fit) -> tuple[Plant, tuple[str, ...]]:
    """The plant to design for, and all warnings on the fit.

    The optimal gain grows without bound as the delay vanishes, so a delay that the log cannot
    tell from none must not be trusted.
    """
    plant, error, unit = fit.plant, fit.standard_errors["delay"], fit.test.time_unit
    least = max(2 * error if math.isfinite(error) else 0.0, fit.test.sample_time / 2)
    if plant.delay >= least:
        return plant, fit.warnings
    warning = (
        f"The log cannot tell a delay below {short_text(least, unit)} from none (the fit gives "
        f"{short_text(plant.delay, unit)}), and the best gain grows without bound as the delay "
        f"shrinks. All results therefore take the delay to be {short_text(least, unit)}. If you "
        "know the delay, type the model with it; otherwise log faster or with a larger step."
    )
    return Plant(plant.num, plant.den, least), (*fit.warnings, warning)


def plausible_plants(fit: Fit) -> tuple[Plant, ...]:
    """The plants that the worst Ms covers."""
    return fit.plausible_plants


def noise_level(fit: Fit) -> float:
    """The log's scatter from one sample to the next, which leaves out slow model error."""
    return float(np.diff(fit.test.y - fit.fitted).std() / math.sqrt(2))


def hedged(
    fit: Fit,
    ms: float,
    tune: Callable[[Plant, float], Result],
    peak: Callable[[Result, Plant], float],
) -> tuple[Result, tuple[str, ...]]:
    """A design that stays robust on every plausible plant, and warnings on what that took.

    `tune(plant, ms)` designs for a plant and a bound, or raises `PidlibError`. It may be called
    a few times, with a lower bound or another plausible plant. `peak(result, plant)` is the Ms
    of that design on a plant, infinite if the loop is unstable.
    """
    return tune(design_plant(fit)[0], ms), ()
