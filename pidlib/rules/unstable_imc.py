"""Internal model control of an unstable second-order plant, as a filtered PID."""

from ..models import PID, PidlibError
from ..models.errors import positive
from ..models.plant import PlantLike, as_plant
from ..models.polynomials import in_left_half_plane
from ..tuning.registry import rule


@rule("IMC-PIDF", structure="PID", knob="time")
def imc_pidf(plant: PlantLike, tau_c: float) -> PID:
    r"""IMC-PIDF, made for the slugging flow in a pipeline and riser.

    For :math:`G = b(s + \varphi)/(s^2 + a_1 s + a_0)` the set-point response is chosen as
    :math:`(\alpha_2 s^2 + \alpha_1 s + 1)/(\tau_c s + 1)^3`. It must equal 1 at both poles of
    the plant, which then need not be stable. That gives

    .. math::
        \alpha_1 = 3\tau_c - a_0\tau_c^3, \qquad \alpha_2 = 3\tau_c^2 - a_1\tau_c^3, \qquad
        \tau_f = 1/\varphi,

    .. math::
        k_i = \frac{\tau_f}{b\tau_c^3}, \qquad k_p = k_i(\alpha_1 - \tau_f), \qquad
        k_d = k_i\alpha_2 - k_p\tau_f.

    Range: two poles, one zero in the left half-plane and no delay; :math:`\tau_c > 0`.

    Source: the method of Jahanshahi, de Oliveira, Grimholt and Skogestad (2014). The formulas
    are derived here, and checked on the settings printed by Dalen and Di Ruscio (2017).

    Examples
    --------
    >>> pid = imc_pidf("-0.0098(s+0.25)/(s^2-0.04s+0.025)", tau_c=6.66)
    >>> [round(value, 2) for value in (pid.kp, pid.ki, pid.kd, pid.tf)]
    [-11.88, -1.38, -152.68, 4.0]
    """
    plant = as_plant(plant)
    tau_c = positive("The closed-loop time tau_c", tau_c)
    suited = len(plant.den) == 3 and len(plant.num) == 2 and not plant.delay
    if not (suited and in_left_half_plane(plant.zeros[0])):
        raise PidlibError(
            f"IMC-PIDF needs two poles, one left-half-plane zero and no delay, which {plant} "
            "does not have. Use optimal_pid, which takes any plant."
        )
    b, b_phi = (c / plant.den[0] for c in plant.num)
    _, a1, a0 = (c / plant.den[0] for c in plant.den)
    tf, speed = b / b_phi, 1 / tau_c
    ki = speed * speed * speed / b_phi
    kp = (3 * speed * speed - a0) / b_phi - ki * tf
    return PID(kp, ki, (3 * speed - a1) / b_phi - kp * tf, tf)
