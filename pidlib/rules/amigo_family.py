"""Åström and Hägglund's AMIGO rules."""

import math

from ..analysis.open_loop import steepest_tangent, time_to_reach
from ..models import PID, PidlibError, Plant
from ..models.plant import PlantLike, as_plant
from ..tuning.reduction import bearable
from ..tuning.registry import rule


@rule("AMIGO PI", structure="PI", knob=None)
def amigo_pi(plant: PlantLike) -> PID:
    r"""AMIGO PI, for :math:`k e^{-Ls}/(Ts+1)`.

    .. math::

        K_c = \frac{1}{k}\left(0.15 + \left(0.35 - \frac{LT}{(L+T)^2}\right)\frac{T}{L}\right),
        \quad \tau_I = 0.35L + \frac{13LT^2}{T^2 + 12LT + 7L^2}

    Any other stable plant is read off its step response: the steepest tangent crosses zero at
    :math:`L`, and the response reaches 63 % at :math:`L + T`. An integrating plant, whose tangent
    has the slope :math:`k'`, gets the limit :math:`K_c = 0.35/(k'L)`, :math:`\tau_I = 13.35L`.

    Range: a stable or integrating plant with :math:`L > 0` and a nearly monotone step response.
    The rule aims at an Ms of about 1.4.

    Source: Åström and Hägglund (2004, 2006); the originals were not consulted.

    Examples
    --------
    >>> [round(x, 3) for x in amigo_pi(Plant.parse("exp(-s)/(s+1)")).as_ideal()[:2]]
    [0.25, 1.0]
    """
    plant = as_plant(plant)
    gain, delay, lag = _reading(plant)
    if plant.integrators:
        return PID.ideal(0.35 / (gain * delay), 13.35 * delay)
    kc = (0.15 + (0.35 - delay * lag / (delay + lag) ** 2) * lag / delay) / gain
    ti = delay * (0.35 + 13 * lag**2 / (lag**2 + 12 * delay * lag + 7 * delay**2))
    return PID.ideal(kc, ti)


@rule("AMIGO PID", structure="PID", knob=None)
def amigo_pid(plant: PlantLike) -> PID:
    r"""AMIGO PID in ideal form. Reading, range and source as for `amigo_pi`.

    .. math::

        K_c = \frac{1}{k}\left(0.2 + 0.45\frac{T}{L}\right), \quad
        \tau_I = L\,\frac{0.4L + 0.8T}{L + 0.1T}, \quad \tau_D = \frac{0.5LT}{0.3L + T}

    An integrating plant gets the limit :math:`K_c = 0.45/(k'L)`, :math:`\tau_I = 8L`,
    :math:`\tau_D = L/2`.

    Examples
    --------
    >>> [round(x, 3) for x in amigo_pid(Plant.parse("exp(-s)/(s+1)")).as_ideal()[:3]]
    [0.65, 1.091, 0.385]
    """
    plant = as_plant(plant)
    gain, delay, lag = _reading(plant)
    if plant.integrators:
        return bearable(plant, PID.ideal(0.45 / (gain * delay), 8 * delay, delay / 2))
    ti = delay * (0.4 * delay + 0.8 * lag) / (delay + 0.1 * lag)
    td = 0.5 * delay * lag / (0.3 * delay + lag)
    return bearable(plant, PID.ideal((0.2 + 0.45 * lag / delay) / gain, ti, td))


def _reading(plant: Plant) -> tuple[float, float, float]:
    """Gain, apparent delay and apparent lag; of an integrating plant, slope, delay and inf."""
    delay, slope, _ = steepest_tangent(plant)
    if delay <= 0:
        raise PidlibError(
            f"The step response of {plant} shows no apparent delay, so AMIGO's gain would be "
            "infinite. Add the delay that the model leaves out, or use rules.simc with a tau_c."
        )
    if plant.integrators:
        return slope, delay, math.inf
    lag = time_to_reach(plant, 1 - math.exp(-1)) - delay
    if lag < 0:
        raise PidlibError(
            f"The step response of {plant} passes 63 % before its steepest rise begins, so no "
            "lag with a delay resembles it, as AMIGO needs. Use optimal_pid."
        )
    return plant.gain, delay, lag
