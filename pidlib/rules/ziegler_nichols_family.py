"""Ziegler and Nichols's two methods: from the ultimate cycle, and from the step response."""

import math

from ..analysis.loop import Loop
from ..analysis.open_loop import steepest_tangent
from ..models import PID, PidlibError, Plant
from ..models.plant import PlantLike, as_plant
from ..tuning.reduction import bearable
from ..tuning.registry import rule


@rule("Ziegler-Nichols PI", structure="PI", knob=None)
def ziegler_nichols_pi(plant: PlantLike) -> PID:
    r"""Ziegler-Nichols PI, from the ultimate cycle.

    Under proportional control alone the loop oscillates steadily at the gain :math:`K_u`, with
    the period :math:`P_u`. Then

    .. math:: K_c = 0.45 K_u, \quad \tau_I = P_u / 1.2

    Range: a plant that a small gain keeps stable and a large one makes oscillate. The rule aims
    at a decay ratio of a quarter and sets no limit on Ms: check `Loop.ms`.

    Source: Ziegler and Nichols (1942), as textbooks give it.

    Examples
    --------
    >>> [round(x, 3) for x in ziegler_nichols_pi(Plant.parse("1/(s+1)^3")).as_ideal()[:2]]
    [3.6, 3.023]
    """
    gain, period = _ultimate_cycle(as_plant(plant))
    return PID.ideal(0.45 * gain, period / 1.2)


@rule("Ziegler-Nichols PID", structure="PID", knob=None)
def ziegler_nichols_pid(plant: PlantLike) -> PID:
    r"""Ziegler-Nichols PID in ideal form. Symbols, range and source as for `ziegler_nichols_pi`.

    .. math:: K_c = 0.6 K_u, \quad \tau_I = P_u / 2, \quad \tau_D = P_u / 8

    Examples
    --------
    >>> [round(x, 3) for x in ziegler_nichols_pid(Plant.parse("1/(s+1)^3")).as_ideal()[:3]]
    [4.8, 1.814, 0.453]
    """
    plant = as_plant(plant)
    gain, period = _ultimate_cycle(plant)
    return bearable(plant, PID.ideal(0.6 * gain, period / 2, period / 8))


@rule("Ziegler-Nichols step PI", structure="PI", knob=None)
def ziegler_nichols_step_pi(plant: PlantLike) -> PID:
    r"""Ziegler-Nichols PI, from the step response.

    The steepest tangent has the slope :math:`R` and crosses zero at the time :math:`L`. For
    :math:`k e^{-\theta s}/(\tau s+1)` that is :math:`R = k/\tau` and :math:`L = \theta`. Then

    .. math:: K_c = \frac{0.9}{RL}, \quad \tau_I = L / 0.3

    Range: a stable or integrating plant with :math:`L > 0` whose output does not jump. The rule
    sets no limit on Ms: check `Loop.ms`.

    Source: Ziegler and Nichols (1942), as textbooks give it. Some round :math:`\tau_I` to
    :math:`3L`.

    Examples
    --------
    >>> [round(x, 3) for x in ziegler_nichols_step_pi(Plant.parse("exp(-3s)/(9s+1)")).as_ideal()]
    [2.7, 10.0, 0.0, 0.0]
    """
    slope, lag = _reaction_curve(as_plant(plant))
    return PID.ideal(0.9 / (slope * lag), lag / 0.3)


@rule("Ziegler-Nichols step PID", structure="PID", knob=None)
def ziegler_nichols_step_pid(plant: PlantLike) -> PID:
    r"""Ziegler-Nichols PID, ideal form. Symbols, range and source: `ziegler_nichols_step_pi`.

    .. math:: K_c = \frac{1.2}{RL}, \quad \tau_I = 2L, \quad \tau_D = L/2

    Examples
    --------
    >>> [round(x, 3) for x in ziegler_nichols_step_pid(Plant.parse("exp(-3s)/(9s+1)")).as_ideal()]
    [3.6, 6.0, 1.5, 0.0]
    """
    plant = as_plant(plant)
    slope, lag = _reaction_curve(plant)
    return bearable(plant, PID.ideal(1.2 / (slope * lag), 2 * lag, lag / 2))


def _ultimate_cycle(plant: Plant) -> tuple[float, float]:
    """The gain and the period at which a rising proportional gain first sustains an oscillation."""
    if not (plant.poles or plant.zeros) and plant.delay:
        return 1 / plant.gain, 2 * plant.delay  # every odd harmonic ties; the fundamental counts
    longest = plant.delay + sum(1 / abs(root) for root in plant.poles + plant.zeros if root)
    start = 0.1 / plant.gain / (longest or 1.0) ** plant.integrators
    loops = (Loop(plant, PID(kp=start * 0.1**decade)) for decade in range(6))
    loop = next((loop for loop in loops if loop.stable), None)
    if loop is None:
        raise PidlibError(
            f"A small proportional gain does not keep {plant} stable, so Ziegler and Nichols's "
            "experiment cannot start. Use optimal_pid."
        )
    frequency = loop.margins.phase_crossover
    if frequency is None or not 0 < frequency < math.inf:
        raise PidlibError(
            f"No proportional gain makes {plant} oscillate steadily, so it has no ultimate "
            "period. Add the delay or lag that the model leaves out, or use rules.simc."
        )
    return loop.pid.kp * loop.margins.gain, math.tau / frequency


def _reaction_curve(plant: Plant) -> tuple[float, float]:
    lag, slope, _ = steepest_tangent(plant)
    if lag <= 0 or math.isinf(slope):
        cause = "jumps" if math.isinf(slope) else "shows no apparent delay"
        raise PidlibError(
            f"The step response of {plant} {cause}, and Ziegler and Nichols's step method needs "
            "a delay followed by a finite slope. Use rules.simc_pi or optimal_pid."
        )
    return slope, lag
