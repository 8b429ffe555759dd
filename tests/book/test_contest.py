import papermill
import pytest

from pidlib import compare_rules


def test_results_follow_the_plant_ms_and_weight(rerun):
    text = "-3exp(-2s)/((30s+1)(s+1))"
    run = rerun("contest", plant=text, ms=1.4, servo_weight=0.2)
    table = compare_rules(text, 1.4, servo_weight=0.2, progress=False)
    tuned = table[table.knob.notna() & (table.structure == "PI")]
    assert run.glued["plant_count"] == "1"
    assert run.glued["pi_winner"] == tuned.rule[tuned.loss.idxmin()]
    assert run.glued["pi_worst"] == f"{100 * tuned.loss.min():.0f} %"


def test_plants_that_most_rules_refuse_are_counted(rerun):
    run = rerun("contest", plant="exp(-s); exp(-s)/(s^2+0.5s+1); 1/(s+1); exp(-s)/(5s-1)")
    assert run.glued["plant_count"] == "4"
    assert run.glued["pi_winner"] == "none"
    assert "n/a" in run.text


def test_a_bad_value_is_named(rerun):
    with pytest.raises(papermill.PapermillExecutionError, match="servo_weight is 2"):
        rerun("contest", servo_weight=2)
