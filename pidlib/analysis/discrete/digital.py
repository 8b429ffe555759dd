"""The PID as a computer runs it, and the sensor that it reads."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...models import PID, PidlibError, Plant
from ...models.errors import (
    finite,
    non_negative,
    positive,
    require_choice,
    require_type,
    require_whole,
)
from .hold import held_plant

Integration = Literal["forward", "backward", "trapezoid"]
PRESENT_SHARE = {"forward": 0.0, "backward": 1.0, "trapezoid": 0.5}  # of e[k] in the integral
_ANTI_WINDUP = ("conditional", "freeze", "back-calculation", "none")


def per_sample(pid: PID, sample_time: float, integration: Integration) -> PID:
    """The digital law, as the PID whose value at ``z - 1`` is its pulse transfer function."""
    h = sample_time
    kp = pid.kp + PRESENT_SHARE[integration] * pid.ki * h
    return PID(kp, pid.ki * h, pid.kd / h, pid.tf / h + 1)


@dataclass(frozen=True)
class DigitalPID:
    """A PID that runs once a sample and holds its output in between.

    With sample time h, set point r and measurement y, both counted from their value at rest::

        D[k] = (tf D[k-1] + kd (x[k] - x[k-1])) / (tf + h)      x = r - y, or x = -y
        u[k] = clip(kp (b r[k] - y[k]) + I[k] + a ki h e[k] + D[k])
        I[k+1] = I[k] + ki h e[k]                               I[0] = bias, e = r - y

    A sample whose set point or measurement is NaN or infinite is skipped, and the output held.

    Parameters
    ----------
    pid
        The gains and the derivative filter.
    sample_time
        In the plant's time unit.
    limits
        The least and the greatest output.
    bias
        The output at rest, before time 0.
    anti_windup
        While the output is clipped, ``"conditional"`` integrates only away from the limit,
        ``"freeze"`` does not integrate, and ``"none"`` integrates as ever. ``"freeze"`` can leave a
        controller with little proportional action stuck at a limit. ``"back-calculation"`` draws
        the integral back by ``h / tracking_time`` of what was clipped off, and at most by all.
    tracking_time
        By default ``sqrt(ti td)``, or ``ti`` with no derivative.
    integration
        ``"forward"`` sums the errors before this one (a = 0), ``"backward"`` this one too (a = 1),
        and ``"trapezoid"`` half of it.
    derivative_on
        ``"error"``, or ``"measurement"`` so that a set-point step gives no kick.
    setpoint_weight
        b, the share of the set point that the proportional term sees.
    setpoint_filter
        A transfer function that the set point passes first, such as a lead-lag.
    measurement_filter
        The time constant of a first-order filter on the measurement, ahead of all three terms.
    resolution
        The step of the output converter; 0 for none.

    Examples
    --------
    >>> update = DigitalPID(PID(kp=2, ki=1), sample_time=0.5, limits=(0, 2.75)).start()
    >>> [update(1.0, 0.0) for _ in range(3)]
    [2.0, 2.5, 2.75]
    """

    pid: PID
    sample_time: float
    _: KW_ONLY
    limits: tuple[float, float] = (-math.inf, math.inf)
    bias: float = 0.0
    anti_windup: Literal["conditional", "freeze", "back-calculation", "none"] = "conditional"
    tracking_time: float | None = None
    integration: Integration = "forward"
    derivative_on: Literal["error", "measurement"] = "error"
    setpoint_weight: float = 1.0
    setpoint_filter: Plant | None = None
    measurement_filter: float = 0.0
    resolution: float = 0.0

    def __post_init__(self) -> None:
        require_type("The controller", self.pid, PID, "Make one with PID(kp=1, ki=0.5).")
        for name, check in (
            ("sample_time", positive),
            ("bias", finite),
            ("setpoint_weight", finite),
            ("measurement_filter", non_negative),
            ("resolution", non_negative),
        ):
            object.__setattr__(self, name, check(name, getattr(self, name)))
        object.__setattr__(self, "limits", _checked_limits(self.limits, self.bias))
        require_choice("anti_windup", self.anti_windup, _ANTI_WINDUP)
        require_choice("integration", self.integration, tuple(PRESENT_SHARE))
        if self.tracking_time is not None:
            object.__setattr__(self, "tracking_time", positive("tracking_time", self.tracking_time))
        require_choice("derivative_on", self.derivative_on, ("error", "measurement"))
        if self.setpoint_filter is not None:
            hint = "Make one with Plant.parse('(2s+1)/(4s+1)')."
            require_type("setpoint_filter", self.setpoint_filter, Plant, hint)

    def start(self, rest: float = 0.0) -> Callable[[float, float], float]:
        """A running controller: call it once a sample with the set point and the measurement.

        Until the first call both stood at `rest`, and the output at the bias.
        """
        h, step = self.sample_time, self.resolution
        law = per_sample(self.pid, h, self.integration)
        kp, ki_h, kd_h, memory = law.kp, law.ki, law.kd / law.tf, 1 - 1 / law.tf
        unseen, tracking = self.pid.kp * (1 - self.setpoint_weight), self._tracking()
        low, high = self.limits
        smoothing = self.measurement_filter / (self.measurement_filter + h)
        kick = float(self.derivative_on == "error")
        always = self.anti_windup in ("none", "back-calculation")
        unwinds = self.anti_windup == "conditional"
        shape = self.setpoint_filter and held_plant(self.setpoint_filter, h).filter()
        integral, derivative, last, y, output = self.bias, 0.0, 0.0, 0.0, self.bias

        def update(setpoint: float, measurement: float) -> float:
            nonlocal integral, derivative, last, y, output
            if not math.isfinite(setpoint - measurement):
                return output
            r = shape(setpoint - rest) if shape else setpoint - rest
            y = smoothing * y + (1 - smoothing) * (measurement - rest)
            derivative = memory * derivative + kd_h * (kick * r - y - last)
            last = kick * r - y
            wanted = kp * (r - y) - unseen * r + integral + derivative
            u = low if wanted < low else high if wanted > high else wanted
            growth = ki_h * (r - y)
            if u == wanted or always or (unwinds and growth * (wanted - u) < 0):
                integral += growth + tracking * (u - wanted)
            output = min(max(quantised(u, step), low), high) if step else u
            return output

        return update

    def _tracking(self) -> float:
        """The share of what is clipped off that is taken from the integral each sample."""
        pid = self.pid
        if self.anti_windup != "back-calculation" or not pid.ki:
            return 0.0
        usual = math.sqrt(abs(pid.kd / pid.ki)) or abs(pid.kp / pid.ki)
        return self.sample_time / max(self.tracking_time or usual, self.sample_time)


@dataclass(frozen=True)
class Sensor:
    """White Gaussian noise of standard deviation `noise`, then rounding to `resolution`.

    The same `seed` gives the same noise, so controllers can be compared on equal terms.

    Examples
    --------
    >>> Sensor(resolution=0.5).read([0.2, 0.3, 1.1])
    array([0. , 0.5, 1. ])
    """

    noise: float = 0.0
    resolution: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("noise", "resolution"):
            object.__setattr__(self, name, non_negative(name, getattr(self, name)))
        require_whole("The seed", self.seed, 0)

    def errors(self, count: int) -> np.ndarray:
        """The noise on the first `count` samples."""
        return self.noise * np.random.default_rng(self.seed).standard_normal(count)

    def read(self, values: ArrayLike) -> np.ndarray:
        """What the sensor shows for a sequence of true values."""
        true = np.asarray(values, dtype=float)
        noisy = true + self.errors(true.size).reshape(true.shape)
        return self.resolution * np.rint(noisy / self.resolution) if self.resolution else noisy


def quantised(value: float, step: float) -> float:
    """The nearest multiple of `step`. A value that has overflowed stays as it is."""
    return step * round(value / step, 0)


def _checked_limits(limits: tuple[float, float], bias: float) -> tuple[float, float]:
    try:
        low, high = limits
    except (TypeError, ValueError):
        raise PidlibError(f"limits must be a pair such as (0, 100), not {limits!r:.60}.") from None
    low, high = (finite("A limit", limit, allow_inf=True) for limit in (low, high))
    if low >= high:
        raise PidlibError(f"The limits are ({low:g}, {high:g}); the first must be the lower.")
    if not low <= bias <= high:
        raise PidlibError(
            f"The bias {bias:g} lies outside the limits ({low:g}, {high:g}); "
            "give bias= the controller's output at rest."
        )
    return low, high
