"""Local search from one start: sequential quadratic programming on exact gradients.

SciPy's SLSQP stalls here: its penalty equals the multiplier, so at an active bound its line search
sees no descent. This search also tries the cheap frequency bounds before it pays for a response,
refuses unstable loops, and can hand its curvature on to the next point of a front.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .bounds import Bounds, Gains, Peak, Spectrum
from .quadratic import (
    ZERO,
    Constraint,
    Matrix,
    Vector,
    dot,
    inverse,
    plus,
    quadratic_program,
    times,
    updated_curvature,
)

# The logarithm of the cost and its gradient, or None for a loop that is not stable.
Cost = tuple[float, Gains] | None

SLACK = 1e-7  # the relative excess over a bound that still counts as meeting it
_LONGEST_STEP = (0.5, 2.0, 0.5, 1.0)  # in the units of `Descent._units`
# What most plants show at their optimum, in those units: the first guess at the curvature.
_USUAL_CURVATURE = ((4, -1.4, -1.7), (-1.4, 3, -2.4), (-1.7, -2.4, 8))
_STIFF = 300.0  # a higher one was learnt across a kink, and would stall the next search
_SAME_OPTIMUM, _SAME_PLAIN_OPTIMUM = 0.08, 0.25  # distances in those units
_GAIN_SHARE = 0.5  # of a gain: the least unit in which that distance is measured
_SAME_PEAK = 25  # nodes that a peak may move in one step
_STRAIGHT = 0.3  # a step in log ki below this is taken as a share of ki
_TANGENTS = 4  # that are remembered once a step has failed
_DISTRUST = 0.1  # the least share of the way to a tangent that lies on this side of the kink
_MAX_STEPS, _CHANCE = 120, 20  # in all, and to overtake an optimum that is already known
_TOLERANCE = 1e-6  # what a last step may still gain, as a share of the cost
_WORTH_A_RESTART = 5e-5  # what the tangents around a kink must promise for a search to go on
_LEAST_PROMISE = 1e-8  # a step that promises less than this share of the cost is not taken
_LEAST_RADIUS = 1e-6  # of the trust region, as a share of the longest step
_SHRINK_IF_ASTRAY, _SHRINK_IF_WORSE, _GROW = 0.3, 0.5, 3.0  # factors on that radius
_ASTRAY = 0.5  # a step that passes a bound by this share of its logarithm is not worth a response
_CAUTION = (1.0, 0.2, 0.04)  # factors on the longest step, for a search that has to start again
_GOOD_STEP = 0.2  # the share of its promise that a step must keep for the radius to grow
_RESCALE_AFTER = 2.0  # longest steps travelled
_LEAST_LOG_FACTOR = -0.02
_CORRECTIONS, _LAST_CORRECTIONS = 2, 4  # steps back onto the bounds


class Point(NamedTuple):
    log_cost: float
    gains: Gains
    curvature: Matrix | None = None


def by_cost(point: Point) -> float:
    return point.log_cost


class _Tangent(NamedTuple):
    x: Vector
    cost: float
    slope: Vector


class _Limits(NamedTuple):
    """One constraint on the step for each peak, and then one for each kind that is held."""

    peaks: list[Peak]
    constraints: list[Constraint]
    violation: float


class _Step(NamedTuple):
    way: Vector
    rise: float  # of the cost, to first order
    multipliers: dict[int, float]  # of the limits that bind
    repaired: float  # the share of the violation that it removes


class Descent:
    """Minimise an objective under the bounds or, if `excess_only`, the excess over the bounds.

    The variables are kp, log ki and kd, of which those in `free` move. A fourth is the logarithm
    of a factor on all bounds if `excess_only`, and otherwise the cost's rise across a kink. `held`
    lists the kinds of peak that must reach their bound.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        bounds: Bounds,
        free: list[int],
        objective: Callable[[Gains], Cost],
        held: tuple[int, ...] = (),
        excess_only: bool = False,
        least_ki: float = 0.0,
        any_sign: bool = False,
    ) -> None:
        self.spectrum, self.bounds, self.objective, self.held = spectrum, bounds, objective, held
        self.excess_only, self.free = excess_only, free + [3] * excess_only
        self._integral, self._derivative = 1 in free, 2 in free
        self._log_bounds = [math.log(bound) for bound in bounds]
        self._most_violation = _ASTRAY * min(self._log_bounds[:2])
        least = -math.inf if any_sign else 0.0
        self._floor = least, math.log(least_ki) if least_ki else -math.inf, least, _LEAST_LOG_FACTOR

    def excess(self, gains: Gains) -> float:
        """The logarithm of the worst ratio of a peak to its bound."""
        peaks = self.spectrum.peaks(gains, self.bounds, however_low=True)
        return max(peak.log_height - self._log_bounds[peak.kind] for peak in peaks)

    def run(
        self, gains: Gains, curvature: Matrix | None = None, known: Sequence[Point] = ()
    ) -> Point | None:
        """The best point that meets the bounds, if any was found.

        A search that arrives beside one of the `known` optima, or stays behind it, ends there.
        """
        passed: list[Point] = []
        for caution in _CAUTION:
            last = self._search(gains, curvature, known, caution, passed)
            best = min(passed, key=by_cost, default=None)
            if not best or (last and (last in known or last.log_cost < best.log_cost + 1e-5)):
                return last
            # It lost its way outside the bounds: go back, and take shorter steps.
            gains, curvature = best.gains, None
        return best

    def _search(
        self,
        gains: Gains,
        curvature: Matrix | None,
        known: Sequence[Point],
        caution: float,
        passed: list[Point],
        inherited: Sequence[_Tangent] = (),
    ) -> Point | None:
        """Its end, if that meets the bounds. Points on the way that do are added to `passed`."""
        x = self._variables(gains)
        if self.excess_only:
            x = (*x[:3], max(self.excess(gains), _LEAST_LOG_FACTOR))
        if (here := self._tangent(x)) is None:
            return None
        limits, units = self._limits(x), self._units(x)
        if curvature and max([curvature[i][i] * units[i] ** 2 for i in range(3)]) > _STIFF:
            curvature = None
        hessian = curvature or self._usual_curvature(units)
        radius, penalty, travelled = 1.0, 0.0, 0.0
        tangents = deque(inherited, maxlen=_TANGENTS)
        to_beat = here.cost - _TOLERANCE if inherited else math.inf
        for steps in range(_MAX_STEPS):
            # 1. Stop beside an optimum that is already known.
            (x, cost, slope), violation = here, limits.violation
            if violation <= SLACK:
                passed.append(Point(cost, self._gains(x), hessian))
            for other in known:
                if cost + 5 * violation >= other.log_cost and (
                    steps > _CHANCE or self._beside(x, other, units)
                ):
                    return other
            # 2. Solve the quadratic model within the trust region.
            reach, flatness = _reach(units, caution * radius), inverse(hessian)
            step = self._step(x, flatness, slope, limits, reach)
            kinks = _kinks(here, tangents) if tangents and step.repaired == 1 else []
            if kinks and any(dot(row, step.way) > room for row, room in kinks):
                bent = self._step(x, flatness, slope, limits, reach, kinks)
                fall = sum(bent.multipliers.values()) * violation - bent.rise
                if max(violation, fall) < _TOLERANCE and steps > 4:
                    break
                if fall > 0 and _size(hessian, bent.way) > _TOLERANCE:
                    step = bent
            way, rise, multipliers, repaired = step
            # 3. Price the violation above its multipliers, so that the step lowers the merit
            # function, cost + penalty * violation. `promised` is the fall that the model predicts.
            penalty = max(1.5 * sum(multipliers.values()) + 0.01, penalty / 2)
            if repaired < 1:
                penalty = max(penalty, 10 * abs(rise) / (repaired * violation + 1e-12))
            promised = penalty * repaired * violation - rise
            least = _TOLERANCE if tangents else _LEAST_PROMISE
            useless = promised < least and violation <= SLACK
            if radius < _LEAST_RADIUS or useless or not any(way):
                break
            # 4. Try the step on the bounds, which are cheap. A last, tiny step needs no response.
            trial = self._moved(x, way, units)
            trial_limits = self._limits(trial)
            # A curvature that is only guessed may be far too high, and make a step seem the last.
            learnt = curvature is not None or steps > len(self.free)
            tiny = _size(hessian, way) < (_TOLERANCE if learnt else _LEAST_PROMISE)
            settled = tiny and radius == 1 and not self.excess_only
            # The bounds are curved: step back onto them.
            enough = SLACK if settled else (1 - repaired) * violation + promised / (2 * penalty)
            for _ in range(_CORRECTIONS):
                if trial_limits.violation < enough:
                    break
                back = self._step(trial, flatness, ZERO, trial_limits, reach).way
                trial_limits = self._limits(trial := self._moved(trial, back, units))
            move = plus(trial, -1, x)
            if settled and trial_limits.violation <= SLACK:
                here, limits = _Tangent(trial, cost + dot(slope, move), slope), trial_limits
                break
            # 5. Pay for the response, and learn the curvature whether the step is kept or not.
            length = max([abs(move[i]) / reach[i] for i in self.free])
            astray = trial_limits.violation > max(violation, self._most_violation)
            if astray or (there := self._tangent(trial)) is None:
                radius *= _SHRINK_IF_ASTRAY * min(length, 1)
                continue
            change = _turned(plus(there.slope, -1, slope), multipliers, limits, trial_limits)
            hessian = updated_curvature(hessian, move, change)
            # 6. Keep the step if the merit fell, and resize the trust region.
            gained = cost - there.cost + penalty * (violation - trial_limits.violation)
            if gained <= 0:
                if not self.excess_only:
                    tangents.append(there)
                radius *= _SHRINK_IF_WORSE * min(length, 1)
                continue
            if tangents:
                tangents.append(here)
            here, limits = there, trial_limits
            travelled += length * radius * caution
            if gained > _GOOD_STEP * promised:
                radius = min(1.0, _GROW * radius)
            if travelled > _RESCALE_AFTER:  # scale and curvature are out of date
                units, travelled = self._units(trial), 0.0
                hessian = tuple(_along(i, min(units[i] ** -2, hessian[i][i])) for i in range(3))
        # At a kink of the cost the steps can die out just off a bound, on either side of it.
        outside = limits.violation > SLACK
        if outside or tangents:
            there = self._onto_bounds(here.x, units, outside)
            if there and (outside or there.cost < here.cost):
                here, outside = there, False
        if outside:
            return None
        end = Point(here.cost, self._gains(here.x), hessian)
        if tangents and here.cost < to_beat and self._stalled(here, tangents):
            again = self._search(end.gains, None, known, caution, passed, tangents)
            return min(end, again or end, key=by_cost)
        return end

    def _stalled(self, here: _Tangent, tangents: Iterable[_Tangent]) -> bool:
        """Whether the cost still falls along a kink, where the learnt curvature allows no step."""
        units, kinks = self._units(here.x), _kinks(here, tangents)
        flatness = inverse(self._usual_curvature(units))
        step = self._step(here.x, flatness, here.slope, self._limits(here.x), _reach(units), kinks)
        return step.rise < -_WORTH_A_RESTART

    def _onto_bounds(self, x: Vector, units: Vector, outside: bool) -> _Tangent | None:
        """From outside by the shortest way; from just inside by raising all gains alike."""
        limits, flatness = self._limits(x), tuple(_along(i, units[i] ** 2) for i in range(3))
        for attempt in range(_LAST_CORRECTIONS):
            if outside:
                way = self._step(x, flatness, ZERO, limits, [unit / 2 for unit in units]).way
            else:
                ray = x[0], float(self._integral), x[2], 0.0
                rates = [(room, dot(row, ray)) for row, room in limits.constraints]
                rise = min([room / rate for room, rate in rates if rate > 0], default=math.inf)
                if not attempt and not 1e-5 < rise < _STRAIGHT:
                    return None
                way = plus(ZERO, min(rise, _STRAIGHT), ray)
            limits = self._limits(x := self._moved(x, way, units))
        return self._tangent(x) if limits.violation <= SLACK else None

    def _beside(self, x: Vector, other: Point, units: Vector) -> bool:
        there = self._variables(other.gains)
        near = _SAME_PLAIN_OPTIMUM if self.spectrum.plain and not self.held else _SAME_OPTIMUM
        # Beside a resonance the units are tiny, and the gains themselves are fairer.
        return all(
            abs(there[i] - x[i]) < near * max(units[i], share * abs(there[i]))
            for i, share in enumerate((_GAIN_SHARE, 0, _GAIN_SHARE))
        )

    def _usual_curvature(self, units: Vector) -> Matrix:
        def entry(i: int, j: int) -> float:
            coupled = i == j or (i in self.free and j in self.free)
            return coupled * _USUAL_CURVATURE[i][j] / (units[i] * units[j])

        return tuple((entry(i, 0), entry(i, 1), entry(i, 2), 0.0) for i in range(3))

    def _units(self, x: Vector) -> Vector:
        kp, _, kd = self.spectrum.natural_steps(self._gains(x))
        return kp, 1.0, kd, 1.0

    def _variables(self, gains: Gains) -> Vector:
        kp, ki, kd = gains
        return kp, math.log(ki) if self._integral and ki else 0.0, kd * self._derivative, 0.0

    def _gains(self, x: Vector) -> Gains:
        return x[0], math.exp(x[1]) * self._integral, x[2]

    def _moved(self, x: Vector, way: Vector, units: Vector) -> Vector:
        """A variable that comes within rounding of its floor lands on it exactly."""
        moved = list(x)
        if abs(way[1]) < _STRAIGHT:  # so that a short step that scales all gains keeps their ratios
            way = way[0], math.log1p(way[1]), way[2], way[3]
        for i in self.free:
            above = x[i] + way[i] - self._floor[i] > 1e-10 * units[i]
            moved[i] = x[i] + way[i] if above else self._floor[i]
        return moved[0], moved[1], moved[2], moved[3]

    def _tangent(self, x: Vector) -> _Tangent | None:
        gains = self._gains(x)
        if not any(gains) or (outcome := self.objective(gains)) is None:
            return None
        if self.excess_only:
            return _Tangent(x, x[3], _along(3, 1.0))
        cost, (by_kp, by_ki, by_kd) = outcome
        return _Tangent(x, cost, (by_kp, by_ki * gains[1], by_kd * self._derivative, 0.0))

    def _limits(self, x: Vector) -> _Limits:
        gains = self._gains(x)
        peaks = self.spectrum.peaks(gains, self.bounds, self.excess_only or bool(self.held))
        constraints, violation = [], 0.0
        values = [(peak.log_height - self._log_bounds[peak.kind] - x[3], peak, 1) for peak in peaks]
        for kind in self.held:
            value, top, _ = max(entry for entry in values if entry[1].kind == kind)
            values.append((-value - SLACK, top, -1))
        for value, peak, sign in values:
            # Levelling off keeps peaks that are far from their bound from steering the step.
            level = math.tanh(value / 2)
            share, (by_kp, by_ki, by_kd) = sign * (1 - level * level), peak.slope
            by_ki, by_kd = by_ki * gains[1], by_kd * self._derivative
            row = share * by_kp, share * by_ki, share * by_kd, -share * self.excess_only
            constraints.append((row, -2 * level))
            violation = max(violation, 2 * level)
        return _Limits([peak for _, peak, _ in values], constraints, violation)

    def _step(
        self,
        x: Vector,
        flatness: Matrix,
        slope: Vector,
        limits: _Limits,
        reach: list[float],
        kinks: Sequence[Constraint] = (),
    ) -> _Step:
        """The best step that removes the violation, or else as much of it as can be."""
        peaks, constraints, violation = limits
        others = list(kinks)
        for i in self.free:
            scale = 1 / reach[i]
            room = min(1.0, (x[i] - self._floor[i]) * scale)
            others += (_along(i, scale), 1.0), (_along(i, -scale), room)
        if kinks:
            slope = (*slope[:3], 1.0)
        count = len(constraints) - len(self.held)
        for repaired in (1.0, 0.5, 0.2, 0.05, 0.01):
            allowed = (1 - repaired) * violation
            eased = [(row, room + allowed) for row, room in constraints] if allowed else constraints
            # A peak is held up only once the step would let all of its kind fall. Holding it
            # always would trap the search where one peak takes over from another.
            chosen = eased[:count] + [(ZERO, 0.0)] * len(self.held)
            while solution := quadratic_program(flatness, slope, chosen + others):
                way, multipliers = solution
                fallen = [
                    i
                    for i, kind in enumerate(self.held, count)
                    if chosen[i][0] is ZERO
                    and all(
                        dot(row, way) - room < -SLACK - allowed
                        for peak, (row, room) in zip(peaks, constraints[:count], strict=False)
                        if peak.kind == kind
                    )
                ]
                if not fallen:
                    binding = {i: price for i, price in multipliers.items() if i < len(peaks)}
                    return _Step(way, dot(slope, way), binding, repaired)
                for i in fallen:
                    chosen[i] = eased[i]
        return _Step(ZERO, 0.0, {}, 0.0)


def _kinks(here: _Tangent, tangents: Iterable[_Tangent]) -> list[Constraint]:
    """Constraints that make the fourth variable the most by which a tangent lies above today's.

    The IAE has a kink where a lobe of the error is born, and an optimum often lies in one. A
    curvature cannot describe that, but the highest of several tangents can.
    """
    kinks = [(_along(3, -1.0), 0.0)]
    for other in tangents:
        way, turn = plus(here.x, -1, other.x), plus(other.slope, -1, here.slope)
        # The cost need not be convex, so a tangent from afar is trusted to come only so near.
        least = _DISTRUST * sum([abs(a * b) for a, b in zip(turn, way, strict=True)])
        drop = here.cost - other.cost - dot(other.slope, way)
        kinks.append(((*turn[:3], -1.0), max(drop, least)))
    return kinks


def _turned(change: Vector, multipliers: dict[int, float], old: _Limits, new: _Limits) -> Vector:
    """From the change in the cost's slope to that in the Lagrangian's."""
    for i, price in multipliers.items():
        (kind, node, *_), row = old.peaks[i], old.constraints[i][0]
        moved, nearest = min(
            [(abs(peak.node - node), j) for j, peak in enumerate(new.peaks) if peak.kind == kind],
            default=(_SAME_PEAK, 0),
        )
        if moved < _SAME_PEAK:
            later = new.constraints[nearest][0]
            sign = -1 if old.peaks[i] in old.peaks[:i] else 1  # its second place holds it up
            change = plus(plus(change, price * sign, later), -price, row)
    return change


def _reach(units: Vector, radius: float = 1.0) -> list[float]:
    return [radius * longest * unit for longest, unit in zip(_LONGEST_STEP, units, strict=True)]


def _size(hessian: Matrix, way: Vector) -> float:
    return dot(way, times(hessian, way))


def _along(axis: int, size: float) -> Vector:
    if axis < 2:
        return (0.0, size, 0.0, 0.0) if axis else (size, 0.0, 0.0, 0.0)
    return (0.0, 0.0, size, 0.0) if axis == 2 else (0.0, 0.0, 0.0, size)
