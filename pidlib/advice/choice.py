"""What is chosen for the user: PI or PID, and an Ms within reach; and the remarks on a design."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal, TypeVar

from ..models import PidlibError
from ..models.options import option
from ..tuning.optimal import optimal_pid
from ..tuning.optimiser.bounds import Bounds
from .appraisal import NOISY, Appraisal
from .designs import ABSURD, Designer
from .search import Optimum, crossover
from .wording import number

Result = TypeVar("Result")
Noted = tuple[Result, tuple[str, ...]]

# A derivative must cut J by this much, and by a quarter for each tenfold of noise gain.
_LEAST_CUT, _CUT_PER_DECADE = 0.1, 0.25
_NO_GAIN = 0.005  # below this cut the best PID is taken to be the PI
_FRAGILE = 1.5  # times the asked Ms
_LADDER = (100, 50, 30, 20, 15, 12, 10, 8, 6, 5, 4, 3.5, 3, 2.5, 2.2, 2, 1.8, 1.6, 1.4, 1.2)
_CLIFF = 6.3  # the power of Ms - 1 by which the load IAE may grow from one rung to the next
_USELESS = 30  # times the load IAE at a usable Ms
_MUCH = 0.2  # of the load IAE, for gains of mixed sign to save


def at_usable_ms(designer: Designer, tune: Callable[[float], Noted[Result]]) -> Noted[Result]:
    """`tune` at the asked Ms; if none was asked and the usual one is of no use, at a usable one."""
    ms, asked = designer.ms, designer.request.ms is not None
    cause = f"No {designer.request.structure or 'PID'} can usefully hold this plant to Ms = {ms:g}"
    usable, loss = _usable_ms(designer) if designer.process.runs_away else (ms, 1.0)
    failure = PidlibError(f"{cause}.")
    if asked or loss < _USELESS:
        try:
            result, notes = tune(ms)
        except PidlibError as error:
            failure = error
        else:
            times = "far" if loss > 99 else f"{loss:.0f} times"
            cliff = (
                f"Ms = {ms:g} is near the least that this plant allows. At {usable:g} "
                f"({option('ms', usable)}) the load IAE is {times} lower."
            )
            return result, (*notes, *[cliff] * (usable > ms))
        usable = usable if designer.process.runs_away else _usable_ms(designer)[0]
    # Close to the least Ms a fresh search can fail, so the next rungs are tried too.
    for rung in sorted(rung for rung in _LADDER if rung >= usable > ms)[:3]:
        with suppress(PidlibError):
            result, notes = tune(rung)
            if not asked:
                return result, (f"{cause}, so it is tuned for Ms = {rung:g}.", *notes)
            failure = PidlibError(f"{cause}. Ask for {option('ms', rung)} or more.")
            break
    raise PidlibError(f"{failure} {_mixed_signs(designer, None)}".strip())


def _usable_ms(designer: Designer) -> tuple[float, float]:
    """The lowest round Ms from the asked one up that is clear of the cliff where ki gives out.

    With it comes the factor by which the load IAE is higher at the asked one: inf if that is out
    of reach. Where no Ms is usable, the asked one comes back with a factor of 1.
    """
    process, ms, structure = designer.process, designer.ms, designer.request.structure or "PID"
    search, rungs = process.search(), [rung for rung in _LADDER if rung > ms] + [ms]
    tf = 0.04 * search.plant.delay if process.filter_time is None else process.filter_time
    for top in (top for top in (4, 12, 100) if top > ms):
        costs = {}
        with suppress(PidlibError):
            design = search.best(structure, Bounds(top, top, math.inf), tf)
            for rung in rungs[rungs.index(top) :]:
                design = design.nearby(ms=rung, mt=rung)
                costs[rung] = design.cost
        usable: float = top
        for rung in list(costs)[1:]:
            if costs[rung] > costs[usable] * ((usable - 1) / (rung - 1)) ** _CLIFF:
                break
            usable = rung
        if usable < top:
            return usable, costs.get(ms, math.inf) / costs[usable]
    return ms, 1.0


def choose(designer: Designer) -> tuple[str, str, dict[str, Optimum], dict[str, Appraisal]]:
    """The structure, the reason for it, and each structure's design and appraisal."""
    process, asked = designer.process, designer.request.structure
    designs: dict[str, Optimum] = {}
    failures: dict[str, PidlibError] = {}
    # The PID's noise bound leans on the PI, which is then tuned again under the PID's weights.
    for name, other in (("PI", "PID"), ("PID", "PI"), ("PI", "PID")):
        try:
            if name not in failures:
                designs[name] = designer.design(name, designs.get(other))
        except PidlibError as error:
            failures[name] = error
            designs.pop(name, None)
        if asked in failures:
            raise failures[asked]
        if "PI" in designs and designs["PI"].search.extra_delay and asked != "PID":
            designs.pop("PID", None)
            break
    for name in sorted(designs):
        try:
            designs[name] = designer.calmed(_tidied(designs.pop(name), designer))
        except PidlibError as error:
            failures[name] = error
    free = len(designs) == 2 and not designs["PID"].search.extra_delay
    if free and designs["PID"].cost > (1 - _NO_GAIN) * designs["PI"].cost:
        designs["PID"] = designs["PI"]
    c = process.controller.derivative_weight
    appraisals = {
        name: Appraisal(process, d.loop, d.setpoint_weight, c) for name, d in designs.items()
    }
    if asked in failures or not designs:
        raise failures.get(asked or "PID") or failures["PI"]
    if failures:
        (structure,), (failure,) = designs, failures.values()
        reason = f"It is the only choice. {str(failure).partition('. ')[0].rstrip('.')}."
        return structure, reason, designs, appraisals
    structure, reason = _preferred(designer, designs, appraisals)
    if asked:
        link = "and" if asked == structure else "though"
        reason = f"It was asked for, {link} we would choose the {structure}. {reason}"
    return asked or structure, reason, designs, appraisals


def _tidied(design: Optimum, designer: Designer) -> Optimum:
    """A kp of 1e-17 is 0, and no band of 1e19 %. A controller in the ideal form gets a trace."""
    pid, w = design.pid, design.loop.margins.gain_crossover
    if not w or abs(pid.kp) * w > 1e-9 * abs(pid.ki):
        return design
    trace = 1e-5 * pid.ki / w if "kc" in designer.process.controller.names else 0.0
    return design.with_pid(replace(pid, kp=trace))


def _preferred(
    designer: Designer, designs: dict[str, Optimum], appraisals: dict[str, Appraisal]
) -> tuple[str, str]:
    if designs["PI"].search.extra_delay:
        return "PI", "A PI is fast enough, so a derivative would only add noise."
    pi, pid, request = appraisals["PI"], appraisals["PID"], designer.request
    cut = 1 - designs["PID"].cost / designs["PI"].cost
    if not pid.pid.kd:
        return "PI", "A filtered derivative gains nothing on this plant."
    if wanted := request.response_time:
        without, with_it = (designer.response_time(designs[name]) for name in ("PI", "PID"))
        if without > 1.1 * max(wanted, with_it):
            return "PID", f"A PI is too slow: its response time is {pi.process.time(without)}."
    if cut < _NO_GAIN:
        return "PI", "A derivative gains nothing within what was asked for."
    noise = pid.loop.mks / pi.loop.mks
    price = "about the same" if round(noise, 1) == 1 else f"{number(noise, 2)} times the"
    trade = f"Against the best PI, a PID cuts the cost J by {cut:.0%}, with {price} noise gain"
    # Whoever bounds the noise or asks for a speed has already weighed the noise.
    decades = 0.0 if request.mks or request.response_time else math.log10(noise)
    needed = max(_LEAST_CUT, 1 - (1 - _CUT_PER_DECADE) ** decades)
    caveat = ""
    if not (request.mks or pid.process.fit):
        caveat = f" If the measurement is noisy, bound the noise gain with {option('mks')}."
    elif not request.mks and designs["PID"].bounds.mks < math.inf:
        caveat = f" The noise in this log bounds the noise gain; {option('mks')} changes it."
    if cut < needed:
        caveat *= bool(pid.process.fit)
        return "PI", f"{trade}. That is too little to justify a derivative.{caveat}"
    if pid.noise_share > NOISY and noise > 1.5 and not request.mks:
        return "PI", (
            f"{trade}. With the noise in this log it would move the input by "
            f"{pid.input_noise:.3g} RMS, {pid.noise_share:.0%} of the step in the test; a PI "
            f"moves it by {pi.input_noise:.3g}. "
            f"For a quieter PID, bound the noise gain with {option('mks')}."
        )
    if pid.highest_ms > max(_FRAGILE * designer.ms, 1.1 * pi.highest_ms):
        reach = f"reach Ms = {pid.highest_ms:.2f}" if pid.highest_ms < math.inf else "be unstable"
        return "PI", f"{trade}. But within the fit's uncertainty the PID can {reach}."
    return "PID", f"{trade}. That is worth it.{caveat}"


def remarks(designer: Designer, design: Optimum) -> Iterator[str]:
    """What the user should know about how this design came about."""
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
    elif not design.search.extra_delay and (mixed := _mixed_signs(designer, design)):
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


def _mixed_signs(designer: Designer, design: Optimum | None) -> str:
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
