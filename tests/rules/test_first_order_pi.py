import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pidlib import Loop, PidlibError, Plant, half_rule, rules

LAG = Plant.parse("2exp(-s)/(10s+1)")


def test_imc_settings_and_default():
    assert rules.imc_pi(LAG, 3).as_ideal()[:2] == pytest.approx((10.5 / 6, 10.5))
    assert rules.imc_pi(LAG) == rules.imc_pi(LAG, 1.7)
    assert rules.imc_pi(Plant.parse("1/(10s+1)")).kp == pytest.approx(10)


@pytest.mark.parametrize("text", ["2exp(-s)/(10s+1)", "-exp(-20s)/(10s+1)", "0.5exp(-s)/s"])
def test_dsd_places_a_double_pole_once_the_delay_is_linearised(text):
    plant = Plant.parse(text)
    pid = rules.dsd(plant, 4)
    closed = np.polyadd(
        [*plant.den, 0], plant.gain * np.polymul([pid.kp, pid.ki], [-plant.delay, 1])
    )
    assert closed / closed[-1] == pytest.approx([16, 8, 1])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-3, 3), st.floats(1.2, 4), st.sampled_from([-3.0, 0.01]))
def test_wang_shao_touches_its_line_and_keeps_its_margins(log_lag, alpha, gain):
    plant = Plant.from_lags(gain, [10**log_lag], 1)
    loop = Loop(plant, rules.wang_shao(plant, alpha))
    leftmost = loop.open_loop(np.geomspace(1e-3, 20, 5000)).real.min()
    assert leftmost == pytest.approx(-1 / alpha, rel=1e-4)
    assert loop.margins.gain > alpha
    assert loop.margins.phase > math.degrees(math.acos(1 / alpha))


@pytest.mark.parametrize("rule", [rules.imc_pi, rules.dsd, rules.wang_shao])
def test_a_higher_order_is_reduced(rule):
    plant = Plant.parse("(1-s)/((5s+1)(2s+1)(s+1))")
    assert vars(rule(plant, 3)) == pytest.approx(vars(rule(half_rule(plant), 3)))


@pytest.mark.parametrize(
    ("rule", "text", "knob", "message"),
    [
        (rules.dsd, "exp(-20s)/(10s+1)", 27.4, "only below 27.32"),
        (rules.dsd, "exp(-s)", 1, "needs a lag"),
        (rules.dsd, "1/(s+1)", 0, "infinite gain"),
        (rules.dsd, "1/(s+1)", -1, "negative"),
        (rules.imc_pi, "exp(-s)/s", 2, "integrates"),
        (rules.imc_pi, "exp(-s)", 0, "epsilon is 0"),
        (rules.imc_pi, "2", None, "give epsilon"),
        (rules.wang_shao, "1/(s+1)", 2, "no delay"),
        (rules.wang_shao, "exp(-s)/(s-1)", 2, "unstable"),
        (rules.wang_shao, "exp(-s)", math.nan, "NaN"),
    ],
)
def test_refusals(rule, text, knob, message):
    with pytest.raises(PidlibError, match=message):
        rule(Plant.parse(text), knob)
