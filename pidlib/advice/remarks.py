"""What the user should know about how a design came about."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal

from ..models import PidlibError
from ..models.options import option
from ..tuning.optimal import optimal_pid
from .designs import ABSURD, Designer
from .search import Optimum, crossover

_MUCH = 0.2  # of the load IAE


def remarks(designer: Designer, design: Optimum) -> Iterator[str]:
    process, request = designer.process, designer.request
    yield from _on_speed(designer, design)
    if design.loop.ms > 2.005:
        yield f"Ms = {design.loop.ms:.2f} leaves little room for model error; 1.3 to 2 is usual."
    ratio = request.filter_ratio or process.controller.filter_ratio
    tied = request.filter_ratio or (process.filter_time is None and math.isinf(design.bounds.mks))
    if tied and design.misses(ratio, 0.02):
        yield (
            f"No good PID with Tf = Td/{ratio:g} was found on this plant, so the filter time "
            "differs from that. Set it as given."
        )
    if design.integral_vanishes:
        yield (
            "With all weight on the set point, an integrating plant needs no integral action, "
            "so a load will leave an offset. Lower the servo weight if there are loads."
        )
    if design.retuning > 1.005:
        yield (
            f"To hold the overshoot to {request.overshoot:g} % the gains were lowered, which "
            f"makes the cost J {design.retuning:.3g} times as high."
        )
    elif not design.search.extra_delay and (mixed := mixed_signs(designer, design)):
        yield mixed


def _on_speed(designer: Designer, design: Optimum) -> Iterator[str]:
    process, wanted = designer.process, designer.request.response_time
    extra, levers = design.search.extra_delay, f"{option('response_time')} or {option('mks')}"
    if wanted:
        time = designer.response_time(design)
        if abs(time / wanted - 1) > 0.1:
            yield (
                f"The response time is {process.time(time)}, the nearest to {process.time(wanted)} "
                f"that was found for a {design.structure} within the bounds."
            )
    elif extra:
        yield (
            "With no delay, the model sets no sensible limit to the speed. A moderate default was "
            "chosen: the loop is tuned to meet the bound on Ms even with a delay of "
            f"{process.time(extra)}. Without that delay Ms is only {design.loop.ms:.2f}, and the "
            f"response time is {process.time(designer.response_time(design))}. To change the "
            f"speed, give {levers}, or add the real delay."
        )
    elif not (process.unsampled.delay or designer.request.mks) and (
        not process.sample_time or crossover(design) * process.time_scale > ABSURD
    ):
        yield (
            "The model has no delay, which every real loop has, so these settings may be too "
            f"bold. Add the delay, or give {levers}."
        )


def mixed_signs(designer: Designer, design: Optimum | None) -> str:
    """A sentence if, on a plant that rings, gains of mixed sign beat `design` or its absence."""
    plant, ms, request = designer.process.plant, designer.ms, designer.request
    if request.servo_weight == 1 or not any(pole.imag > 2 * abs(pole.real) for pole in plant.poles):
        return ""
    tf = (design.pid.tf if design else 0.0) or 0.1 / max(map(abs, plant.poles))
    search, mks = designer.process.search(), design.bounds.mks if design else math.inf
    name: Literal["PI", "PID"] = "PI" if request.structure == "PI" else "PID"
    with suppress(PidlibError):
        mixed = optimal_pid(plant, ms, name, 0, tf=tf, mks=mks, any_sign=True).pid
        plain = design and search.best(design.structure, design.bounds, tf, design.pid)
        cut = 1 - plain.cost_of(mixed) / plain.cost if plain else 1.0
        differ = min(mixed.kp * mixed.ki, mixed.kd * mixed.ki) < 0
        if cut > _MUCH and differ and search.loop(mixed).ms < 1.1 * ms:
            gain = f"cut the least load IAE by {cut:.0%}" if design else "work"
            return (
                f"This plant rings, and gains of mixed sign would {gain}. If the controller takes "
                "them, see optimal_pid(..., any_sign=True) in Python."
            )
    return ""
