import papermill
import pytest

from pidlib import Plant, half_rule, optimal_pid


def test_the_results_follow_the_plant_and_ms(rerun):
    text = "-2exp(-0.5s)/((4s+1)(2s+1))"
    run = rerun("pappas2016", plant=text, ms=1.45)
    plant = Plant.parse(text)
    assert float(run.glued["nominal_cost"]) == pytest.approx(
        optimal_pid(plant, 1.45).cost, abs=1e-3
    )
    assert str(half_rule(plant)) in run.text
    assert f"{optimal_pid(half_rule(plant), 1.45).cost:.3f}" in run.text
    assert "The ledger does not apply" in run.text
    assert "printed J" not in run.text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"ms": 0.9}, "parameter ms is 0.9"), ({"plant": "1/(5s+1)"}, "has no delay")],
)
def test_a_bad_value_fails_the_run(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("pappas2016", **parameters)
