"""The rule of Syrcos and Kookos for plants whose delay is longer than their lag."""

import math

from ..models import PID, PidlibError
from ..models.errors import warn
from ..models.plant import PlantLike, as_plant
from ..tuning.reduction import bearable, half_rule_model
from ..tuning.registry import rule

_LEAST_RATIO = (0.56 / 0.44) ** (1 / 2.2)


@rule("Syrcos-Kookos", structure="PID", knob=None)
def syrcos_kookos(plant: PlantLike) -> PID:
    r"""The PID of Syrcos and Kookos (2005), as restated by Pappas (2016). It has no knob.

    For the first-order `half_rule` model, in ideal form,

    .. math::

        K_c = \frac{1}{k}\left(0.31 + 0.6\frac{\tau}{\theta}\right), \quad
        \tau_I = 0.777\tau + 0.45\theta, \quad
        \tau_D = \tau\left(0.44 - 0.56\left(\frac{\tau}{\theta}\right)^{2.2}\right)

    Range: :math:`2 \le \theta/\tau \le 5`; outside it there is a `PidlibWarning`. Below
    :math:`\theta/\tau = 1.116` the derivative time would be negative, and the plant is refused.

    Examples
    --------
    >>> [round(value, 3) for value in syrcos_kookos("exp(-3s) / (s+1)").as_ideal()]
    [0.51, 2.127, 0.39, 0.0]
    """
    plant = as_plant(plant)
    gain, tau, _, delay = half_rule_model(plant)
    ratio = delay / tau if tau else math.inf
    found = f"The plant {plant} has delay/lag = {ratio if delay else 0:.3g}"
    if not delay or ratio < _LEAST_RATIO:
        raise PidlibError(
            f"{found}. The Syrcos-Kookos rule is made for 2 to 5, and below {_LEAST_RATIO:.3f} "
            "its derivative time is negative. Use rules.simc_pid."
        )
    if not 2 - 1e-9 <= ratio <= 5 + 1e-9:
        warn(
            f"{found}, outside the range 2 to 5 of the Syrcos-Kookos rule. Check Ms, or use "
            "rules.simc_pid."
        )
    kc = (0.31 + 0.6 / ratio) / gain
    td = tau * (0.44 - 0.56 * ratio**-2.2)
    return bearable(plant, PID.ideal(kc, 0.777 * tau + 0.45 * delay, td))
