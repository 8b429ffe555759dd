"""Åström and Hägglund's Kappa-Tau rules, in their step-response form."""

import math
from functools import partial, update_wrapper

from ..analysis.open_loop import steepest_tangent, time_to_reach
from ..models import PID, PidlibError, Plant
from ..models.errors import finite
from ..models.plant import PlantLike, as_plant
from ..tuning.reduction import bearable
from ..tuning.registry import rule

# For each Ms, (a0, a1, a2) of a·Kc, τI/L and, for PID, τD/L.
_Table = dict[float, list[tuple[float, float, float]]]
_PI: _Table = {
    1.4: [(0.29, -2.7, 3.7), (8.9, -6.6, 3.0)],
    2.0: [(0.78, -4.1, 5.7), (8.9, -6.6, 3.0)],
}
_PID: _Table = {
    1.4: [(3.8, -8.4, 7.3), (5.2, -2.5, -1.4), (0.89, -0.37, -4.1)],
    2.0: [(8.4, -9.6, 9.8), (3.2, -1.5, -0.93), (0.86, -1.9, -0.44)],
}


def kappa_tau_pi(plant: PlantLike, ms: float = 1.4) -> PID:
    r"""Kappa-Tau PI, from three numbers read off the step response.

    They are the gain :math:`k`, the time :math:`L` at which the steepest tangent crosses zero,
    and the further time :math:`T` until the response reaches 63 %. With :math:`a = kL/T` and
    :math:`\nu = L/(L+T)`, each setting is :math:`a_0 \exp(a_1 \nu + a_2 \nu^2)`:

    ================== =================== ===================
    Setting            Ms = 1.4            Ms = 2
    ================== =================== ===================
    :math:`a K_c`      0.29, -2.7, 3.7     0.78, -4.1, 5.7
    :math:`\tau_I / L` 8.9, -6.6, 3.0      8.9, -6.6, 3.0
    ================== =================== ===================

    Range: a stable plant with :math:`L > 0` and :math:`T > 0`. `ms` is 1.4 or 2, and is an aim,
    not a guarantee: check `Loop.ms`. For a reading of your own, pass
    ``Plant.from_lags(k, [T], L)``.

    Source: Åström and Hägglund (1995), as given by Lumbar and Vrančić (2006), Table 1.

    Examples
    --------
    >>> pid = kappa_tau_pi(Plant.parse("1/(s+1)^3"), ms=2)
    >>> round(pid.kp, 2), round(pid.ki, 2)
    (1.22, 0.72)
    """
    return _from_table(as_plant(plant), ms, _PI)


def kappa_tau_pid(plant: PlantLike, ms: float = 1.4) -> PID:
    r"""Kappa-Tau PID in ideal form. Reading, formula and range as for `kappa_tau_pi`.

    ================== =================== ===================
    Setting            Ms = 1.4            Ms = 2
    ================== =================== ===================
    :math:`a K_c`      3.8, -8.4, 7.3      8.4, -9.6, 9.8
    :math:`\tau_I / L` 5.2, -2.5, -1.4     3.2, -1.5, -0.93
    :math:`\tau_D / L` 0.89, -0.37, -4.1   0.86, -1.9, -0.44
    ================== =================== ===================

    Source: Åström and Hägglund (1995), as given by Lumbar and Vrančić (2006), Table 2.

    Examples
    --------
    >>> [round(x, 2) for x in kappa_tau_pid(Plant.parse("1/(s+1)^3"), ms=2).as_ideal()[:3]]
    [4.34, 1.68, 0.42]
    """
    plant = as_plant(plant)
    return bearable(plant, _from_table(plant, ms, _PID))


def _from_table(plant: Plant, ms: float, table: _Table) -> PID:
    if finite("ms", ms) not in table:
        raise PidlibError(
            f"ms is {ms:g}, but Kappa-Tau is tabulated only for 1.4 and 2. For another Ms use "
            "optimal_pid, or match_ms with a rule that has a knob."
        )
    total = time_to_reach(plant, 1 - math.exp(-1))
    delay = steepest_tangent(plant).lag
    lag = total - delay
    if min(delay, lag) <= 1e-9 * total:
        raise PidlibError(
            f"The step response of {plant} shows no apparent {'lag' if delay > lag else 'delay'}, "
            "and Kappa-Tau needs both a delay and a lag. Use rules.simc_pi or optimal_pid."
        )
    share = delay / total
    gain, *times = (a0 * math.exp(a1 * share + a2 * share**2) for a0, a1, a2 in table[float(ms)])
    return PID.ideal(gain * lag / (plant.gain * delay), *(time * delay for time in times))


for _ms in _PI:
    rule(f"Kappa-Tau PI {_ms:g}", structure="PI", knob=None)(
        update_wrapper(partial(kappa_tau_pi, ms=_ms), kappa_tau_pi)
    )
    rule(f"Kappa-Tau PID {_ms:g}", structure="PID", knob=None)(
        update_wrapper(partial(kappa_tau_pid, ms=_ms), kappa_tau_pid)
    )
