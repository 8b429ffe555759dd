"""δ-tuning: settings for an integrator or double integrator with a chosen delay margin."""

import math

from ..models import PID, PidlibError
from ..models.errors import finite, positive
from ..models.plant import PlantLike, as_plant
from ..tuning.integrator_fit import integrator_model
from ..tuning.registry import rule


def _rate_and_time(delay: float, delta: float, c: float) -> tuple[float, float]:
    """k·kp and τI of the PI for k exp(-θs)/s; equally k·kd and τD of the PD for k exp(-θs)/s²."""
    delta, c = finite("The relative delay margin delta", delta), positive("The product c", c)
    if delta <= -1:
        raise PidlibError(
            f"The relative delay margin delta is {delta:g}; it must be above -1, and above 0 "
            "for the loop around the integrating model to be stable."
        )
    root_f = math.sqrt((1 + math.hypot(1, 2 / c)) / 2)
    a = math.atan(c * root_f) / root_f
    largest_delay = (delta + 1) * delay
    return a / largest_delay, c * largest_delay / a


@rule("δ-tuning PI", structure="PI", knob="ratio", knob_floor=-1.0)
def delta_pi(plant: PlantLike, delta: float = 1.6, *, c: float = 2.5) -> PID:
    r"""δ-tuning, PI for :math:`k e^{-\theta s}/s`, with a delay margin of :math:`\delta\theta`.

    The product :math:`c = k K_c \tau_I` sets the damping (SIMC has 4).

    .. math::
        f = \frac{1 + \sqrt{1 + 4/c^2}}{2}, \qquad a = \frac{\arctan(c\sqrt f)}{\sqrt f},

        K_c = \frac{a}{(\delta + 1) k\theta}, \qquad \tau_I = \frac{c(\delta + 1)\theta}{a}.

    Range: any other plant that is stable or has one integrator is first replaced by the
    integrator that best fits its step response up to the steepest point; for a first-order plant
    that is its initial slope and its delay. An inverse response :math:`(1 - Ts)` counts as the
    delay :math:`T`. The margin holds for the model only, so check Ms on the plant. The model's own
    loop is stable for :math:`\delta > 0`; a plant that is kinder than its model can bear values
    down towards -1.

    Source: Di Ruscio (2010), as used by Dalen and Di Ruscio (2017). The function :math:`a(c)` is
    derived here from the delay margin. The default :math:`c` is this package's choice.

    Examples
    --------
    >>> kc, ti, _, _ = delta_pi("exp(-s)/s", delta=1.6).as_ideal()
    >>> round(kc, 4), round(ti, 3)
    (0.4367, 5.725)
    """
    gain, delay = integrator_model(as_plant(plant), integrators=1)
    rate, ti = _rate_and_time(delay, delta, c)
    return PID.ideal(rate / gain, ti)


@rule("δ-tuning PD", structure="PD", knob="ratio", knob_floor=-1.0)
def delta_pd(plant: PlantLike, delta: float = 1.6, *, c: float = 2.12, tf: float = 0.0) -> PID:
    r"""δ-tuning, PD for :math:`k e^{-\theta s}/s^2`, with a delay margin of :math:`\delta\theta`.

    This is the same loop as that of `delta_pi`, so with the same :math:`a(c)`, in ideal form,

    .. math::
        \tau_D = \frac{c(\delta + 1)\theta}{a}, \qquad K_c = \frac{c}{k\tau_D^2}.

    A derivative filter `tf` is added afterwards, and takes from the margin.

    Range: as for `delta_pid`.

    Source: Di Ruscio and Dalen (2017). The formulas are derived here, not read there.

    Examples
    --------
    >>> kc, _, td, _ = delta_pd("exp(-s)/s^2", delta=1.6).as_ideal()
    >>> round(kc, 4), round(td, 3)
    (0.0794, 5.168)
    """
    gain, delay = integrator_model(as_plant(plant), integrators=2)
    rate, td = _rate_and_time(delay, delta, c)
    return PID.ideal(rate / gain / td, td=td, tf=tf)


@rule("δ-tuning PID", structure="PID", knob="ratio", knob_floor=-1.0)
def delta_pid(
    plant: PlantLike, delta: float = 1.6, *, c: float = 2.12, gamma: float = 2.12, tf: float = 0.0
) -> PID:
    r"""δ-tuning, PID for :math:`k e^{-\theta s}/s^2`: `delta_pd` with integral action.

    .. math::
        \tau_D = \frac{c(\delta + 1)\theta}{a}, \qquad K_c = \frac{c}{k\tau_D^2}, \qquad
        \tau_I = \gamma\tau_D \qquad \text{(ideal form)}.

    Range: any other plant that is stable or integrating is first replaced by the double
    integrator that best fits its step response up to Ziegler's lag. A response that starts at
    its steepest, as that of a first-order plant does, has no such fit. An unstable plant has no
    Ziegler's lag: fit it with `fit_integrator` over a window of your choice. The fitted gain
    decides how good the tuning is, so check Ms on the plant. For :math:`\delta`, see `delta_pi`.

    Source: Di Ruscio and Dalen (2017), with the fit and :math:`c = \gamma = 2.12` of Dalen and
    Di Ruscio (2017). The formulas are derived here, and checked on the latter's tables.

    Examples
    --------
    >>> kc, ti, td, _ = delta_pid("exp(-s)/s^2", delta=1.6).as_ideal()
    >>> round(kc, 4), round(ti, 2), round(td, 3)
    (0.0794, 10.96, 5.168)
    """
    kc, _, td, tf = delta_pd(plant, delta, c=c, tf=tf).as_ideal()
    return PID.ideal(kc, positive("The ratio gamma", gamma) * td, td, tf)
