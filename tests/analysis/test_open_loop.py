import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammainc, gammaincinv

from pidlib import PidlibError, Plant
from pidlib.analysis.open_loop import steepest_chord, steepest_tangent, step_response, time_to_reach

T = np.array([7.3, 0.0, 0.4, 1.0, 2.5, 30.0, -1.0])


@pytest.mark.parametrize(
    ("text", "undelayed"),
    [
        ("2exp(-s)/(5s+1)", lambda t: 2 - 2 * np.exp(-t / 5)),
        ("-3exp(-s)", lambda t: -3 + 0 * t),
        ("exp(-s)/s^2", lambda t: t**2 / 2),
        ("exp(-s)/(s-1)", np.expm1),
        ("exp(-s)/(s^2+1)", lambda t: 1 - np.cos(t)),
        ("(1-s)exp(-s)/(s+1)", lambda t: 1 - 2 * np.exp(-t)),
        ("exp(-s)/(s+1)^8", lambda t: gammainc(8, t)),
        (
            "exp(-s)/((1e4s+1)(1e-3s+1))",
            lambda t: (1e-3 * np.expm1(-t / 1e-3) - 1e4 * np.expm1(-t / 1e4)) / (1e4 - 1e-3),
        ),
    ],
)
def test_step_response_meets_closed_forms(text, undelayed):
    expected = np.where(T >= 1, undelayed(np.maximum(T - 1, 0)), 0)
    assert step_response(Plant.parse(text), T) == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_step_response_meets_python_control():
    plant, t = Plant.parse("(2s+1)(1-s)/((s^2+0.2s+1)(3s+1)(0.1s+1))"), np.linspace(0, 40, 401)
    expected = control.step_response(plant.to_control(), t).outputs
    assert step_response(plant, t) == pytest.approx(expected, abs=1e-10)


def test_step_response_keeps_the_shape_of_the_times():
    plant = Plant.parse("1/(s+1)")
    assert step_response(plant, np.ones((2, 3))).shape == (2, 3)
    assert step_response(plant, []).shape == (0,)
    assert step_response(plant, 1e9) == pytest.approx(1)


@pytest.mark.parametrize("n", [2, 3, 8])
def test_readings_of_equal_lags(n):
    plant = Plant.from_lags(-2, [1] * n, delay=0.5)
    slope = (n - 1) ** (n - 1) * math.exp(1 - n) / math.factorial(n - 1)
    lag = 0.5 + n - 1 - gammainc(n, n - 1) / slope
    assert steepest_tangent(plant) == pytest.approx((lag, -2 * slope, n - 0.5), rel=1e-9)
    assert time_to_reach(plant, 0.63) == pytest.approx(0.5 + gammaincinv(n, 0.63), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "tangent"),
    [
        ("2exp(-s)/(5s+1)", (1, 0.4, 1)),
        ("-exp(-3s)", (3, -math.inf, 3)),
        ("0.5exp(-s)/s", (1, 0.5, math.inf)),
        ("(1-s)exp(-s)/(s(2s+1))", (4, 1, math.inf)),
        ("(4s+1)exp(-s)/(s(2s+1))", (1, 2, 1)),
        ("(1-s)/(s+1)", (0.5, 2, 0)),
    ],
)
def test_tangent_where_there_is_no_inflection(text, tangent):
    assert steepest_tangent(Plant.parse(text)) == pytest.approx(tangent)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    lags=st.lists(st.floats(0.2, 5), min_size=3, max_size=5),
    lead=st.floats(-2, 0),
    unit=st.sampled_from([1e-3, 1.0, 3600.0]),
    gain=st.sampled_from([-40.0, 0.01]),
)
def test_tangent_agrees_with_dense_samples_in_any_unit(lags, lead, unit, gain):
    lead = round(lead, 2)
    t = np.linspace(0, 40, 8001)
    chord = steepest_chord(t, step_response(Plant.from_lags(1, lags, 1, leads=[lead]), t))
    scaled = Plant.from_lags(gain, np.multiply(lags, unit), unit, leads=[lead * unit])
    tangent = steepest_tangent(scaled)
    assert tangent.lag / unit == pytest.approx(chord.lag, rel=1e-3)
    assert tangent.slope * unit / gain == pytest.approx(chord.slope, rel=1e-3)


def test_time_to_reach_takes_the_first_crossing_of_a_ringing_plant():
    assert time_to_reach(Plant.parse("1/(s^2+1e-6s+1)"), 0.5) == pytest.approx(math.pi / 3, 1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: step_response(Plant.parse("1/(s-1)"), [1e4]), "overflows"),
        (lambda: step_response(Plant.parse("1/s"), [math.nan]), "NaN"),
        (lambda: step_response(Plant.parse("1/s"), "soon"), "must be real numbers"),
        (lambda: step_response(2, [1]), "must be a Plant"),
        (lambda: steepest_tangent(Plant.parse("1/(s-1)")), "unstable"),
        (lambda: steepest_tangent(Plant.parse("1/s^2")), "grows without limit"),
        (lambda: steepest_tangent(Plant.parse("s/(s+1)^2")), "returns to zero"),
        (lambda: time_to_reach(Plant.parse("1/s"), 0.5), "no final value"),
        (lambda: time_to_reach(Plant.parse("1/(s+1)"), 1), "fraction is 1"),
        (lambda: steepest_chord([0, 1, 2], [1, 1, 1]), "ends where it began"),
        (lambda: steepest_chord([0, 1], [0, 1]), "three or more"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(PidlibError, match=cause):
        call()
