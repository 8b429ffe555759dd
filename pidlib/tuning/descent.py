"""Local search from one start: SLSQP on exact gradients, inside a box that moves."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .bounds import Bounds, Spectrum

# gains -> (logarithm of the cost, its gradient), or None for a loop that is not stable
Objective = Callable[[np.ndarray], tuple[float, np.ndarray] | None]

SLACK = 1e-7  # the relative excess over a bound that still counts as meeting it
_BOX = np.array([0.8, 2.5, 0.8])  # kp and kd in natural steps, ki as a logarithm
_ROUNDS = 25


class Point(NamedTuple):
    log_cost: float
    gains: np.ndarray


class Descent:
    """Minimise an objective under the bounds, or, with none, the excess over the bounds.

    Gains are magnitudes here. `held` lists the kinds of peak that must also reach their bound.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        bounds: Bounds,
        free: list[int],
        objective: Objective,
        held: tuple[int, ...] = (),
        excess_only: bool = False,
    ) -> None:
        self.spectrum, self.free, self.objective = spectrum, free, objective
        self.excess_only = excess_only
        self.kinds = [kind for kind, bound in enumerate(bounds) if math.isfinite(bound)]
        self.held = [self.kinds.index(kind) for kind in held]
        self.log_bounds = np.log([[bounds[kind]] for kind in self.kinds])

    def excess(self, gains: np.ndarray) -> float:
        """The logarithm of the worst ratio of a peak to its bound."""
        return float((self.spectrum.log_peaks(gains, self.kinds)[0] - self.log_bounds).max())

    def run(self, gains: np.ndarray) -> Point | None:
        """The best point that meets the bounds, if any was found."""
        best, shrink = None, 1.0
        for _ in range(_ROUNDS):
            attempt = _Round(self, gains, shrink)
            found = attempt.best
            gained = math.inf if best is None else best.log_cost - (found or best).log_cost
            if found is not None and gained > 0:
                best = found
            if best is not None and self.excess_only and best.log_cost < 0:
                break
            if best is not None and (attempt.converged or gained < 1e-6):
                if attempt.converged or shrink < 0.1 or attempt.on_edge:
                    break
                shrink /= 4
            elif best is None and not attempt.on_edge:
                shrink /= 4
                if shrink < 0.01:
                    break
            gains = attempt.last if best is None else best.gains
        return best


class _Round:
    """One call of SLSQP, in coordinates that are centred on the start and scaled to the loop."""

    def __init__(self, descent: Descent, start: np.ndarray, shrink: float) -> None:
        self.descent, self.start, self.last = descent, start, start
        self.steps = descent.spectrum.natural_steps(start)
        self.best: Point | None = None
        self._key = b""
        free, upper = descent.free, _BOX * shrink
        to_zero = -start / self.steps
        to_zero[1] = -np.inf
        box = list(zip(np.maximum(-upper, to_zero)[free], upper[free], strict=True))
        x = np.zeros(len(free))
        if descent.excess_only:  # a last variable that every peak must stay under
            x = np.append(x, max(descent.excess(start), -0.01))
            box.append((-0.01, np.inf))
        result = minimize(
            lambda x: self.evaluate(x)[0],
            x,
            jac=lambda x: self.evaluate(x)[1],
            method="SLSQP",
            bounds=box,
            constraints={
                "type": "ineq",
                "fun": lambda x: self.evaluate(x)[2],
                "jac": lambda x: self.evaluate(x)[3],
            },
            options={"ftol": 1e-8, "maxiter": 40},
        )
        self.on_edge = bool((abs(result.x[: len(free)]) > 0.999 * upper[free]).any())
        self.converged = (
            result.status == 0
            and not self.on_edge
            and self.best is not None
            and abs(self.best.log_cost - result.fun) < 1e-5
        )

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """Objective, its gradient, constraints and their Jacobian; SLSQP asks for each in turn."""
        if x.tobytes() != self._key:
            self._key, self._values = x.tobytes(), self._evaluate(x)
        return self._values

    def _evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        descent, free = self.descent, self.descent.free
        move = np.zeros(3)
        move[free] = x[: len(free)]
        gains, chain = self.start + self.steps * move, self.steps.copy()
        gains[gains < 1e-12 * self.steps] = 0.0
        gains[1] = chain[1] = self.start[1] * math.exp(move[1])

        heights, slopes = descent.spectrum.log_peaks(gains, descent.kinds)
        heights -= descent.log_bounds
        excess, jacobian = heights.ravel(), slopes.reshape(-1, 3)
        for row in descent.held:
            band = heights[row].argmax()
            excess = np.append(excess, -heights[row, band] - SLACK)
            jacobian = np.vstack([jacobian, -slopes[row, band]])
        worst, jacobian = float(excess.max()), (jacobian * chain)[:, free]
        if descent.excess_only:
            excess, jacobian = excess - x[-1], np.column_stack([jacobian, -np.ones(len(excess))])
        # Levelling off keeps bands that are far from their bound from steering the step.
        level = np.tanh(excess / 2)
        constraints = -2 * level, jacobian * (level * level - 1)[:, None]

        outcome = descent.objective(gains) if math.isfinite(worst) else None
        if outcome is None:
            return 1e3, np.zeros(len(x)), *constraints
        self.last = gains
        if descent.excess_only:
            score, value, gradient = worst, x[-1], np.eye(len(x))[-1]
        else:
            score = outcome[0] if worst <= SLACK else math.inf
            value, gradient = outcome[0], (outcome[1] * chain)[free]
        if score < (self.best.log_cost if self.best else math.inf):
            self.best = Point(score, gains)
        return value, gradient, *constraints
