"""The logs of particular programs, as plain tables."""

import io
import re

from ...models.errors import PidlibError

_KLIPPER_DUTY = re.compile(rb"(?m)^pwm: (\d+\.?\d*) (\d+\.?\d*) *$")
_KLIPPER_READING = re.compile(rb"(?m)^(\d+\.?\d*) (-?\d+\.?\d*) *$")


def klipper_as_text(raw: bytes, choices: list[str]) -> bytes | None:
    """A line `pwm: TIME DUTY` for each change of the duty, and then lines `TIME TEMPERATURE`."""
    if not (duty := _KLIPPER_DUTY.match(raw.lstrip())):
        return None
    if not (reading := _KLIPPER_READING.search(raw)):
        raise PidlibError(
            "Klipper's log has duties but no temperatures; run the calibration again."
        )
    choices.append("The file is Klipper's calibration log; the duty was 0 before its first change.")
    head = b"time (s),pwm,temperature\n%b,0,\n" % min(duty[1], reading[1], key=float)
    return head + _KLIPPER_READING.sub(rb"\1,,\2", _KLIPPER_DUTY.sub(rb"\1,\2,", raw))


def labview_as_text(raw: bytes, choices: list[str]) -> bytes | None:
    """An .lvm file without the headers of its segments, which look like tables themselves."""
    titles = raw.startswith(b"LabVIEW Measurement") and re.search(rb"(?m)^X_Value([\t,]).*\n", raw)
    if not titles:
        return None
    head, separator = raw[: titles.start()], titles[1]
    rows = re.sub(rb"(?m)^[A-Za-z*].*\n?", b"", raw[titles.end() :])
    mark = rb"[.,]" if separator == b"\t" else rb"\."
    step = re.search(rb"(?m)^Delta_X[\t,](\d+(?:%b\d+)?(?:[eE][-+]?\d+)?)" % mark, head)
    if step and re.search(rb"(?m)^X_Columns[\t,]No", head):
        interval = float(step[1].replace(b",", b"."))
        choices.append(f"The rows are {interval:g} s apart, as LabVIEW's Delta_X says.")
        lines = (line for line in io.BytesIO(rows) if line.strip(b"\t,\n"))
        rows = b"".join(b"%.9e%b" % (i * interval, line) for i, line in enumerate(lines))
    return b"time in s\n" + titles[0] + rows
