import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pidlib import Areas, Loop, PidlibError, Plant, characteristic_areas, rules

PLANTS = ["1/(s+1)^3", "exp(-s)", "1/((2s+1)(s+1))", "(1-2s)/(s+1)^3", "-2exp(-s)/(3s+1)"]


@pytest.mark.parametrize("text", PLANTS)
def test_the_magnitude_is_flat_to_the_sixth_power(text):
    plant, w = Plant.parse(text), np.array([0.02, 0.01])
    tracking = 1 - Loop(plant, rules.mo(plant)).sensitivity(w)
    pid = rules.drmo(plant)
    rejection = pid.ki / w * plant(1j * w) * Loop(plant, pid).sensitivity(w)
    for response in (tracking, rejection):
        coarse, fine = abs(1 - abs(response) ** 2)
        assert coarse < 1e-6 and (coarse < 1e-13 or math.log2(coarse / fine) > 5.8)


def test_closed_forms():
    pid = rules.drmo(Plant.parse("exp(-s)"))
    assert (pid.kp, pid.ki) == pytest.approx((2 - math.sqrt(3), 6 - 3 * math.sqrt(3)), rel=1e-14)
    pid = rules.mo(Plant.parse("exp(-s)"))
    assert (pid.kp, pid.ki) == pytest.approx((0.25, 0.75))


@pytest.mark.parametrize("lag", [1, 2, 11, 1e3])
def test_two_lags_where_the_textbook_root_is_zero_over_zero(lag):
    assert rules.drmo(Plant.from_lags(1, [lag, 1])).kp == pytest.approx((lag**2 + 1) / (2 * lag))


def test_a_long_lag_tends_to_the_symmetrical_optimum():
    pid = rules.drmo(Plant.from_lags(1e4, [1e4], delay=1))
    assert pid.kp == pytest.approx(1 / (1 + math.sqrt(0.5)), rel=1e-3)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(-4, 4), st.floats(-4, 4), st.sampled_from([-1, 1]))
def test_units_and_sign_change_nothing(log_gain, log_time, sign):
    gain, unit = sign * 10**log_gain, 10**log_time
    for rule in (rules.mo, rules.drmo):
        base = rule(Plant.from_lags(1, [3, 1], 2))
        pid = rule(Plant.from_lags(gain, [3 * unit, unit], 2 * unit))
        assert (pid.kp * gain, pid.ki * gain * unit) == pytest.approx((base.kp, base.ki))


def test_areas_alone_give_the_same_controller():
    plant = Plant.parse("2exp(-s)/(s+1)^2")
    assert rules.drmo(characteristic_areas(plant)) == rules.drmo(plant)


@pytest.mark.parametrize(
    ("rule", "plant", "message"),
    [
        (rules.drmo, Plant.parse("1/(3s+1)"), "infinite gain"),
        (rules.mo, Plant.parse("2"), "infinite gain"),
        (rules.drmo, Plant.parse("(3s+1)/((5s+1)(s+1))"), "no real solution"),
        (rules.drmo, Plant.parse("exp(-8s)/(s^2+0.1s+1)"), "unstable"),
        (rules.mo, Plant.parse("exp(-s)/(s^2+0.1s+1)"), "unstable"),
        (rules.drmo, Areas(1, -1, 2, 1), "leads outweigh"),
        (rules.drmo, Plant.parse("exp(-s)/s"), "never settles"),
        (rules.drmo, Plant.parse("s/(s+1)^2"), "gain of .* is 0"),
        (rules.drmo, Areas(1, 2, math.nan, 1), "NaN"),
        (rules.drmo, 3, "must be a Plant"),
    ],
)
def test_refusals(rule, plant, message):
    with pytest.raises(PidlibError, match=message):
        rule(plant)
