"""Reduce a plant to first or second order with a delay, which is what tuning rules take."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from scipy.optimize import brentq

from ..models import PID, PidlibError, Plant
from ..models.errors import non_negative
from ..models.plant import PlantLike, as_plant, is_biproper
from ..models.polynomials import in_right_half_plane

MIN_DAMPING = 0.7
# A lead takes the lag below it only if it is less than 1.6 times as long, rounding aside.
_NEAR_LAG = 1.6 - 1e-9
_USE_OPTIMUM = "Use optimal_pid, which needs no reduction."


class LagModel(NamedTuple):
    """``gain exp(-delay s) / ((tau1 s + 1)(tau2 s + 1))``.

    A lag that is absent is 0. An integrator is a lag of inf and stands for the factor ``1/s``,
    so the gain stays finite.
    """

    gain: float
    tau1: float
    tau2: float
    delay: float

    def to_plant(self) -> Plant:
        lags = [lag for lag in (self.tau1, self.tau2) if lag < math.inf]
        return Plant.from_lags(self.gain, lags, self.delay, integrators=2 - len(lags))


class _Factors(NamedTuple):
    gain: float
    delay: float  # inverse responses included
    lags: tuple[float, ...]  # those that no lead has taken
    pairs: tuple[tuple[float, float], ...]  # (lead, lag)


def half_rule(plant: PlantLike, order: int = 1, tau_c: float | None = None) -> Plant:
    r"""Skogestad's (2003) reduction to `order` lags and a delay.

    Half of the largest neglected lag goes to the smallest lag kept and half to the delay. All
    smaller lags, and the :math:`T` of each inverse response :math:`(-Ts+1)`, go to the delay.

    Before that, each lead :math:`(Ts+1)`, longest first, takes the next longer lag
    :math:`\tau_0`; or the next shorter one, if that is nearer and within a factor of 1.6, or
    if there is no longer one. The pair is replaced by

    .. math::

        \frac{Ts+1}{\tau_0 s+1} \approx \begin{cases}
        T/\tau_0 & T \ge \tau_0 \ge \tau_c & \text{(T1)} \\
        T/\tau_c & T \ge \tau_c \ge \tau_0 & \text{(T1a)} \\
        1 & \tau_c \ge T \ge \tau_0 & \text{(T1b)} \\
        T/\tau_0 & \tau_0 \ge T \ge 5\tau_c & \text{(T2)} \\
        \dfrac{\tilde\tau/\tau_0}{(\tilde\tau - T)s+1}
        & \tilde\tau = \min(\tau_0, 5\tau_c) \ge T & \text{(T3)} \end{cases}

    An integrator counts as an infinitely long lag. Complex poles or zeros
    :math:`\tau^2s^2 + 2\zeta\tau s + 1` with :math:`|\zeta| \ge 0.7` count as
    :math:`(\zeta\tau s + 1)^2`, which keeps the mean response time; that step is this package's
    own. Less damped pairs, unstable poles and zeros at the origin are refused.

    Parameters
    ----------
    plant
        For a sampled controller, add half the sampling interval to its delay first.
    order
        1 or 2, integrators included.
    tau_c
        The closed-loop time constant aimed at. It matters only if the plant has a lead.
        The default is the delay of the reduced model.

    Returns
    -------
    Plant
        The reduced model.

    See Also
    --------
    k_simc_reduction : Another way to treat the zeros.

    Examples
    --------
    >>> print(half_rule(Plant.parse("exp(-s) / ((5s+1)(3s+1)(s+1))")))
    exp(-3.5s) / (6.5s + 1)
    >>> print(half_rule(Plant.parse("2(15s+1) / ((20s+1)(s+1)(0.1s+1)^2)"), order=2))
    1.5 exp(-0.05s) / ((s + 1)(0.15s + 1))
    """
    return half_rule_model(plant, order, tau_c).to_plant()


def k_simc_reduction(plant: PlantLike, order: int = 1, lam: float | None = None) -> Plant:
    r"""The reduction of Lee, Cho and Edgar (2014), as restated by Pappas (2016).

    The largest neglected lag :math:`\tau_n` adds :math:`\tau_n^2 / (2\tau_k)` to the smallest
    lag kept, :math:`\tau_k`, and the rest of itself to the delay. With
    :math:`q = 1 + \tau_0 T/(2\lambda)^2`, a lead and its lag are replaced by

    .. math::

        \frac{Ts+1}{\tau_0 s+1} \approx \begin{cases}
        \sqrt{\dfrac{\lambda^2+T^2}{\lambda^2+\tau_0^2}}
        & T \ge \min(\tau_0, 5\lambda) & \text{(3a)} \\
        \dfrac{1 + T^2/(2\lambda)^2}{(\tau_0-T)s + q}
        & 5\lambda \ge \tau_0 \ge T & \text{(3b)} \\
        \text{3a and 3b on } \dfrac{5\lambda s+1}{\tau_0 s+1}\,\dfrac{Ts+1}{5\lambda s+1}
        & \tau_0 \ge 5\lambda \ge T & \text{(3c)} \end{cases}

    Everything else is as in `half_rule`, with `lam` (:math:`\lambda`) in place of `tau_c`.

    Examples
    --------
    >>> print(k_simc_reduction(Plant.parse("exp(-s) / ((5s+1)(3s+1)(s+1))")))
    exp(-4.1s) / (5.9s + 1)
    """
    return k_simc_model(plant, order, lam).to_plant()


def half_rule_model(plant: PlantLike, order: int = 1, tau_c: float | None = None) -> LagModel:
    """`half_rule` as time constants, for use in a rule."""
    plant = as_plant(plant)
    knob = None if tau_c is None else non_negative("tau_c", tau_c)
    return _reduce(plant, order, knob, _rules_t1_to_t3, lambda kept, lag: lag / 2)


def k_simc_model(plant: PlantLike, order: int = 1, lam: float | None = None) -> LagModel:
    """`k_simc_reduction` as time constants, for use in a rule."""
    plant = as_plant(plant)
    knob = None if lam is None else non_negative("lam", lam)
    return _reduce(plant, order, knob, _rules_3a_to_3c, lambda kept, lag: lag**2 / (2 * kept))


def bearable(plant: Plant, pid: PID) -> PID:
    """`pid`, unless the reduction hid that the full plant cannot bear its derivative."""
    if pid.kd and is_biproper(plant):
        raise PidlibError(
            f"The plant {plant} has as many zeros as poles, so with an unfiltered derivative the "
            "loop gain grows without bound. Use a PI rule such as rules.simc_pi, or add the "
            "missing lag to the model."
        )
    return pid


def _reduce(
    plant: Plant,
    order: int,
    knob: float | None,
    cancel: Callable[[float, float, float], tuple[float, float]],
    share_kept: Callable[[float, float], float],
) -> LagModel:
    """`share_kept` says how much of the largest neglected lag goes to the smallest one kept."""
    if order not in (1, 2) or isinstance(order, bool):
        raise PidlibError(f"order is {order!r:.60}; a reduced model has order 1 or 2.")
    order = int(order)
    factors = _factorise(plant)
    if (integrators := factors.lags.count(math.inf)) > order:
        use_pid = "No PI can stabilise it; use a PID rule such as rules.simc, or order=2."
        raise PidlibError(
            f"The plant {plant} has {integrators} integrators, too many for a model of order "
            f"{order}. {use_pid if integrators == 2 else _USE_OPTIMUM}"
        )

    def model_at(time: float) -> LagModel:
        gain, lags = factors.gain, [*factors.lags, 0.0, 0.0, 0.0]
        for lead, lag in factors.pairs:
            factor, new_lag = cancel(lead, lag, time)
            gain *= factor
            lags.append(new_lag)
        lags.sort(reverse=True)
        share = share_kept(lags[order - 1], lags[order]) if lags[order] else 0.0
        delay = factors.delay + sum(lags[order:]) - share
        lags[order - 1] += share
        return LagModel(gain, lags[0], lags[1] if order == 2 else 0.0, delay)

    if knob is not None or not factors.pairs:
        return model_at(knob or 0.0)
    # The delay depends on the knob, which defaults to the delay: climb to the first fixed point.
    below = time = 0.0
    while time < 1e12 * (factors.delay + factors.pairs[0][0]):
        if (delay := model_at(time).delay) <= time:
            if delay < time:
                time = brentq(lambda t: model_at(t).delay - t, below, time, xtol=1e-14 * time)
            if abs((model := model_at(time)).delay - time) <= 1e-9 * time:
                return model
            break  # the delay jumps past the knob
        below, time = time, max(delay, 1.05 * time)
    raise PidlibError(
        f"For the plant {plant} no closed-loop time constant equals the delay of the reduced "
        "model, so there is no default; give tau_c or lam."
    )


def _rules_t1_to_t3(lead: float, lag: float, tau_c: float) -> tuple[float, float]:
    """The gain and the lag that replace (lead s + 1) / (lag s + 1)."""
    if lead >= lag:
        return lead / min(max(tau_c, lag), lead), 0.0
    capped = min(max(5 * tau_c, lead), lag)
    return capped / (lag if lag < math.inf else 1.0), capped - lead


def _rules_3a_to_3c(lead: float, lag: float, lam: float) -> tuple[float, float]:
    """The gain and the lag that replace (lead s + 1) / (lag s + 1)."""
    lag_size = math.hypot(lam, lag) if lag < math.inf else 1.0
    capped = min(lag, 5 * lam)
    if lead >= capped:
        return math.hypot(lam, lead) / lag_size, 0.0
    q = 1 + capped / (2 * lam) * lead / (2 * lam)
    gain = math.hypot(lam, capped) / lag_size * (1 + (lead / (2 * lam)) ** 2) / q
    return gain, (capped - lead) / q


@lru_cache(maxsize=256)
def _factorise(plant: Plant) -> _Factors:
    if plant.integrators < 0:
        raise PidlibError(
            f"The plant {plant} has a zero at the origin, so no controller can hold its output "
            "at a set point. Check the model, or control the integral of the output."
        )
    for pole in plant.poles:
        if in_right_half_plane(pole):
            raise PidlibError(
                f"The plant {plant} is unstable (a pole with real part {pole.real:.4g}), and "
                f"this rule needs a stable or integrating plant. {_USE_OPTIMUM}"
            )
    lags = _time_constants(plant, plant.poles, "poles") + [math.inf] * plant.integrators
    leads = _time_constants(plant, plant.zeros, "zeros")
    pairs = []
    for lead in sorted((lead for lead in leads if lead > 0), reverse=True):
        pairs.append((lead, _neighbour(lead, lags)))
        lags.remove(pairs[-1][1])
    inverse = -sum(lead for lead in leads if lead < 0)
    return _Factors(plant.gain, plant.delay + inverse, tuple(lags), tuple(pairs))


def _time_constants(plant: Plant, roots: tuple[complex, ...], kind: str) -> list[float]:
    roots = tuple(root for root in roots if root)
    damping = min((abs(root.real) / abs(root) for root in roots), default=1.0)
    if damping < MIN_DAMPING - 1e-9:
        second_order = kind == "poles" and len(plant.den) == 3 and len(plant.num) == 1
        other_rule = " rules.k_simc also takes it." if second_order and damping > 1e-9 else ""
        raise PidlibError(
            f"The plant {plant} has oscillatory (complex) {kind} with damping {damping:.2g}; real "
            f"time constants can stand in for them only from {MIN_DAMPING} up. "
            f"{_USE_OPTIMUM}{other_rule}"
        )
    return [(-1 / root).real for root in roots]


def _neighbour(lead: float, lags: list[float]) -> float:
    """The lag that a lead is cancelled against. A proper plant always has one left."""
    longer = min((lag for lag in lags if lag >= lead), default=None)
    shorter = max((lag for lag in lags if lag < lead), default=0.0)
    if longer is None or lead < shorter * min(_NEAR_LAG, longer / lead):
        return shorter
    return longer
