import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pidlib import PidlibError, Plant, half_rule, k_simc_reduction
from pidlib.tuning.reduction import half_rule_model, k_simc_model

INVERSE = "(-0.5s+1)(-0.1s+1)exp(-s) / ((5s+1)(3s+1)(s+1)(0.5s+1))"
LEADS = "(20s+1)(14s+1)exp(-s) / ((42s+1)(5s+1)(2s+1)(s+1))"
AT_THE_LIMIT = "(-0.3s+1)(0.08s+1) / ((2s+1)(s+1)(0.4s+1)(0.2s+1)(0.05s+1)^3)"
INF = math.inf

quick = settings(max_examples=60)
times = st.integers(1, 400).map(lambda n: n / 20)
both = pytest.mark.parametrize("reduce", [half_rule_model, k_simc_model])


@pytest.mark.parametrize(
    ("text", "order", "tau_c", "expected"),
    [
        (INVERSE, 1, None, (1, 6.5, 0, 4.6)),
        (INVERSE, 2, None, (1, 5, 3.5, 2.6)),
        ("1/(s+1)^4", 1, None, (1, 1.5, 0, 2.5)),
        ("1/(s+1)^4", 2, None, (1, 1, 1.5, 1.5)),
        ("1/(s+1)^12", 1, None, (1, 1.5, 0, 10.5)),
        ("-3exp(-2s)", 2, None, (-3, 0, 0, 2)),
        ("(1-2s)/(s+1)", 1, None, (1, 1, 0, 2)),
        ("2/(s(3s+1))", 1, None, (2, INF, 0, 1.5)),
        ("2/(s(3s+1)(s+1))", 2, None, (2, INF, 3.5, 0.5)),
        ("exp(-s)/(s^2(2s+1))", 2, None, (1, INF, INF, 2)),
        ("1/(4s^2+3.2s+1)", 2, None, (1, 1.6, 1.6, 0)),  # damping 0.8
        ("(s^2-6s+12)/((s^2+6s+12)(5s+1))", 1, None, (1, 5.125, 0, 0.875)),  # a Padé delay
        (LEADS, 2, None, (20 / 42 * 14 / 5, 2, 1, 1)),  # T2 and T1
        (LEADS, 2, 6, (30 / 42 * 14 / 6, 10, 2.5, 1.5)),  # T3 and T1a
        (LEADS, 2, 15, (1, 22, 2.5, 1.5)),  # T3 and T1b
        ("(1.1s+1)exp(-s)/((9s+1)(s+1))", 1, 0.5, (1.1, 9, 0, 1)),  # the near, shorter lag
        (AT_THE_LIMIT, 1, None, (1, 2.5, 0, 1.47)),  # 1.6 times the shorter lag: the longer one
        (AT_THE_LIMIT, 2, None, (1, 2, 1.2, 0.77)),
        ("(2s+1)exp(-s)/((9s+1)(s+1))", 2, 1, (5 / 9, 3, 1, 1)),  # too far: the longer one
        ("(s+1)exp(-s)/((s+1)(4s+1))", 2, 3, (1, 4, 0, 1)),
        ("(10s+1)exp(-s)/s^2", 2, 1, (10, INF, 0, 1)),
    ],
)
def test_half_rule_by_hand(text, order, tau_c, expected):
    assert half_rule_model(Plant.parse(text), order, tau_c) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "order", "lam", "expected"),
    [
        (INVERSE, 1, None, (1, 5.9, 0, 5.2)),
        (INVERSE, 2, None, (1, 5, 19 / 6, 44 / 15)),
        ("2/(s(3s+1))", 1, None, (2, INF, 0, 3)),
        ("(15s+1)/((20s+1)(s+1))", 1, 2, (math.sqrt(229 / 404), 1, 0, 0)),  # 3a
        ("(2s+1)/(4s+1)", 1, 1, (2 / 3, 2 / 3, 0, 0)),  # 3b
        ("(2s+1)/(7s+1)", 1, 1, (math.sqrt(26 / 50) * 2 / 3.5, 3 / 3.5, 0, 0)),  # 3c
    ],
)
def test_k_simc_reduction_by_hand(text, order, lam, expected):
    assert k_simc_model(Plant.parse(text), order, lam) == pytest.approx(expected)


def test_rule_3b_is_exact_at_its_own_frequency():
    plant, lam = Plant.parse("(2s+1)/(4s+1)"), 1.3
    assert k_simc_reduction(plant, 1, lam)(0.5j / lam) == pytest.approx(plant(0.5j / lam))


def test_the_result_is_a_plant_with_its_integrators():
    assert half_rule(Plant.parse("2/(s(3s+1))")) == Plant.parse("2exp(-1.5s)/s")
    assert half_rule(Plant.parse("exp(-s)/s^2"), 2) == Plant.parse("exp(-s)/s^2")


@both
@quick
@given(st.lists(times, max_size=4), times, times, st.sampled_from([1, 2]))
def test_the_mean_response_time_is_kept(reduce, lags, delay, inverse, order):
    plant = Plant.from_lags(-2, [7.01, *lags], delay, leads=[-inverse])
    gain, *model_times = reduce(plant, order)
    assert gain == pytest.approx(-2)
    assert sum(model_times) == pytest.approx(7.01 + sum(lags) + delay + inverse)


@both
@pytest.mark.parametrize("unit", [1e-4, 3600])
@pytest.mark.parametrize("knob", [None, 0.5, 6, 30])
def test_the_time_unit_changes_nothing(reduce, unit, knob):
    scaled = Plant.from_lags(1, unit * np.array([42, 5, 2, 1]), unit, leads=[20 * unit, 14 * unit])
    found = np.array(reduce(scaled, 2, knob and knob * unit)) / [1, unit, unit, unit]
    assert found == pytest.approx(reduce(Plant.parse(LEADS), 2, knob))


@both
@pytest.mark.parametrize("border", [4, 5, 8.4, 14])
def test_no_jump_where_one_numerator_rule_hands_over_to_the_next(reduce, border):
    below, above = (reduce(Plant.parse(LEADS), 2, border + step) for step in (-1e-9, 1e-9))
    assert below == pytest.approx(above)


@both
@quick
@given(st.lists(times, min_size=2, max_size=4, unique=True), times, times)
@example(lags=[1.55, 6.85], lead=5.15, delay=1.1)  # plain iteration does not settle here
def test_the_default_knob_is_the_reduced_delay(reduce, lags, lead, delay):
    plant = Plant.from_lags(1, lags, delay, leads=[lead])
    model = reduce(plant, 1)
    assert reduce(plant, 1, model.delay) == pytest.approx(model)


@both
@pytest.mark.parametrize(
    ("text", "order", "knob", "message"),
    [
        ("exp(-s)/(5s-1)", 1, None, "unstable.*optimal_pid"),
        ("1/(s^2+0.4s+1)", 2, None, "oscillatory.*poles with damping 0.2.*k_simc"),
        ("1/(s^2+1)", 2, None, "damping 0;"),
        ("(s^2+0.2s+1)/(s+1)^3", 2, None, "oscillatory.*zeros"),
        ("s/(s+1)^2", 1, None, "zero at the origin"),
        ("1/s^2", 1, None, "2 integrators.*PID"),
        ("1/s^3", 2, None, "3 integrators"),
        ("1/s", 3, None, "order is 3"),
        ("1/s", 1, -1, "negative"),
        ("1/s", 1, math.nan, "NaN"),
    ],
)
def test_refusals_say_why(reduce, text, order, knob, message):
    with pytest.raises(PidlibError, match=message):
        reduce(Plant.parse(text), order, knob)


def test_a_delay_that_outruns_the_knob_has_no_default():
    with pytest.raises(PidlibError, match="no default; give tau_c"):
        half_rule(Plant.parse("(s+1)^2 exp(-s)/s^2"))


def test_a_number_is_not_a_plant():
    with pytest.raises(PidlibError, match="must be a Plant"):
        half_rule(2)
