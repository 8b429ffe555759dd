import math
import re

import numpy as np
import papermill
import pytest

from pidlib import PID, Loop, Plant, fit_integrator, match_ms, optimal_pid, rules, step_response


def model_in(answer):
    found = re.search(r"has the gain (\S+) and the delay (\S+);", answer)
    return tuple(map(float, found.groups()))


def settings_in(answer):
    return [float(value) for value in re.findall(r"\*\*(-?[\d.e+]+)\*\*", answer)]


def test_the_opening_answer_follows_the_plant_and_ms(rerun):
    text = "3exp(-2s)/s^2"
    plant = Plant.parse(text)
    answer, listed = rerun("dalen2017", plant=text, ms=1.7, t_end=5).texts[:2]
    assert answer.startswith(r"Your plant is $G = \frac{3}{s^{2}}\, e^{-2s}$. Up to time 5,")
    assert model_in(answer) == (3, 2)

    kc, ti, td = settings_in(answer)
    assert (3 * kc * td**2, ti / td) == pytest.approx((2.12, 2.12), rel=0.02)
    assert Loop(plant, PID.ideal(kc, ti, td)).ms == pytest.approx(1.7, rel=0.01)

    least = tuple(optimal_pid(plant, 1.7, servo_weight=w, mt=math.inf).cost for w in (1, 0))
    best = optimal_pid(plant, 1.7, mt=math.inf, weights=least)
    delta, simc = (match_ms(rule, plant, 1.7) for rule in (rules.delta_pid, rules.simc_pid))
    assert f"**{best.cost_of(delta) / best.cost - 1:.0%} above that of the best PID**" in answer
    assert f"SIMC's is {best.cost_of(simc) / best.cost - 1:.0%} above" in answer
    assert answer.endswith("the double integrator does better.")
    row = next(line for line in listed.splitlines() if line.startswith("SIMC"))
    assert list(map(float, row.split()[1:4])) == pytest.approx(simc.as_ideal()[:3], rel=0.005)


def test_the_window_and_ms_act_on_the_example_too(rerun):
    answer = rerun("dalen2017", t_end=3, ms=1.4).texts[0]
    plant, t = Plant.parse("2exp(-0.5s)/((5s+1)(2s+1))"), np.linspace(0, 3, 1001)
    fit = fit_integrator(t, step_response(plant, t), t_end=3)
    assert answer.startswith("The example plant is")
    assert model_in(answer) == pytest.approx((fit.gain, fit.delay), rel=0.005)
    assert Loop(plant, PID.ideal(*settings_in(answer))).ms == pytest.approx(1.4, rel=0.01)
    assert answer.endswith("SIMC is the better rule.")


def test_a_rule_that_cannot_treat_the_plant_gets_a_sentence(rerun):
    run = rerun("dalen2017", plant="exp(-0.2s)/(s-1)")
    assert "finds no controller with $M_s$ = 1.59" in run.texts[0]
    assert "Optimal PID" in run.texts[1]
    assert re.search(r"\*\*SIMC\*\* is left out\. .* is unstable", run.texts[2])


def test_an_optimum_with_no_proportional_term_is_given_by_its_gains(rerun):
    text = "exp(-2s)/(s^2+0.02s+1)"
    answer, listed = rerun("dalen2017", plant=text).texts[:2]
    best = optimal_pid(text, 1.59, mt=math.inf).pid
    assert "**over 100 times that of the best PID**" in answer
    assert best.kp == 0 and f"{best.ki:.3g}" in listed and f"{best.kd:.3g}" in listed


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"ms": 1}, "ms is 1; it must be above 1"),
        ({"plant": "exp(-2s)/(s+1)^2", "t_end": 1}, "above the plant's delay"),
        ({"plant": "exp(-s)/(s-1)"}, "No method can tune"),
    ],
)
def test_a_bad_parameter_fails_with_a_reason(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("dalen2017", **parameters)
