"""The figures by which one controller on one process is judged."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.discrete.pulse import sampled_plant
from ..analysis.loop import Loop
from ..models import PID, PidlibError
from .process import Process

NOISY = 0.1  # of the test's step: input noise above this is too much for an actuator
WORTH_A_WARNING = 1.25  # times the model's Ms


def _unless_endless(figure: Callable[[], float]) -> float | None:
    """None for a loop so near the boundary, or so slow, that its response cannot be followed."""
    try:
        return figure()
    except PidlibError:
        return None


@dataclass(frozen=True)
class Appraisal:
    """One controller on the process. A figure that does not apply is None."""

    process: Process
    loop: Loop

    @property
    def pid(self) -> PID:
        return self.loop.pid

    @cached_property
    def worst_ms(self) -> float | None:
        """The highest Ms over the fit's uncertainty; inf if a plausible plant is unstable."""
        others = [Loop(plant, self.pid).ms for plant in self.process.plausible]
        return max(self.loop.ms, *others) if others else None

    @cached_property
    def sampled_ms(self) -> float | None:
        """The sensitivity peak under `DigitalPID`'s law: a test of the half-sample delay."""
        h, pid = self.process.sample_time, self.pid
        crossover = self.loop.margins.gain_crossover
        if not (h and crossover):
            return None
        top = min(math.pi, 100 * crossover * h)
        angles = np.geomspace(top * 1e-4, top, 4000)
        change = np.expm1(1j * angles)  # z - 1
        controller = pid.kp + pid.ki * h / change
        controller += pid.kd * change / (h + (pid.tf + h) * change)
        plant = sampled_plant(self.process.unsampled, h)[1](angles)
        return float(1 / abs(1 + controller * plant).min())

    @property
    def highest_ms(self) -> float:
        return max(self.loop.ms, self.worst_ms or 0, self.sampled_ms or 0)

    @cached_property
    def input_noise(self) -> float | None:
        """The RMS movement of the input if the log's noise is white up to the Nyquist frequency."""
        process = self.process
        if process.fit is None or not self.loop.stable:
            return None
        h = process.sample_time or process.fit.test.sample_time
        w = (np.arange(2000) + 0.5) / 2000 * math.pi / h
        gain = abs(self.pid(1j * w) * self.loop.sensitivity(w))
        return (process.noise or 0.0) * math.sqrt(np.mean(gain**2))

    @property
    def noise_share(self) -> float:
        """`input_noise` as a fraction of the step in the test; 0 without a log."""
        fit = self.process.fit
        return (self.input_noise or 0.0) / float(np.ptp(fit.test.input_history[1])) if fit else 0.0

    def doubts(self) -> Iterator[str]:
        """Sentences on what could go wrong with a loop that is stable on the model."""
        ms, limit = self.loop.ms, WORTH_A_WARNING * self.loop.ms
        if self.worst_ms and self.worst_ms > limit:
            worst = "the loop is unstable" if math.isinf(self.worst_ms) else ""
            yield (
                f"Ms is {ms:.2f} on the model, but on another that fits the log almost as well "
                f"{worst or f'it is {self.worst_ms:.2f}'}. Tune for a lower Ms, or repeat the "
                "test with a larger step."
            )
        if self.sampled_ms and self.sampled_ms > 1.1 * ms:
            yield (
                f"The sample time of {self.process.time(self.process.sample_time)} is long for "
                f"this loop, and half a sample of delay understates its effect: Ms is {ms:.2f} "
                f"on the model but {self.sampled_ms:.2f} when sampled. Sample faster, or tune "
                "for a lower Ms."
            )
        if self.noise_share > NOISY:
            yield (
                f"The noise in the log would move the input by {self.input_noise:.3g} RMS, "
                f"{self.noise_share:.0%} of the step in the test. If the actuator cannot bear "
                "that, tune for a lower Ms or filter the measurement and repeat the test."
            )
        if self.process.runs_away:
            yield (
                "The plant is unstable by itself. The loop runs away in manual, below "
                f"{self.loop.margins.gain_reduction:.0%} of this gain, and may do so when the "
                "actuator saturates."
            )

    def as_dict(self) -> dict[str, Any]:
        loop = self.loop
        return {
            "pid": asdict(self.pid),
            "stable": loop.stable,
            "ms": loop.ms,
            "mt": loop.mt,
            "mks": loop.mks,
            "worst_ms": self.worst_ms,
            "sampled_ms": self.sampled_ms,
            "margins": asdict(loop.margins),
            "iae_setpoint": _unless_endless(lambda: loop.iae("setpoint")),
            "iae_input": _unless_endless(lambda: loop.iae("input")),
            "overshoot": _unless_endless(lambda: loop.step().overshoot) if loop.stable else None,
            "input_noise": self.input_noise,
        }
