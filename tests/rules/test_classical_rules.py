"""Ziegler-Nichols and AMIGO."""

import math

import control
import pytest

from pidlib import Loop, PidlibError, Plant, rules

CLASSICAL = [
    rules.amigo_pi,
    rules.amigo_pid,
    rules.ziegler_nichols_pi,
    rules.ziegler_nichols_pid,
    rules.ziegler_nichols_step_pi,
    rules.ziegler_nichols_step_pid,
]


def settings(rule, text):
    return rule(Plant.parse(text)).as_ideal()[:3]


@pytest.mark.parametrize(
    ("text", "gain", "period"),
    [
        ("1/(s+1)^3", 8, math.tau / math.sqrt(3)),
        ("-2/(s+1)^4", -2, math.tau),
        ("exp(-2s)/s", math.pi / 4, 8),
        ("4exp(-3s)", 0.25, 6),
        ("1/(s(s^2+0.001s+1))", 0.001, math.tau),
    ],
)
def test_ultimate_cycle_meets_closed_forms(text, gain, period):
    assert settings(rules.ziegler_nichols_pi, text) == pytest.approx((0.45 * gain, period / 1.2, 0))


def test_ultimate_cycle_meets_python_control():
    text = "(1-0.5s)/((3s+1)(s+1)^2)"
    gain, _, frequency, _ = control.margin(Plant.parse(text).to_control())
    period = math.tau / frequency
    expected = (0.6 * gain, period / 2, period / 8)
    assert settings(rules.ziegler_nichols_pid, text) == pytest.approx(expected)


def test_step_method_reads_the_tangent():
    slope, lag = 1 / math.e, 3 - math.e
    expected = (1.2 / (slope * lag), 2 * lag, lag / 2)
    assert settings(rules.ziegler_nichols_step_pid, "1/(s+1)^2") == pytest.approx(expected)


def test_amigo_on_a_first_order_plant():
    text = "2exp(-2s)/(6s+1)"
    assert settings(rules.amigo_pi, text) == pytest.approx((0.31875, 5.2, 0))
    assert settings(rules.amigo_pid, text) == pytest.approx((0.775, 56 / 13, 10 / 11))


@pytest.mark.parametrize("rule", [rules.amigo_pi, rules.amigo_pid])
def test_amigo_is_continuous_at_an_integrator_and_at_a_pure_delay(rule):
    assert settings(rule, "3exp(-2s)/s") == pytest.approx(
        settings(rule, "3exp(-2s)/(s+1e-8)"), 1e-5
    )
    nearly = settings(rule, "exp(-s)/(1e-8s+1)")
    assert settings(rule, "exp(-s)") == pytest.approx(nearly, abs=1e-6)


@pytest.mark.parametrize("lag", [0.1, 1, 10, 100])
def test_amigo_pi_lands_near_its_aim_for_ms(lag):
    plant = Plant.from_lags(1, [lag], 1)
    assert 1.2 < Loop(plant, rules.amigo_pi(plant)).ms < 1.5


@pytest.mark.parametrize("rule", CLASSICAL)
@pytest.mark.parametrize("integrators", [0, 1])
def test_units_and_sign_only_scale_the_settings(rule, integrators):
    kc, ti, td, _ = rule(Plant.from_lags(1, [3, 1], 1, integrators=integrators)).as_ideal()
    scaled = Plant.from_lags(-50 / 3600**integrators, [10800, 3600], 3600, integrators=integrators)
    assert rule(scaled).as_ideal()[:3] == pytest.approx((kc / -50, 3600 * ti, 3600 * td))


@pytest.mark.parametrize("rule", CLASSICAL)
@pytest.mark.parametrize("text", ["1/(s+1)", "exp(-s)/(5s-1)", "exp(-s)/s^2"])
def test_plants_out_of_range_are_refused_with_a_way_out(rule, text):
    with pytest.raises(PidlibError, match="optimal_pid|rules.simc"):
        rule(Plant.parse(text))


@pytest.mark.parametrize("family", ["amigo", "delta", "kappa_tau", "ziegler_nichols"])
def test_the_name_of_a_family_leads_to_its_rules(family):
    with pytest.raises(AttributeError, match=f"choose .*{family}_pi or {family}_pid"):
        getattr(rules, family)
