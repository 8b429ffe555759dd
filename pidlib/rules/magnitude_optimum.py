"""The magnitude optimum, for set points (MO) and for input disturbances (DRMO)."""

import math

from ..analysis.areas import Areas, characteristic_areas
from ..analysis.loop import Loop
from ..models import PID, PidlibError, Plant
from ..models.errors import finite
from ..models.plant import PlantLike, as_plant
from ..tuning.registry import rule

_ROUNDING = 1e-14
_WAY_OUT = "Use optimal_pid, or a rule with a knob such as simc_pi."


def _at_unit_gain(plant: Plant | Areas, name: str) -> tuple[float, float, float, float]:
    """The gain, then the other areas divided by it, so that no formula depends on its sign."""
    areas = plant if isinstance(plant, Areas) else characteristic_areas(plant)
    gain, *rest = (finite("A characteristic area", area) for area in areas)
    if gain == 0:
        raise PidlibError(
            f"The steady-state gain of {plant} is 0, so integral action cannot hold it; "
            f"{name} does not apply."
        )
    a1, a2, a3 = (area / gain for area in rest)
    if abs(a1 * a2 - a3) <= _ROUNDING * abs(a3):
        raise PidlibError(
            f"{name} gives an infinite gain on {plant}: A1 A2 = A0 A3, as for a single lag with "
            f"no delay. {_WAY_OUT}"
        )
    return gain, a1, a2, a3


def _checked(plant: Plant | Areas, name: str, kp: float, ki: float, gain: float) -> PID:
    pid = PID(kp / gain, ki / gain)
    if ki <= 0 or (isinstance(plant, Plant) and not Loop(plant, pid).stable):
        raise PidlibError(
            f"{name} gives kp = {pid.kp:.4g}, ki = {pid.ki:.4g} on {plant}, and that loop is "
            f"unstable: the method sees only low frequencies. {_WAY_OUT}"
        )
    return pid


@rule("MO", structure="PI", knob=None)
def mo(plant: PlantLike | Areas) -> PID:
    r"""Magnitude optimum PI: the set-point response is as flat as can be at low frequency.

    .. math:: k_p = \frac{A_3}{2(A_1 A_2 - A_0 A_3)}, \qquad k_i = \frac{A_2}{2(A_1 A_2 - A_0 A_3)}

    Range: a stable plant of any order, or its characteristic areas :math:`A_0` to :math:`A_3`
    from `pidlib.areas_from_step`. An unstable loop is refused. Areas alone cannot prove
    stability: with them only the sign of :math:`k_i` is checked.

    Source: Lumbar and Vrančić (2006), eqs 7 and 8.

    Examples
    --------
    >>> mo(Plant.parse("1/(s+1)^3"))
    PID(kp=0.625, ki=0.375, kd=0.0, tf=0.0)
    """
    plant = plant if isinstance(plant, Areas) else as_plant(plant)
    gain, a1, a2, a3 = _at_unit_gain(plant, "MO")
    xi2 = a1 * a2 - a3
    return _checked(plant, "MO", a3 / (2 * xi2), a2 / (2 * xi2), gain)


@rule("DRMO", structure="PI", knob=None)
def drmo(plant: PlantLike | Areas) -> PID:
    r"""Disturbance-rejection magnitude optimum PI: MO applied to the input-disturbance response.

    .. math::

        k_p = \frac{A_3}{\xi_2 + \operatorname{sgn}(\xi_2) |A_1| \sqrt{A_2^2 - A_1 A_3}},

        k_i = \frac{(1 + k_p A_0)^2}{2 A_1}, \qquad \xi_2 = A_1 A_2 - A_0 A_3

    Range: as for `mo`, and :math:`A_2^2 \ge A_1 A_3`.

    Source: Lumbar and Vrančić (2006), eqs 12 to 15. Their eq. 14 is the same root, but is 0/0
    for any two lags.

    Examples
    --------
    >>> pid = drmo(Plant.parse("1/(s+1)^3"))
    >>> round(pid.kp, 4), round(pid.ki, 4)
    (0.6515, 0.4546)
    """
    plant = plant if isinstance(plant, Areas) else as_plant(plant)
    gain, a1, a2, a3 = _at_unit_gain(plant, "DRMO")
    discriminant, xi2 = a2 * a2 - a1 * a3, a1 * a2 - a3
    if discriminant < -_ROUNDING * a2 * a2:
        raise PidlibError(
            f"DRMO has no real solution on {plant}: it needs A2² ≥ A1 A3, but A2² = "
            f"{(gain * a2) ** 2:.6g} and A1 A3 = {gain**2 * a1 * a3:.6g}. {_WAY_OUT}"
        )
    if a1 <= 0:
        raise PidlibError(
            f"DRMO has no stable solution on {plant}: its leads outweigh its lags and delay "
            f"(A1/A0 = {a1:.4g}). {_WAY_OUT}"
        )
    kp = a3 / (xi2 + math.copysign(a1 * math.sqrt(max(discriminant, 0.0)), xi2))
    return _checked(plant, "DRMO", kp, (1 + kp) ** 2 / (2 * a1), gain)
