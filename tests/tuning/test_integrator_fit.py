import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from pidlib import PidlibError, PidlibWarning, Plant, fit_integrator
from pidlib.analysis.open_loop import step_response
from pidlib.tuning.integrator_fit import integrator_model

T = np.arange(8001) * 0.001
FOUR_LAGS = step_response(Plant.parse("1/(s+1)^4"), T)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    integrators=st.sampled_from([1, 2]),
    gain=st.floats(-6, 6).map(lambda power: 10**power),
    sign=st.sampled_from([-1, 1]),
    share=st.floats(0.01, 0.9),
    t_end=st.floats(-4, 5).map(lambda power: 10**power),
)
def test_the_model_itself_is_recovered_in_any_units(integrators, gain, sign, share, t_end):
    plant = Plant.from_lags(sign * gain, delay=share * t_end, integrators=integrators)
    t = np.linspace(0, t_end, 150)
    fit = fit_integrator(t, step_response(plant, t), integrators=integrators, t_end=t_end)
    assert (fit.gain, fit.delay) == pytest.approx((sign * gain, share * t_end), rel=1e-7)
    assert fit.plant.integrators == integrators
    assert fit.active_bounds == ()


@pytest.mark.parametrize("integrators", [1, 2])
def test_no_start_of_a_general_solver_does_better(integrators):
    fit = fit_integrator(T, FOUR_LAGS, integrators=integrators, t_end=1.0)
    t, y = T[:1001], FOUR_LAGS[:1001]

    def residuals(p):
        return p[0] * np.maximum(t - p[1], 0) ** integrators / math.factorial(integrators) - y

    found = [least_squares(residuals, [1, d], xtol=1e-14, gtol=1e-15) for d in (0.1, 0.5, 0.9)]
    best = min(found, key=lambda result: result.cost)
    assert fit.mean_square == pytest.approx(np.mean(residuals([fit.gain, fit.delay]) ** 2))
    assert fit.mean_square <= np.mean(best.fun**2) * (1 + 1e-9)
    assert [fit.gain, fit.delay] == pytest.approx(best.x, rel=1e-3)


def test_the_default_window_is_zieglers_lag():
    slope, value = 4.5 * math.exp(-3), 1 - 13 * math.exp(-3)  # at the inflection, t = 3
    assert fit_integrator(T, FOUR_LAGS).t_end == pytest.approx(3 - value / slope, rel=1e-6)


def test_a_level_uneven_times_and_samples_before_the_step_change_nothing():
    t = np.sort(np.random.default_rng(1).uniform(-1, 3, 200))
    fit = fit_integrator(t, 40 - np.maximum(t - 0.7, 0) ** 2, t_end=2.5)
    assert (fit.gain, fit.delay) == pytest.approx((-2, 0.7))


def test_active_bounds_are_reported():
    bounded = fit_integrator(T, FOUR_LAGS, gain_bounds=(1, 10))
    assert (bounded.gain, bounded.active_bounds) == (1, ("gain",))
    undelayed = fit_integrator(T, T**2, t_end=1)
    assert (undelayed.delay, undelayed.active_bounds) == (pytest.approx(0.0005), ("delay",))


def test_noise_alone_is_flagged():
    noise = np.append(0, np.random.default_rng(0).standard_normal(len(T) - 1))
    with pytest.warns(PidlibWarning, match="unexplained"):
        fit = fit_integrator(T, noise, t_end=5)
    assert math.isfinite(fit.gain)


@pytest.mark.parametrize(
    ("t", "y", "options", "cause"),
    [
        ([], [], {}, "three or more"),
        ([0, 1, 2], [0, 1, 4], {"t_end": 2}, "too short"),
        (T, FOUR_LAGS, {"t_end": 0.002}, "too short"),
        (T, FOUR_LAGS, {"t_end": 9}, "too short"),
        (T, np.full_like(T, 3.0), {}, "flat"),
        (T, np.maximum(T - 2, 0), {"t_end": 1}, "still flat"),
        (T, np.cosh(T), {}, "Give t_end"),
        (T, 1 - np.exp(-T), {}, "too short"),
        (T, np.append(FOUR_LAGS[:-1], np.nan), {}, "NaN"),
        (T[::-1], FOUR_LAGS, {}, "rising"),
        (T + 100, FOUR_LAGS, {}, "shift its times"),
        (T, FOUR_LAGS, {"t_end": -1}, "positive"),
        (T, FOUR_LAGS, {"integrators": 3}, "1 or 2"),
        (T, FOUR_LAGS, {"gain_bounds": (2, 1)}, "lower first"),
        (T, FOUR_LAGS, {"gain_bounds": 1}, "pair"),
        (T, -FOUR_LAGS, {"gain_bounds": (0, 10)}, "other way"),
    ],
)
def test_bad_input_names_its_cause(t, y, options, cause):
    with pytest.raises(PidlibError, match=cause):
        fit_integrator(t, y, **options)


@pytest.mark.parametrize(
    ("text", "integrators", "expected"),
    [
        ("3exp(-2s)/s", 1, (3, 2)),
        ("-3exp(-2s)/s^2", 2, (-3, 2)),
        ("6exp(-2s)/(4s+1)", 1, (1.5, 2)),
        ("3exp(-2s)/(s(5s+1))", 1, (3, 7)),
        ("3exp(-2s)/(s^2(5s+1))", 2, (3, 7)),
        ("3(1-2s)/s^2", 2, (3, 2)),
    ],
)
def test_models_with_a_closed_form(text, integrators, expected):
    assert integrator_model(Plant.parse(text), integrators) == pytest.approx(expected)


def test_a_rules_model_is_the_fit_to_the_step_response_and_a_delay_only_shifts_it():
    fit = fit_integrator(T, FOUR_LAGS)
    for text in ("exp(-9s)/(s+1)^4", "(1-4s)exp(-5s)/(s+1)^4"):
        gain, delay = integrator_model(Plant.parse(text), 2)
        assert (gain, delay - 9) == pytest.approx((fit.gain, fit.delay), rel=3e-3)
