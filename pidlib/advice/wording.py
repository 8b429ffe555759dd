"""What the reports say. They are written from `as_dict`, so text and JSON cannot disagree."""

import math
from collections.abc import Iterable, Iterator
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


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, with no exponent in the everyday range."""
    if value is None:
        return "-"
    return f"{rounded(value, digits):zg}"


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
    return [
        first,
        *warnings(values["warnings"]),
        Section(heading, list(_settings(values))),
        _model(values),
        Section("Robustness and performance", [_comparison(values, columns), *notes]),
    ]


def _bounds(values: Values) -> str:
    noise = f" and a noise gain of at most {number(mks)}" if (mks := values["mks_limit"]) else ""
    return f"for Ms at most {values['ms_limit']:g}{noise}"


def warnings(sentences: Iterable[str]) -> list[Section]:
    parts: list[str | Table] = [f"- {sentence}" for sentence in sentences]
    return [Section("Warnings", parts)] if parts else []


def _unit(values: Values) -> str:
    return f" ({values['time_unit']})" if values["time_unit"] else ""


def plant_text(num: Iterable[float], den: Iterable[float], delay: float) -> str:
    """The plant in time-constant form, to four digits, as `Plant.parse` reads it."""
    return f"{Plant(tuple(num), tuple(den), delay):.4g}"


def _model(values: Values) -> Section:
    unit, h = values["time_unit"], values["sample_time"]
    parts: list[str | Table] = [
        f"G(s) = {plant_text(**values['unsampled_plant'])}"
        + (f", with time in {unit}" if unit else "")
    ]
    if h:
        law = values["controller"] or "pidlib's DigitalPID"
        interval = f"{h:g} {unit}".strip()
        parts.append(f"All figures are for the law of {law}, at a sample time of {interval}.")
    return Section("Model", parts)


def _settings(values: Values) -> Iterator[str | Table]:
    if values["controller_settings"]:
        yield from _named_settings(values)
        return
    forms = values["settings"]
    yield _ACTIONS[values["action"]]
    parallel, band = forms["parallel"], forms["band"]

    # Which of P, I, D and the filter this controller has; the others get no column.
    present = (True, parallel["ki"], parallel["kd"], parallel["kd"] and parallel["tf"])

    def row(name: str, templates: Iterable[str], numbers: Iterable[float]) -> list[str]:
        cells = (text.format(number(n, 4)) for text, n in zip(templates, numbers, strict=True))
        return [name, *compress(cells, present)]

    time = f"{{}} {values['time_unit']}".rstrip()
    rows = [
        ["Form", *compress(("P", "I", "D", "Filter"), present)],
        row("Parallel", ("kp {}", "ki {}", "kd {}", f"Tf {time}"), parallel.values()),
    ]
    # A form that this controller does not have is None, and a note below says why.
    for name in ("ideal", "series"):
        if forms[name]:
            templates = ("Kc {}", f"Ti {time}", f"Td {time}", f"Tf {time}")
            rows.append(row(name.title(), templates, forms[name].values()))
    if band:
        pb, repeats, _, td, tf = band.values()
        templates = ("PB {} %", "{} repeats/min", "Td {} min", "Tf {} min")
        rows.append(row("Band", templates, (pb, repeats, td, tf)))
    yield rows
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
    unit = _unit(values)
    rows = []
    for cells_of in (_gains, _figures):
        cells = [cells_of(option, unit) for option in columns.values()]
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
    ideal = option["settings"]["ideal"]
    if ideal is None:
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


def rules(values: Values) -> Section:
    if not values["rules"]:
        return Section("Tuning rules", ["No rule reaches this Ms on this plant."])
    unit = _unit(values)
    parts: list[str | Table] = []
    for matched, heading in ((True, f"At Ms = {values['ms_limit']:g}"), (False, "With no knob")):
        rows = [
            [
                rule["rule"] + " *" * bool(rule["warning"]),
                *_ideal(rule),
                f"{rule['ms']:.2f}",
                f"{rule['loss']:+z.0%}",
            ]
            for rule in values["rules"]
            if rule["matched"] == matched
        ]
        if rows:
            parts.append([[heading, "Kc", f"Ti{unit}", f"Td{unit}", "Ms", "Loss"], *rows])
    note = (
        "Settings are in the ideal form. Loss is the cost above the optimum of the same structure "
        "and Ms. A derivative has the optimal PID's filter time, unless the rule sets its own."
    )
    if any(rule["loss"] < -0.005 for rule in values["rules"]):
        note += " A rule can beat the optimum, as with gains of mixed sign or its own filter."
    if any(rule["warning"] for rule in values["rules"]):
        note += " * The plant is outside the rule's stated range."
    return Section("Tuning rules", [*parts, note])
