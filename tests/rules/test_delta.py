import math

import control
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pidlib import Loop, PidlibError, Plant, match_ms, optimal_pid, rules

DOUBLE = Plant.parse("exp(-s)/s^2")
RISER = Plant.parse("-0.0098(s+0.25)/(s^2-0.04s+0.025)")
decades = st.floats(-3, 3).map(lambda power: 10**power)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(decades, st.sampled_from([-1, 1]), decades, st.floats(0.1, 6), st.floats(1, 6))
def test_the_delay_margin_is_delta_times_the_delay(gain, sign, delay, delta, c):
    for rule, integrators in ((rules.delta_pi, 1), (rules.delta_pd, 2)):
        plant = Plant.from_lags(sign * gain, delay=delay, integrators=integrators)
        loop = Loop(plant, rule(plant, delta, c=c))
        assert loop.margins.delay == pytest.approx(delta * delay, rel=1e-6)


def test_python_control_finds_the_same_margin():
    plant = Plant.parse("2exp(-3s)/s")
    _, phase, _, crossover = control.margin(
        plant.to_control() * rules.delta_pi(plant, 1.2).to_control()
    )
    assert math.radians(phase) / crossover == pytest.approx(3.6, rel=1e-6)


def test_the_pid_keeps_its_two_ratios_and_its_filter():
    plant = Plant.parse("-0.5exp(-2s)/s^2")
    kc, ti, td, tf = rules.delta_pid(plant, 1, c=3, gamma=4, tf=0.1).as_ideal()
    assert (-0.5 * kc * td**2, ti / td, tf) == pytest.approx((3, 4, 0.1))


def test_the_default_pi_is_close_to_the_optimum_on_an_integrator():
    plant = Plant.parse("exp(-s)/s")
    best = optimal_pid(plant, 1.59, structure="PI")
    assert 1 <= best.cost_of(match_ms(rules.delta_pi, plant, 1.59)) / best.cost < 1.01


@pytest.mark.parametrize("rule", [rules.delta_pi, rules.delta_pid])
@pytest.mark.parametrize(
    "text", ["1/(s+1)^4", "-2exp(-s)/((5s+1)(3s+1))", "exp(-s)/(s(s+1))", "(1-0.5s)/(s+1)^3"]
)
def test_other_plants_are_fitted_and_can_be_matched(rule, text):
    plant = Plant.parse(text)
    assert Loop(plant, match_ms(rule, plant, 1.59)).ms == pytest.approx(1.59, rel=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rules.delta_pid(DOUBLE, -1), "above -1"),
        (lambda: rules.delta_pid(DOUBLE, math.nan), "NaN"),
        (lambda: rules.delta_pid(DOUBLE, c=0), "positive"),
        (lambda: rules.delta_pid(DOUBLE, gamma=-1), "gamma"),
        (lambda: rules.delta_pid([1, 0, 0]), "Plant"),
        (lambda: rules.delta_pid(Plant.parse("1/s^2")), "no delay"),
        (lambda: rules.delta_pid(Plant.parse("exp(-s)/(s+1)")), "delta_pi"),
        (lambda: rules.delta_pid(Plant.parse("(s+1)exp(-s)/s^2")), "no parabola"),
        (lambda: rules.delta_pid(RISER), "fit_integrator"),
        (lambda: rules.delta_pi(DOUBLE), "delta_pid"),
        (lambda: rules.delta_pi(Plant.parse("exp(-s)")), "jumps"),
        (lambda: rules.delta_pi(Plant.parse("s/(s+1)^2")), "returns to zero"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(PidlibError, match=cause):
        call()
