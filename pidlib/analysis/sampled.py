"""A plant under a sampled PI controller: stability, margins and exact variances."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..models import PID, PidlibError, Plant
from ..models.errors import positive, require_choice, require_type
from ..models.plant import require_plant
from ..models.polynomials import in_left_half_plane
from .discrete.hold import HeldPlant
from .discrete.pulse import Pulse, gain_crossovers, is_stable, sampled_plant, search_angles
from .margins import NO_MARGINS, Margins
from .zoom import first_crossing, lowest

MAX_VARIANCE_SAMPLES = 400  # of delay; the work grows as its cube
MAX_MARGIN_SAMPLES = 100_000


class Variances(NamedTuple):
    """The variances of the error e and of the control move u[k] - u[k-1]."""

    error: float
    move: float


@dataclass(frozen=True)
class SampledLoop:
    """A plant behind a zero-order hold, under a PI controller in velocity form.

    With sample time h, ``u[k] - u[k-1] = kp (e[k] - e[k-1]) + ki h e[k]``. The delay need not be
    a whole number of samples. The output is read before the new input is written.

    Examples
    --------
    >>> loop = SampledLoop(Plant.parse("exp(-s)/(10s+1)"), PID.ideal(5, 8), sample_time=0.33)
    >>> loop.stable, round(loop.ms, 2), round(loop.variances("input").error, 3)
    (True, 1.79, 0.479)
    """

    plant: Plant
    pid: PID
    sample_time: float

    def __post_init__(self) -> None:
        require_plant(self.plant)
        require_type("The controller", self.pid, PID, "Make one with PID.ideal(kc, ti).")
        object.__setattr__(self, "sample_time", positive("sample_time", self.sample_time))
        if self.pid.kd or not self.pid.ki:
            raise PidlibError(
                f"SampledLoop takes a controller with ki and without kd, not {self.pid}. "
                "Simulate any other with DigitalPID."
            )
        if max((pole.real for pole in self.plant.poles), default=0.0) * self.sample_time > 30:
            raise PidlibError(
                f"The plant {self.plant} runs away within one sample of {self.sample_time:g}; "
                "sample faster."
            )

    @cached_property
    def _pulse(self) -> Pulse:
        gain, zeros, poles, lag = sampled_plant(self.plant, self.sample_time)[1]
        integral = self.pid.ki * self.sample_time
        if newest := self.pid.kp + integral:
            return Pulse(gain * newest, (*zeros, -integral / newest), (*poles, 0j), lag)
        return Pulse(gain * integral, zeros, (*poles, 0j), lag)

    @cached_property
    def stable(self) -> bool:
        """Whether every closed-loop pole is inside the unit circle; one on it is not."""
        plant = self.plant
        hidden = any(
            not in_left_half_plane(pole) and abs(pole - zero) <= 1e-9 * abs(pole)
            for pole in (*plant.poles, 0j)
            for zero in plant.zeros
        )
        return not hidden and is_stable(self._pulse)

    def open_loop(self, w: Any) -> Any:
        """The loop's frequency response at `w`, in radians per unit of time up to π/h."""
        return self._pulse(np.asarray(w, dtype=float) * self.sample_time)

    @cached_property
    def ms(self) -> float:
        """The peak of the sensitivity; inf if the loop is unstable."""
        if not self.stable:
            return math.inf
        angles = self._angles
        distance = np.pad(abs(1 + self._pulse(angles)), 1, constant_values=np.inf)
        dips = np.flatnonzero((distance[1:-1] <= distance[:-2]) & (distance[1:-1] <= distance[2:]))
        low, high = angles[np.maximum(dips - 1, 0)], angles[np.minimum(dips + 1, len(angles) - 1)]
        _, least = lowest(lambda angle: abs(1 + self._pulse(angle)), low, high, rounds=6)
        return float(1 / least.min())

    @cached_property
    def margins(self) -> Margins:
        """As `Loop.margins`. The delay margin is the phase margin over its crossover frequency."""
        if not self.stable:
            return NO_MARGINS
        factors = {angle: -1 / self._pulse(angle).real for angle in self._phase_crossovers()}
        gain, phase_crossover = min(
            ((factor, angle) for angle, factor in factors.items() if factor > 1),
            default=(math.inf, None),
        )
        room = {angle: cmath.phase(-self._pulse(angle)) for angle in gain_crossovers(self._pulse)}
        phase, gain_crossover = min(
            ((abs(turn), angle) for angle, turn in room.items()), default=(math.inf, None)
        )
        delay = min((turn % math.tau / angle for angle, turn in room.items()), default=math.inf)
        return Margins(
            gain=gain,
            gain_reduction=max((f for f in factors.values() if 0 < f < 1), default=0.0),
            phase=math.degrees(phase),
            delay=delay * self.sample_time,
            gain_crossover=gain_crossover and gain_crossover / self.sample_time,
            phase_crossover=phase_crossover and phase_crossover / self.sample_time,
        )

    def variances(self, kind: str = "input") -> Variances:
        """The variances when a random walk with unit steps enters the loop; inf if it is unstable.

        They come from a Lyapunov equation, not from simulated noise, and equal the sums of squares
        after one unit step. The delay may be up to 400 samples.

        Parameters
        ----------
        kind
            ``"input"`` for a disturbance at the plant's input; ``"setpoint"`` or ``"output"``,
            which have the same variances.
        """
        require_choice("kind", kind, ("input", "setpoint", "output"))
        self._limit_delay(MAX_VARIANCE_SAMPLES, "variances")
        if not self.stable:
            return Variances(math.inf, math.inf)
        held = sampled_plant(self.plant, self.sample_time)[0]
        transition, outputs = self._increments(held)
        order, start = len(held.a), np.zeros(len(transition))
        if kind == "input":
            first = np.zeros(2)
            plant_move = 1.0
        else:
            first = np.array([1.0, self.pid.kp + self.pid.ki * self.sample_time])
            start[order], plant_move = first
        start[order + 1] = plant_move
        if held.whole == 0:
            start[:order] = held.newer * plant_move
        squares = first**2 + ((outputs @ _gramian(transition, start)) * outputs).sum(axis=1)
        return Variances(*squares.tolist())

    def _increments(self, held: HeldPlant) -> tuple[np.ndarray, np.ndarray]:
        """The closed loop's transition matrix, and the rows that give e[k] and u[k] - u[k-1].

        The state is the plant's last change of state, the last error, then the moves of the
        plant's input, newest first.
        """
        order = len(held.a)
        transition = np.eye(order + held.whole + 2, k=-1)
        error = np.zeros(len(transition))
        error[:order], error[order], error[-1] = -held.c, 1.0, -held.d
        move = (self.pid.kp + self.pid.ki * self.sample_time) * error
        move[order] = self.pid.ki * self.sample_time
        transition[order], transition[order + 1] = error, move
        transition[:order, :order], transition[:order, -1] = held.a, held.older
        # The last row gives the move that is oldest in the next state: the newer of the two.
        transition[:order] += np.outer(held.newer, transition[-1])
        return transition, np.array([error, move])

    @cached_property
    def _angles(self) -> np.ndarray:
        self._limit_delay(MAX_MARGIN_SAMPLES, "margins")
        return search_angles(self._pulse)

    def _phase_crossovers(self) -> list[float]:
        """The angles at which the loop is real."""
        above = self._pulse(self._angles[:-1]).imag > 0
        before = np.flatnonzero(above[:-1] != above[1:])
        low, high = self._angles[before], self._angles[before + 1]
        sign = np.where(above[before], -1.0, 1.0)[:, None]
        crossings = first_crossing(
            lambda angle: sign * self._pulse(angle).imag, low, high, rounds=7
        )
        # Where the curve passes through infinity, at an undamped pole, it crosses nothing.
        angles = [*crossings.tolist(), math.pi]
        return [a for a in angles if abs((v := self._pulse(a)).imag) < 1e-4 * abs(v.real)]

    def _limit_delay(self, limit: int, wanted: str) -> None:
        if self.plant.delay > limit * self.sample_time:
            raise PidlibError(
                f"The delay is {self.plant.delay / self.sample_time:.0f} samples; for {wanted} the "
                f"limit is {limit:,}. Use a longer sample_time."
            )


def loop_pulse(loop: SampledLoop) -> Pulse:
    """The open loop as zeros, poles and a delay."""
    return loop._pulse


def _gramian(transition: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The sum of x xᵀ along the free response from `start`; each round doubles the horizon.

    At these sizes this is several times quicker than SciPy's Lyapunov solver.
    """
    total = np.outer(start, start)
    for _ in range(64):
        total += transition @ total @ transition.T
        transition = transition @ transition
        if np.vdot(transition, transition) < 1e-20:
            break
    return total
