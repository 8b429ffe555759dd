"""What is bad or ambiguous is refused with its cause."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pidlib import PidlibError
from pidlib.identify import read_step_test
from pidlib.logs.formats import source
from tests.logs.saved_logs import LAYOUTS, PLAIN, Y, commas, log

DAILY = "\n".join(f"01/{i + 1:02}/2024,{int(i > 2)},{max(i - 3, 0)}.5" for i in range(12))
HUNDREDS = log("t\tu\ty", lambda t, u, y: f"{t:.0f}\t{u:.0f}\t{y:,.0f}")
REFUSED = {
    "empty": ("", {}, "empty"),
    "blank": (" \n\n", {}, "empty"),
    "binary": (np.random.default_rng(0).bytes(5000), {}, "binary"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(500), {}, "xls"),
    "prose": ("Dear colleague,\nthe log follows.\n", {}, "No rows of numbers"),
    "one column": (log("PV", "{y}"), {}, "No rows of numbers"),
    "short": ("t,u,y\n0,0,0\n1,1,1\n", {}, "only 2 rows"),
    "still input": (log("t,OP,PV,x", "{t},5,{y},{u}"), {}, "'OP' never moves"),
    "still input, no header": (log("", "{t},5,{y}"), {}, "input 'column 2' never moves"),
    "still CV": (log("t,PV,CV", "{t},{y},5"), {}, "input 'CV' never moves"),
    "still output": (log("t,OP,PV", "{t},{u},5"), {}, "'PV' never moves"),
    "still output, no header": (log("", "{t},{u},5"), {}, "output 'column 3' never moves"),
    "still time": (log("time,OP,PV", "0,{u},{y}"), {}, "`dt="),
    "all bad": (log("t,OP,PV", "{t},{u},Bad"), {}, "'PV' holds text such as 'Bad'"),
    "empty output": (log("", "{t},{u},"), {}, "an input and an output"),
    "only a set point": (log("t,SP,PV", "{t},{u},{y}"), {}, "'SP' is a set point"),
    "two outputs": (log("t,OP,T1,T2", "{t},{u},{y},{y}"), {}, "'T1', 'T2'.*`output="),
    "two inputs": (log("t,A.OP,B.OP,PV", "{t},{u},{u},{y}"), {}, "`input="),
    "two tests": (PLAIN + log("", "{t},{u},{noise}"), {}, "several tests"),
    "sawtooth": (log("time,u,y", lambda t, u, y: f"{t % 20},{u},{y}"), {}, "goes back"),
    "no time at all": (log("Cycle time,u,y", "{noise:.1f},{u},{y}"), {}, "hardly a time"),
    "commas twice": (commas(PLAIN), {}, "both separator and decimal"),
    "commas twice, no header": (commas(log("")), {}, "both separator and decimal"),
    "thousands or not": (HUNDREDS, {}, "`decimal="),
    "day or month": (DAILY, {}, "`date_order="),
    "hours or minutes": (log("t,u,y", "0:{i:02},{u},{y}")[:700], {}, "`time_unit="),
    "wide": ("\n".join([",".join(["1.5"] * 600)] * 10), {}, "limit is 500"),
    "long line": ("1," * 100_000, {}, "limit of 100,000"),
    "no such column": (PLAIN, {"output": "PV"}, "no column 'PV'.*'time', 'input', 'output'"),
    "column 0": (PLAIN, {"output": 0}, "from 1"),
    "named twice": (PLAIN, {"input": 2, "output": "input"}, "twice"),
    "time and dt": (PLAIN, {"time": 1, "dt": 1}, "one of them"),
    "dt zero": (PLAIN, {"dt": 0}, "positive"),
    "dt NaN": (PLAIN, {"dt": np.nan}, "NaN"),
    "dt huge": (PLAIN, {"dt": 1e308}, "`dt="),
    "unit": (PLAIN, {"time_unit": "weeks"}, "ms, s, min"),
    "encoding": (PLAIN, {"encoding": "rot13"}, "Unknown `encoding="),
    "sheet": (PLAIN, {"sheet": 1}, "not an xlsx"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_cause(read, name):
    content, options, cause = REFUSED[name]
    with pytest.raises(PidlibError, match=cause):
        read(content, **options)


def test_options_settle_what_is_ambiguous(read):
    assert read(DAILY, date_order="mdy").t[1] == 86400
    assert read(DAILY, date_order="dmy").t[1] == 31 * 86400
    np.testing.assert_array_equal(read(HUNDREDS, decimal=".").y, [float(f"{y:.0f}") for y in Y])
    assert read(REFUSED["hours or minutes"][0], time_unit="s").t[1] == 1
    assert read(log("t,OP,Tł").encode("cp1250"), encoding="cp1250").output_name == "Tł"


def test_the_doubtful_number_that_is_shown_is_the_same_in_every_run(read):
    with pytest.raises(PidlibError, match="'1,015' could have decimals"):
        read(HUNDREDS)


def test_an_empty_workbook(tmp_path):
    openpyxl.Workbook().save(path := tmp_path / "empty.xlsx")
    with pytest.raises(PidlibError, match="is empty"):
        read_step_test(path)


def test_paths_and_limits(read, tmp_path, monkeypatch):
    for path, cause in [(tmp_path / "no", "does not exist"), (tmp_path, "folder"), (3, "path")]:
        with pytest.raises(PidlibError, match=cause):
            read_step_test(path)
    with pytest.raises(PidlibError, match="limit is 2,000,000"):
        read("1,2\n" * 2_100_000)
    monkeypatch.setattr(source, "MAX_BYTES", 100)
    with pytest.raises(PidlibError, match="larger than the limit"):
        read(PLAIN)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(sorted(LAYOUTS)),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 40), st.text('0.,;:"\n\t -e#a', max_size=6)),
        max_size=5,
    ),
)
def test_a_damaged_file_is_read_or_refused(read, name, edits):
    text = LAYOUTS[name]
    for place, length, insert in edits:
        at = int(place**3 * len(text))
        text = text[:at] + insert + text[at + length :]
    try:
        test = read(text)
    except PidlibError:
        return
    assert np.isfinite([test.t, test.u, test.y]).all() and (np.diff(test.t) >= 0).all()
