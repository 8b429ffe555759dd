"""Local search from one start: sequential quadratic programming on exact gradients.

SciPy's SLSQP stalls here: its penalty equals the multiplier, so at an active bound its line search
sees no descent. This search also tries the cheap frequency bounds before it pays for a response,
refuses unstable loops, and can hand its curvature on to the next point of a front.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.optimize import nnls

from .bounds import Bounds, Spectrum

# gains -> (logarithm of the cost, its gradient), or None for a loop that is not stable
Objective = Callable[[np.ndarray], tuple[float, np.ndarray] | None]

SLACK = 1e-7  # the relative excess over a bound that still counts as meeting it
_LONGEST_STEP = np.array([0.5, 2.0, 0.5, 1.0])  # in the units of `Descent._units`
_SAME_OPTIMUM = 0.08  # a distance in those units
_MAX_STEPS = 120
_TOLERANCE = 1e-7  # what a last step may still gain, as a share of the cost
_LEAST_PROMISE = 1e-8  # a step that promises less than this share of the cost is not taken
_LEAST_RADIUS = 1e-6  # of the trust region, as a share of the longest step
_SHRINK_IF_UNSTABLE, _SHRINK_IF_WORSE, _GROW = 0.3, 0.5, 3.0  # factors on that radius
_GOOD_STEP = 0.2  # the share of its promise that a step must keep for the radius to grow
_RESCALE_AFTER = 2.0  # longest steps travelled
_CORRECTIONS, _LAST_CORRECTIONS = 2, 4  # steps back onto the bounds


class Point(NamedTuple):
    log_cost: float
    gains: np.ndarray
    curvature: np.ndarray | None = None


class _Limits(NamedTuple):
    """Constraints as values that must not be positive, with their Jacobian."""

    values: np.ndarray
    jacobian: np.ndarray

    @property
    def violation(self) -> float:
        return max(float(self.values.max()), 0.0)


class Descent:
    """Minimise an objective under the bounds or, if `excess_only`, the excess over the bounds.

    The variables are kp, log ki and kd, each times the sign that ki needs, and the logarithm of a
    factor on all bounds that is free only if `excess_only`. `held` lists the kinds of peak that
    must reach their bound.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        bounds: Bounds,
        free: list[int],
        objective: Objective,
        held: tuple[int, ...] = (),
        excess_only: bool = False,
        least_ki: float = 0.0,
        any_sign: bool = False,
    ) -> None:
        self.spectrum, self.objective, self.excess_only = spectrum, objective, excess_only
        self.free = np.array(free + [3] * excess_only)
        self._box_rows = np.concatenate([np.eye(len(self.free)), -np.eye(len(self.free))])
        self.kinds = [kind for kind, bound in enumerate(bounds) if math.isfinite(bound)]
        self.held = [self.kinds.index(kind) for kind in held]
        self.log_bounds = np.log([[bounds[kind]] for kind in self.kinds])
        self.floor = np.array([0, math.log(least_ki) if least_ki else -np.inf, 0, -0.02])
        if any_sign:
            self.floor[[0, 2]] = -np.inf

    def excess(self, gains: np.ndarray) -> float:
        """The logarithm of the worst ratio of a peak to its bound."""
        return float((self.spectrum.log_peaks(gains, self.kinds)[0] - self.log_bounds).max())

    def run(
        self, gains: np.ndarray, curvature: np.ndarray | None = None, known: Sequence[Point] = ()
    ) -> Point | None:
        """The best point that meets the bounds, if any was found.

        A search that arrives beside one of the `known` optima ends there.
        """
        x = _variables(gains)
        if self.excess_only:
            x[3] = max(self.excess(gains), self.floor[3])
        if (outcome := self._cost(x)) is None:
            return None
        (cost, slope), limits, units = outcome, self._limits(x), self._units(x)
        hessian = np.diag(units**-2.0) if curvature is None else curvature
        best, radius, penalty, travelled = None, 1.0, 0.0, 0.0
        for _ in range(_MAX_STEPS):
            # 1. Keep the best feasible point, and stop beside an optimum that is already known.
            violation = limits.violation
            if violation <= SLACK and (best is None or cost < best.log_cost):
                best = Point(cost, _gains(x), hessian)
            for other in known:
                distance = abs(_variables(other.gains)[self.free] - x[self.free]) / units
                if distance.max() < _SAME_OPTIMUM and cost + 5 * violation >= other.log_cost:
                    return other
            # 2. Solve the quadratic model within the trust region.
            reach = radius * _LONGEST_STEP[self.free] * units
            step, multipliers, repaired = self._step(x, hessian, slope, limits, reach)
            # 3. Price the violation above its multipliers, so that the step lowers the merit
            # function, cost + penalty * violation. `promised` is the fall that the model predicts.
            penalty = max(1.5 * multipliers.sum() + 0.01, penalty / 2)
            if repaired < 1:
                penalty = max(penalty, 10 * abs(slope.dot(step)) / (repaired * violation + 1e-12))
            promised = penalty * repaired * violation - slope.dot(step)
            if (
                radius < _LEAST_RADIUS
                or (promised < _LEAST_PROMISE and violation <= SLACK)
                or not step.any()
            ):
                break

            # 4. Try the step on the bounds, which are cheap. A last, tiny step needs no response.
            trial = self._moved(x, step)
            trial_limits = self._limits(trial)
            settled = radius == 1 and step.dot(hessian).dot(step) < _TOLERANCE
            if settled and trial_limits.violation <= SLACK and not self.excess_only:
                return Point(cost + slope.dot(step), _gains(trial), hessian)
            for _ in range(_CORRECTIONS):  # the bounds are curved: step back onto them
                if penalty * (trial_limits.violation - (1 - repaired) * violation) < promised / 2:
                    break
                back = self._step(trial, hessian, 0 * slope, trial_limits, reach)[0]
                trial = self._moved(trial, back)
                trial_limits = self._limits(trial)
            # 5. Pay for the response, and learn the curvature whether the step is kept or not.
            move = trial[self.free] - x[self.free]
            length = float(abs(move / reach).max())
            if (outcome := self._cost(trial)) is None:
                radius *= _SHRINK_IF_UNSTABLE * min(length, 1)
                continue
            change = outcome[1] - slope + multipliers.dot(trial_limits.jacobian - limits.jacobian)
            hessian = _updated(hessian, move, change)
            # 6. Keep the step if the merit fell, and resize the trust region.
            gained = cost - outcome[0] + penalty * (violation - trial_limits.violation)
            if gained <= 0:
                radius *= _SHRINK_IF_WORSE * min(length, 1)
                continue
            x, (cost, slope), limits = trial, outcome, trial_limits
            if gained > _GOOD_STEP * promised:
                radius = min(1.0, _GROW * radius)
            travelled += float(abs(move / units / _LONGEST_STEP[self.free]).max())
            if (
                travelled > _RESCALE_AFTER
            ):  # what was learnt about scale and curvature is out of date
                units, travelled = self._units(x), 0.0
                hessian = np.diag(np.minimum(units**-2.0, hessian.diagonal()))
        if limits.violation > SLACK and (best is None or cost < best.log_cost):
            # At a kink of the cost the steps can die out just outside a bound.
            for _ in range(_LAST_CORRECTIONS):
                back = self._step(x, np.diag(units**-2.0), 0 * slope, limits, units / 2)[0]
                limits = self._limits(x := self._moved(x, back))
            outcome = self._cost(x) if limits.violation <= SLACK else None
            if outcome and (best is None or outcome[0] < best.log_cost):
                return Point(outcome[0], _gains(x), hessian)
        return best

    def _units(self, x: np.ndarray) -> np.ndarray:
        kp, _, kd = self.spectrum.natural_steps(_gains(x))
        return np.array([kp, 1.0, kd, 1.0])[self.free]

    def _moved(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        moved = x.copy()
        moved[self.free] += step
        on_floor = x[self.free] - self.floor[self.free] + step <= 1e-9 * abs(step)
        moved[self.free[on_floor]] = self.floor[self.free[on_floor]]
        return moved

    def _cost(self, x: np.ndarray) -> tuple[float, np.ndarray] | None:
        gains = _gains(x)
        if not gains.any() or (outcome := self.objective(gains)) is None:
            return None
        if self.excess_only:
            return float(x[3]), np.eye(len(self.free))[-1]
        return outcome[0], (outcome[1] * (1, gains[1], 1))[self.free]

    def _limits(self, x: np.ndarray) -> _Limits:
        gains = _gains(x)
        heights, slopes = self.spectrum.log_peaks(gains, self.kinds)
        heights -= self.log_bounds + x[3]
        values, jacobian = heights.ravel(), np.full((heights.size, 4), -1.0)
        jacobian[:, :3] = slopes.reshape(-1, 3) * (1, gains[1], 1)
        for row in self.held:
            top = row * heights.shape[1] + heights[row].argmax()
            values = np.append(values, -values[top] - SLACK)
            jacobian = np.vstack([jacobian, -jacobian[top]])
        # Levelling off keeps bands that are far from their bound from steering the step.
        level = np.tanh(values / 2)
        return _Limits(2 * level, jacobian[:, self.free] * (1 - level * level)[:, None])

    def _step(
        self,
        x: np.ndarray,
        hessian: np.ndarray,
        slope: np.ndarray,
        limits: _Limits,
        reach: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The step, its multipliers, and the share of the violation that it can remove."""
        bands = len(limits.values) - len(self.held)
        near = (limits.values + abs(limits.jacobian).dot(reach))[:bands] > 0
        chosen = near.nonzero()[0]
        box = [reach, np.minimum(reach, x[self.free] - self.floor[self.free])]
        multipliers = np.zeros(len(limits.values))
        for repaired in (1.0, 0.5, 0.2, 0.05, 0.01):
            allowed = (1 - repaired) * limits.violation
            while solution := _quadratic_program(
                hessian,
                slope,
                np.concatenate([limits.jacobian[chosen], self._box_rows]),
                np.concatenate([allowed - limits.values[chosen], *box]),
            ):
                # A peak is held up only once the step would let all of its kind fall. Holding it
                # always would trap the search where one peak takes over from another.
                fallen = [
                    index
                    for index, row in enumerate(self.held, bands)
                    if index not in chosen
                    and self._highest(limits, solution[0], row) < -SLACK - allowed
                ]
                if not fallen:
                    multipliers[chosen] = solution[1][: len(chosen)]
                    return solution[0], multipliers, repaired
                chosen = np.append(chosen, fallen)
        return 0 * reach, multipliers, 0.0

    def _highest(self, limits: _Limits, step: np.ndarray, row: int) -> float:
        after = (limits.values + limits.jacobian.dot(step))[: -len(self.held)]
        return float(after.reshape(len(self.kinds), -1)[row].max())


def _variables(gains: np.ndarray) -> np.ndarray:
    return np.array([gains[0], math.log(gains[1]) if gains[1] else -np.inf, gains[2], 0.0])


def _gains(x: np.ndarray) -> np.ndarray:
    return np.array([x[0], math.exp(x[1]), x[2]])


def _updated(hessian: np.ndarray, move: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Powell's damped BFGS update, which keeps the matrix positive definite."""
    image = hessian.dot(move)
    expected, seen = move.dot(image), move.dot(change)
    if not expected > 1e-14:
        return hessian
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change, seen = share * change + (1 - share) * image, 0.2 * expected
    updated = hessian + change[:, None] * change / seen - image[:, None] * image / expected
    return updated + np.diag(1e-10 * abs(updated.diagonal()))


def _quadratic_program(
    hessian: np.ndarray, slope: np.ndarray, rows: np.ndarray, room: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Minimise slope·d + d·hessian·d/2 with rows·d ≤ room; None if nothing meets that.

    A change of variables makes it a least-distance problem, whose dual is non-negative least
    squares (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    try:
        whiten = dtrtri(np.linalg.cholesky(hessian), lower=1)[0]
        free_minimum = -whiten.dot(slope)
        normals = whiten.dot(rows.T)
        system = np.concatenate([-normals, [free_minimum.dot(normals) - room]])
        sizes = np.sqrt((system * system).sum(axis=0)) + 1e-300
        dual, residual = nnls(system / sizes, np.eye(len(system))[-1])
    except (np.linalg.LinAlgError, RuntimeError, ValueError):
        return None
    if residual < 1e-5:
        return None
    multipliers = dual / sizes / residual**2
    return (free_minimum - normals.dot(multipliers)).dot(whiten), multipliers
