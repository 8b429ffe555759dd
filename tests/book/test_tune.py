import numpy as np
import papermill
import pytest

from pidlib import Plant, recommend, step_response
from pidlib.advice.wording import number


def test_a_typed_plant_gets_the_librarys_settings(rerun):
    plant = "-2exp(-s)/(5s+1)"
    text = rerun("tune", plant=plant, ms=1.4, kc=9, ti=5, action="direct").text
    assert f"Kc {number(recommend(plant, 1.4).pid.kp, 4)}" in text
    assert "Action: direct" in text
    assert "The loop is unstable" in text


def test_a_log_is_read_from_the_callers_folder_by_the_named_columns(rerun, tmp_path):
    t = np.arange(200.0)
    y = 5 * step_response(Plant.parse("3exp(-4s)/(20s+1)"), t - 10)
    rows = np.column_stack([y, -y, 5 * (t >= 10), t])
    np.savetxt(tmp_path / "my log.csv", rows, delimiter=",", header="<b>a,b,c,when", comments="")
    columns = {"time_column": "when", "input_column": 3, "output_column": "<b>a"}
    result = rerun("tune", data="my log.csv", **columns)
    assert "G(s) = 3 exp(-4s) / (20s + 1)" in result.text
    outputs = [out for cell in result.notebook.cells for out in cell.get("outputs", [])]
    assert not any("<b>a" in out.get("data", {}).get("text/html", "") for out in outputs)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"data": "missing.csv"}, "does not exist"), ({"data": "a", "plant": "1/s"}, "one of them")],
)
def test_a_bad_value_fails_with_its_cause(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("tune", **parameters)
