"""The figures by which one controller on one process is judged."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.discrete.digital import per_sample
from ..models import PID, PidlibError
from ..models.options import option
from .forms import action
from .process import Process
from .setpoint import SetpointStep

NOISY = 0.1  # of the test's step: input noise above this is too much for an actuator
_WORTH_A_WARNING = 1.25  # times the model's Ms


def unless_endless(figure: Callable[[], float]) -> float | None:
    """None for a loop so near the boundary, or so slow, that its response cannot be followed."""
    try:
        return figure()
    except PidlibError:
        return None


@dataclass(frozen=True)
class Appraisal:
    """One controller on the process. A figure that does not apply is None.

    `loop` is a `SampledLoop` if there is a sample time, and else a `Loop`. The two weights are the
    shares of the set point that P and D see.
    """

    process: Process
    loop: Any
    setpoint_weight: float = 1.0
    derivative_weight: float = 1.0

    @property
    def pid(self) -> PID:
        return self.loop.pid

    @cached_property
    def worst_ms(self) -> float | None:
        """The highest Ms over the fit's uncertainty; inf if a plausible plant is unstable."""
        plants = self.process.fit.plausible_plants if self.process.fit else ()
        others = [self.process.search(plant).loop(self.pid).ms for plant in plants]
        return max(self.loop.ms, *others) if others else None

    @property
    def sampled_ms(self) -> float | None:
        """The loop's Ms, if there is a sample time."""
        return self.loop.ms if self.process.sample_time else None

    @property
    def highest_ms(self) -> float:
        return self.worst_ms or self.loop.ms

    @cached_property
    def input_noise(self) -> float | None:
        """The RMS movement of the input if the log's noise is white up to the Nyquist frequency."""
        process = self.process
        if process.fit is None or not self.loop.stable:
            return None
        h = process.sample_time or process.fit.test.sample_time
        w = (np.arange(2000) + 0.5) / 2000 * math.pi / h
        law = self.pid(1j * w)
        if process.sample_time:
            law = per_sample(self.pid, h, process.controller.integration)(np.expm1(1j * w * h))
        gain = abs(law * self.loop.sensitivity(w))
        return process.noise * process.step_size * math.sqrt(np.mean(gain**2))

    @property
    def noise_share(self) -> float:
        """`input_noise` as a fraction of the step in the test; 0 without a log."""
        return (self.input_noise or 0.0) / self.process.step_size

    def doubts(self) -> Iterator[str]:
        """Sentences on what could go wrong with a loop that is stable on the model."""
        ms = self.loop.ms
        if self.worst_ms and self.worst_ms > _WORTH_A_WARNING * ms:
            worst = "the loop is unstable" if math.isinf(self.worst_ms) else ""
            yield (
                f"Ms is {ms:.2f} on the model, but on another that fits the log almost as well "
                f"{worst or f'it is {self.worst_ms:.2f}'}. Tune for a lower Ms, or repeat the "
                "test with a larger step."
            )
        h = self.process.sample_time
        if any(pole.imag > max(-2 * pole.real, math.pi / h) for pole in self.loop.plant.poles if h):
            yield (
                "The plant rings faster than the controller samples. The figures hold at the "
                "samples, but the output swings unseen between them. Sample faster."
            )
        if self.noise_share > NOISY:
            yield (
                f"The noise in the log would move the input by {self.input_noise:.3g} RMS, "
                f"{self.noise_share:.0%} of the step in the test. If the actuator cannot bear "
                f"that, bound the noise gain, now {self.loop.mks:.3g}, with {option('mks')}."
            )
        if self.process.runs_away:
            yield (
                "The plant is unstable by itself. The loop runs away in manual, below "
                f"{self.loop.margins.gain_reduction:.0%} of this gain, and may do so when the "
                "actuator saturates."
            )

    def as_dict(self) -> dict[str, Any]:
        loop, b, panel = self.loop, self.setpoint_weight, self.process.panel
        step = SetpointStep(loop, self.derivative_weight)

        def of_step(figure: Callable[[float], float]) -> float | None:
            return unless_endless(lambda: figure(b)) if loop.stable else None

        return {
            "pid": asdict(self.pid),
            "action": action(self.pid),
            "settings": panel.forms.forms(self.pid),
            "controller_settings": panel.named(self.pid, b, self.derivative_weight),
            "stable": loop.stable,
            "ms": loop.ms,
            "mt": loop.mt,
            "mks": loop.mks,
            "worst_ms": self.worst_ms,
            "sampled_ms": self.sampled_ms,
            "margins": asdict(loop.margins),
            "iae_setpoint": of_step(step.iae) if loop.stable else math.inf,
            "iae_input": unless_endless(lambda: loop.iae("input")),
            "overshoot": of_step(step.overshoot),
            "response_time": of_step(step.response_time),
            "setpoint_weight": b,
            "input_noise": self.input_noise,
        }
