"""Plants whose input is held between samples: linear ones exactly, nonlinear ones by steps."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from ...models import PidlibError, Plant
from ...models.errors import finite, non_negative, positive, require_choice, require_whole
from ..realisation import state_space

MAX_SAMPLES = 5_000_000
Stepper = Callable[[float], float]  # from the input of this sample to the output at the next


def _split_delay(delay: float, sample_time: float) -> tuple[int, float]:
    """Whole samples, and a rest in (0, h] for which the input before last still acts."""
    samples = delay / sample_time
    whole = max(math.ceil(samples - 1e-9) - 1, 0)  # 0.55 / 0.11 is five samples, not just over
    return whole, min(samples - whole, 1.0) * sample_time


def _delay_line(whole: int, rest: float) -> Callable[[float], tuple[float, float]]:
    """Takes u[k] and returns u[k - whole - 1] and u[k - whole]."""
    line: deque[float] = deque()
    newer = rest

    def shift(u: float) -> tuple[float, float]:
        nonlocal newer
        line.append(u)
        older, newer = newer, line.popleft() if len(line) > whole else rest
        return older, newer

    return shift


class HeldPlant(NamedTuple):
    """A linear plant from sample to sample, exact for any delay. With m whole samples::

    x[k+1] = a x[k] + older u[k-m-1] + newer u[k-m]        y[k] = c x[k] + d u[k-m-1]
    """

    a: np.ndarray
    older: np.ndarray
    newer: np.ndarray
    c: np.ndarray
    d: float
    whole: int
    delayed: bool

    def __call__(self, z: ArrayLike) -> np.ndarray:
        """The pulse transfer function; the frequency response at ``exp(1j * w * h)``."""
        z = np.asarray(z, dtype=complex)
        column = z[..., None, None]
        drive = self.newer[:, None] + self.older[:, None] / column
        state = np.linalg.solve(column * np.eye(len(self.a)) - self.a, drive)[..., 0]
        return (state @ self.c + self.d / z) / z**self.whole

    def start(self) -> Stepper:
        """The plant, running from rest."""
        transition = np.column_stack([self.a, self.older, self.newer])
        output = self.c @ transition
        output[-1] += self.d
        # The product is (next state, 0, next output), so it can serve as the next vector.
        product = np.vstack([transition, np.zeros_like(output), output]).dot
        vector, shift = np.zeros(len(output)), _delay_line(self.whole, 0.0)

        def advance(u: float) -> float:
            nonlocal vector
            vector[-2], vector[-1] = shift(u)
            vector = product(vector)
            return vector.item(-1)

        return advance

    def filter(self) -> Callable[[float], float]:
        """As software runs it: the output of the same sample, direct term included."""
        direct = 0.0 if self.delayed else self.d
        advance, stored = self._replace(d=self.d - direct).start(), 0.0

        def apply(u: float) -> float:
            nonlocal stored
            output, stored = stored + direct * u, advance(u)
            return output

        return apply


def held_plant(plant: Plant, sample_time: float) -> HeldPlant:
    """`plant` behind a zero-order hold. The output is read before the new input is written."""
    a, b, c, d = state_space(plant)
    whole, rest = _split_delay(plant.delay, sample_time)
    system = np.zeros((len(b) + 1,) * 2)
    system[:-1] = np.column_stack([a, b])
    early, late = expm(system * rest)[:-1], expm(system * (sample_time - rest))[:-1]
    carried = late[:, :-1] @ early
    return HeldPlant(carried[:, :-1], carried[:, -1], late[:, -1], c, d, whole, plant.delay > 0)


@dataclass(frozen=True)
class NonlinearPlant:
    """A plant given as a function: ``dx/dt = rates(x, u)`` and ``y = output(x)``.

    Parameters
    ----------
    rates
        Takes the state as an array and the input as a number; returns one rate for each state.
    initial_state
        The state at time 0.
    output
        By default the first state.
    delay
        Dead time at the input. It need not be a whole number of samples.
    method
        Classical Runge-Kutta or forward Euler, in fixed steps.
    substeps
        Steps in each sample. Raise it until the result no longer changes.

    Examples
    --------
    >>> tank = NonlinearPlant(lambda level, inflow: inflow - level**0.5, initial_state=[1.0])
    >>> tank.step_response(sample_time=0.5, samples=3, size=2.0).round(3)
    array([1.   , 1.446, 1.807])
    """

    rates: Callable[[np.ndarray, float], ArrayLike]
    initial_state: Sequence[float]
    output: Callable[[np.ndarray], float] = itemgetter(0)
    _: KW_ONLY
    delay: float = 0.0
    method: Literal["rk4", "euler"] = "rk4"
    substeps: int = 1

    def __post_init__(self) -> None:
        for name in ("rates", "output"):
            if not callable(getattr(self, name)):
                raise PidlibError(f"{name} must be a function, not {getattr(self, name)!r:.60}.")
        values = np.ravel(np.asarray(self.initial_state, dtype=object))
        state = tuple(finite("An initial state", value) for value in values)
        if not state:
            raise PidlibError("initial_state is empty; give one number for each state.")
        object.__setattr__(self, "initial_state", state)
        object.__setattr__(self, "delay", non_negative("The delay", self.delay))
        require_choice("method", self.method, ("rk4", "euler"))
        require_whole("substeps", self.substeps, 1)

    @property
    def initial_output(self) -> float:
        """The output at time 0."""
        return finite("The plant's output at time 0", self.output(np.array(self.initial_state)))

    def start(self, sample_time: float, past_input: float = 0.0) -> Stepper:
        """The plant, running from its initial state. Where its equations fail it returns NaN."""
        state = np.array(self.initial_state)
        first = np.asarray(self.rates(state.copy(), past_input), dtype=float)
        if first.size != state.size or first.ndim > 1 or not np.isfinite(first).all():
            raise PidlibError(
                f"At the initial state, rates returned {first.tolist()!r:.60}; it must return "
                f"one finite number for each of the {state.size} states."
            )
        whole, rest = _split_delay(self.delay, sample_time)
        shift = _delay_line(whole, past_input)
        stages = [
            (which, span / self.substeps)
            for which, span in enumerate((rest, sample_time - rest))
            if span > 1e-9 * sample_time
            for _ in range(self.substeps)
        ]

        def advance(u: float) -> float:
            nonlocal state
            inputs = shift(u)
            try:
                for which, span in stages:
                    state = self._stepped(state, inputs[which], span)
                return float(self.output(state)) if math.isfinite(state.dot(state)) else math.nan
            except (ArithmeticError, ValueError, TypeError):  # overflow, or a complex root
                return math.nan

        return advance

    def _stepped(self, x: np.ndarray, u: float, h: float) -> np.ndarray:
        k1 = np.array(self.rates(x, u), dtype=float)
        if self.method == "euler":
            return x + h * k1
        k2 = np.array(self.rates(x + h / 2 * k1, u), dtype=float)
        k3 = np.array(self.rates(x + h / 2 * k2, u), dtype=float)
        k4 = np.array(self.rates(x + h * k3, u), dtype=float)
        return x + h / 6 * (k1 + k4 + 2 * (k2 + k3))

    def step_response(self, sample_time: float, samples: int, size: float = 1.0) -> np.ndarray:
        """The output at times 0, h, 2h, ... when the input goes from 0 to `size` at time 0."""
        advance = self.start(positive("sample_time", sample_time))
        size = finite("The step's size", size)
        require_whole("samples", samples, 1, MAX_SAMPLES)
        with np.errstate(all="ignore"):
            y = np.array([self.initial_output] + [advance(size) for _ in range(samples - 1)])
        if not np.isfinite(y).all():
            raise PidlibError(
                f"The step response diverges at time {np.isfinite(y).argmin() * sample_time:g}; "
                "ask for fewer samples, or raise substeps if the plant is stable."
            )
        return y
