"""JSON, labelled lines and the logs of particular programs give the same numbers as a table."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pidlib import PidlibError
from pidlib.identify import read_step_test
from tests.logs.saved_logs import START, N, T, U, Y, assert_same, commas, lines, log

FRAME = pd.DataFrame({"t": T, "duty": U, "temp": Y})
STAMPED = FRAME.set_index(START + pd.to_timedelta(T, "s")).drop(columns="t")
RECORDS, COLUMNS = FRAME.to_dict("records"), FRAME.to_dict("list")
ROWS = FRAME.to_numpy().tolist()
DETAILS = {"rig": "A", "gains": [1, 2, 3], "events": [{"time": 3, "what": "go"}]}
DOCUMENTS = {
    "records": RECORDS,
    "records among details": {**DETAILS, "result": {"samples": RECORDS}},
    "nested": [{"t": t, "pv": {"value": y}, "op": {"value": u}} for t, u, y in ROWS],
    "one group": [{"t": t, "heater": {"temp": y, "power": u, "target": 0}} for t, u, y in ROWS],
    "numbers as text": [{key: str(value) for key, value in row.items()} for row in RECORDS],
    "notes": [{**row, "note": 'a,"b"\nc', "alarms": [], "x": None} for row in RECORDS],
    "on change": [{"t": t, "pv": y} | ({"op": u} if t in (0, 20) else {}) for t, u, y in ROWS],
    "for each tag": [
        {"time": t, "tag": tag, "value": v} for t, u, y in ROWS for tag, v in (("OP", u), ("PV", y))
    ],
    "columns": COLUMNS,
    "columns among details": {**DETAILS, "data": COLUMNS},
    "columns with units": {key: {"unit": "x", "values": part} for key, part in COLUMNS.items()},
    "rows": ROWS,
    "rows under a header": [["time", "PV", "OP"], *([t, y, u] for t, u, y in ROWS)],
    "series": {
        "op": [{"ts": 0, "value": 40.5}, {"ts": 20, "value": 50.5}],
        "pv": [{"ts": t, "value": y} for t, _, y in ROWS],
    },
    "pairs": {"op": [[t, u] for t, u, _ in ROWS], "pv": [[t, y] for t, _, y in ROWS]},
}
LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nX_Columns\t{}\nDate\t2024/03/05\n"
    "Time\t10:00:00.5\n***End_of_Header***\t\n"
)
SEGMENT = (
    "\t\nChannels\t2\t\t\nSamples\t90\t90\t\nDate\t2024/03/05\t2024/03/05\t\nTime\t10:00:00.5\t"
    "10:00:00.5\t\nX_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t2.000000\t2.000000\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tUntitled\tUntitled 1\tComment"
)
ONE_X = log(LVM.format("One") + SEGMENT, "{t:f}\t{y:f}\t{u:f}")
NO_X = log(LVM.format("No") + SEGMENT, "\t{y:f}\t{u:f}")
MONITOR = "{d:%H:%M:%S}.345 -> "
JUNK = "ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON),boot:0x13\n"
JUNK += "\ufffd\ufffd\nPID v1.2 Kp=2 Ki=5\nPWM pin: 3"
TEXTS = {
    **{f"JSON {name}": json.dumps(document) for name, document in DOCUMENTS.items()},
    **{
        f"pandas {how}": FRAME.to_json(orient=how) for how in ("columns", "index", "split", "table")
    },
    "pandas stamps": STAMPED.to_json(date_format="iso"),
    "JSON, pasted": f"```json\n{json.dumps(RECORDS)}\n```\n",
    "JSON, last comma": f"// logger\n{json.dumps(RECORDS)[:-1]},]",
    "JSON lines, long": "\n".join(json.dumps({**row, "note": "x" * 2500}) for row in RECORDS),
    "JSON indented": json.dumps(RECORDS, indent=2),
    "JSON lines": FRAME.to_json(orient="records", lines=True),
    "JSON lines, nested": "\n".join(map(json.dumps, DOCUMENTS["nested"])),
    "JSON lines, cut short": FRAME.to_json(orient="records", lines=True) + '{"t": 180, "du',
    "JSON lines of lists": log("", "[{t}, {u}, {y}]"),
    "JSON lines, monitor": log(JUNK, MONITOR + '{{"temp":{y},"pwm":{u}}}'),
    "JSON objects, indented": "\n".join(json.dumps(row, indent=1) for row in RECORDS),
    "printed dicts": "\n".join(map(str, RECORDS)),
    "monitor": log("", MONITOR + "Input:{y},Output:{u}"),
    "monitor, junk": log(JUNK, MONITOR + "Input:{y},Output:{u}").replace(
        "\n00", "\nWiFi lost\n00", 3
    ),
    "monitor, no labels": log("", MONITOR + "{y},{u}"),
    "monitor, header": log("23:58:59.000 -> temp pwm", MONITOR + "{y} {u}"),
    "monitor, event": log("23:59:00.345 -> Output: 40.5", MONITOR + "Input: {y}").replace(
        "\n23:59:20", "\n23:59:20.345 -> Output: 50.5\n23:59:20"
    ),
    "monitor, quoted": log("", f'"{MONITOR}' + 'Input:{y}","Output:{u}"'),
    "equals": log("", "t={t} temp={y} pwm={u}"),
    "units": log(
        "", lambda t, u, y: f"Time: {t * 1000:.0f} ms | Temp: {y} °C | Heater power: {u}%"
    ),
    "units in labels": log("", "Time (s) = {t}\tLevel [m] = {y}\tPump [%] = {u}"),
    "decimal commas": commas(log("", "t={t}; temp={y}; pwm={u}")),
    "count first": log("", "{t},temp:{y},pwm:{u}"),
    "a line each": log("", ">t:{t}\n>temp:{y}\n>pwm:{u}"),
    "logging": log("", "{d},250 INFO pid: mode=MAN temp={y} duty={u}"),
    "level first": log("", "[INFO] [{d}] temp={y} duty={u}"),
    "colours": log("", "\x1b[0;32mI ({t}) pid: temp={y} duty={u}\x1b[0m"),
    "stamp as a value": log("", "temp={y} time={d:%Y-%m-%dT%H:%M:%S}Z pwm={u}"),
    "a plant's names": log("", "t:{t} input:{u} output:{y}"),
    "lvm": ONE_X,
    "lvm, decimal commas": commas(ONE_X),
    "lvm, commas": ONE_X.replace("\t", ","),
    "lvm, segments": ONE_X.replace("\n100.0", f"\n{SEGMENT}\n100.0"),
    "lvm, no times": NO_X,
    "lvm, no times, decimal commas": commas(NO_X),
    "lvm, times for each": log(
        LVM.format("Multi") + SEGMENT.replace("\tUntitled 1", "\tX_Value\tUntitled 1"),
        "{t}\t{y}\t{t}\t{u}",
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_formats(read, name):
    assert_same(test := read(TEXTS[name]))
    assert test.warnings == ()
    assert test.time_unit == "s" or not name.startswith(("lvm", "monitor"))


def test_labelled_lines_without_a_time(read):
    text = log(JUNK, "temp={y} pwm={u}")
    assert_same(read(text, dt=2))
    with pytest.raises(PidlibError, match="`dt="):
        read(text)


def test_broken_lines_are_counted(read):
    rows = lines(MONITOR + "Input:{y},Output:{u}")
    rows[0], rows[40] = rows[0].replace("Inp", ""), rows[40].replace(str(Y[40]), "nan")
    assert_same(test := read("\n".join(rows)), np.r_[1:40, 41:N])
    assert "Dropped 2 rows" in test.warnings[0]


def test_klipper(read):
    duties = "pwm: 500.300 1.000\npwm: 560.300 0.000\npwm: 600.300 1.000"
    test = read(log(duties, lambda t, u, y: f"{500 + t:.3f} {y:.3f}"))
    np.testing.assert_allclose(test.input_history, [[0, 0.3, 60.3, 100.3], [0, 1, 0, 1]])
    np.testing.assert_allclose([test.t, test.y], [T, Y])
    assert (test.time_unit, test.warnings) == ("s", ())


@pytest.mark.parametrize(
    ("name", "rows", "first"),  # the first input, output and set point, as the file shows them
    [
        ("espresso-boiler.json", 1256, [0, 36.48]),
        ("refinery-flow-closed-loop.txt", 751, [9.11, 48.13, 48]),
        ("simulated/closed-no-header.csv", 300, [39.98, 50.02, 50]),
        ("simulated/labview.lvm", 240, [40, 50.01]),
        ("simulated/quality-codes.csv", 195, [40, 50.01]),
        ("simulated/serial-monitor.txt", 240, [40, 50.01]),
    ],
)
def test_logs_from_outside(name, rows, first):
    if not (path := Path(__file__).parents[3] / "shared" / "step-tests" / name).exists():
        pytest.skip("the logs from outside the project are not here")
    test = read_step_test(path)
    signals = [signal for signal in (test.u, test.y, test.setpoint) if signal is not None]
    assert (len(test.t), [round(signal[0], 2) for signal in signals]) == (rows, first)


REFUSED = {
    "deep lists": ("[" * 200_000, "nested"),
    "deep objects": ('{"a":' * 50 + "1" + "}" * 50, "nested"),
    "deep records": ("[" + ",".join(['{"a":' * 50 + "1" + "}" * 50] * 9) + "]", "nested"),
    "cut short": (json.dumps(RECORDS)[:-40], "cut short.*line 1"),
    "settings": (json.dumps(DETAILS), "no list of 8"),
    "uneven": (json.dumps({**COLUMNS, "duty": COLUMNS["duty"][1:]}), "'duty' has 89 values"),
    "ever new keys": (json.dumps([{f"k{i}": 1} for i in range(600)]), "limit is 500"),
    "many lists": ("[" + "[]," * 7_000_000, "limit is 20,000,000"),
    "huge number": ('{"t":' + "1" * 10_000 + "}", "damaged"),
    "huge line": ("temp=1 pwm=2 " * 100_000, "limit of 100,000"),
    "huge line among others": (TEXTS["equals"] + "a=1 " * 100_000, "limit of 100,000"),
    "no temperatures": ("pwm: 1.000 1.000\n", "no temperatures"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(read, name):
    with pytest.raises(PidlibError, match=REFUSED[name][1]):
        read(REFUSED[name][0])


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(sorted(TEXTS)),
    st.floats(0, 1),
    st.integers(0, 40),
    st.text('0.,:="\n\t []{}a', max_size=4),
)
def test_a_damaged_file_is_read_or_refused(read, name, place, length, insert):
    at = int(place**3 * len(TEXTS[name]))
    try:
        test = read(TEXTS[name][:at] + insert + TEXTS[name][at + length :])
    except PidlibError:
        return
    assert np.isfinite([test.t, test.u, test.y]).all() and (np.diff(test.t) >= 0).all()
