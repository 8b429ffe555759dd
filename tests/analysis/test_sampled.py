import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from pidlib import PID, Loop, PidlibError, Plant, SampledLoop
from pidlib.analysis.discrete.digital import DigitalPID
from pidlib.analysis.simulation import simulate

LAG = Plant.parse("exp(-s)/(10s+1)")


def first_order_polynomials(gain, lag, delay, pid, h):
    """A, B, C and the characteristic polynomial in 1/z, by the modified z-transform."""
    whole = math.floor(delay / h)
    a, c = math.exp(-h / lag), math.exp(-((whole + 1) * h - delay) / lag)
    den, num = np.array([1, -a]), gain * np.array([0] * (whole + 1) + [1 - c, c - a])
    controller = np.array([pid.kp + pid.ki * h, -pid.kp])
    closed = np.convolve(num, controller)
    closed[:3] += np.convolve(den, [1, -1])
    return den, num, controller, closed


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    lag=st.floats(0.2, 20) | st.floats(-20, -3),
    delay=st.floats(0, 6),
    kp=st.floats(-3, 6),
    ki=st.floats(0.01, 1) | st.floats(-0.5, -0.01),
)
def test_stability_agrees_with_the_roots(lag, delay, kp, ki):
    pid = PID(kp, ki)
    radius = abs(np.roots(first_order_polynomials(1, lag, delay, pid, 0.4)[3])).max()
    if abs(radius - 1) > 1e-9:
        assert SampledLoop(Plant([1], [lag, 1], delay), pid, 0.4).stable == (radius < 1)


@pytest.mark.parametrize("delay", [0, 0.1, 0.33, 0.5, 0.99, 1, 7.7])
@pytest.mark.parametrize("kind", ["input", "setpoint", "output"])
def test_variances_are_the_summed_squares_of_the_pulse_response(delay, kind):
    pid = PID.ideal(0.6, 8)
    den, num, controller, closed = first_order_polynomials(2, 10, delay, pid, 0.33)
    error = lfilter(num if kind == "input" else den, closed, np.eye(1, 20_000)[0])
    expected = (error**2).sum(), (np.convolve(error, controller) ** 2).sum()
    loop = SampledLoop(Plant([2], [10, 1], delay), pid, 0.33)
    assert loop.variances(kind) == pytest.approx(expected, rel=1e-9)


PLANTS = [
    ("exp(-0.7s)", PID(0.2, 0.4)),
    ("(1-2s)exp(-0.3s)/(s+1)^3", PID(0.2, 0.1)),
    ("-exp(-0.5s)/(s(s+1))", PID(-0.3, -0.03)),
    ("exp(-0.2s)/(3s-1)", PID(3, 0.5)),
    ("(2s+1)exp(-0.6s)/(s+1)", PID(0.1, 0.3)),
    ("1/(s+1)^8", PID(0.3, 0.08)),
    ("exp(-s)/(s^2+0.1s+1)", PID(0, 0.03)),
    ("exp(-s)/(s^2+1)", PID(-0.2, 0.05)),
]


@pytest.mark.parametrize(("text", "pid"), PLANTS)
def test_variances_match_a_step_under_the_digital_pid(text, pid):
    plant, h = Plant.parse(text), 0.25
    # That controller integrates after it acts, which moves ki h from the integral into kp.
    controller = DigitalPID(PID(pid.kp + pid.ki * h, pid.ki), h)
    run = simulate(plant, controller, t_end=1500, setpoint=0, input_disturbance=1)
    expected = (run.y**2).sum(), (np.diff(run.u) ** 2).sum()
    assert SampledLoop(plant, pid, h).variances("input") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("text", "pid"), PLANTS)
def test_margins_mark_the_loss_of_stability(text, pid):
    plant = Plant.parse(text)
    loop = SampledLoop(plant, pid, 0.25)

    def stable(factor):
        return SampledLoop(plant, PID(factor * pid.kp, factor * pid.ki), 0.25).stable

    assert stable(loop.margins.gain * 0.999999) and not stable(loop.margins.gain * 1.000001)
    if low := loop.margins.gain_reduction:
        assert stable(low * 1.000001) and not stable(low * 0.999999)
    w = np.linspace(1e-4, math.pi / 0.25, 400_001)
    assert loop.ms == pytest.approx(1 / abs(1 + loop.open_loop(w)).min(), rel=1e-6)


@pytest.mark.parametrize(("text", "pid"), PLANTS[1:4] + PLANTS[5:])
def test_fast_sampling_tends_to_the_continuous_loop(text, pid):
    plant = Plant.parse(text)
    sampled, continuous = SampledLoop(plant, pid, 2e-4), Loop(plant, pid)
    assert sampled.ms == pytest.approx(continuous.ms, rel=1e-3)
    assert vars(sampled.margins) == pytest.approx(vars(continuous.margins), rel=1e-3)


def test_fractional_delay_and_margins_agree_with_python_control():
    pid, h = PID.ideal(4, 9), 0.3
    # A delay of 1 is ten steps of h/3: hold the input for three fine steps, and read every third.
    fine = control.c2d(control.tf(1, [10, 1]), h / 3) * control.tf(1, [1] + [0] * 10, h / 3)
    step = control.step_response(fine, np.arange(3600) * h / 3).outputs[::3]
    z = np.exp(1j * h * np.array([0.1, 1, 5]))
    expected = np.polyval(np.diff(step, prepend=0)[::-1], 1 / z) * (4 + pid.ki * h * z / (z - 1))
    assert SampledLoop(LAG, pid, h).open_loop([0.1, 1, 5]) == pytest.approx(expected, rel=1e-9)

    z = control.tf([1, 0], 1, 0.5)
    system = control.c2d(control.tf(1, [10, 1]), 0.5) / z**2 * (4 + pid.ki * 0.5 * z / (z - 1))
    gain, phase, *_ = control.stability_margins(system, method="frd")
    margins = SampledLoop(LAG, pid, 0.5).margins
    assert (margins.gain, margins.phase) == pytest.approx((gain, phase), rel=1e-3)


def test_variances_agree_with_a_seeded_random_walk():
    pid = PID.ideal(5, 8)
    _, num, controller, closed = first_order_polynomials(1, 10, 1, pid, 0.33)
    error = lfilter(num, closed, np.random.default_rng(0).standard_normal(1_000_000))
    simulated = error.var(), np.convolve(error, controller).var()
    assert SampledLoop(LAG, pid, 0.33).variances("input") == pytest.approx(simulated, rel=0.02)


def test_a_loop_on_the_boundary_or_with_a_hidden_pole_is_not_stable():
    assert SampledLoop(Plant([1], [1]), PID(ki=1.999), 1).stable  # its one pole is 1 - ki
    assert not SampledLoop(Plant([1], [1]), PID(ki=2), 1).stable
    assert not SampledLoop(Plant([1], [1], 1.5), PID(ki=1), 1).stable  # z² - z + 1
    assert not SampledLoop(Plant.parse("s/(s+1)^2"), PID(1, 0.1), 0.1).stable
    assert not SampledLoop(Plant([1, -1], [1, 0, -1]), PID(1, 0.1), 0.1).stable


def test_an_unstable_loop_has_no_finite_figure():
    loop = SampledLoop(LAG, PID(20, 1), 0.33)
    assert (loop.ms, *loop.variances(), loop.margins.gain) == (math.inf,) * 3 + (1,)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SampledLoop(LAG, PID(1, 1), 0), "sample_time is 0"),
        (lambda: SampledLoop(LAG, PID(1, 1, 1), 1), "without kd"),
        (lambda: SampledLoop(LAG, PID(1), 1), "with ki"),
        (lambda: SampledLoop("1/s", PID(1, 1), 1), "Plant"),
        (lambda: SampledLoop(Plant([1], [1, -1]), PID(1, 1), 1e3), "sample faster"),
        (lambda: SampledLoop(LAG, PID(1, 0.1), 1).variances("load"), "choose from"),
        (lambda: SampledLoop(LAG, PID(1, 0.1), 1e-4).variances(), "10000 samples"),
        (lambda: SampledLoop(LAG, PID(1, 0.1), 1e-7).ms, "limit is 100,000"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(PidlibError, match=message):
        make()
