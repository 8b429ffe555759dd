"""Fits of simulated records, whose truth comes from the state-space step response."""

import math
from pathlib import Path

import control
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from pidlib import PidlibError, Plant
from pidlib.analysis.open_loop import step_response
from pidlib.identify import EXAMPLE_LOG, MODELS, StepTest, fit_model, read_step_test
from pidlib.identify.held_response import HeldInput
from pidlib.identify.record import Record
from pidlib.identify.result import supported_text
from pidlib.identify.search import polish, refine, search
from pidlib.identify.structures import STRUCTURES
from pidlib.identify.uncertainty import noise_of, standard_errors

TRUTH = {
    "foptd": (2.0, [30.0], 7.3, 0),
    "soptd": (-1.5, [40.0, 15.0], 5.6, 0),
    "integrator": (0.02, [], 6.4, 1),
    "integrator_lag": (-0.02, [20.0], 4.2, 1),
    "diptd": (1e-4, [], 8.7, 2),
}
T = 0.5 * np.arange(600)
STEP = ((30, 5),)
STEPS = ((30, 5), (160, -8))
LOGS = Path(__file__).parents[2].parent / "shared" / "step-tests"


def plant_of(gain, lags, delay, integrators=0):
    return Plant.from_lags(gain, lags, delay, integrators=integrators)


def record(plant, t=T, moves=STEPS, noise=0.0, seed=0, pole=0.0):
    """`noise` is a share of the response's span; `pole` correlates it."""
    moves = [(t[np.searchsorted(t, time)], size) for time, size in moves]
    u = 10 + sum(size * (t >= time) for time, size in moves)
    y = sum(size * step_response(plant, t - time) for time, size in moves)
    white = np.random.default_rng(seed).standard_normal(len(t) + 500)
    scatter = lfilter([math.sqrt(1 - pole**2)], [1, -pole], white)[500:]
    return StepTest(t, u, 50 + y + noise * np.ptp(y) * scatter)


def estimates(fit):
    return np.array([fit.gain, *fit.lags, fit.delay])


def errors(fit):
    found = fit.standard_errors
    return np.array([found["gain"], *found["lags"], found["delay"]])


def true_values(model):
    gain, lags, delay, _ = TRUTH[model]
    return np.array([gain, *lags, delay])


@pytest.mark.parametrize(
    ("lags", "integrators"),
    [([3], 0), ([3, 1], 0), ([2, 2], 0), ([2, 2 - 1e-9], 0), ([], 1), ([3], 1), ([], 2)],
)
def test_simulation_agrees_with_python_control(lags, integrators):
    t, u = 0.25 * np.arange(200), np.random.default_rng(0).normal(size=200)
    system = control.c2d(control.ss(plant_of(1, lags, 0, integrators).to_control()), 0.25)
    expected = control.forced_response(system, t, u).outputs
    (response,) = HeldInput(t, u, t).response(lags, integrators)
    np.testing.assert_allclose(response, expected, atol=1e-9)


@pytest.mark.parametrize("model", TRUTH)
@pytest.mark.parametrize("moves", [STEP, STEPS])
def test_exact_data_at_uneven_times(only, model, moves):
    only(*MODELS if moves is STEP else TRUTH)
    t = np.cumsum(np.random.default_rng(1).uniform(0.1, 0.9, 600))
    fit = fit_model(record(plant_of(*TRUTH[model]), t, moves))
    assert (fit.model, fit.warnings) == (model, ())
    np.testing.assert_allclose(estimates(fit), true_values(model), rtol=1e-5)
    assert fit.offset == pytest.approx(50)
    np.testing.assert_allclose(fit.fitted, fit.test.y, atol=1e-5)


@pytest.mark.parametrize("model", TRUTH)
@pytest.mark.parametrize("pole", [0, 0.9])
def test_noisy_data(model, pole):
    fit = fit_model(record(plant_of(*TRUTH[model]), noise=0.005, pole=pole))
    assert fit.model == model
    assert (abs(estimates(fit) - true_values(model)) < 4 * errors(fit)).all()
    assert fit.rms == pytest.approx(np.sqrt(np.mean((fit.test.y - fit.fitted) ** 2)))
    assert fit.rms == fit.candidates[model] and set(TRUTH) < set(fit.candidates) <= set(MODELS)


@settings(
    max_examples=12,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.floats(1, 150),
    st.floats(0, 1),
    st.floats(0, 120),
    st.sampled_from([-1e6, -1, 1e-6]),
    st.sampled_from([1e-4, 1, 3600]),
)
def test_no_guess_is_needed_in_any_units(only, lag, ratio, delay, gain, unit):
    only()
    lags = [lag, lag * ratio] if ratio > 0.01 else [lag]
    test = record(plant_of(1, lags, delay))
    fit = fit_model(StepTest(unit * test.t + 1e3, test.u, gain * test.y), "soptd")
    assert fit.rms < 1e-3 * abs(gain) * np.ptp(test.y)
    assert fit.gain == pytest.approx(gain, rel=0.01)
    assert (fit.delay + sum(fit.lags)) / unit == pytest.approx(delay + sum(lags), rel=0.02)


def test_white_noise_gives_the_textbook_errors(only):
    only()

    def curve(t, gain, lag, delay, offset):
        return offset + 5 * gain * (1 - np.exp(-np.maximum(t - 30 - delay, 0) / lag))

    test = record(plant_of(*TRUTH["foptd"]), moves=STEP, noise=0.01)
    values, covariance = curve_fit(curve, test.t, test.y, [2, 30, 7.3, 50])
    fit = fit_model(test, "foptd")
    np.testing.assert_allclose(estimates(fit), values[:3], rtol=1e-4)
    np.testing.assert_allclose(errors(fit), np.sqrt(np.diag(covariance))[:3], rtol=0.15)


@pytest.mark.parametrize("kind", ["correlated", "rounded"])
def test_two_standard_errors_cover_the_truth(kind):
    """Errors that assume white noise would cover about a third of these cases."""
    scores = []
    for seed in range(40):
        if kind == "correlated":
            test = record(plant_of(*TRUTH["foptd"]), noise=0.01, seed=seed, pole=0.95)
        else:
            test = record(plant_of(*TRUTH["foptd"]), moves=STEP, noise=0.001, seed=seed)
            step = 0.25 + 0.01 * seed
            test = StepTest(test.t, test.u, np.round(test.y / step) * step)
        # The first-order fit alone, for speed; `fit_model` would try all its rivals too.
        samples = Record.of(test, np.ones(len(T), bool))
        estimate = polish(search(samples, STRUCTURES["foptd"]))
        found = standard_errors(estimate, noise_of(estimate))
        values = [estimate.gain, 0.5 * estimate.lags[0], 0.5 * estimate.delay]
        misses = values - true_values("foptd")
        scores.append(misses / [found["gain"], *found["lags"], found["delay"]])
    assert np.mean(np.abs(scores) < 2) > 0.85
    assert 0.6 < np.std(scores) < 1.4


@pytest.mark.parametrize("model", TRUTH)
def test_plausible_plants_span_the_uncertainty(only, model):
    only(model)
    fit = fit_model(record(plant_of(*TRUTH[model]), noise=0.002), model)
    plants = fit.plausible_plants
    assert plants == fit_model(fit.test, model).plausible_plants
    assert {plant.integrators for plant in plants} == {fit.integrators}
    assert np.ptp([p.gain for p in plants]) == pytest.approx(4 * errors(fit)[0], rel=0.05)
    assert np.ptp([p.delay for p in plants]) == pytest.approx(4 * errors(fit)[-1], rel=0.05)
    for plant in plants:  # each is a fair fit itself
        assert np.std(record(plant).y - fit.test.y) < 1.02 * fit.rms


@pytest.mark.parametrize("start", [60.0, 80.0, 100.0])
def test_a_refinement_goes_on_after_a_full_first_step(start):
    samples = Record.of(record(plant_of(*TRUTH["integrator"])), np.ones(len(T), bool))
    found = refine(samples, STRUCTURES["integrator"], np.array([start]))
    assert 0.5 * found.delay == pytest.approx(6.4)


def test_equal_lags_and_no_delay():
    fit = fit_model(record(plant_of(1, [20, 20], 0)))
    assert (fit.model, fit.delay) == ("soptd", 0)
    assert fit.lags == pytest.approx((20, 20), rel=1e-2)


def test_an_edge_between_samples_leaves_the_delay_open_by_a_sample(only):
    only()
    fit = fit_model(record(plant_of(1, [0.001], 5.25)))
    assert abs(fit.delay - 5.25) < 2 * fit.standard_errors["delay"] < 0.6


def test_a_busy_input_with_a_long_delay(only):
    only()
    rng = np.random.default_rng(2)
    u = np.repeat(np.append(0, rng.choice([-1.0, 1.0], 1999)), 4)
    pole = math.exp(-1 / 6)
    y = lfilter([0] * 138 + [3 * (1 - pole)], [1, -pole], u) + rng.normal(0, 0.1, len(u))
    fit = fit_model(StepTest(np.arange(len(u)), u, y))
    assert fit.model == "foptd"
    np.testing.assert_allclose(estimates(fit), [3, 6, 137], rtol=0.01)


@pytest.mark.parametrize("model", ["foptd", "integrator"])
def test_a_measured_input_with_jitter(only, model):
    only(model)
    test = record(plant_of(*TRUTH[model]), t=0.05 * np.arange(6000), noise=0.002)
    jitter = np.random.default_rng(3).normal(0, 0.1, 6000)
    jitter[0] = 0.3
    fit = fit_model(StepTest(test.t, test.u + jitter, test.y), model)
    np.testing.assert_allclose(estimates(fit), true_values(model), rtol=0.03)


def test_a_level_that_was_already_falling():
    test = record(plant_of(*TRUTH["integrator"]), moves=STEP, noise=0.002)
    fit = fit_model(StepTest(test.t, test.u, test.y - 0.03 * test.t))
    assert fit.model == "integrator" and "drift" in fit.reason
    np.testing.assert_allclose([fit.gain, fit.delay, fit.drift], [0.02, 6.4, -0.03], rtol=0.05)
    assert fit.offset == pytest.approx(50, abs=0.05)


def changed(test, extra):
    return StepTest(test.t, test.u, test.y + extra)


FIRST_ORDER = plant_of(*TRUTH["foptd"])
DOUBTFUL = {
    "lag is undetermined, and with it": (record(plant_of(*TRUTH["integrator"])), "foptd"),
    "too short for the output": (record(plant_of(2, [400], 5), moves=STEP, noise=0.002), "auto"),
    "too short to tell": (record(plant_of(2, [3000], 5), moves=STEP, noise=0.06), "auto"),
    "lost in noise": (record(FIRST_ORDER, moves=STEP, noise=0.5), "auto"),
    "Log faster": (record(plant_of(2, [0.01], 5.2), noise=0.01), "auto"),
    "second lag is undetermined": (record(plant_of(2, [30, 0.3], 7), noise=0.03, seed=1), "soptd"),
    "misses part": (record(Plant.parse("exp(-2s)/(100s^2+4s+1)"), noise=0.002), "soptd"),
    "inverse response": (record(Plant.parse("(1-8s)/((12s+1)(4s+1))"), noise=0.01), "soptd"),
    "Spikes": (changed(record(FIRST_ORDER, noise=0.005), -50 * (T == 200)), "auto"),
}


@pytest.mark.parametrize("words", DOUBTFUL)
def test_warnings(only, words):
    only("integrator")
    fit = fit_model(*DOUBTFUL[words])
    assert any(words in warning for warning in fit.warnings), fit.warnings
    assert not np.isnan(errors(fit)).any()


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.integers(8, 40), st.integers(0, 10**6), st.sampled_from(["auto", *MODELS]))
def test_nonsense_is_fitted_with_a_warning_or_refused(rows, seed, model):
    rng = np.random.default_rng(seed)
    try:
        test = StepTest(np.arange(rows), np.arange(rows) >= rng.integers(rows), rng.random(rows))
        fit = fit_model(test, model)
    except PidlibError:
        return
    assert fit.warnings and fit.rms <= test.y.std() * (1 + 1e-9)
    assert len(fit.plausible_plants) >= 8 and not np.isnan(errors(fit)).any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((T, T, T[1:]), "as many"),
        ((T[:5], T[:5], T[:5]), "at least 8"),
        ((T, T, np.where(T == 2, np.nan, T)), r"y\[4\] is NaN"),
        ((T, ["a"] * 600, T), "real numbers"),
        ((T, [T, T], T), "shape"),
        ((T, 0 * T, T), "never moves"),
        ((T, T > 299, T), "very end"),
    ],
)
def test_bad_records(arguments, cause):
    with pytest.raises(PidlibError, match=cause):
        StepTest(*arguments)


def test_bad_arguments():
    with pytest.raises(PidlibError, match="choose auto, foptd"):
        fit_model(record(FIRST_ORDER), "arx")
    with pytest.raises(PidlibError, match="read_step_test"):
        fit_model("log.csv")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(65.76, 16, "66"), (1234.5, 260, "1230"), (0.80123, 0.012, "0.801"), (-0.04, 30, "0")],
)
def test_no_digit_is_printed_that_the_error_does_not_support(value, error, text):
    assert supported_text(value, error) == text


def test_text_is_escaped_in_notebooks(only):
    only()
    test = record(FIRST_ORDER)
    fit = fit_model(StepTest(test.t, test.u, test.y, warnings=("<script>",)), "foptd")
    assert "&lt;script&gt;" in fit._repr_html_() and "<script>" in str(fit)


def test_the_example_says_that_it_is_simulated_and_gives_its_model_back():
    title, truth = EXAMPLE_LOG.read_text().splitlines()[:2]
    assert "Simulated" in title and "0.8 exp(-13s) / ((60s+1)(20s+1))" in truth
    fit = fit_model(read_step_test(EXAMPLE_LOG))
    assert (fit.model, fit.warnings) == ("soptd", ())
    assert (abs(estimates(fit) - [0.8, 60, 20, 13]) < 3 * errors(fit)).all()


@pytest.mark.skipif(not LOGS.is_dir(), reason="the real logs belong to others and are not shipped")
@pytest.mark.parametrize(
    ("name", "options", "rms"),
    [
        ("heater-three-steps.csv", {}, 0.381),
        ("noisy-small-step.txt", {}, 0.360),
        ("heated-box-coarse-sensor.csv", {"output": "box temp"}, 0.340),
        ("plc-no-time-column.csv", {"dt": 0.1}, 0.285),
        ("plc-negative-gain.csv", {"dt": 0.1}, 0.824),
        ("motor-position-integrating.csv", {"output": "quadrature"}, 78.6),
    ],
)
def test_real_logs_meet_their_reference_fits(only, name, options, rms):
    test = read_step_test(LOGS / name, **options)
    fit = fit_model(test)
    assert fit.rms < 1.005 * rms
    assert fit.integrators == ("integrating" in name)
    only()
    assert fit_model(test, "foptd").rms == pytest.approx(rms, rel=0.005)
    for option in options:
        with pytest.raises(PidlibError, match=f"`{option}"):
            read_step_test(LOGS / name)
