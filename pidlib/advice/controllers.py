"""Real controllers as data, and settings in their own names and units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..analysis.discrete.digital import Integration
from ..models import PID, PidlibError
from ..models.errors import finite, positive
from ..models.options import option
from .forms import SETTING_NAMES, Faceplate


@dataclass(frozen=True)
class Controller:
    """What one controller does with its settings. The defaults are those of `DigitalPID`.

    Attributes
    ----------
    names
        Its own name for each role that it has: ``kp``, ``ki``, ``kd`` or ``kc``, ``ti``, ``td``;
        ``tf``, ``filter_ratio`` (td/tf) or ``filter_share`` (tf/td); the weights ``b`` and ``c``
        of the set point in P and D; ``on_measurement`` (a switch for b = 0); and ``direction``.
    note, source, was_run
        For the report: its traps and what is assumed, where its law was read, and if it was run.
    unit, parallel_unit
        Of its times, and of parallel gains if that differs; empty for the model's.
    scale, full_output
        Its gains over those from the measurement to its output, and that output's range.
    sample_time, late
        Its default interval in seconds, and the samples by which its output is late.
    filter_time
        A filter that cannot be set, as so many seconds plus so many samples.
    """

    name: str
    names: Mapping[str, str]
    note: str = ""
    source: str = ""
    was_run: bool = False
    unit: str = "s"
    parallel_unit: str = ""
    scale: float = 1.0
    full_output: float = 100.0
    takes_output_span: bool = False
    sample_time: float = 0.0
    late: int = 0
    integration: Integration = "forward"
    filter_time: tuple[float, float] | None = None
    filter_ratio: float = 10.0
    derivative_weight: float = 0.0
    line: str = "{} = {}"

    @property
    def ratio_is_fixed(self) -> bool:
        roles = {"tf", "filter_ratio", "filter_share"}
        return self.filter_time is None and roles.isdisjoint(self.names)

    @property
    def weights(self) -> list[float]:
        """The set-point weights b that it offers, highest first."""
        if "b" in self.names:
            return [b / 100 for b in range(100, -1, -1)]
        return [1.0, 0.0] if "on_measurement" in self.names else [1.0]


_PANEL = dict(kp="kp", ki="ki", kd="kd", tf="tf", b="b")
UNNAMED = Controller("", _PANEL, unit="", takes_output_span=True, derivative_weight=1)

_PLAIN: dict[str, Any] = {"integration": "backward", "filter_time": (0, 0)}
_ON_MEASUREMENT = "proportional_on_measurement"
_ENTRIES = (
    Controller(
        "simple-pid",
        dict(kp="Kp", ki="Ki", kd="Kd", on_measurement=_ON_MEASUREMENT),
        "It has no action switch, so keep any minus signs.",
        "simple-pid 2.0.1",
        was_run=True,
        **_PLAIN,
    ),
    Controller(
        "arduino",
        dict(kp="Kp", ki="Ki", kd="Kd", direction="direction", on_measurement=_ON_MEASUREMENT),
        "Its DIRECT is for a heater, which others call reverse.",
        "the Arduino PID Library 1.2.1",
        full_output=255,
        sample_time=0.1,
        **_PLAIN,
    ),
    Controller(
        "klipper",
        dict(kp="pid_Kp", ki="pid_Ki", kd="pid_Kd"),
        "Its output is the duty. Assumed: smooth_time is its default of 1 s.",
        "Klipper's heaters.py at commit 84104bb",
        scale=255,
        full_output=1,
        sample_time=0.3,
        late=1,
        integration="backward",
        filter_time=(1, -1),
        line="{}: {}",
    ),
    Controller(
        "marlin",
        dict(kp="Kp", ki="Ki", kd="Kd"),
        "Its output is in PWM counts. Assumed: PID_K1 is its default of 0.95, and the integral "
        "includes the present error.",
        "Marlin's temperature.h at commit 000b347",
        full_output=255,
        integration="backward",
        filter_time=(0, 19),
    ),
    Controller(
        "esphome",
        dict(kp="kp", ki="ki", kd="kd"),
        "An output of 1 is full heating. Assumed: no filter is set, as by default.",
        "ESPHome 2026.10.0",
        full_output=1,
        line="{}: {}",
        **_PLAIN,
    ),
    Controller(
        "ros2",
        dict(kp="p", ki="i", kd="d"),
        "Its derivative acts on the error, so a set-point step gives a kick.",
        "control_toolbox 6.3.0",
        filter_time=(0, 0),
        derivative_weight=1,
        line="{}: {}",
    ),
    Controller(
        "modelica",
        dict(kc="k", ti="Ti", td="Td", filter_ratio="Nd", b="wp", c="wd"),
        "It is continuous; if sampled, it is assumed to follow DigitalPID's law.",
        "the Modelica Standard Library's LimPID",
    ),
    Controller(
        "matlab",
        dict(kp="Kp", ki="Ki", kd="Kd", tf="Tf", b="b", c="c"),
        "These are the arguments of pid2. If sampled, it is assumed to follow DigitalPID's law.",
        "MathWorks' reference pages for pid and pid2",
        unit="",
        derivative_weight=1,
    ),
    Controller(
        "siemens-compact",
        dict(kc="gain", ti="Ti", td="Td", filter_share="TdFiltRatio", b="PWeighting", c="c"),
        "c is the set point's weight in the derivative. Assumed: times are in seconds, the gain is "
        "not scaled except by the spans that you give, and sampling follows DigitalPID's law.",
        "the S7-1200 System Manual A5E02486680-06",
        takes_output_span=True,
        filter_ratio=5,
    ),
    Controller(
        "rockwell-pid",
        dict(kc="Kc", ti="Ti", td="Td"),
        "These are dependent gains, in minutes; put the derivative on the measurement. Assumed: "
        "the filter is Td/10 unless you give its ratio, the error is not scaled except by the "
        "spans that you give, and sampling follows DigitalPID's law.",
        "Rockwell's manual 1756-RM003N",
        unit="min",
        parallel_unit="s",
        takes_output_span=True,
    ),
    Controller(
        "rockwell-pide",
        dict(kc="Kc", ti="TI", td="TD"),
        "These are dependent gains, in minutes and per cent of span. Assumed: the filter is TD/10 "
        "unless you give its ratio, and the derivative is on the measurement, as by default.",
        "Rockwell's manual 1756-RM006K",
        unit="min",
        takes_output_span=True,
        integration="backward",
    ),
)
CONTROLLERS = {entry.name: entry for entry in _ENTRIES}


def named(name: object) -> Controller:
    if name in (None, ""):
        return UNNAMED
    if str(name).lower() not in CONTROLLERS:
        raise PidlibError(
            f"Unknown controller {name!r:.60}; choose from {', '.join(CONTROLLERS)}. For any "
            f"other, leave {option('controller')} out and use the general forms."
        )
    return CONTROLLERS[str(name).lower()]


@dataclass(frozen=True)
class Panel:
    """Where settings are typed: in the general `forms`, or under the controller's `own` names."""

    controller: Controller
    forms: Faceplate
    own: Faceplate

    @classmethod
    def of(
        cls, controller: Controller, unit: str, input_span: float | None, output_span: float
    ) -> "Panel":
        forms = Faceplate(unit, 100.0 if input_span is None else input_span, output_span)
        if output_span != 100 and not controller.takes_output_span:
            raise PidlibError(
                f"{controller.name} takes the measurement in its own units; leave out "
                f"{option('output_span')}."
            )
        span = 100 if input_span is None else input_span * (100 / controller.full_output)
        return cls(controller, forms, Faceplate(unit, span / controller.scale, output_span))

    def named(self, pid: PID, b: float, c: float) -> dict[str, Any] | None:
        """The settings under the controller's names; None if it has none, or cannot take these."""
        names, pid = self.controller.names, self.own.shown(pid, self.controller.unit)
        if not self.controller.name or ("kc" in names and not pid.kp):
            return None
        values: dict[str, Any] = vars(pid) | {"b": b, "c": float(c)}
        values |= {"on_measurement": True} if b == 0 else {}
        if "kc" in names:
            ideal = pid.as_ideal()
            ratio = ideal.td / pid.tf if pid.kd and pid.tf else self.controller.filter_ratio
            values |= ideal._asdict() | {"filter_ratio": ratio, "filter_share": 1 / ratio}
        if "direction" in names:
            values |= {gain: abs(values[gain]) for gain in ("kp", "ki", "kd")}
            values["direction"] = "REVERSE" if (pid.kp or pid.ki) < 0 else "DIRECT"
        return {name: values[role] for role, name in names.items() if role in values}

    def read(self, settings: Mapping[str, Any], tf: float | None) -> tuple[PID, float, float]:
        """The PID and the weights b and c. `tf` is the filter that the controller imposes."""
        controller = self.controller
        roles = {name: role for role, name in controller.names.items()} | {"setpoint_weight": "b"}
        given: dict[str, Any] = {}
        for name, value in settings.items():
            if name not in roles and name not in SETTING_NAMES:
                known = ", ".join(dict.fromkeys([*roles, *SETTING_NAMES]))
                raise PidlibError(f"Unknown setting {name!r:.60}; use {known}.")
            if value not in (None, ""):
                if (role := roles.get(name, name)) in given:
                    raise PidlibError(f"The term that {name} sets is given twice; give it once.")
                given[role] = value
        switch = str(given.pop("on_measurement", False)).lower()
        if switch not in ("true", "false", "1", "0", "1.0", "0.0"):
            raise PidlibError(f"{_ON_MEASUREMENT} is {switch!r:.60}; give True or False.")
        b = finite("The set-point weight", given.pop("b", float(switch[0] in "f0")))
        c = finite("The derivative's weight", given.pop("c", controller.derivative_weight))
        if "filter_share" in given:
            given["filter_ratio"] = 1 / positive("The filter's share", given.pop("filter_share"))
        if (direction := str(given.pop("direction", "")).upper()) not in ("", "DIRECT", "REVERSE"):
            raise PidlibError(f"Unknown direction {direction!r:.60}; choose DIRECT or REVERSE.")
        if direction:
            given["action"] = "reverse" if direction == "DIRECT" else "direct"
        if given.keys() & {"ki", "kd"}:
            given.setdefault("unit", controller.parallel_unit or controller.unit)
        given.setdefault("unit", controller.unit)
        unfiltered = given.keys().isdisjoint({"tf", "filter_ratio"})
        if unfiltered and "kc" in controller.names:
            given["filter_ratio"] = controller.filter_ratio
        pid = self.own.read(given)
        if "direction" in controller.names and min(given.get(k, 0) for k in ("kp", "ki", "kd")) < 0:
            raise PidlibError(
                f"{controller.name} ignores negative gains; give positive ones, and "
                "the direction REVERSE."
            )
        return PID(pid.kp, pid.ki, pid.kd, tf if unfiltered and tf and pid.kd else pid.tf), b, c
