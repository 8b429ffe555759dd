import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pidlib import PID, Loop, PidlibError, Plant
from pidlib.analysis.discrete.digital import DigitalPID, Sensor
from pidlib.analysis.discrete.hold import NonlinearPlant, held_plant
from pidlib.analysis.open_loop import step_response
from pidlib.analysis.simulation import simulate

LAG = Plant.parse("exp(-s)/(4s+1)")
PI = DigitalPID(PID(1, 0.25), 0.1)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(delay=st.floats(0, 3), h=st.floats(0.05, 2), integrators=st.integers(0, 1))
def test_output_is_the_sum_of_exact_step_responses(delay, h, integrators):
    plant = Plant.from_lags(2, [3, 0.5], delay, leads=[-1], integrators=integrators)
    run = simulate(plant, DigitalPID(PID(0.05, 0.002, 0.02), h), 30 * h, setpoint=1)
    steps = step_response(plant, run.t[:, None] - run.t)
    assert run.y == pytest.approx(steps @ np.diff(run.u, prepend=0), abs=1e-8)


@pytest.mark.parametrize(("delay", "samples"), [(0.55, 5), (0.33, 3), (0.56, 6), (0.01, 1), (0, 1)])
def test_pure_delay_shifts_the_input(delay, samples):
    run = simulate(Plant([2], [1], delay), DigitalPID(PID(0.1, 0.3), 0.11), 3, setpoint=1)
    assert run.y == pytest.approx(np.r_[np.zeros(samples), 2 * run.u[:-samples]])


def test_loop_and_pulse_transfer_function_meet_python_control():
    h, z = 0.25, control.tf([1, 0], [1], 0.25)
    rational = Plant.parse("(s+2)/((s+1)(s^2+s+1))")
    sampled = control.c2d(rational.to_control(), h) / z**3
    derivative = 0.2 * (z - 1) / ((0.3 + h) * z - 0.3)
    loop = control.feedback(sampled * (0.1 + 0.1 * h / (z - 1) + derivative))
    plant = Plant(rational.num, rational.den, 3 * h)
    run = simulate(plant, DigitalPID(PID(0.1, 0.1, 0.2, 0.3), h), 30, setpoint=1)
    assert run.y == pytest.approx(control.step_response(loop, run.t).outputs, abs=1e-8)
    points = np.exp(1j * np.array([0.1, 1, 3]))
    assert held_plant(plant, h)(points) == pytest.approx(sampled(points))


@pytest.mark.parametrize("kind", ["input", "output"])
def test_fast_sampling_approaches_the_continuous_loop(kind):
    pid = PID(2.5, 0.8, 0.7, 0.1)
    run = simulate(LAG, DigitalPID(pid, 0.002), 40, **{f"{kind}_disturbance": 1})
    assert run.iae() == pytest.approx(Loop(LAG, pid).iae(kind), rel=2e-3)


@pytest.mark.parametrize("delay", [0, 0.03, 1, 1.07])
def test_nonlinear_stepper_meets_the_exact_one_on_a_linear_plant(delay):
    controller = DigitalPID(PID(2, 0.5, 0.3), 0.1, limits=(-1, 1.5))
    signals = {"setpoint": 1, "input_disturbance": lambda t: -0.4 * (t >= 10)}
    as_function = NonlinearPlant(lambda x, u: (u - x) / 4, [0], delay=delay)
    exact = simulate(Plant([1], [4, 1], delay), controller, 20, **signals)
    assert simulate(as_function, controller, 20, **signals).y == pytest.approx(exact.y, abs=1e-8)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_order_of_convergence(method, order):
    def error(substeps):
        plant = NonlinearPlant(lambda x, u: u - x**2, [0], method=method, substeps=substeps)
        return plant.step_response(0.5, 3)[-1] - math.tanh(1)

    assert math.log2(error(8) / error(16)) == pytest.approx(order, abs=0.1)


def test_input_disturbance_is_added_after_the_clip():
    controller = DigitalPID(PID(5, 1), 0.1, limits=(-1, 1))
    run = simulate(Plant.parse("1/(s+1)"), controller, 40, input_disturbance=3)
    assert (run.u[-1], run.y[-1]) == pytest.approx((-1, 2))


def test_working_point_only_shifts_a_linear_loop():
    at_zero = simulate(LAG, DigitalPID(PID(3, 1), 0.1, limits=(-2, 2)), 20, setpoint=1)
    shifted = DigitalPID(PID(3, 1), 0.1, limits=(0, 4), bias=2)
    run = simulate(LAG, shifted, 20, setpoint=36, output_offset=35)
    assert run.y == pytest.approx(at_zero.y + 35)
    assert run.total_variation() == pytest.approx(at_zero.total_variation())


def test_nonlinear_plant_rests_at_its_working_point():
    tank = NonlinearPlant(lambda x, u: [u - math.sqrt(x[0])], [4], delay=0.35)
    run = simulate(tank, DigitalPID(PID(1, 1, 1), 0.1, bias=2), 5)
    assert (run.y == 4).all() and run.total_variation() == 0


def test_measures_split_at_a_step_that_rounding_could_miss():
    run = simulate(LAG, DigitalPID(PID(kp=2), 0.3), 1.5, setpoint=lambda t: t >= 0.9)
    assert run.r.tolist() == [0, 0, 0, 1, 1, 1]
    assert (run.iae(0, 0.9), run.iae(0.9)) == pytest.approx((0, 0.9))
    assert (run.total_variation(0, 0.9), run.total_variation(0.9)) == (0, 2)


def test_controller_sees_the_sensor_and_the_iae_does_not():
    sensor = Sensor(noise=0.05, resolution=0.1, seed=7)
    run = simulate(LAG, DigitalPID(PID(kp=1), 0.1), 20, setpoint=1, sensor=sensor)
    assert run.measured == pytest.approx(sensor.read(run.y))
    assert run.u == pytest.approx(1 - run.measured)
    assert run.iae() == pytest.approx(0.1 * abs(1 - run.y).sum())


@pytest.mark.parametrize(
    "plant",
    [
        Plant.parse("exp(-s)/(0.1s-1)"),
        Plant.parse("1/(1e-5s-1)"),
        NonlinearPlant(lambda x, u: x**2 + u, [1]),
        NonlinearPlant(lambda x, u: [math.exp(x[0]) + u], [1]),
        NonlinearPlant(lambda x, u: [-9 - x.item() ** 0.5], [1]),
        NonlinearPlant(lambda x, u: [-9 - math.sqrt(x[0])], [1]),
    ],
)
def test_divergence_is_flagged_and_leaves_no_nan(plant):
    run = simulate(plant, PI, 100, setpoint=2, sensor=Sensor(resolution=0.01))
    assert run.diverged and run.t[-1] < 100
    assert np.isfinite([run.y, run.u, run.measured]).all()
    assert run.iae() == run.total_variation() == math.inf


def test_bound_sets_what_counts_as_diverged():
    assert simulate(LAG, PI, 50, setpoint=1, bound=0.5).diverged
    assert not simulate(LAG, PI, 50, setpoint=1, bound=1.5).diverged


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: simulate(LAG, PID(1, 1), 10), "must be a DigitalPID"),
        (lambda: simulate([1, 2], PI, 10), "must be a Plant, text"),
        (lambda: simulate(LAG, PI, 1e12), "5,000,000 samples"),
        (lambda: simulate(LAG, PI, 0.01), "0.1 samples"),
        (lambda: simulate(LAG, PI, 10, setpoint=[1, 2]), "array of 101"),
        (lambda: simulate(LAG, PI, 10, setpoint="1"), "setpoint must be"),
        (lambda: simulate(LAG, PI, 10, setpoint=math.nan), "NaN"),
        (lambda: simulate(LAG, PI, 10).iae(20), "covers 0 to 10"),
        (lambda: simulate(NonlinearPlant(lambda x, u: [u], [0, 0]), PI, 1), "each of the 2 states"),
        (lambda: NonlinearPlant(lambda x, u: u, []), "empty"),
        (lambda: NonlinearPlant(lambda x, u: u, [0], method="rk45"), "choose from"),
        (lambda: NonlinearPlant(lambda x, u: u, [0], substeps=0), "substeps is 0"),
        (lambda: NonlinearPlant(lambda x, u: x**2, [1]).step_response(0.1, 99), "diverges at"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(PidlibError, match=cause):
        call()
