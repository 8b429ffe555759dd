"""The optimal PID whose filter time is its own derivative time divided by N."""

import math

from ..models import PidlibError, Plant
from ..models.plant import is_biproper
from ..tuning.optimal import Design, optimal_pid

_ROUNDS = 8
_TOLERANCE = 3e-4
_MOST_LAG = 0.8  # tf times the crossover frequency


def optimal_filtered_pid(plant: Plant, ms: float, servo_weight: float, ratio: float) -> Design:
    """The optimum at the fixed `tf` that equals its own ideal-form ``td / ratio``.

    The result is always the true optimum for its `tf`. Only the ratio can be missed: a plant that
    needs more phase lead than the ratio allows gets a lighter filter.
    """
    # With direct feed-through and a delay, only a filtered derivative can be stable.
    tf = 0.4 * plant.delay / ratio if is_biproper(plant) else 0.0
    design = optimal_pid(plant, ms, "PID", servo_weight, tf=tf)
    longest = _MOST_LAG / (design.loop.margins.gain_crossover or 1e-300)
    shortest = tf / 10  # a derivative that is of no use would shrink with its filter for ever
    previous: tuple[float, float] | None = None
    for _ in range(_ROUNDS):
        pid = design.pid
        if not pid.kd:
            break
        wanted = min(abs(pid.kd / pid.kp) / ratio if pid.kp else math.inf, longest)
        gap = wanted - tf
        if abs(gap) <= _TOLERANCE * tf or wanted < shortest:
            break
        if previous and (slope := (gap - previous[1]) / (tf - previous[0])) < -0.2:
            wanted = min(max(tf - gap / slope, wanted / 2), longest)
        try:
            design = optimal_pid(plant, ms, "PID", servo_weight, tf=wanted)
        except PidlibError:
            if tf:
                break
            longest = wanted / 4
        else:
            previous, tf = (tf, gap), wanted
    return design
