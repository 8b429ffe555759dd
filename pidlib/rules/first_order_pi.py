"""Three PI rules with one knob each, made for a first-order plant with a delay."""

import math

from scipy.optimize import brentq

from ..models import PID, PidlibError, Plant
from ..models.errors import non_negative, positive
from ..models.plant import PlantLike, as_plant
from ..tuning.reduction import LagModel, half_rule_model
from ..tuning.registry import rule


def _settling_model(plant: Plant, name: str, tau_c: float | None = None) -> LagModel:
    model = half_rule_model(plant, 1, tau_c)
    if model.tau1 == math.inf:
        raise PidlibError(
            f"The plant {plant} integrates, and {name} would give it no integral action. "
            "Use rules.dsd or rules.simc_pi."
        )
    return model


@rule("IMC PI", structure="PI", knob="time")
def imc_pi(plant: PlantLike, epsilon: float | None = None) -> PID:
    r"""The IMC "improved PI", which adds half the delay to the lag that it cancels.

    .. math:: K_c = \frac{\tau + \theta/2}{k\,\epsilon}, \qquad \tau_I = \tau + \theta/2

    Range: a stable plant, reduced to first order by `half_rule`. The closed-loop time constant
    :math:`\epsilon` defaults to the least that is advised, :math:`\max(0.1\tau, 1.7\theta)`.

    Source: Rivera, Morari and Skogestad (1986), as given by Foley et al. (2005), eqs 9 and 10.

    Examples
    --------
    >>> imc_pi(Plant.parse("exp(-2s)/(9s+1)"), epsilon=4).as_ideal()
    Settings(kc=2.5, ti=10.0, td=0.0, tf=0.0)
    """
    plant = as_plant(plant)
    knob = None if epsilon is None else positive("epsilon", epsilon)
    gain, lag, _, delay = _settling_model(plant, "IMC PI", knob)
    knob = knob or max(0.1 * lag, 1.7 * delay)
    if knob == 0:
        raise PidlibError(f"The model of {plant} has no lag and no delay; give epsilon.")
    return PID((lag + delay / 2) / (gain * knob), 1 / (gain * knob))


@rule("DS-d", structure="PI", knob="time")
def dsd(plant: PlantLike, tau_c: float) -> PID:
    r"""Direct synthesis for disturbance rejection: a double closed-loop pole near -1/τc.

    .. math::

        K_c = \frac{\tau^2 + \tau\theta - (\tau_c - \tau)^2}{k(\tau_c + \theta)^2}, \qquad
        \tau_I = \frac{\tau^2 + \tau\theta - (\tau_c - \tau)^2}{\tau + \theta}

    Range: :math:`\tau_c < \tau + \sqrt{\tau^2 + \tau\theta}`, on a plant reduced to first order
    by `half_rule`. An integrator is the limit of a long lag: :math:`\tau_I = 2\tau_c + \theta`
    and :math:`K_c = \tau_I / (k(\tau_c + \theta)^2)`.

    Source: Chen and Seborg (2002), as given by Foley et al. (2005), eqs 14 to 16.

    Examples
    --------
    >>> dsd(Plant.parse("exp(-s)/(3s+1)"), tau_c=1).as_ideal()
    Settings(kc=2.0, ti=2.0, td=0.0, tf=0.0)
    """
    plant = as_plant(plant)
    tau_c = non_negative("tau_c", tau_c)
    gain, lag, _, delay = half_rule_model(plant, 1, tau_c)
    if lag == 0:
        raise PidlibError(f"DS-d needs a lag, and the model of {plant} has none. Use rules.imc_pi.")
    if tau_c + delay == 0:
        raise PidlibError("With no delay, tau_c = 0 gives an infinite gain; give a positive tau_c.")
    scale = 1 / gain / (tau_c + delay) / (tau_c + delay)
    if lag == math.inf:
        return PID((2 * tau_c + delay) * scale, scale)
    numerator = lag * delay + tau_c * (2 * lag - tau_c)
    if numerator <= 0:
        raise PidlibError(
            f"tau_c is {tau_c:g}, but on {plant} DS-d has a positive gain only below "
            f"{lag + math.sqrt(lag * (lag + delay)):.6g}. For a slower loop use rules.simc_pi."
        )
    return PID(numerator * scale, (lag + delay) * scale)


@rule("Wang-Shao", structure="PI", knob="ratio")
def wang_shao(plant: PlantLike, alpha: float = 2.0) -> PID:
    r"""The PI whose Nyquist curve just touches the line Re = -1/α from the right.

    With :math:`\omega` the frequency at which the plant lags by 90°, and :math:`x = \tau\omega`,

    .. math::

        K_c = \frac{(1 + 2x^2)\sqrt{1 + x^2}}{\alpha k \omega\,(\tau + \theta(1 + x^2))}, \qquad
        \tau_I = \frac{1 + 2x^2}{\omega^2 (\tau + \theta(1 + x^2))}

    The gain margin then exceeds :math:`\alpha` and the phase margin :math:`\arccos(1/\alpha)`.
    Range: a stable plant with a delay, after reduction to first order by `half_rule`.
    :math:`\alpha` from 1.5 to 2.5 is advised.

    Source: Wang and Shao (2000), as given by Foley et al. (2005), eqs 17 to 19.

    Examples
    --------
    >>> pid = wang_shao(Plant.parse("exp(-s)"), alpha=2)
    >>> round(pid.kp, 4), round(pid.ki, 4)
    (0.3183, 0.7854)
    """
    plant = as_plant(plant)
    alpha = positive("alpha", alpha)
    gain, lag, _, delay = _settling_model(plant, "Wang-Shao")
    if delay == 0:
        raise PidlibError(
            f"The model of {plant} has no delay and so never lags by 90°, which Wang-Shao needs. "
            "Use rules.imc_pi."
        )
    highest = 2 / math.sqrt(delay) / math.sqrt(delay + lag)  # here it lags by more than 90°
    omega = brentq(lambda w: delay * w - math.atan2(1, lag * w), 0, highest, xtol=1e-300)
    square = (lag * omega) ** 2
    ki = omega * math.sqrt(1 + square) / (alpha * gain)
    return PID(ki * (1 + 2 * square) / (omega**2 * (lag + delay * (1 + square))), ki)
