import itertools

import pytest

from pidlib import PID, PidlibError, Plant, match_performance, minimum_variance_pi, rules

LAG = Plant.parse("exp(-s)/(10s+1)")


def test_without_delay_the_best_pi_is_deadbeat():
    best = minimum_variance_pi(Plant.parse("2/(5s+1)"), 0.5, "setpoint")
    assert best.loop.variances("setpoint").error == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("exp(-s)/(10s+1)", "input"),
        ("-3exp(-5s)/(2s+1)", "setpoint"),
        ("exp(-s)", "input"),
        ("exp(-s)/s", "input"),
        ("(1-s)/(s+1)^3", "input"),
        ("exp(-0.3s)/(4s-1)", "input"),
    ],
)
def test_no_other_pi_is_better(text, kind):
    best = minimum_variance_pi(Plant.parse(text), 0.3, kind)
    factors = [0.3, 0.7, 0.9999, 1, 1.0001, 1.4, 3]
    for p, i in itertools.product(factors, factors):
        performance = best.performance(PID(p * best.pid.kp, i * best.pid.ki))
        assert performance < 100 or (p, i, performance) == (1, 1, pytest.approx(100))
    assert best.effort(best.pid) == pytest.approx(100)


def test_units_change_nothing():
    base = minimum_variance_pi(LAG, 0.33).pid
    pid = minimum_variance_pi(Plant.from_lags(-1e3, [36000], 3600), 0.33 * 3600).pid
    assert (-1e3 * pid.kp, -3.6e6 * pid.ki) == pytest.approx((base.kp, base.ki), rel=1e-5)


@pytest.mark.parametrize("rule", [rules.imc_pi, rules.wang_shao, rules.simc_pi, rules.dsd])
@pytest.mark.parametrize("level", [10, 50, 77])
def test_a_level_is_met_on_the_sluggish_side(rule, level):
    best = minimum_variance_pi(LAG, 0.33)
    pid = match_performance(rule, best, level)
    assert best.performance(pid) == pytest.approx(level, rel=1e-7)
    assert best.performance(PID(0.99 * pid.kp, 0.99 * pid.ki)) < level


def test_a_level_below_the_slowest_setting_is_not_met_from_the_aggressive_side():
    best = minimum_variance_pi(Plant.parse("exp(-20s)/(10s+1)"), 0.9, "setpoint")
    with pytest.raises(PidlibError, match="slowest setting still gives 48.38"):
        match_performance(rules.dsd, best, 30)
    assert match_performance(rules.dsd, best, 48.4).kp < 0.01


def test_the_rule_sees_half_a_sample_more_delay():
    pid = match_performance(rules.imc_pi, minimum_variance_pi(LAG, 0.33), 50)
    assert pid.as_ideal().ti == pytest.approx(10 + 1.165 / 2)


def test_refusals():
    best = minimum_variance_pi(LAG, 0.33)
    with pytest.raises(PidlibError, match=r"77\.[78]"):
        match_performance(rules.imc_pi, best, 90)
    with pytest.raises(PidlibError, match="percentage"):
        match_performance(rules.imc_pi, best, 120)
    with pytest.raises(PidlibError, match="minimum_variance_pi"):
        match_performance(rules.imc_pi, LAG, 50)
    with pytest.raises(PidlibError, match="integral action vanishes"):
        minimum_variance_pi(Plant.parse("exp(-s)/s"), 0.3, "setpoint")
    with pytest.raises(PidlibError, match="No PI"):
        minimum_variance_pi(Plant.parse("exp(-s)/s^2"), 0.3)
    with pytest.raises(PidlibError, match="choose from"):
        minimum_variance_pi(LAG, 0.3, "servo")
