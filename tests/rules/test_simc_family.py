import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pidlib import PID, Loop, PidlibError, PidlibWarning, Plant, match_knob, match_ms, rules

FAMILY = [rules.simc, rules.simc_pi, rules.simc_pid, rules.i_simc, rules.k_simc, rules.k_simc_pi]
any_second_lag = pytest.mark.filterwarnings("ignore:The second lag")
every_rule = pytest.mark.parametrize("rule", FAMILY)
quick = settings(max_examples=30)
times = st.integers(1, 200).map(lambda n: n / 20)


def gains(pid):
    return np.array([pid.kp, pid.ki, pid.kd])


@pytest.mark.parametrize(
    ("rule", "text", "knob", "expected"),
    [
        (rules.simc, "2exp(-s)/(4s+1)", 1, PID.series(1, 4)),
        (rules.simc, "-exp(-s)/(30s+1)", None, PID.series(-15, 8)),
        (rules.simc, "exp(-s)/(4s+1)", 0, PID.series(4, 4)),
        (rules.simc, "1/(4s+1)", 2, PID.series(2, 4)),
        (rules.simc, "2exp(-s)", None, PID(ki=0.25)),
        (rules.simc, "exp(-s)/((20s+1)(2s+1))", None, PID.series(10, 8, 2)),
        (rules.simc, "1/(s+1)^4", None, PID.series(0.5, 1.5, 1)),
        (rules.simc, "2exp(-s)/s", None, PID.series(0.25, 8)),
        (rules.simc, "exp(-s)/(s(4s+1))", None, PID.series(0.5, 8, 4)),
        (rules.simc, "2exp(-s)/s^2", None, PID.series(1 / 32, 8, 8)),
        (rules.simc, "(1-s)(1-2s)/((4s+1)(2s+1))", None, PID.series(5 / 8, 5)),
        (rules.simc_pi, "exp(-s)/((s+1)(0.5s+1))", None, PID.series(0.5, 1.25)),
        (rules.simc_pid, "exp(-3s)/s", None, PID.series(1 / 6, 24, 1)),
        (rules.simc_pid, "exp(-3s)", None, PID(1 / 6, 1 / 6)),
        (rules.simc_pid, "exp(-3s)/((6s+1)(2s+1))", None, PID.series(1, 6, 2)),
        (rules.simc_pid, "exp(-s)/s^2", 1.5, PID.series(0.04, 10, 10)),
        (rules.i_simc, "exp(-3s)/((6s+1)(0.2s+1))", None, PID.series(1, 6, 1)),
        (rules.k_simc, "2exp(-s)/(8s+1)", None, PID.series(2, 5)),
        (rules.k_simc, "exp(-3s)/s", 1, PID.series(0.25, 5, 1)),
        (rules.k_simc, "exp(-s)/(s^2+0.4s+1)", 1, PID.ideal(0.2, 0.4, 2.5)),
        (rules.k_simc, "exp(-s)/(10s+1)^2", 1, PID.ideal(50 / 3.54, 7.07, 3.54)),
        (rules.k_simc, "exp(-s)/s^2", 1, PID.ideal(0.5 / 3.54, 7.07, 3.54)),
        (rules.k_simc_pi, "2exp(-3s)/s", 1, PID.series(1 / 8, 5)),
    ],
)
def test_settings_by_hand(rule, text, knob, expected):
    assert gains(rule(Plant.parse(text), knob)) == pytest.approx(gains(expected))


def test_order_1_reduces_further():
    plant = Plant.parse("exp(-2s)/((4s+1)(2s+1))")
    assert gains(rules.simc_pid(plant, 2, order=1)) == pytest.approx(gains(PID.series(1, 5, 1)))
    expected = PID.series(1, 4.5, 1.25)
    assert gains(rules.k_simc(plant, 1, order=1)) == pytest.approx(gains(expected))


@pytest.mark.parametrize("rule", [rules.simc, rules.k_simc])
@pytest.mark.parametrize("text", ["2exp(-s)", "-exp(-s)/(3s+1)", "exp(-s)/((3s+1)(2s+1))"])
def test_cancelling_the_lags_leaves_a_delayed_integrator(rule, text):
    plant, s = Plant.parse(text), np.array([0.1j, 1j, 7j])
    assert plant(s) * rule(plant)(s) == pytest.approx(np.exp(-s) / (2 * s))
    assert Loop(plant, rule(plant)).margins.gain == pytest.approx(math.pi)


@every_rule
@any_second_lag
@pytest.mark.parametrize("lags", [[], [2], [2, 0.5]])
def test_an_integrator_is_the_limit_of_a_long_lag(rule, lags):
    long_lag = rule(Plant.from_lags(3e8, [1e8, *lags], 1), 0.7)
    integrator = rule(Plant.from_lags(3, lags, 1, integrators=1), 0.7)
    assert gains(integrator) == pytest.approx(gains(long_lag), rel=1e-5)


@every_rule
@any_second_lag
@quick
@given(st.lists(times, max_size=4), times, st.sampled_from([1e-3, 3600]))
def test_gain_and_time_unit_scale_the_settings(rule, lags, delay, unit):
    scaled = rule(Plant.from_lags(-5, np.multiply(lags, unit), delay * unit))
    expected = gains(rule(Plant.from_lags(1, lags, delay))) / -5 * [1, 1 / unit, unit]
    assert gains(scaled) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("rule", [rule for rule in FAMILY if rule is not rules.i_simc])
@quick
@given(st.lists(times, max_size=4), times)
def test_the_default_knob_gives_a_stable_loop(rule, lags, delay):
    plant = Plant.from_lags(2, lags, delay)
    assert Loop(plant, rule(plant)).stable


@pytest.mark.parametrize("rule", [rules.simc, rules.simc_pid])
def test_a_default_that_strong_leads_make_unstable_brings_a_warning(rule):
    plant = Plant.from_lags(1, [8.4, 0.2, 0.16], 1, leads=[1.7, 1])
    with pytest.warns(PidlibWarning, match="unstable.*match_ms"):
        rule(plant)
    assert Loop(plant, match_ms(rule, plant, 1.6)).ms == pytest.approx(1.6)


@pytest.mark.parametrize("rule", [rules.simc, rules.k_simc])
@pytest.mark.parametrize("ms", [1.3, 1.59, 2])
def test_matching_stays_below_the_hump_that_the_lead_rules_cause(rule, ms):
    plant = Plant.from_lags(1, [42, 5, 2, 1], 1, leads=[20, 14])
    knob = match_knob(rule, plant, ms)
    assert knob < 4
    assert Loop(plant, rule(plant, knob)).ms == pytest.approx(ms)


def test_i_simc_warns_of_a_long_second_lag():
    plant = Plant.from_lags(2, [0.85, 0.55], 0.05)
    with pytest.warns(PidlibWarning, match="second lag, 0.55.*may be unstable"):
        assert not Loop(plant, rules.i_simc(plant)).stable


def test_the_filter_cancels_the_controller_zero_or_is_absent():
    plant = Plant.parse("0.086exp(-0.55s)/s")
    assert rules.k_simc_filter(plant, 0.8) == Plant([2, 1], [4, 1])
    assert rules.k_simc_pi(plant, 0.8).as_ideal().ti == pytest.approx(4)
    assert rules.k_simc_filter(Plant.parse("exp(-s)/(2s+1)")) == Plant([1], [1])


@every_rule
@pytest.mark.parametrize(
    ("text", "knob", "message"),
    [
        ("1/(s+1)", None, "no delay.*Give"),
        ("1/(s+1)", 0, "is 0"),
        ("exp(-s)/((s+1)(2s+1))", -0.5, "-0.5"),
        ("exp(-s)/((s+1)(2s+1))", "1", "real number"),
        ("exp(-s)/(s+1)", math.inf, "finite"),
        ("exp(-s)/(s^2-s+1)", 1, "unstable"),
        ("exp(-s)/(s^2+1)", 1, "oscillatory"),
    ],
)
def test_refusals_say_why(rule, text, knob, message):
    with pytest.raises(PidlibError, match=message):
        rule(Plant.parse(text), knob)


@pytest.mark.parametrize("rule", [rules.simc_pi, rules.k_simc_pi, rules.i_simc])
def test_a_double_integrator_needs_the_full_pid(rule):
    with pytest.raises(PidlibError, match="integrators.*rules.simc"):
        rule(Plant.parse("exp(-s)/s^2"))


@pytest.mark.parametrize("rule", [rules.simc_pid, rules.i_simc, rules.k_simc])
def test_no_derivative_on_a_biproper_plant(rule):
    with pytest.raises(PidlibError, match="as many zeros as poles.*simc_pi"):
        rule(Plant.parse("(s+1)exp(-s)/(5s+1)"), 0.5)


def test_syrcos_kookos_by_hand():
    settings = rules.syrcos_kookos(Plant.parse("-2exp(-8s)/(2s+1)")).as_ideal()
    assert settings == pytest.approx((-0.23, 5.154, 0.826950, 0), rel=1e-5)


@pytest.mark.parametrize("text", ["exp(-1.5s)/(s+1)", "exp(-6s)/(s+1)", "exp(-s)"])
def test_syrcos_kookos_warns_outside_its_range(text):
    plant = Plant.parse(text)
    with pytest.warns(PidlibWarning, match="outside the range 2 to 5"):
        assert Loop(plant, rules.syrcos_kookos(plant)).stable


@pytest.mark.parametrize("text", ["exp(-s)/(s+1)", "exp(-s)/s", "1/(s+1)", "2"])
def test_syrcos_kookos_refuses_a_short_delay(text):
    with pytest.raises(PidlibError, match="made for 2 to 5.*simc_pid"):
        rules.syrcos_kookos(Plant.parse(text))
