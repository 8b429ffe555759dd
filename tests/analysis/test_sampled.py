import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter, lti

from pidlib import PID, Loop, PidlibError, Plant, SampledLoop, check_settings, minimum_variance_pi
from pidlib.analysis.discrete.digital import DigitalPID
from pidlib.analysis.response_peaks import decay_ratio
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


def test_proportional_control_of_a_third_order_plant():
    margins = SampledLoop(Plant.parse("2/(s^3+3s^2+2s)"), PID(1), 0.05).margins
    assert (round(margins.gain, 3), round(margins.phase, 2)) == (2.793, 31.54)


def test_proportional_control_of_an_unstable_plant_has_a_least_gain():
    loop = SampledLoop(Plant.parse("1/(s-1)"), PID(4), 0.1)
    assert loop.margins.gain_reduction == pytest.approx(0.25)
    assert not SampledLoop(loop.plant, PID(1), 0.1).stable


def test_with_no_gain_the_plant_is_left_as_it_is():
    assert SampledLoop(LAG, PID(), 0.1).ms == 1
    assert not SampledLoop(Plant.parse("1/s"), PID(), 0.1).stable
    assert not SampledLoop(Plant.parse("1/s"), PID(kd=0.1), 0.1).stable


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    text=st.sampled_from(
        ["1/(s+1)^2", "1/(s(s+1))", "1/(s^2+0.2s+4)", "1/(2s-1)", "(1-s)/(s+1)^2"]
    ),
    gains=st.tuples(*(st.sampled_from(v) for v in ([0.3, 1.7, -0.4], [0, 0.13], [0, 0.45, 2.1]))),
    tf=st.sampled_from([0, 0.3]),
    h=st.sampled_from([0.1, 0.45, 2.3]),
    rule=st.sampled_from(["forward", "backward", "trapezoid"]),
)
def test_every_structure_and_rule_agrees_with_python_control(text, gains, tf, h, rule):
    plant, (kp, ki, kd), z = Plant.parse(text), gains, control.tf([1, 0], 1, h)
    law = kp + 0 * z
    if ki:
        law += ki * h * {"forward": 1, "backward": z, "trapezoid": (z + 1) / 2}[rule] / (z - 1)
    if kd:
        law += kd * (z - 1) / ((tf + h) * z - tf)
    held = control.c2d(plant.to_control(), h)
    loop = SampledLoop(plant, PID(*gains, tf), h, integration=rule)
    assert loop.stable == (abs(control.feedback(law * held).poles()).max() < 1)
    if loop.ms < 10:
        circle = np.exp(1j * np.geomspace(1e-4, math.pi, 20_000))
        c, g = law(circle), held(circle)
        peaks = [abs(top / (1 + g * c)).max() for top in (1, g * c, c)]
        assert (loop.ms, loop.mt, loop.mks) == pytest.approx(peaks, rel=1e-3)


@pytest.mark.parametrize("rule", ["forward", "backward", "trapezoid"])
@pytest.mark.parametrize("kind", ["setpoint", "input", "output"])
@pytest.mark.parametrize("pid", [PID(4, 0.6, 2, 0.2), PID(4, 0, 1)])
def test_responses_are_those_of_the_running_controller(pid, kind, rule):
    signal = {"setpoint": 0} | {kind if kind == "setpoint" else f"{kind}_disturbance": 1}
    run = simulate(LAG, DigitalPID(pid, 0.3, integration=rule), 200, **signal)
    loop = SampledLoop(LAG, pid, 0.3, integration=rule)
    step = loop.step(kind, t_end=200)
    np.testing.assert_allclose(step.at(run.t), (run.y, run.u), atol=1e-7)
    assert step.total_variation == pytest.approx(run.total_variation(), rel=1e-6)
    assert loop.iae(kind) == pytest.approx(run.iae() if pid.ki else math.inf, rel=1e-6)
    squares = ((run.r - run.y) ** 2).sum() if pid.ki else math.inf
    moves = (np.diff(run.u, prepend=0) ** 2).sum()
    assert loop.variances(kind) == pytest.approx((squares, moves), rel=1e-6)
    if kind == "setpoint":
        assert step.overshoot == pytest.approx(run.y.max() / run.y[-1] - 1, abs=1e-6)
        outside = run.t[abs(run.y / run.y[-1] - 1) > 0.02]
        assert step.settling_time() == pytest.approx(outside[-1] + 0.3)


def test_variances_keep_their_digits_under_a_fast_unfiltered_derivative():
    plant, pid, h = "1/(s+1)^2", PID(2, 1.5, 0.5), 1e-3
    controller = DigitalPID(pid, h, integration="backward")
    run = simulate(plant, controller, 20, setpoint=0, input_disturbance=1)
    expected = (run.y**2).sum(), (np.diff(run.u) ** 2).sum()
    assert SampledLoop(plant, pid, h).variances("input") == pytest.approx(expected, rel=1e-9)


def test_the_decay_ratio_of_a_sampled_response_is_that_of_its_samples():
    run = simulate(LAG, DigitalPID(PID(6, 2), 0.3), 100, setpoint=0, input_disturbance=1)
    step = SampledLoop(LAG, PID(6, 2), 0.3, integration="forward").step("input")
    assert 0.01 < decay_ratio(step) == pytest.approx(decay_ratio(run.y), rel=1e-5)


@pytest.mark.parametrize("given", ["1/(s+1)^3", control.tf(1, [1, 3, 3, 1]), lti(1, [1, 3, 3, 1])])
def test_a_plant_is_taken_as_people_bring_it(given):
    plant, pid = Plant([1], [1, 3, 3, 1]), PID(1, 0.3)
    assert SampledLoop(given, pid, 0.5) == SampledLoop(plant, pid, 0.5)
    runs = [simulate(one, DigitalPID(pid, 0.5), 5, input_disturbance=1) for one in (given, plant)]
    np.testing.assert_array_equal(runs[0].y, runs[1].y)
    assert minimum_variance_pi(given, 1).loop.plant == plant
    assert check_settings(given, pid).recommendation.plant == plant


def test_very_fast_sampling_gives_the_responses_of_the_equivalent_continuous_loop():
    pid, h = PID(4, 0.6, 2, 0.2), 0.002
    run = simulate(LAG, DigitalPID(pid, h, integration="backward"), 70, setpoint=1)
    loop = SampledLoop(LAG, pid, h)
    assert loop.iae("setpoint") == pytest.approx(run.iae(), rel=1e-3)
    assert loop.step().overshoot == pytest.approx(run.y.max() - 1, abs=1e-4)


def test_a_faint_slow_tail_counts_in_the_iae():
    loop = SampledLoop("exp(-s)/(1e7s+1)", PID(2e6, 0.1), 0.5)  # the load's error keeps its sign
    assert loop.iae("input") == pytest.approx(1 / 0.1, rel=1e-3)
    assert loop.iae("output") == pytest.approx(1 / 0.1, rel=1e-3)


def test_an_unstable_response_grows_by_its_pole():
    loop = SampledLoop(Plant.parse("1/(s+1)"), PID(3, 0.1), 1, integration="forward")
    step = loop.step(t_end=40)
    assert not loop.stable and step.overshoot == math.inf
    assert step.y[-1] / step.y[-2] == pytest.approx(-1.503, abs=1e-3)


def test_an_unstable_loop_has_no_finite_figure():
    loop = SampledLoop(LAG, PID(20, 1), 0.33)
    assert (loop.ms, *loop.variances(), loop.margins.gain) == (math.inf,) * 3 + (1,)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SampledLoop(LAG, PID(1, 1), 0), "sample_time is 0"),
        (lambda: SampledLoop(LAG, PID(1, 1), 1, integration="euler"), "choose from"),
        (lambda: SampledLoop(LAG, PID(1, 0.1), 1).iae("load"), "choose from"),
        (lambda: SampledLoop("1", PID(0, 2 - 1e-7), 1).iae("input"), "too slowly"),
        (lambda: SampledLoop(3, PID(1, 1), 1), "Plant"),
        (lambda: SampledLoop(Plant([1], [1, -1]), PID(1, 1), 1e3), "sample faster"),
        (lambda: SampledLoop(LAG, PID(1, 0.1), 1).variances("load"), "choose from"),
        (lambda: SampledLoop(LAG, PID(1, 0.1), 1e-4).variances(), "10000 samples"),
        (lambda: SampledLoop(LAG, PID(1, 0.1), 1e-7).ms, "limit is 100,000"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(PidlibError, match=message):
        make()
