from functools import partial

import papermill
import pytest

from pidlib import Plant, half_rule, match_ms, optimal_pid, rules


def settings(pid):
    return f"$k_p$ = {pid.kp:z.3g}, $k_i$ = {pid.ki:z.3g}, $k_d$ = {pid.kd:z.3g}"


def test_the_answer_follows_the_plant_and_ms(rerun):
    text = "-2exp(-0.5s)/((4s+1)(2s+1))"
    run = rerun("pappas2016", plant=text, ms=1.45)
    plant = Plant.parse(text)
    best = optimal_pid(plant, 1.45)
    entrants = [
        match_ms(partial(rule, order=order), plant, 1.45)
        for rule in (rules.simc_pid, rules.k_simc)
        for order in (1, 2)
    ]
    nearest = min(entrants, key=best.cost_of)

    answer, table = run.texts[:2]
    assert f"your plant `{plant:.3g}`" in answer
    assert f"at most 1.45 has {settings(best.pid)}" in answer
    assert settings(nearest) in answer
    assert f"**{100 * (best.cost_of(nearest) / best.cost - 1):.0f} % more" in answer
    assert f"{best.cost:.2f}" in table
    assert str(half_rule(plant)) in run.text
    assert f"{optimal_pid(half_rule(plant), 1.45).cost:.3f}" in run.text


def test_a_plant_that_no_rule_treats_gets_its_optimum_and_the_reason(rerun):
    text = "exp(-0.1s)/(2s-1)"
    run = rerun("pappas2016", plant=text)
    assert settings(optimal_pid(Plant.parse(text), 1.59).pid) in run.texts[0]
    assert "No settings from SIMC PID" in run.texts[0] and "is unstable" in run.texts[0]
    assert "Neither reduction can treat this plant" in run.text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"ms": 0.9}, "parameter ms is 0.9"), ({"plant": "1/(5s+1)"}, "has no delay")],
)
def test_a_bad_value_fails_the_run(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("pappas2016", **parameters)
