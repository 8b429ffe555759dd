"""Local search from one start: sequential quadratic programming on exact gradients.

SciPy's SLSQP stalls here: its penalty equals the multiplier, so at an active bound its line search
sees no descent. This search also tries the cheap frequency bounds before it pays for a response,
refuses unstable loops, and can hand its curvature on to the next point of a front.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .bounds import Bounds, Spectrum
from .quadratic import quadratic_program, updated_curvature

# gains -> (logarithm of the cost, its gradient), or None for a loop that is not stable
Objective = Callable[[np.ndarray], tuple[float, np.ndarray] | None]

SLACK = 1e-7  # the relative excess over a bound that still counts as meeting it
_LONGEST_STEP = np.array([0.5, 2.0, 0.5, 1.0])  # in the units of `Descent._units`
# What most plants show at their optimum, in those units: the first guess at the curvature.
_USUAL_CURVATURE = np.array(
    [[4, -1.4, -1.7, 0], [-1.4, 3, -2.4, 0], [-1.7, -2.4, 8, 0], [0, 0, 0, 1]]
)
_SAME_OPTIMUM = 0.08  # a distance in those units
_GAIN_SHARE = 0.5  # of a gain: the least unit in which that distance is measured
_TANGENTS = 4  # that are remembered once a step has failed
_DISTRUST = 0.1  # the least share of the way to a tangent that lies on this side of the kink
_MAX_STEPS = 120
_TOLERANCE = 1e-6  # what a last step may still gain, as a share of the cost
_LEAST_PROMISE = 1e-8  # a step that promises less than this share of the cost is not taken
_LEAST_RADIUS = 1e-6  # of the trust region, as a share of the longest step
_SHRINK_IF_UNSTABLE, _SHRINK_IF_WORSE, _GROW = 0.3, 0.5, 3.0  # factors on that radius
_GOOD_STEP = 0.2  # the share of its promise that a step must keep for the radius to grow
_RESCALE_AFTER = 2.0  # longest steps travelled
_NO_FLOOR, _LEAST_LOG_FACTOR = -1e300, -0.02
_CORRECTIONS, _LAST_CORRECTIONS = 2, 4  # steps back onto the bounds


class Point(NamedTuple):
    log_cost: float
    gains: np.ndarray
    curvature: np.ndarray | None = None


class _CostPlane(NamedTuple):
    x: np.ndarray
    cost: float
    slope: np.ndarray


class _Limits(NamedTuple):
    """Constraints as values that must not be positive, with their Jacobian."""

    values: np.ndarray
    jacobian: np.ndarray  # (variable, constraint)
    violation: float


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
        self.free = free + [3] * excess_only
        self._selection, self._box, self._is_gain, self._longest = _layout(tuple(self.free))
        self.kinds = [kind for kind, bound in enumerate(bounds) if math.isfinite(bound)]
        self.held = [self.kinds.index(kind) for kind in held]
        self.log_bounds = np.array([[math.log(bounds[kind])] for kind in self.kinds])
        least = _NO_FLOOR if any_sign else 0.0
        floor = least, math.log(least_ki) if least_ki else _NO_FLOOR, least, _LEAST_LOG_FACTOR
        self._floor = self._selection.dot(floor)

    def excess(self, gains: np.ndarray) -> float:
        """The logarithm of the worst ratio of a peak to its bound."""
        return float((self.spectrum.log_peaks(gains, self.kinds)[0] - self.log_bounds).max())

    def run(
        self, gains: np.ndarray, curvature: np.ndarray | None = None, known: Sequence[Point] = ()
    ) -> Point | None:
        """The best point that meets the bounds, if any was found.

        A search that arrives beside one of the `known` optima ends there.
        """
        x, others = self._variables(gains), [self._variables(other.gains) for other in known]
        if self.excess_only:
            x[-1] = max(self.excess(gains), _LEAST_LOG_FACTOR)
        if (outcome := self._cost(x)) is None:
            return None
        (cost, slope), limits, units = outcome, self._limits(x), self._units(x)
        hessian = self._usual_curvature(units) if curvature is None else curvature
        best, radius, penalty, travelled = None, 1.0, 0.0, 0.0
        tangents: deque[_CostPlane] = deque(maxlen=_TANGENTS)
        for steps in range(_MAX_STEPS):
            # 1. Keep the best feasible point, and stop beside an optimum that is already known.
            violation = limits.violation
            if violation <= SLACK and (best is None or cost < best.log_cost):
                best = Point(cost, self._gains(x), hessian)
            for other, there in zip(known, others, strict=True):
                # Beside a resonance the units are tiny, and the gains themselves are fairer.
                scale = np.maximum(units, _GAIN_SHARE * abs(there) * self._is_gain)
                beside = _longest((there - x) / scale) < _SAME_OPTIMUM
                if beside and cost + 5 * violation >= other.log_cost:
                    return other
            # 2. Solve the quadratic model within the trust region.
            reach = radius * self._longest * units
            step, chosen, multipliers, repaired = self._step(x, hessian, slope, limits, reach)
            rise = float(slope.dot(step))
            if tangents and repaired == 1:
                here = _CostPlane(x, cost, slope)
                bent, bent_rise = self._across_kink(here, tangents, step, hessian, limits, reach)
                # Tangents may shorten the search, but never end it.
                downhill = bent_rise < multipliers.sum() * violation
                if downhill and bent.dot(hessian).dot(bent) > _TOLERANCE:
                    step, rise = bent, bent_rise
            # 3. Price the violation above its multipliers, so that the step lowers the merit
            # function, cost + penalty * violation. `promised` is the fall that the model predicts.
            penalty = max(1.5 * sum(multipliers.tolist()) + 0.01, penalty / 2)
            if repaired < 1:
                penalty = max(penalty, 10 * abs(rise) / (repaired * violation + 1e-12))
            promised = penalty * repaired * violation - rise
            if (
                radius < _LEAST_RADIUS
                or (promised < _LEAST_PROMISE and violation <= SLACK)
                or not any(step.tolist())
            ):
                break

            # 4. Try the step on the bounds, which are cheap. A last, tiny step needs no response.
            trial = self._moved(x, step, units)
            trial_limits = self._limits(trial)
            # A curvature that is only guessed may be far too high, and make a step seem the last.
            learnt = curvature is not None or steps > len(x) + 1
            tiny = step.dot(hessian).dot(step) < (_TOLERANCE if learnt else _LEAST_PROMISE)
            settled = tiny and radius == 1 and not self.excess_only
            # The bounds are curved: step back onto them.
            enough = SLACK if settled else (1 - repaired) * violation + promised / (2 * penalty)
            for _ in range(_CORRECTIONS):
                if trial_limits.violation < enough:
                    break
                back = self._step(trial, hessian, 0 * slope, trial_limits, reach)[0]
                trial = self._moved(trial, back, units)
                if settled and 0 < back.dot(hessian).dot(back) < _LEAST_PROMISE:
                    # So short a way back cannot miss, and the result is verified anyway.
                    return Point(cost + slope.dot(trial - x), self._gains(trial), hessian)
                trial_limits = self._limits(trial)
            if settled and trial_limits.violation <= SLACK:
                return Point(cost + slope.dot(trial - x), self._gains(trial), hessian)
            # 5. Pay for the response, and learn the curvature whether the step is kept or not.
            move = trial - x
            length = _longest(move / reach)
            if (outcome := self._cost(trial)) is None:
                radius *= _SHRINK_IF_UNSTABLE * min(length, 1)
                continue
            turned = (trial_limits.jacobian - limits.jacobian).take(chosen, axis=1).dot(multipliers)
            hessian = updated_curvature(hessian, move, outcome[1] - slope + turned)
            # 6. Keep the step if the merit fell, and resize the trust region.
            gained = cost - outcome[0] + penalty * (violation - trial_limits.violation)
            if gained <= 0:
                tangents.append(_CostPlane(trial, *outcome))
                radius *= _SHRINK_IF_WORSE * min(length, 1)
                continue
            if tangents:
                tangents.append(_CostPlane(x, cost, slope))
            x, (cost, slope), limits = trial, outcome, trial_limits
            travelled += length * radius
            if gained > _GOOD_STEP * promised:
                radius = min(1.0, _GROW * radius)
            if travelled > _RESCALE_AFTER:  # scale and curvature are out of date
                units, travelled = self._units(x), 0.0
                hessian = np.diag(np.minimum(units**-2.0, hessian.diagonal()))
        if limits.violation > SLACK and (best is None or cost < best.log_cost):
            # At a kink of the cost the steps can die out just outside a bound.
            for _ in range(_LAST_CORRECTIONS):
                back = self._step(x, np.diag(units**-2.0), 0 * slope, limits, units / 2)[0]
                limits = self._limits(x := self._moved(x, back, units))
            outcome = self._cost(x) if limits.violation <= SLACK else None
            if outcome and (best is None or outcome[0] < best.log_cost):
                return Point(outcome[0], self._gains(x), hessian)
        return best

    def _across_kink(
        self,
        here: _CostPlane,
        tangents: Iterable[_CostPlane],
        step: np.ndarray,
        hessian: np.ndarray,
        limits: _Limits,
        reach: np.ndarray,
    ) -> tuple[np.ndarray, float]:
        """The step and the cost's rise, if an earlier tangent lies higher there than today's.

        The IAE has a kink where a lobe of the error is born, and an optimum often lies in one. A
        curvature cannot describe that, but the higher of two tangents can.
        """

        def above(other: _CostPlane, step: np.ndarray) -> float:
            # The cost need not be convex, so a tangent from afar is trusted to come only so near.
            way = here.x - other.x
            drop = max(
                here.cost - other.cost - other.slope.dot(way),
                _DISTRUST * abs(other.slope - here.slope).dot(abs(way)),
            )
            return float((other.slope - here.slope).dot(step) - drop)

        other = max(tangents, key=lambda other: above(other, step))
        if (near := above(other, step)) > 0:
            far_step = self._step(here.x, hessian, other.slope, limits, reach)[0]
            step = step + (far_step - step) * near / (near - min(above(other, far_step), 0.0))
        return step, float(here.slope.dot(step)) + max(above(other, step), 0.0)

    def _usual_curvature(self, units: np.ndarray) -> np.ndarray:
        scaled = self._selection / units[:, None]
        return scaled.dot(_USUAL_CURVATURE).dot(scaled.T)

    def _units(self, x: np.ndarray) -> np.ndarray:
        kp, _, kd = self.spectrum.natural_steps(self._gains(x)).tolist()
        return self._selection.dot([kp, 1.0, kd, 1.0])

    def _variables(self, gains: np.ndarray) -> np.ndarray:
        kp, ki, kd = gains.tolist()
        return self._selection.dot([kp, math.log(ki) if ki else 0.0, kd, 0.0])

    def _gains(self, x: np.ndarray) -> np.ndarray:
        gains = x.dot(self._selection)[:3]
        gains[1] = math.exp(gains[1]) if 1 in self.free else 0.0
        return gains

    def _moved(self, x: np.ndarray, step: np.ndarray, units: np.ndarray) -> np.ndarray:
        """A variable that comes within rounding of its floor lands on it exactly."""
        moved = x + step
        return np.where(moved - self._floor <= 1e-10 * units, self._floor, moved)

    def _by_variables(self, slopes: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """From derivatives by the gains, along the first axis, to those by the variables."""
        chain = self._selection[:, :3].copy()
        chain[1:2, 1] *= gains[1]
        return chain.dot(slopes)

    def _cost(self, x: np.ndarray) -> tuple[float, np.ndarray] | None:
        gains = self._gains(x)
        if not any(gains.tolist()) or (outcome := self.objective(gains)) is None:
            return None
        if self.excess_only:
            return float(x[-1]), self._selection[:, 3]
        return outcome[0], self._by_variables(outcome[1], gains)

    def _limits(self, x: np.ndarray) -> _Limits:
        gains = self._gains(x)
        heights, slopes = self.spectrum.log_peaks(gains, self.kinds)
        heights -= self.log_bounds
        values, jacobian = heights.ravel(), self._by_variables(slopes, gains)
        if self.excess_only:
            values, jacobian[-1] = values - x[-1], -1.0
        for row in self.held:
            top = row * heights.shape[1] + heights[row].argmax()
            values = np.append(values, -values[top] - SLACK)
            jacobian = np.hstack([jacobian, -jacobian[:, top, None]])
        # Levelling off keeps bands that are far from their bound from steering the step.
        level = np.tanh(values / 2)
        return _Limits(
            2 * level, jacobian * (1 - level * level), max(2 * level.item(level.argmax()), 0.0)
        )

    def _step(
        self,
        x: np.ndarray,
        hessian: np.ndarray,
        slope: np.ndarray,
        limits: _Limits,
        reach: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The step, the constraints in reach, their multipliers, and the share of the violation
        that the step can remove."""
        values, jacobian, violation = limits
        bands = len(values) - len(self.held)
        chosen = (reach.dot(abs(jacobian)) > -values)[:bands].nonzero()[0]
        downwards = np.minimum(reach, x - self._floor)
        for repaired in (1.0, 0.5, 0.2, 0.05, 0.01):
            allowed = (1 - repaired) * violation
            while solution := quadratic_program(
                hessian,
                slope,
                np.concatenate([jacobian.take(chosen, axis=1), self._box], axis=1),
                np.concatenate([allowed - values[chosen], reach, downwards]),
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
                    return solution[0], chosen, solution[1][: len(chosen)], repaired
                chosen = np.append(chosen, fallen)
        return 0 * reach, chosen, np.zeros(len(chosen)), 0.0

    def _highest(self, limits: _Limits, step: np.ndarray, row: int) -> float:
        after = (limits.values + step.dot(limits.jacobian))[: -len(self.held)]
        return float(after.reshape(len(self.kinds), -1)[row].max())


@cache
def _layout(free: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The free variables' rows among all four, their box, which are gains, and their reach."""
    selection, axes = np.eye(4)[list(free)], np.eye(len(free))
    return selection, np.hstack([axes, -axes]), selection @ [1, 0, 1, 0], selection @ _LONGEST_STEP


def _longest(step: np.ndarray) -> float:
    return max(map(abs, step.tolist()))
