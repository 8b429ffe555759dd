"""The response to the set point when P and D see only a share of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.discrete.digital import PRESENT_SHARE
from ..analysis.discrete.samples import SampledResponse

_RISEN = 1 - 1 / math.e
_UNSEEN = 1e-4  # an overshoot below this counts as none


@dataclass(frozen=True)
class SetpointStep:
    """The unit step of a `Loop` or a `SampledLoop` under the weights b (of P) and c (of D).

    Each term of the controller passes the set point to the plant's input, where it acts as a load.
    So the load response holds all that is needed.
    """

    loop: Any
    c: float
    t_end: float | None = None

    @cached_property
    def _load(self) -> Any:
        return self.loop.step("input", self.t_end)

    @property
    def t(self) -> np.ndarray:
        return self._load.t

    def _integral(self, signal: np.ndarray) -> np.ndarray:
        if isinstance(self._load, SampledResponse):  # a loop that samples very fast gives a curve
            missing = 1 - PRESENT_SHARE[self.loop.integration]
            return self.loop.sample_time * (signal.cumsum() - missing * signal)
        return np.append(0.0, np.cumsum(np.diff(self.t) * (signal[1:] + signal[:-1]) / 2))

    def _without_p(self, on_error: np.ndarray, per_gain: np.ndarray) -> np.ndarray:
        """A signal at b = 0, from that at b = c = 1 and that which a unit gain would pass."""
        pid, c = self.loop.pid, self.c
        return c * (on_error - pid.kp * per_gain) + (1 - c) * pid.ki * self._integral(per_gain)

    @cached_property
    def _y(self) -> np.ndarray:
        return self._without_p(-self._load.u, self._load.y)

    def y(self, b: float) -> np.ndarray:
        return self._y + b * self.loop.pid.kp * self._load.y

    def u(self, b: float) -> np.ndarray:
        on_error, per_gain = self.loop.step("setpoint", self.t_end).at(self.t)[1], 1 + self._load.u
        return self._without_p(on_error, per_gain) + b * self.loop.pid.kp * per_gain

    def overshoot(self, b: float) -> float:
        if b == self.c == 1:
            passed = self.loop.step().overshoot
        else:
            passed = float(((y := self.y(b)) / (y[-1] or math.inf)).max()) - 1
        return passed if passed > _UNSEEN else 0.0

    def iae(self, b: float) -> float:
        if b == self.c == 1:
            return self.loop.iae("setpoint")
        pid = self.loop.pid
        if math.isinf(self.loop.iae("setpoint")) or not (pid.ki or b == 1):
            return math.inf
        y = self.y(b)
        return float(self._integral(abs(y[-1] - y))[-1])

    def response_time(self, b: float) -> float:
        """When the output first reaches 63 % of its way, on a line between two samples."""
        y = self.y(b)
        y = y / (y[-1] or 1.0)
        after = int((y >= _RISEN).argmax())
        around = slice(max(after - 1, 0), after + 1)
        return float(np.interp(_RISEN, y[around], self.t[around]))
