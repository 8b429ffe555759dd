import math
from dataclasses import replace

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pidlib import PID, PidlibError, Plant, rules
from pidlib.analysis.discrete.digital import DigitalPID
from pidlib.analysis.simulation import simulate
from pidlib.studies.physical_plants import container_ship, pendulum, segway


def linearised(plant):
    system = control.nlsys(
        lambda t, x, u, params: plant.rates(x, u[0]),
        lambda t, x, u, params: plant.output(x),
        states=len(plant.initial_state),
        inputs=1,
        outputs=1,
    )
    return system.linearize(plant.initial_state, [0.0])


def test_the_pendulum_linearises_to_a_rigid_body_about_its_pivot():
    b = (0.2 * 0.7 + 0.044 * 0.35) / (0.2 * 0.7**2 + 0.044 * 0.7**2 / 3)  # moment over inertia
    s = 1j * np.array([0.5, 5, 50])
    assert linearised(pendulum())(s) == pytest.approx(-b / (s**2 - b * 9.81 * 1.244), rel=1e-5)


def test_the_segway_satisfies_its_implicit_equations():
    tilt, rate, speed, voltage = 0.4, -1.5, 2.0, 3.0
    cross = -76 * math.cos(tilt)
    mass = [[1, 0, 0, 0], [0, 91, cross, 0], [0, cross, 124.7, 0], [0, 0, 0, 1]]
    sine = math.sin(tilt)
    forces = [rate, 744.8 * sine + 48 * voltage, 200 * voltage - 76 * rate**2 * sine, speed]
    rates = segway().rates(np.array([tilt, rate, speed, 9.0]), voltage)
    assert np.dot(mass, rates) == pytest.approx(forces)


def test_the_unpowered_segway_keeps_its_energy():
    model = segway()
    run = solve_ivp(lambda t, x: model.rates(x, 0), (0, 1), [0.1, 0, 0, 0], rtol=1e-10, atol=1e-12)
    tilt, rate, speed, _ = run.y
    kinetic = (91 * rate**2 + 124.7 * speed**2) / 2 - 76 * np.cos(tilt) * rate * speed
    assert kinetic.max() > 100
    assert kinetic + 744.8 * np.cos(tilt) == pytest.approx(744.8 * math.cos(0.1), rel=1e-7)


def test_the_ship_meets_its_check_point():
    state = np.array([7, 0.3, 0.002, 0.004, 0.03, 0, 0.1, 70 / 60])
    accelerations = container_ship().rates(state, 0.0)[:4]
    assert accelerations == pytest.approx([3.9128e-3, -2.7854e-2, -1.5460e-3, -4.0283e-4], rel=4e-5)


def test_the_ship_settles_at_its_cruising_speed():
    ship = replace(container_ship(), output=lambda x: x[0])
    assert ship.step_response(2.0, 1500, size=0)[-1] == pytest.approx(7.3296, abs=5e-5)


def test_the_steering_gear_limits_angle_and_rate():
    rudder = np.degrees(replace(container_ship(), output=lambda x: x[6]).step_response(0.05, 400))
    assert rudder[-1] == pytest.approx(10)
    assert np.diff(rudder).max() / 0.05 == pytest.approx(5)


def test_the_shaft_follows_its_limited_command():
    ship = replace(container_ship(shaft_rpm=200), output=lambda x: 60 * x[7])
    assert ship.step_response(0.1, 400, size=0)[-1] == pytest.approx(160)


def test_the_ship_turns_alike_to_port_and_starboard():
    ship = container_ship()
    assert ship.step_response(0.1, 600, 0.1) == pytest.approx(-ship.step_response(0.1, 600, -0.1))


@pytest.mark.parametrize(
    ("plant", "sample_time"),
    [(pendulum(), 0.005), (segway(), 0.005), (replace(container_ship(7.3296), method="rk4"), 0.1)],
)
def test_a_small_step_follows_the_linearisation(plant, sample_time):
    t = np.arange(101) * sample_time
    linear = control.step_response(linearised(plant), t).outputs
    assert plant.step_response(sample_time, 101, 1e-4) / 1e-4 == pytest.approx(linear, rel=1e-3)


def test_the_pendulum_is_held_up_or_flagged_as_fallen():
    def run(pid):
        controller = DigitalPID(pid, 0.001, limits=(-60, 60))
        return simulate(pendulum(), controller, 1.5, output_disturbance=0.1, bound=math.pi / 2)

    held, fallen = run(rules.delta_pid(Plant.parse("-1.5exp(-0.01s)/s^2"))), run(PID(kp=-5))
    assert not held.diverged and abs(held.y[-1]) < 1e-4
    assert fallen.diverged and fallen.iae() == math.inf


@pytest.mark.parametrize(
    "make", [lambda: pendulum(length=0), lambda: pendulum(load_mass=-1), lambda: container_ship(0)]
)
def test_impossible_dimensions_are_refused(make):
    with pytest.raises(PidlibError, match="must be"):
        make()
