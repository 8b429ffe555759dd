"""The response to the set point when P and D see only a share of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.discrete.digital import PRESENT_SHARE
from ..analysis.sampled import SampledLoop

RISEN = 1 - 1 / math.e
UNSEEN = 1e-4  # an overshoot below this counts as none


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
        if isinstance(loop := self.loop, SampledLoop):
            return loop.sample_time * (
                signal.cumsum() - (1 - PRESENT_SHARE[loop.integration]) * signal
            )
        return np.append(0.0, np.cumsum(np.diff(self.t) * (signal[1:] + signal[:-1]) / 2))

    def _weighted(self, on_error: np.ndarray, per_gain: np.ndarray, b: float) -> np.ndarray:
        pid, c = self.loop.pid, self.c
        return (
            c * on_error + (b - c) * pid.kp * per_gain + (1 - c) * pid.ki * self._integral(per_gain)
        )

    def y(self, b: float) -> np.ndarray:
        return self._weighted(-self._load.u, self._load.y, b)

    def u(self, b: float) -> np.ndarray:
        on_error = self.loop.step("setpoint", self.t_end).at(self.t)[1]
        return self._weighted(on_error, 1 + self._load.u, b)

    def overshoot(self, b: float) -> float:
        if b == self.c == 1:
            return self.loop.step().overshoot
        y = self.y(b)
        passed = float((y / y[-1]).max()) - 1 if y[-1] else 0.0
        return passed if passed > UNSEEN else 0.0

    def headroom(self, b: float, limit: float) -> float:
        """How far the overshoot is below `limit`, or a stand-in of the same sign."""
        y, since = self.y(b), self.t / (self.response_time(b) or self.t[-1])
        # No overshoot at all gives a search no slope, so near that let the late times count more.
        stress = np.maximum(since, 1) ** 2 if limit < 0.01 else 1.0
        return float(((1 + limit - y / y[-1]) * stress).min())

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
        after = int((y >= RISEN).argmax())
        around = slice(max(after - 1, 0), after + 1)
        return float(np.interp(RISEN, y[around], self.t[around]))
