"""IAE, its gradient and step responses."""

import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_integrator import plain_iae, plain_signals

from pidlib import PID, Loop, PidlibError, Plant

# plant, gains, horizon and steps per delay for the plain integrator
REGIMES = {
    "second order": ("exp(-s)/((s+1)(0.5s+1))", (0.9, 0.58, 0.45), 50, 100),
    "neutral": ("exp(-s)/(s+1)", (0.7, 0.6, 0.3), 50, 100),
    "strongly neutral": ("exp(-s)/(s+1)", (0.7, 0.6, 0.9), 250, 200),
    "pure delay": ("exp(-s)", (0.3, 0.8), 70, 100),
    "fast lag": ("exp(-s)/(0.001s+1)", (0.3, 0.7), 40, 2000),
    "fast filter": ("exp(-s)/(s+1)^2", (0.8, 0.5, 0.5, 0.001), 60, 1000),
    "short delay": ("exp(-0.01s)/(s+1)", (1, 2), 25, 4),
    "slow lag, fast loop": ("exp(-s)/(10000s+1)", (5000, 600), 150, 50),
    "repeated poles": ("exp(-s)/(s+1)^8", (0.5, 0.11, 0.8), 250, 30),
    "unstable": ("exp(-0.2s)/(s-1)", (2.5, 1, 0.2, 0.02), 40, 100),
    "double integrator": ("exp(-s)/s^2", (0.08, 0.007, 0.4), 300, 30),
    "inverse resonant": ("-(1-2s)exp(-s)/(s^2+0.4s+1)", (-0.01, -0.08), 400, 50),
    "fast resonance": ("exp(-s)/((s+1)(0.0004s^2+0.002s+1))", (0.5, 0.6), 50, 800),
}


def loop_of(text, *gains):
    return Loop(Plant.parse(text), PID(*gains))


def iaes(loop):
    return [loop.iae("output"), loop.iae("input")]


@pytest.mark.parametrize("name", REGIMES)
def test_iae_against_the_plain_integrator(name):
    text, gains, t_end, steps = REGIMES[name]
    loop = loop_of(text, *gains)
    assert iaes(loop) == pytest.approx(plain_iae(loop.plant, loop.pid, t_end, steps), rel=2e-7)


@pytest.mark.parametrize("name", ["neutral", "pure delay", "unstable", "inverse resonant"])
def test_responses_against_the_plain_integrator(name):
    text, gains, t_end, steps = REGIMES[name]
    loop = loop_of(text, *gains)
    t, (error, load) = plain_signals(loop.plant, loop.pid, t_end / 5, steps)
    assert loop.step("setpoint").at(t)[0] == pytest.approx(1 - error, abs=1e-6)
    assert loop.step("output").at(t)[0] == pytest.approx(error, abs=1e-6)
    assert np.array(loop.step("input").at(t)) == pytest.approx(
        np.array([load, error - 1]), abs=1e-6
    )


@pytest.mark.parametrize("delay", [0, 1e-9])
@pytest.mark.parametrize("damping", [1e-5, 0.01, 0.3, 0.9])
def test_iae_of_a_damped_oscillation(damping, delay):
    # The load response is the impulse response of 1/(s² + 2ζs + 1).
    loop = Loop(Plant([1], [1, 2 * damping], delay * (damping > 0.1)), PID(ki=1))
    exact = 1 / math.tanh(math.pi * damping / (2 * math.sqrt(1 - damping**2)))
    assert loop.iae("input") == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("lag", [1e-6, 1e-3, 1, 1e4, 1e7])
def test_a_cancelled_lag_leaves_the_same_error(lag):
    reference = plain_iae(Plant([1], [1], 1), PID(ki=0.5), 60)[0]
    loop = Loop(Plant([1], [lag, 1], 1), PID(lag / 2, 0.5))
    assert loop.iae("output") == pytest.approx(reference, rel=1e-7)


def test_a_delay_far_shorter_than_the_loop():
    # IAE is smooth in the delay, so two longer delays and none predict it to third order.
    def at(delay):
        plant, pid = Plant([1], [1, 1], delay), PID(1, 2)
        return plain_iae(plant, pid, 25, 2) if delay > 1e-3 else np.array(iaes(Loop(plant, pid)))

    delays = [0, 0.002, 0.004]
    fit = np.polyfit(delays, [at(delay) for delay in delays], 2)
    assert at(1e-4) == pytest.approx(np.polyval(fit, 1e-4), rel=1e-7)


def test_iae_close_to_the_boundary():
    # The error is all but the one mode of s + k exp(-s) nearest the axis, of mean size 2/π.
    gain, root = math.pi / 2 * (1 - 1e-6), 1.57j
    for _ in range(20):
        root -= (root + gain * np.exp(-root)) / (1 - gain * np.exp(-root))
    exact = 2 / abs(1 + root) * (2 / math.pi) / -root.real
    assert loop_of("exp(-s)/s", gain).iae("output") == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("text", ["(1-s)/(s+1)^3", "(s+3)/(s+1)", "1/((s+1)(0.001s+1))", "2"])
def test_against_python_control(text):
    loop = loop_of(text, 0.6, 0.5, 0.3, 0.1)
    g, c = loop.plant.to_control(), loop.pid.to_control()
    t = np.linspace(0, 40, 401)
    for kind, y, u in [
        ("setpoint", control.feedback(g * c), control.feedback(c, g)),
        ("input", control.feedback(g, c), -control.feedback(g * c)),
        ("output", control.feedback(1, g * c), -control.feedback(c, g)),
    ]:
        expected = np.array([control.step_response(system, t).outputs for system in (y, u)])
        assert np.array(loop.step(kind).at(t)) == pytest.approx(expected, abs=1e-7)


@given(st.floats(-6, 6), st.floats(-6, 6), st.sampled_from([-1, 1]), st.sampled_from(list(REGIMES)))
def test_units_of_time_and_gain_change_nothing(log_time, log_gain, sign, name):
    time, gain = 10**log_time, sign * 10**log_gain
    loop = loop_of(REGIMES[name][0], *REGIMES[name][1])
    g, c = loop.plant, loop.pid
    num, den = (np.multiply(p, time ** np.arange(len(p))[::-1]) for p in (g.num, g.den))
    other = Loop(
        Plant(gain * num, den, g.delay * time),
        PID(c.kp / gain, c.ki / gain / time, c.kd / gain * time, c.tf * time),
    )
    assert np.divide(iaes(other), [time, time * abs(gain)]) == pytest.approx(iaes(loop), rel=1e-7)
    assert (other.ms, other.mt, other.margins.delay / time) == pytest.approx(
        (loop.ms, loop.mt, loop.margins.delay), rel=1e-7
    )


@given(st.floats(-3, 4), st.floats(0.01, 0.4), st.floats(0.01, 0.6))
def test_iae_is_at_least_the_integrated_error(log_lag, kp, rate):
    lag = 10**log_lag
    loop = Loop(Plant([1], [lag, 1], 1), PID(kp * (1 + lag), rate))
    assert min(iaes(loop)) * rate >= 1 - 1e-12


def test_iae_is_infinite_only_if_an_offset_stays():
    assert iaes(loop_of("exp(-s)/(s+1)", 0.5)) == [math.inf, math.inf]
    assert iaes(loop_of("exp(-s)/s", 0.25)) == pytest.approx([4, math.inf])
    assert loop_of("s/(s+1)^2", 1).iae("input") == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "gains"),
    [REGIMES[name][:2] for name in ("neutral", "unstable", "short delay", "inverse resonant")]
    + [("1/(s+1)^3", (1, 0.6, 0.5)), ("exp(-s)/(1000s+1)", (2, 0.01, 30))],
)
@pytest.mark.parametrize("kind", ["input", "output"])
def test_gradient_against_finite_differences(text, gains, kind):
    gains = np.pad(gains, (0, 4 - len(gains))).astype(float)
    steps = 1e-5 * np.where(gains, abs(gains), 0.1)[:3]
    differences = [
        (loop_of(text, *gains + move).iae(kind) - loop_of(text, *gains - move).iae(kind)) / 2
        for move in np.eye(3, 4) * steps[:, None]
    ]
    found = loop_of(text, *gains).iae_gradient(kind)
    assert found * steps == pytest.approx(differences, abs=1e-4 * max(map(abs, differences)))


def test_jumps_are_sharp():
    response = loop_of("exp(-2s)", 0.5).step("setpoint")
    assert response.y[np.isclose(response.t, 2)] == pytest.approx([0, 0.5])
    assert response.y[np.isclose(response.t, 4)] == pytest.approx([0.5, 0.25])
    assert not response.y[response.t < 2 - 1e-12].any()
    assert (np.diff(response.t) >= 0).all()
    assert (response.final, response.overshoot) == pytest.approx((1 / 3, 0.5))
    assert response.settling_time(0.02) == pytest.approx(12)
    assert response.total_variation == pytest.approx(1)


def test_effort_of_an_unfiltered_derivative():
    # Over the second delay y = 0.3 + 0.5 (t - 1), so u = 0.5 (0.7 - 0.5 (t - 1)) - 0.3 * 0.5.
    response = loop_of("exp(-s)/s", 0.5, 0, 0.3).step("setpoint")
    assert np.ravel(response.at([0.5, 1.5])) == pytest.approx([0, 0.55, 0.5, 0.075])
    assert response.total_variation == math.inf


def test_figures_of_negative_and_inverse_responses():
    ratio = math.exp(-math.pi * 0.25 / math.sqrt(1 - 0.25**2))
    loop = loop_of("-1/(s+0.5)", 0, -1)
    for kind in ("setpoint", "output", "input"):
        assert loop.step(kind).overshoot == pytest.approx(ratio, rel=1e-8)
    assert loop.step("input").total_variation == pytest.approx((1 + ratio) / (1 - ratio))
    negative = loop_of("-1/(s+1)", 0.5).step("setpoint")
    assert (negative.final, negative.overshoot) == (pytest.approx(-1, rel=1e-12), 0)
    assert negative.settling_time(0.05) == pytest.approx(2 * math.log(20))
    inverse = loop_of("(1-3s)/(s+1)^2", 0.1, 0.05).step("setpoint")
    assert inverse.y.min() < -0.05
    assert inverse.overshoot == 0


@pytest.mark.parametrize("name", REGIMES)
def test_samples_cover_the_response(name):
    loop = loop_of(REGIMES[name][0], *REGIMES[name][1])
    response = loop.step("input")
    assert np.trapezoid(abs(response.y), response.t) == pytest.approx(loop.iae("input"), rel=1e-4)


def test_an_unstable_loop_has_a_growing_response():
    loop = loop_of("exp(-s)/(s+1)", 4, 1)
    t, (error, _) = plain_signals(loop.plant, loop.pid, 12, 100)
    assert loop.step("output", t_end=12).at(t)[0] == pytest.approx(error, abs=1e-4)
    response = loop.step()
    assert 5 < abs(response.y).max() < 100
    assert response.overshoot == response.settling_time() == math.inf


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: loop_of("1/s", 1).iae("load"), "Unknown step 'load'"),
        (lambda: loop_of("1/s", 1).step(t_end=0), "t_end"),
        (lambda: loop_of("exp(-s)", 0.1, 0.1, 0.1).step(), "improper"),
        (lambda: loop_of("exp(-s)/s", 9).step(t_end=1e4), "overflows"),
        (lambda: loop_of("exp(-1e-14s)/(s+1)", 1, 2).iae("input"), "decades apart"),
        (lambda: loop_of("1/s", 1).iae_gradient("output"), "ki"),
        (lambda: Loop(None, PID(1)), "must be a Plant"),
    ],
)
def test_bad_requests(call, cause):
    with pytest.raises(PidlibError, match=cause):
        call()
