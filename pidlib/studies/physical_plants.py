"""The nonlinear plants of Dalen and Di Ruscio (2017): pendulum, Segway and container ship."""

import csv
import math
from importlib.resources import files
from operator import itemgetter, mul
from types import SimpleNamespace

import numpy as np

from ..analysis.discrete.hold import NonlinearPlant
from ..models.errors import non_negative, positive

_GRAVITY = 9.81
_CART_MASS = 1.0
# The hull's sway force and its roll and yaw moments are sums over these.
_LINEAR_TERMS = ("v", "r", "p", "phi")
_CUBIC_TERMS = ("vvv", "rrr", "vvr", "vrr", "vvphi", "vphiphi", "rrphi", "rphiphi")


def pendulum(
    length: float = 0.7,
    load_mass: float = 0.2,
    arm_mass: float = 0.044,
    centre_of_mass: float | None = None,
) -> NonlinearPlant:
    """An inverted pendulum on a cart of 1 kg, from the force on the cart (N) to the tilt (rad).

    Equations 22-26 of Dalen and Di Ruscio (2017). The states are the tilt and its rate.

    Parameters
    ----------
    length, load_mass, arm_mass
        A uniform arm (m, kg) with a point load (kg) at its tip.
    centre_of_mass
        Its distance from the pivot (m). By default it follows from the masses; the study's
        equation 27 has them swapped.

    Examples
    --------
    >>> float(pendulum().step_response(sample_time=0.001, samples=101)[-1].round(5))
    -0.0075
    """
    length, arm = positive("length", length), positive("arm_mass", arm_mass)
    load = non_negative("load_mass", load_mass)
    mass = load + arm
    if centre_of_mass is None:
        centre_of_mass = length * (load + arm / 2) / mass
    centre = positive("centre_of_mass", centre_of_mass)
    inertia = arm * (length**2 / 3 - length * centre + centre**2) + load * (length - centre) ** 2
    b = mass * centre / (inertia + mass * centre**2)
    weight = _GRAVITY * (_CART_MASS + mass)

    def rates(state: np.ndarray, force: float) -> tuple[float, float]:
        tilt, tilt_rate = state.tolist()
        return tilt_rate, b * (weight * math.sin(tilt) - force * math.cos(tilt))

    return NonlinearPlant(rates, (0.0, 0.0))


def segway() -> NonlinearPlant:
    """A Segway with its rider, from the motor voltage (V) to the tilt (rad).

    Equations 28-35 of Dalen and Di Ruscio (2017), who take the model from the Centrale-Supélec
    examination of 2005. The states are the tilt, its rate, the speed and the distance.

    Examples
    --------
    >>> float(segway().step_response(sample_time=0.001, samples=101)[-1].round(5))
    0.01928
    """
    tilt_inertia, mass, coupling = 91.0, 124.7, 76.0

    def rates(state: np.ndarray, voltage: float) -> tuple[float, float, float, float]:
        tilt, tilt_rate, speed, _ = state.tolist()
        torque = 744.8 * math.sin(tilt) + 48 * voltage
        force = 200 * voltage - coupling * tilt_rate**2 * math.sin(tilt)
        cross = coupling * math.cos(tilt)
        determinant = tilt_inertia * mass - cross**2
        tilting = (mass * torque + cross * force) / determinant
        speeding = (cross * torque + tilt_inertia * force) / determinant
        return tilt_rate, tilting, speeding, speed

    return NonlinearPlant(rates, (0.0, 0.0, 0.0, 0.0))


def container_ship(speed: float = 7.0, shaft_rpm: float = 70.0) -> NonlinearPlant:
    """A container ship of 175 m, from the rudder command (rad) to the heading (rad).

    The surge, sway, roll and yaw model of Son and Nomoto (1982), with the equations and constants
    of T. I. Fossen's Marine Systems Simulator (release of 2018). The steering gear limits the
    command to ±10° and the rudder's rate to ±5°/s. It is advanced by Euler's method, so keep the
    sample time near 0.01 s, or use ``dataclasses.replace(ship, method="rk4")``.

    The states are the surge and sway speeds (m/s), the roll and yaw rates (rad/s), the roll, the
    heading and the rudder angle (rad), and the shaft speed (rev/s).

    Parameters
    ----------
    speed
        The surge speed at time 0 (m/s).
    shaft_rpm
        The shaft speed at time 0, and its command throughout. The command is limited to 160.

    Examples
    --------
    >>> heading = container_ship().step_response(sample_time=0.01, samples=1001, size=0.1)
    >>> round(math.degrees(heading[-1]), 2)
    0.57
    """
    speed, shaft_rpm = positive("speed", speed), positive("shaft_rpm", shaft_rpm)
    start = (speed, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, shaft_rpm / 60)
    return NonlinearPlant(_Ship(shaft_rpm).rates, start, output=itemgetter(5), method="euler")


class _Ship:
    """Forces are in the prime system: lengths over the ship's length, speeds over its speed."""

    def __init__(self, shaft_rpm: float) -> None:
        table = files(__package__).joinpath("data", "container-ship.csv").read_text("utf-8")
        values = {row["name"]: float(row["value"]) for row in csv.DictReader(table.splitlines())}
        self.constants = c = SimpleNamespace(**values)
        self.shaft_command = min(shaft_rpm, c.shaft_max) / 60
        terms = _LINEAR_TERMS + _CUBIC_TERMS
        self.hull = [[values[f"{axis}_{term}"] for term in terms] for axis in "YKN"]
        inertia = [
            [c.m + c.m_y, -c.m_y * c.l_y, c.m_y * c.alpha_y],
            [-c.m_y * c.l_y, c.I_x + c.J_x, 0.0],
            [c.m_y * c.alpha_y, 0.0, c.I_z + c.J_z],
        ]
        self.inverse_inertia = np.linalg.inv(inertia).tolist()

    def rates(self, state: np.ndarray, command: float) -> tuple[float, ...]:
        c = self.constants
        surge, sway, roll_rate, yaw_rate, phi, _, rudder, shaft = state.tolist()
        speed = math.hypot(surge, sway)
        u, v, p, r = surge / speed, sway / speed, roll_rate * c.L / speed, yaw_rate * c.L / speed
        thrust, lift = self._thrust_and_lift(speed, v, r, rudder, shaft)
        side, drag = lift * math.cos(rudder), lift * math.sin(rudder)

        vv, rr, phiphi = v * v, r * r, phi * phi
        cubic = vv * v, rr * r, vv * r, v * rr, vv * phi, v * phiphi, rr * phi, r * phiphi
        terms = v, r, p, phi, *cubic
        hull_y, hull_k, hull_n = [sum(map(mul, row, terms)) for row in self.hull]
        hull_x = c.X_uu * u * u + c.X_vv * vv + c.X_rr * rr + c.X_vr * v * r + c.X_phiphi * phiphi
        righting = 2 * c.g * c.volume * c.GM * phi / (c.L**3 * speed**2)
        forward = hull_x + (1 - c.t_p) * thrust + c.c_RX * drag + (c.m + c.m_y) * v * r
        lateral = (
            hull_y + (1 + c.a_H) * side - (c.m + c.m_x) * u * r,
            hull_k - (1 + c.a_H) * c.z_R * side + c.m_x * c.l_x * u * r - righting,
            hull_n + (c.x_R + c.a_H * c.x_H) * side,
        )
        swaying, rolling, yawing = [sum(map(mul, row, lateral)) for row in self.inverse_inertia]

        scale = speed**2 / c.L
        turning = (_clipped(command, c.rudder_max) - rudder) / c.rudder_time
        shaft_time = 5.65 / shaft if shaft > 0.3 else 18.83
        return (
            scale * forward / (c.m + c.m_x),
            scale * swaying,
            scale * rolling / c.L,
            scale * yawing / c.L,
            roll_rate,
            yaw_rate * math.cos(phi),
            _clipped(turning, c.rudder_rate_max),
            (self.shaft_command - shaft) / shaft_time,
        )

    def _thrust_and_lift(
        self, speed: float, v: float, r: float, rudder: float, shaft: float
    ) -> tuple[float, float]:
        """The propeller's thrust, and the force normal to the rudder that stands in its race."""
        c = self.constants
        inflow = math.cos(v) * (1 - c.w_p + c.tau_p * (v + c.x_p * r) ** 2)
        advance = inflow * speed / (shaft * c.D)
        k_t = c.KT_0 + c.KT_1 * advance
        thrust = 2 * k_t * (shaft * c.D**2 / (speed * c.L)) ** 2
        along = c.epsilon * inflow * math.sqrt(1 + 8 * c.k_R * k_t / (math.pi * advance**2))
        across = c.gamma_R * v + r * (c.c_Rr + c.c_Rrrr * r * r + c.c_Rrrv * r * v)
        slope = 6.13 * c.Lambda / (c.Lambda + 2.25) * c.A_R / c.L**2
        attack = rudder + math.atan(across / along)
        return thrust, -slope * (along * along + across * across) * math.sin(attack)


def _clipped(radians: float, limit_degrees: float) -> float:
    limit = math.radians(limit_degrees)
    return min(max(radians, -limit), limit)
