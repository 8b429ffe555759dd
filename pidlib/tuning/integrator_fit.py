"""Fit an integrator or a double integrator, with a delay, to the start of a step response."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.open_loop import Tangent, steepest_chord, steepest_tangent, step_response
from ..analysis.zoom import local_minima, lowest
from ..models import PidlibError, Plant
from ..models.errors import finite, positive, warn
from ..models.plant import is_biproper
from ..models.polynomials import in_left_half_plane, in_right_half_plane

_LEAST_SAMPLES = 4
_SCAN = 128  # delays tried across the window
_ZOOMS = 8  # rounds, each of which narrows the delay sixteenfold
_MODEL_SAMPLES = 201


class IntegratorFit(NamedTuple):
    """The model ``gain exp(-delay s) / s^integrators``, fitted from time 0 to `t_end`.

    `mean_square` is the mean squared residual. `active_bounds` names the parameters, "gain" or
    "delay", that a bound has set instead of the data.
    """

    gain: float
    delay: float
    integrators: int
    t_end: float
    mean_square: float
    active_bounds: tuple[str, ...]

    @property
    def plant(self) -> Plant:
        """The model, ready for a tuning rule."""
        return Plant.from_lags(self.gain, delay=self.delay, integrators=self.integrators)


def fit_integrator(
    t: ArrayLike,
    y: ArrayLike,
    *,
    integrators: int = 2,
    t_end: float | None = None,
    gain_bounds: tuple[float, float] = (-math.inf, math.inf),
) -> IntegratorFit:
    """The least-squares integrating model of the start of a unit step response.

    This is step 2 of Algorithm 2.1 of Dalen and Di Ruscio (2017), with the window as an input:
    left free, the window shrinks to nothing. The plant may be unstable or nonlinear. For each
    delay the best gain is linear least squares, so only the delay is searched and no starting
    guess is needed. It stays between half a sample and two samples before the window's end.

    A `PidlibWarning` says when the model leaves most of the response unexplained.

    Parameters
    ----------
    t, y
        A noise-free record. The step is at time 0, and the first sample is the output at rest.
        Divide y by the size of the step. For a noisy log use `pidlib.identify.fit_model`.
    integrators
        1 for a ramp, 2 for a parabola.
    t_end
        The end of the window. By default Ziegler's lag, which only a record that passes its
        steepest point has.
    gain_bounds
        The least and the greatest gain.

    Returns
    -------
    IntegratorFit
        The gain and delay, and which bounds were active.

    Examples
    --------
    >>> t = np.linspace(0, 2, 201)
    >>> fit = fit_integrator(t, 3 * np.maximum(t - 0.425, 0) ** 2 / 2, t_end=2)
    >>> round(fit.gain, 6), round(fit.delay, 6), fit.active_bounds
    (3.0, 0.425, ())
    """
    if isinstance(integrators, bool) or integrators not in (1, 2):
        raise PidlibError(f"integrators is {integrators!r:.60}; the model has 1 or 2.")
    bounds = _checked_bounds(gain_bounds)
    tangent = steepest_chord(t, y)  # refuses what is no record of a step
    t, y = np.asarray(t, dtype=float), np.asarray(y, dtype=float)
    if t[0] > 0 or t[-1] <= 0:
        raise PidlibError(
            f"The record runs from {t[0]:g} to {t[-1]:g}; shift its times so that the step is at 0."
        )
    if np.ptp(y) <= 1e-14 * abs(y[0]):
        raise PidlibError(f"The record is flat at {y[0]:g}, so it shows no step response to fit.")
    t_end = _ziegler_lag(t, y, tangent) if t_end is None else positive("t_end", t_end)
    if t_end > t[-1] + (t[-1] - t[-2]):
        raise PidlibError(
            f"The record is too short: it ends at {t[-1]:g}, before t_end = {t_end:g}. "
            "Give an earlier t_end."
        )
    window = (t >= 0) & (t <= t_end * (1 + 1e-9))
    t, y = t[window], y[window] - y[0]
    if len(t) < _LEAST_SAMPLES:
        raise PidlibError(
            f"The window up to t_end = {t_end:g} is too short: it holds {len(t)} of the "
            f"{_LEAST_SAMPLES} samples needed. Give a later t_end, or sample faster."
        )
    if np.count_nonzero(y) < 2:
        raise PidlibError(f"The response is still flat at t_end = {t_end:g}; give a later t_end.")
    fit = _least_squares(t, y, int(integrators), bounds)._replace(t_end=t_end)
    if fit.gain == 0:
        raise PidlibError(
            f"The best gain within gain_bounds = {bounds} is 0: the response moves the other way. "
            "Change the sign of the bounds."
        )
    if fit.mean_square > 0.5 * np.mean(y * y):
        warn(
            f"The model {fit.plant} leaves more than half of the response unexplained; "
            "check t_end, gain_bounds and the record's noise."
        )
    return fit


# A refusal is not cached, and matching an Ms meets it at every setting of the knob.
@lru_cache(maxsize=256)
def integrator_model(plant: Plant, integrators: int) -> tuple[float, float]:
    """The gain and the delay of the integrating model that stands for `plant` in a rule."""
    _require_model(plant, integrators)
    undelayed, delay = _split_off_delay(plant)
    if plant.integrators == 2:  # the slope of its response ramps: take that ramp's tangent
        tangent, window = steepest_tangent(Plant(undelayed.num, undelayed.den[:-1])), math.inf
    else:
        tangent = steepest_tangent(undelayed)
        window = tangent.time if integrators == 1 else tangent.lag
    if math.isinf(tangent.slope) or (window <= 0 and integrators == 2):
        way_out = "optimal_pid" if plant.integrators == 2 else "rules.delta_pi"
        raise PidlibError(
            f"The step response of {plant} starts with a slope, as a first-order one does, "
            f"so no parabola fits it. Use {way_out}."
        )
    if window not in (0, math.inf):  # in either limit the fit is the tangent
        t = np.linspace(0, window, _MODEL_SAMPLES)
        fit = _least_squares(t, step_response(undelayed, t), integrators, (-math.inf, math.inf))
        return fit.gain, delay + fit.delay
    if delay + tangent.lag <= 0:
        raise PidlibError(
            f"The integrating model of {plant} has no delay, so a margin relative to it would give "
            "an infinite gain. Add the loop's real delay, such as half the sampling interval."
        )
    return tangent.slope, delay + tangent.lag


def _split_off_delay(plant: Plant) -> tuple[Plant, float]:
    """An inverse response (1 - Ts) counts as the delay T: fitted, it would turn the gain's sign."""
    inverse = [zero for zero in plant.zeros if in_right_half_plane(zero)]
    if not inverse:
        return Plant(plant.num, plant.den), plant.delay
    kept = [zero for zero in plant.zeros if not in_right_half_plane(zero)]
    num = plant.num[0] * math.prod(-zero for zero in inverse).real * np.poly(kept).real
    return Plant(num, plant.den), plant.delay + sum(1 / zero for zero in inverse).real


def _require_model(plant: Plant, integrators: int) -> None:
    if is_biproper(plant):
        cause = "jumps when its input does, which no integrator can. Use rules.simc_pi"
    elif plant.integrators > integrators:
        way_out = "rules.delta_pid" if plant.integrators == 2 else "optimal_pid"
        cause = f"has {plant.integrators} integrators, too many for this rule. Use {way_out}"
    elif any(pole and not in_left_half_plane(pole) for pole in plant.poles):
        cause = (
            "is unstable, so it has no Ziegler's lag to end the fit. Call fit_integrator on its "
            "step response with a t_end of your choice, and tune the fit's plant"
        )
    else:
        return
    raise PidlibError(f"The plant {plant} {cause}.")


def _checked_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise PidlibError(
            f"gain_bounds must be a pair such as (1, 10), not {bounds!r:.60}."
        ) from None
    low, high = (finite("A gain bound", bound, allow_inf=True) for bound in (low, high))
    if low > high or low == math.inf or high == -math.inf:
        raise PidlibError(f"gain_bounds = ({low:g}, {high:g}) holds no gain; give the lower first.")
    return low, high


def _ziegler_lag(t: np.ndarray, y: np.ndarray, tangent: Tangent) -> float:
    last_slope = (y[-1] - y[-2]) / (t[-1] - t[-2])
    if last_slope / tangent.slope > 1 - 1e-9:
        raise PidlibError(
            "The response is at its steepest where the record ends, so it has no Ziegler's lag: "
            "the plant is unstable or integrating, or the record too short. Give t_end."
        )
    return tangent.lag


def _least_squares(
    t: np.ndarray, y: np.ndarray, integrators: int, bounds: tuple[float, float]
) -> IntegratorFit:
    # Scaled, so that no power of a time overflows whatever the units.
    t_end, size = float(t[-1]), float(np.abs(y).max()) or 1.0
    t, y = t / t_end, y / size
    unit = size / t_end / t_end ** (integrators - 1)
    low, high = bounds[0] / unit, bounds[1] / unit

    def best_gains(delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least mean square at each delay, and its gain. One at a time, to spare memory."""
        found = np.empty((2, *delays.shape))
        for place, delay in np.ndenumerate(delays):
            shape = np.maximum(t - delay, 0.0) ** integrators / integrators
            gain = min(max(shape.dot(y) / shape.dot(shape), low), high)
            residual = y - gain * shape
            found[:, *place] = residual.dot(residual) / len(t), gain
        return found[0], found[1]

    scan = np.linspace((t[1] - t[0]) / 2, t[-3], _SCAN)
    dips = local_minima(errors := best_gains(scan)[0])
    dips = dips[np.argsort(errors[dips], kind="stable")[:3]]
    brackets = scan[np.maximum(dips - 1, 0)], scan[np.minimum(dips + 1, _SCAN - 1)]
    delays, least = lowest(lambda delays: best_gains(delays)[0], *brackets, rounds=_ZOOMS)
    error, delay = float(least.min()), float(delays[least.argmin()])
    gain = best_gains(delays)[1][least.argmin()]
    active = ("gain",) * (gain in (low, high)) + ("delay",) * (delay in (scan[0], scan[-1]))
    gain = min(max(float(gain) * unit, bounds[0]), bounds[1])
    return IntegratorFit(gain, delay * t_end, integrators, t_end, error * size * size, active)
