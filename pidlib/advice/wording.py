"""What the reports say. They are written from `as_dict`, so text and JSON cannot disagree."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import Any

from ..models import Plant
from ..models.notation import rounded
from ..models.options import option
from .controllers import CONTROLLERS
from .report import Block, Section, Table

Values = dict[str, Any]

_ACTIONS = {
    "reverse": "Action: reverse. The controller's output falls when the measurement rises.",
    "direct": (
        "Action: direct. The controller's output rises when the measurement rises. The gains are "
        "for the error e = r - y; if the controller has an action switch, set it to direct and "
        "leave out the minus signs."
    ),
}
_TIMED = ("Kc {kc}", "Ti {ti} {unit}", "Td {td} {unit}", "Tf {tf} {unit}")
_BAND = ("PB {proportional_band} %", "{repeats_per_minute} repeats/min")
_CELLS = {
    "parallel": ("kp {kp}", "ki {ki}", "kd {kd}", "Tf {tf} {unit}"),
    "ideal": _TIMED,
    "series": _TIMED,
    "band": (*_BAND, "Td {td_minutes} min", "Tf {tf_minutes} min"),
}


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, with no exponent in the everyday range."""
    return "-" if value is None else f"{rounded(value, digits):zg}"


def report(values: Values) -> list[Section]:
    """On a recommendation, or on a check with its recommendation, if any, beside it."""
    if "verdict" in values:
        best, heading, columns = values["recommendation"], "Settings in use", {"In use": values}
        first = Section("Verdict", [values["verdict"]])
    else:
        best, heading, columns = values, "Settings", {}
        first = Section(f"Recommended: {best['structure']}, {_bounds(best)}", [best["reason"]])
    for name, optimum in best["options"].items() if best else ():
        if optimum not in columns.values():  # the best PID may be the PI
            columns[f"Optimal {name}"] = optimum
    notes = [f"{_cost(best)} The optima are {_bounds(best)}."] if best else []
    settings = _named_settings if values["controller_settings"] else _general_settings
    return [
        first,
        *warnings(values["warnings"]),
        Section(heading, list(settings(values))),
        Section("Model", list(_model(values))),
        Section("Robustness and performance", [_comparison(values, columns), *notes]),
    ]


def _bounds(values: Values) -> str:
    noise = f" and a noise gain of at most {number(mks)}" if (mks := values["mks_limit"]) else ""
    return f"for Ms at most {values['ms_limit']:g}{noise}"


def warnings(sentences: list[str]) -> list[Section]:
    return [Section("Warnings", [f"- {sentence}" for sentence in sentences])] if sentences else []


def in_unit(values: Values) -> str:
    """What follows the name of a time."""
    return f" ({values['time_unit']})" if values["time_unit"] else ""


def _model(values: Values) -> Iterator[str]:
    plant, unit = Plant(**values["unsampled_plant"]), values["time_unit"]
    yield f"G(s) = {plant:.4g}" + (f", with time in {unit}" if unit else "")
    if h := values["sample_time"]:
        law, interval = values["controller"] or "pidlib's DigitalPID", f"{h:g} {unit}".strip()
        yield f"All figures are for the law of {law}, at a sample time of {interval}."


def _general_settings(values: Values) -> Iterator[str | Table]:
    yield _ACTIONS[values["action"]]
    # A term that this controller lacks gets no column, and a form that cannot hold it no row.
    _, ki, kd, tf = values["settings"]["parallel"].values()
    present = (True, ki, kd, kd and tf)
    table = [["Form", *compress(("P", "I", "D", "Filter"), present)]]
    for form, settings in values["settings"].items():
        if settings:
            texts = {name: number(value, 4) for name, value in settings.items()}
            cells = (cell.format(**texts, unit=values["time_unit"]) for cell in _CELLS[form])
            table.append([form.title(), *map(str.rstrip, compress(cells, present))])
    yield table
    if (weight := values["setpoint_weight"]) != 1:
        yield f"Set-point weight: b = {weight:g}, so that the proportional term acts on b r - y."
    yield " ".join(_notes_on_forms(values))


def _named_settings(values: Values) -> Iterator[str]:
    controller = CONTROLLERS[values["controller"]]
    settings = values["controller_settings"].items()
    yield Block("\n".join(controller.line.format(name, _setting(v, 4)) for name, v in settings))
    notes = [f"For {controller.name}.", controller.note]
    if controller.full_output != 100:
        notes.append(
            f"The model's input is taken to be in its unit, where {controller.full_output:g} is "
            f"full output; if not, give {option('input_span')}."
        )
    if controller.unit and not values["time_unit"]:
        notes.append(f"The model's times are taken as seconds (see {option('time_unit')}).")
    run = "tested by running that code" if controller.was_run else "the controller was not run"
    yield " ".join([*notes, f"Its law was read in {controller.source}, and {run}."])
    if "kc" in controller.names and values["action"] == "direct":
        yield _ACTIONS["direct"]


def _setting(value: object, digits: int) -> str:
    return number(value, digits) if isinstance(value, float) else str(value)


def _notes_on_forms(values: Values) -> Iterator[str]:
    forms = values["settings"]
    if not (ideal := forms["ideal"]):
        yield (
            "With kp = 0 there is no ideal form and no proportional band. A very small Kc, with "
            "Ti = Kc/ki and Td = kd/Kc, comes close."
        )
    else:
        yield "The band row is the ideal form in minutes; PB is the proportional band."
        if ideal["td"] and ideal["tf"]:
            yield f"The ideal form has Tf = Td/{number(ideal['td'] / ideal['tf'])}."
        if ideal["td"] and not forms["series"]:
            yield "This PID has complex zeros, so no series (interacting) controller can take it."
            if "PI" in values.get("options", ["PI"]):
                yield f"Give one a PI ({option('structure', 'PI')}), never these ideal settings."
    spans = values["input_span"], values["output_span"]
    if spans == (100, 100):
        yield (
            "Gains are in the model's units. The band holds only if both signals are in per cent; "
            f"otherwise give {option('input_span')} and {option('output_span')}."
        )
    else:
        yield f"Gains are in per cent of spans of {spans[0]:g} (input) and {spans[1]:g} (output)."
    if not values["time_unit"]:
        yield (
            "Times are in the model's unit, "
            f"taken as seconds in the band row (see {option('time_unit')})."
        )


def _comparison(values: Values, columns: dict[str, Values]) -> Table:
    rows = []
    for cells_of in (_gains, _figures):
        cells = [cells_of(option, in_unit(values)) for option in columns.values()]
        names = dict.fromkeys(name for column in cells for name in column)
        rows += [[name, *(column.get(name, "-") for column in cells)] for name in names]
    return [["", *columns], *(row for row in rows if set(row[1:]) != {"-"})]


def _gains(option: Values, unit: str) -> dict[str, str]:
    if own := option["controller_settings"]:
        return {name: _setting(value, 3) for name, value in own.items()}
    gains = dict(zip(("Kc, ideal form", f"Ti{unit}", f"Td{unit}"), _ideal(option), strict=True))
    return gains | {f"Tf{unit}": number(option["pid"]["kd"] and option["pid"]["tf"] or None)}


def _figures(option: Values, unit: str) -> dict[str, str]:
    def peak(value: float | None) -> str:
        return "-" if value is None else "unstable" if math.isinf(value) else f"{value:.2f}"

    if not option["stable"]:
        return {"Ms": "unstable"}
    margins, overshoot, weight = option["margins"], option["overshoot"], option["setpoint_weight"]
    return {
        "Ms": peak(option["ms"]),
        "Mt": peak(option["mt"]),
        "Worst Ms over the fit's uncertainty": peak(option["worst_ms"]),
        "Gain margin": number(margins["gain"]),
        "Gain margin downwards": number(margins["gain_reduction"] or None),
        "Phase margin (degrees)": f"{margins['phase']:.0f}",
        f"Delay margin{unit}": number(margins["delay"]),
        "Set-point weight b": "-" if weight == 1 else number(weight),
        f"Response time, to 63 %{unit}": number(option["response_time"]),
        "Overshoot after a set-point step": "-" if overshoot is None else f"{overshoot:.0%}",
        "IAE after a unit set-point step": number(option["iae_setpoint"]),
        "IAE after a unit load step": number(option["iae_input"]),
        "Cost J": number(option["cost"]),
        "Noise gain Mks": number(option["mks"]),
        "Noise passed to the input (RMS)": number(option["input_noise"], 2),
    }


def _ideal(option: Values) -> list[str]:
    if not (ideal := option["settings"]["ideal"]):
        return ["-"] * 3
    ti = ideal["ti"] if math.isfinite(ideal["ti"]) else None
    return [number(ideal["kc"]), number(ti), number(ideal["td"] or None)]


def _cost(values: Values) -> str:
    weight, step = values["servo_weight"], "set-point"
    if values["controller"] or values["setpoint_weight"] != 1:
        step = "output-step"  # which is the set point's only if all terms act on the error
    if weight in (0, 1):
        return f"J is the {step if weight else 'load'} IAE."
    return (
        f"J weighs the {step} IAE by {weight:g} and the load IAE by {1 - weight:g}, each "
        "divided by its own optimum."
    )


def rules(values: Values) -> Iterator[str | Table]:
    if not (scored := values["rules"]):
        yield "No rule reaches this Ms on this plant."
        return
    unit = in_unit(values)
    for matched, heading in ((True, f"At Ms = {values['ms_limit']:g}"), (False, "With no knob")):
        if rows := [_rule(rule) for rule in scored if rule["matched"] == matched]:
            yield [[heading, "Kc", f"Ti{unit}", f"Td{unit}", "Ms", "Loss"], *rows]
    note = (
        "Settings are in the ideal form. Loss is the cost above the optimum of the same structure "
        "and Ms. A derivative has the optimal PID's filter time, unless the rule sets its own."
    )
    if any(rule["loss"] < -0.005 for rule in scored):
        note += " A rule can beat the optimum, as with gains of mixed sign or its own filter."
    if any(rule["warning"] for rule in scored):
        note += " * The plant is outside the rule's stated range."
    yield note


def _rule(rule: Values) -> list[str]:
    name = rule["rule"] + " *" * bool(rule["warning"])
    return [name, *_ideal(rule), f"{rule['ms']:.2f}", f"{rule['loss']:+z.0%}"]
