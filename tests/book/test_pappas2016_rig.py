import papermill
import pytest

from pidlib import Plant, match_ms, optimal_pid, rules


@pytest.mark.parametrize("text", ["0.002exp(-12s)/s", "-2exp(-s)/((8s+1)(s+1))"])
def test_results_follow_the_plant_and_ms(rerun, text):
    run = rerun("pappas2016_rig", plant=text, ms=1.4, noise=0.01)
    plant = Plant.parse(text)
    ratio = optimal_pid(plant, 1.4).pid.ki / match_ms(rules.simc_pi, plant, 1.4).ki
    assert run.glued["ki_ratio"] == f"{ratio:.1f}"
    assert 1.4 < float(run.glued["ms_low"]) < 1.5
    assert "The ledger does not apply" in run.text


def test_a_bad_value_is_named(rerun):
    with pytest.raises(papermill.PapermillExecutionError, match="parameter ambient is 40"):
        rerun("pappas2016_rig", ambient=40)
