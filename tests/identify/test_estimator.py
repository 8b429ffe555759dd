"""The estimator's parts, against closed forms and direct computation."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pidlib import Plant
from pidlib.analysis.open_loop import step_response
from pidlib.identify import symptoms
from pidlib.identify.disturbance import whitened
from pidlib.identify.held_response import HeldInput

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("lags", "integrators", "den"),
    [([3 + 4j, 3 - 4j], 0, [25, 6, 1]), ([5, 2], 0, [10, 7, 1]), ([3], 1, [3, 1, 0])],
)
def test_response_and_slope_make_up_a_plant_with_a_zero(lags, integrators, den):
    times, levels, t = np.array([0, 1.5, 9.2]), np.array([0, 2, -1.0]), np.linspace(0, 40, 97)
    plant = Plant([-4, 1], den)
    response, slope = HeldInput(times, levels, t).response(lags, integrators, zeros=1)
    expected = 2 * step_response(plant, t - 1.5) - 3 * step_response(plant, t - 9.2)
    np.testing.assert_allclose(response - 4 * slope, expected, atol=1e-9)


def test_an_unstable_lag_gives_the_bounded_response():
    t = np.linspace(-20, 30, 101)
    (response,) = HeldInput(np.array([0, 10.0]), np.array([0, 1.0]), t).response([-4], 0)
    np.testing.assert_allclose(response, np.exp(np.minimum(t - 10, 0) / 4))


@pytest.mark.parametrize(
    "rates", [[0.1], [0.02, 0.3], [0, 0.1], [0.05 + 0.3j, 0.05 - 0.3j], [-0.05]]
)
def test_the_filter_inverts_the_stated_spectrum(rates):
    rates, corners = np.array(rates), np.array([0.08, 0.2, 0.05])
    impulse = whitened(np.zeros((1, 8192)), tuple(-rates), tuple(corners))[1]
    z = np.exp(1j * np.linspace(0, np.pi, 4097))[1:]
    v, poles = abs(1 - 1 / z) ** 2, np.exp(-rates)
    a = np.prod([abs(1 - pole / z) ** 2 / abs(pole) for pole in poles], axis=0)
    size = corners[0] ** 2 * np.prod(corners[0] ** 2 + abs((1 - poles) ** 2 / poles))
    spectrum = 1 + size / (v * a) + corners[1] ** 2 / (v + corners[2] ** 2)
    flat = abs(np.fft.rfft(impulse)[1:]) ** 2 * spectrum
    assert impulse[0] == pytest.approx(1)
    np.testing.assert_allclose(flat, flat[0], rtol=1e-5)


def test_the_filter_removes_a_growing_mode():
    mode = np.exp(0.05 * np.arange(200))[None]
    assert abs(whitened(mode, (0.05, -0.2), (0.1, 0.1, 0.1))[0]).max() < 1e-8


def test_only_false_readings_stand_out():
    t = np.arange(500)
    clean = (t > 100) * (1 - np.exp((100 - t) / 4)) + RNG.normal(0, 0.01, 500)
    false = np.isin(t, [0, 250, 499, *range(300, 310)])
    assert not symptoms.outliers(clean).any()
    assert not symptoms.outliers(np.round(clean * 25)).any()
    np.testing.assert_array_equal(symptoms.outliers(clean - 3 * false), false)


def test_frozen_rows_are_told_from_a_quiet_signal():
    ramp = np.arange(300) / 100 + RNG.normal(0, 0.01, 300)
    stuck = np.where(abs(np.arange(300) - 120) <= 20, ramp[100], ramp)
    assert np.flatnonzero(symptoms.frozen(stuck)).tolist() == list(range(101, 141))
    assert not symptoms.frozen(np.clip(np.arange(300.0), 50, 200)).any()


def test_whiteness():
    noise = RNG.normal(size=(50, 600))
    assert sum(map(symptoms.is_white, noise)) >= 48
    assert not any(map(symptoms.is_white, lfilter([1], [1, -0.7], noise)))
