import papermill
import pytest

from pidlib import Loop, Plant, decay_ratio, rules


def test_the_results_follow_the_plant_and_ms(rerun):
    text = "-2exp(-3s)/((5s+1)(s+1))"
    run, plant = rerun("lumbar2006", plant=text, ms=1.7), Plant.parse(text)
    pid = rules.drmo(plant)
    decay = 100 * decay_ratio(Loop(plant, pid).step("input"), "half-period")
    assert f"DRMO: kp = {pid.kp:.4g}, ki = {pid.ki:.4g}" in run.text
    assert f"{decay:.2f}" in run.text
    assert ["Panagopoulos", "1.7", "1.70"] in [line.split() for line in run.text.splitlines()]
    assert "The ledger does not apply" in run.text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"plant": "exp(-s)/s"}, "never settles"), ({"ms": 0.9}, "must be above 1")],
)
def test_a_bad_value_is_named(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("lumbar2006", **parameters)
