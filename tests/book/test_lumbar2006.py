import math

import papermill
import pytest

from pidlib import Loop, Plant, decay_ratio, optimal_pid, rules


def test_the_opening_answers_for_the_plant_and_ms(rerun):
    text = "-2exp(-3s)/((5s+1)(s+1))"
    run, plant = rerun("lumbar2006", plant=text, ms=1.7), Plant.parse(text)
    answer, settings = run.texts[:2]
    loop = Loop(plant, rules.drmo(plant))
    decay = 100 * decay_ratio(loop.step("input"), "half-period")
    assert f"Your plant is `{plant:.4g}`" in answer
    assert f"$k_p$ = {loop.pid.kp:.3g} and $k_i$ = {loop.pid.ki:.3g}" in answer
    assert f"$M_s$ = {loop.ms:.2f}" in answer and f"**{decay:.1f} %**" in answer
    rival = optimal_pid(plant, 1.7, "PI", mt=math.inf, criterion="IE").pid
    rows = [line.split()[:5] for line in settings.splitlines()]
    assert ["Panagopoulos", "1.7", f"{rival.kp:#.3g}", f"{rival.ki:#.3g}", "1.70"] in rows


def test_a_plant_that_drmo_cannot_treat_gets_the_reason_and_the_rivals(rerun):
    answer, settings = rerun("lumbar2006", plant="(3s+1)exp(-s)/((10s+1)(s+1))").texts[:2]
    assert "DRMO gives no settings" in answer and "no real solution" in answer
    assert "Panagopoulos 2" in settings and "DRMO" not in settings


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"plant": "exp(-s)/s"}, "never settles"), ({"ms": 0.9}, "must be above 1")],
)
def test_a_bad_value_is_named(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("lumbar2006", **parameters)
