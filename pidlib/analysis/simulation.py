"""A digital PID in closed loop with a linear or a nonlinear plant."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..models import PidlibError
from ..models.errors import finite, positive, require_type
from ..models.plant import PlantLike, as_plant
from .discrete.digital import DigitalPID, Sensor, quantised
from .discrete.hold import MAX_SAMPLES, NonlinearPlant, held_plant

Signal = ArrayLike | Callable[[np.ndarray], ArrayLike]
_RUNAWAY = 1e9  # times the largest signal fed to the loop


@dataclass(frozen=True, eq=False)
class Run:
    """The record of a simulation, one entry a sample. A run that diverged ends early.

    Attributes
    ----------
    t, r
        Time and set point.
    y, measured
        The output with its disturbance, and what the sensor made of it.
    u
        The controller's output, after its limits and before the input disturbance.
    diverged
        Whether the output left its bound, or the plant's equations failed.
    controller
        The controller that ran.
    """

    t: np.ndarray
    r: np.ndarray
    y: np.ndarray
    measured: np.ndarray
    u: np.ndarray
    diverged: bool
    controller: DigitalPID

    def iae(self, start: float = 0.0, end: float = math.inf) -> float:
        """The sum of ``h |r - y|`` over start ≤ t < end; infinite if the run diverged."""
        return self._total(self.controller.sample_time * (self.r - self.y), start, end)

    def total_variation(self, start: float = 0.0, end: float = math.inf) -> float:
        """The sum of the moves of u over start ≤ t < end; infinite if the run diverged.

        The move at time 0, away from the bias, counts.
        """
        return self._total(np.diff(self.u, prepend=self.controller.bias), start, end)

    def _total(self, terms: np.ndarray, start: float, end: float) -> float:
        start, end = finite("start", start), finite("end", end, allow_inf=True)
        if self.diverged:
            return math.inf
        within = (self.t >= start) & (self.t < end)
        if not within.any():
            raise PidlibError(
                f"No sample lies between {start:g} and {end:g}; the run covers 0 to {self.t[-1]:g}."
            )
        return float(np.abs(terms[within]).sum())


def simulate(
    plant: PlantLike | NonlinearPlant,
    controller: DigitalPID,
    t_end: float,
    *,
    setpoint: Signal | None = None,
    input_disturbance: Signal = 0.0,
    output_disturbance: Signal = 0.0,
    sensor: Sensor | None = None,
    output_offset: float = 0.0,
    bound: float | None = None,
) -> Run:
    """Run a digital PID on a plant from time 0 to `t_end`.

    At each sample the output is read, the controller's output is clipped, the input disturbance is
    added, and the sum is held until the next sample. A `Plant` is advanced exactly, whatever its
    delay; it rests while the controller's output equals its bias. It may be given as for `Loop`.

    Parameters
    ----------
    plant, controller, t_end
        The loop, and the time to run it for: at most 5,000,000 samples.
    setpoint, input_disturbance, output_disturbance
        Each a number (a step at time 0), a function of the array of times such as
        ``lambda t: 3.0 * (t >= 50)``, or an array with one entry a sample. By default the set
        point stays at the initial output.
    sensor
        Noise and quantisation of the measurement; by default none.
    output_offset
        Added to the plant's output: for a `Plant`, the output at rest.
    bound
        The run stops, flagged as diverged, once y is further than this from where it began. By
        default 10⁹ times the largest signal, so a slowly growing output is not flagged.

    Returns
    -------
    Run
        Every signal at every sample, with its IAE and total variation.

    See Also
    --------
    Loop.step : The exact response of a continuous, linear loop.

    Examples
    --------
    >>> from pidlib import PID
    >>> controller = DigitalPID(PID(kp=1, ki=0.25), sample_time=0.3, limits=(0, 1.2))
    >>> run = simulate("exp(-s)/(4s+1)", controller, t_end=60, setpoint=1)
    >>> round(run.iae(), 3), run.diverged
    (4.301, False)
    """
    require_type("The controller", controller, DigitalPID, "Use DigitalPID(pid, sample_time).")
    sensor = Sensor() if sensor is None else sensor
    require_type("The sensor", sensor, Sensor, "Use Sensor(noise=0.1).")
    h, bias = controller.sample_time, controller.bias
    t = _sample_times(positive("t_end", t_end), h)
    if isinstance(plant, NonlinearPlant):
        advance, output, input_at_rest, gain = plant.start(h, bias), plant.initial_output, 0.0, 1.0
    else:  # it describes deviations from rest
        plant = as_plant(plant)
        with np.errstate(all="ignore"):
            advance = held_plant(plant, h).start()
        output, input_at_rest, gain = 0.0, bias, abs(plant.gain)
    offset = finite("output_offset", output_offset)
    rest = output + offset
    r = _sampled("setpoint", rest if setpoint is None else setpoint, t)
    d_u = _sampled("input_disturbance", input_disturbance, t)
    d_y = _sampled("output_disturbance", output_disturbance, t)
    if bound is None:
        sizes = [1.0, sensor.noise, abs(r - rest).max(), abs(d_y).max(), gain * abs(d_u).max()]
        bound = _RUNAWAY * max(sizes)
    bound = positive("bound", bound)

    update, step = controller.start(rest), sensor.resolution
    record = np.empty((len(t), 3))
    signals = (r, d_u - input_at_rest, d_y + offset, sensor.errors(len(t)))
    done = 0
    with np.errstate(all="ignore"):
        for target, load, shift, noise in zip(*(s.tolist() for s in signals), strict=True):
            y = output + shift
            measured = quantised(y + noise, step) if step else y + noise
            u = update(target, measured)
            if not (abs(y - rest) <= bound and math.isfinite(u)):
                break
            record[done] = y, measured, u
            done += 1
            output = advance(u + load)
    outputs, readings, inputs = record[:done].T
    return Run(t[:done], r[:done], outputs, readings, inputs, done < len(t), controller)


def _sample_times(t_end: float, sample_time: float) -> np.ndarray:
    samples = t_end / sample_time + 1e-9
    if not 1 <= samples <= MAX_SAMPLES + 1e-6:
        raise PidlibError(
            f"t_end = {t_end:g} is {samples:.3g} samples of {sample_time:g}; "
            f"choose them so that the run has 1 to {MAX_SAMPLES:,} samples."
        )
    # Rounded, so that a step at t >= 0.9 is not missed because 3 * 0.3 falls just short.
    return np.round(np.arange(int(samples) + 1) * sample_time, 13 - math.ceil(math.log10(t_end)))


def _sampled(name: str, signal: Signal, t: np.ndarray) -> np.ndarray:
    try:
        values = signal(t.copy()) if callable(signal) else signal
        values = np.broadcast_to(np.asarray(values).astype(float, casting="same_kind"), t.shape)
    except (TypeError, ValueError) as error:
        raise PidlibError(
            f"{name} must be a number, an array of {len(t)} numbers, or a function of the array of "
            f"times such as lambda t: 3.0 * (t >= 50). This one gave: {error}"
        ) from error
    if not np.isfinite(values).all():
        raise PidlibError(f"{name} holds NaN or infinity; give finite values.")
    return values.copy()
