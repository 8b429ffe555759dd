"""How far to trust a fit. Nothing here depends on how a controller is designed.

All plants are the process itself, without the controller's sampling.
"""

import math
from collections.abc import Callable
from itertools import islice
from typing import TypeVar

from ..identify import Fit
from ..models import PidlibError, Plant
from ..models.notation import short_text
from ..models.options import option

Result = TypeVar("Result")
_LEEWAY = {"good": 5 / 3, "doubtful": 4 / 3}  # on Ms - 1: for 1.6, up to 2 and 1.8
_ATTEMPTS = 6
UNHEDGED = (
    "No settings were found that are robust on all the models that the log supports. The "
    "recommended ones were forced from the fitted model alone, and may make the loop unstable."
)


def _refusal(cause: str) -> PidlibError:
    return PidlibError(f"{cause} To get settings all the same, give {option('force', True)}.")


def admit(fit: Fit, force: bool) -> str:
    """Refuse an unusable fit. If forced, return the warning that must head the report, else ""."""
    if fit.quality != "unusable":
        return ""
    if not force:
        raise _refusal(f"The fit is unusable. {fit.quality_reason}")
    return (
        "The fit is unusable, and these results were forced from it. They may make the loop "
        f"unstable. {fit.quality_reason}"
    )


def _least_delay(fit: Fit) -> float:
    error = fit.standard_errors["delay"]
    return max(2 * error if math.isfinite(error) else 0.0, fit.test.sample_time / 2)


def design_plant(fit: Fit) -> tuple[Plant, tuple[str, ...]]:
    """The plant to design for, and all warnings on the fit.

    The optimal gain grows without bound as the delay vanishes, so a delay that the log cannot
    tell from none must not be trusted.
    """
    plant, least, unit = fit.plant, _least_delay(fit), fit.test.time_unit
    if plant.delay >= least:
        return plant, fit.warnings
    warning = (
        f"The log cannot tell a delay below {short_text(least, unit)} from none (the fit gives "
        f"{short_text(plant.delay, unit)}), and the best gain grows without bound as the delay "
        f"shrinks. All results therefore take the delay to be {short_text(least, unit)}. If you "
        "know the delay, type the model with it; otherwise log faster or with a larger step."
    )
    return Plant(plant.num, plant.den, least), (*fit.warnings, warning)


def hedged(
    fit: Fit,
    ms: float,
    tune: Callable[[Plant, float], Result],
    peak: Callable[[Result, Plant], float],
) -> tuple[Result, tuple[str, ...]]:
    """A design that stays robust on every plausible plant, and a note on what that took.

    `tune(plant, ms)` designs for a plant and a bound, or raises `PidlibError`. It may be called
    a few times, with a lower bound or another plausible plant. `peak(result, plant)` is the Ms
    of that design on a plant, infinite if the loop is unstable.
    """
    plant = design_plant(fit)[0]
    first = tune(plant, ms)
    plants, limit = (plant, *fit.plausible_plants), 1 + (ms - 1) * _LEEWAY[fit.quality]

    def worst(result: Result) -> tuple[float, Plant]:
        return max(((peak(result, p), p) for p in plants), key=lambda pair: round(pair[0], 6))

    def lowered(bound: float, reached: float) -> float:
        """1 - 1/Ms grows about in proportion to the controller's gain."""
        cut = 0.9 * (1 - 1 / limit) / (1 - 1 / reached) if reached < math.inf else 0.35
        return max(round(1 / (1 - cut * (1 - 1 / bound)), 2), 1.02)

    reached, hardest = worst(first)
    if reached <= limit:
        return first, ()
    unhedged = f"reach Ms = {reached:.2f}" if reached < math.inf else "be unstable"
    # Take turns: a lower bound on the fitted model, and a design for the hardest one.
    hardest = Plant(hardest.num, hardest.den, max(hardest.delay, _least_delay(fit)))
    attempts = [(plant, lowered(ms, reached)), (hardest, ms)]
    for plant, bound in islice(attempts, _ATTEMPTS):
        try:
            result = tune(plant, bound)
        except PidlibError:  # as when an unstable plant cannot be held to a low Ms
            continue
        reached = worst(result)[0]
        if reached <= limit:
            return result, (
                f"Settings for the fitted model alone could {unhedged} on another that the log "
                f"supports. These are for the model shown, at Ms = {bound:g}, and keep Ms within "
                f"{reached:.2f} on all of them.",
            )
        attempts.append((plant, lowered(bound, reached)))
    raise _refusal(
        f"No settings keep Ms within {limit:.2f} on all the models that the log supports. "
        f"{fit.quality_reason} Repeat the test with larger steps, or allow a higher {option('ms')}."
    )
