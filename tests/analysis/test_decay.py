import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from pidlib import PID, Loop, PidlibError, Plant, decay_ratio, peaks, rules


@pytest.mark.parametrize("damping", [0.1, 0.3, 0.5, 0.6])
def test_a_damped_sine(damping):
    response = Loop(Plant.parse("1/s"), PID(2 * damping, 1)).step("input", t_end=1)
    half = math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    assert decay_ratio(response, "half-period") == pytest.approx(half, rel=1e-6)
    assert decay_ratio(response) == pytest.approx(half**2, rel=1e-6)


def delay_loop_by_polynomials(pid, delays=14):
    """y on exp(-s) after an input step: on each delay a polynomial, from the one before."""
    y, integral, samples = Polynomial([0.0]), 0.0, []
    for _ in range(delays):
        area = y.integ() + integral
        y, integral = 1 - pid.kp * y - pid.ki * area, area(1)
        samples.append(y(np.linspace(0, 1, 2001)))
    return np.concatenate(samples)


@pytest.mark.parametrize(
    "pid", [PID(2 - math.sqrt(3), 6 - 3 * math.sqrt(3)), PID(0.2679, 0.8038), PID(0.268, 0.804)]
)
def test_peaks_on_the_pure_delay(pid):
    found = peaks(Loop(Plant.parse("exp(-s)"), pid).step("input"))
    assert found[:6] == pytest.approx(peaks(delay_loop_by_polynomials(pid))[:6], rel=1e-5)


@pytest.mark.parametrize("text", ["exp(-s)", "exp(-12s)", "-3e-4exp(-0.007s)", "5e3exp(-3600s)"])
def test_a_jump_to_exactly_zero_does_not_split_a_lobe(text):
    plant = Plant.parse(text)
    response = Loop(plant, rules.drmo(plant)).step("input")
    assert decay_ratio(response, "half-period") == pytest.approx(0.1283, abs=5e-5)


def test_small_peaks_after_a_flat_start():
    plant = Plant.parse("1/(s+1)^8")
    pid = rules.drmo(plant)
    closed = np.polyadd([*plant.den, 0], [pid.kp, pid.ki])
    poles, t = np.roots(closed), np.linspace(0, 200, 100_001)
    y = (np.exp(np.outer(t, poles)) @ (1 / np.polyval(np.polyder(closed), poles))).real
    found = peaks(Loop(plant, pid).step("input"))
    assert abs(found[6]) < 2e-5
    assert found[:7] == pytest.approx(peaks(y)[:7], rel=1e-5)


@pytest.mark.parametrize("lags", [[0.5] * 2, [0.1] * 3, [0.3] * 6, [1, 0.01]])
def test_the_start_of_a_delayed_response_is_no_lobe(lags):
    plant = Plant.from_lags(1, lags, delay=11)
    assert peaks(Loop(plant, rules.drmo(plant)).step("input"))[0] == pytest.approx(1, abs=0.01)


def test_an_inverse_response_is_the_first_peak_and_a_set_point_step_counts_from_its_end():
    loop = Loop(Plant.parse("(1-2s)/(s+1)^3"), PID(0.3, 0.17))
    assert np.sign(peaks(loop.step("input"))[:3]).tolist() == [-1, 1, -1]
    step = loop.step("setpoint")
    assert peaks(step)[1] == pytest.approx(step.overshoot)


def test_no_oscillation_is_a_ratio_of_zero():
    assert decay_ratio(Loop(Plant.parse("1/(s+1)"), PID(1, 0.2)).step("input")) == 0
    assert decay_ratio([0, 1, 0.5, 0, 0]) == 0


def test_bad_input_is_named():
    with pytest.raises(PidlibError, match="unstable"):
        decay_ratio(Loop(Plant.parse("exp(-s)/s"), PID(3, 1)).step("input"))
    with pytest.raises(PidlibError, match="longer record"):
        decay_ratio([1, -0.5, 0.25])
    with pytest.raises(PidlibError, match="half-period"):
        decay_ratio([1, 0], "quarter")
    with pytest.raises(PidlibError, match="floor"):
        peaks([1, 0], floor=2)
    with pytest.raises(PidlibError, match="NaN"):
        peaks([1, math.nan])
