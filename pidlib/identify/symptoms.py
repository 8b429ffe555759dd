"""What the signals show before any model is fitted."""

import math
from typing import NamedTuple

import numpy as np

from ..logs.record import StepTest
from .estimate import regression
from .noise import Noise
from .record import EXCERPT_ROWS, Record

_WINDOWS = (9, 61)  # rows; a run of false readings stands out if it fills under a quarter of one


def changes(values: np.ndarray, order: int = 1) -> np.ndarray:
    """The differences, with exactly 0 for those that are only the computer's rounding."""
    steps = np.diff(values, order)
    return steps * (abs(steps) > 1e-9 * np.ptp(values))


def scatter(values: np.ndarray) -> float:
    """The deviation of the white noise in a signal, unmoved by a few jumps."""
    return float(np.quantile(abs(np.diff(values)), 0.9)) / 2.33


def resolution(values: np.ndarray) -> float:
    """The least step between two readings, taken as at most a tenth of their range."""
    steps = abs(changes(values))
    return float(steps[steps > 0].min(initial=0.1 * np.ptp(values)))


def outliers(values: np.ndarray) -> np.ndarray:
    """Which values stand far from their neighbours; none if that is common in the signal."""
    from scipy.ndimage import percentile_filter

    # Not quite a half, so that no whole number of a coarse sensor's steps ties with the limit.
    far, least = np.zeros(len(values), bool), max(5 * scatter(values), 2.501 * resolution(values))
    for size in (size for size in _WINDOWS if 2 * size <= len(values)):
        low, middle, high = (
            percentile_filter(values, p, size, mode="mirror") for p in (25, 50, 75)
        )
        found = abs(values - middle) > max(least, 0.02 * np.ptp(middle)) + 1.5 * (high - low)
        far |= found & (found.mean() < 0.06) & (np.ptp(middle) > 0)
    return far


def frozen(values: np.ndarray) -> np.ndarray:
    """Which values of a noisy signal repeat the one before for long, until it jumps to catch up."""
    steps = changes(values)
    ends = np.flatnonzero(steps)
    runs, stuck = np.diff(ends, prepend=-1), np.zeros(len(values), bool)
    noisy = np.mean(runs == 1) > 0.8 and np.mean(np.diff(np.sign(steps[ends])) != 0) > 0.3
    for i in np.flatnonzero(noisy & (runs > 10) & (abs(steps[ends]) > 8 * scatter(values))):
        stuck[ends[i] - runs[i] + 2 : ends[i] + 1] = i > 0
    return stuck


def early_slope(record: Record) -> float:
    """The output's slope before the input first moves; 0 unless it is clear and large enough."""
    before = record.t <= record.first_move
    t, y = record.t[before], record.y[before]
    if len(t) < 10 or not np.ptp(t):
        return 0.0
    t, y = t - t.mean(), y - y.mean()
    slope = float(t @ y / (t @ t))
    if abs(slope) * record.t[-1] < 0.02:
        return 0.0
    noise = Noise(np.array([np.ones(len(t)), t]), y - slope * t, [], 0.0)
    return slope if slope**2 * (t @ t) > 20 * noise.power_along(t) else 0.0


def seen_at_rest(record: Record, until: float = math.inf) -> bool:
    """Whether the output lies still for some rows, right until the input first moves."""
    y = record.y[record.t <= min(record.first_move, until)]
    return len(y) >= 8 and max(y.std(), abs(y[-3:].mean() - y.mean())) < 0.02 + 2 * scatter(y)


class Control(NamedTuple):
    """What a log shows of a controller at work."""

    automatic: bool = False
    sign: int = 0  # of its gain, if that can be told
    quiet: float = math.inf  # how many samples pass before the set point leaves the first output
    kick: float = 0.0  # its answer to the first error, as a share of the input's range
    unprovoked: bool = False  # the set point makes no step within the log
    regulating: bool = False  # the set point is logged, and neither moves nor starts far off
    creeping: bool = False  # the input travels far while the output stands still


def control_in(test: StepTest, kept: np.ndarray) -> Control:
    """A controller passes the measurement's jitter on to the input, within two rows."""
    t, u, y = test.t[kept], test.u[kept], test.y[kept]
    bends, answers = (np.sign(changes(values, 2)) for values in (y, u))
    moves = np.count_nonzero(answers)
    stepped = test.setpoint is not None and np.ptp(test.setpoint) > 1e-9 * np.ptp(y)
    if moves < 40:
        return Control()
    # The first of these is the other way round: the plant's answer to the input, a row later.
    echoes = np.array([answers[2:-1] @ bends[3 - late :][: len(bends) - 3] for late in range(4)])
    late = np.argmax(abs(echoes))
    clear = late > 0 and abs(echoes[late]) > max(0.25 * moves, 5 * math.sqrt(moves))
    if not (clear or stepped):
        return Control()
    error = (np.median(y[-len(y) // 10 :]) if test.setpoint is None else test.setpoint[kept]) - y
    # A PI law, in the rows where it is not at a limit. Its constant is the input before the log.
    free = ~np.isin(u, [limit for limit in (u.min(), u.max()) if np.sum(u == limit) > 1])
    summed = np.append(0, np.cumsum((error * free)[:-1] * np.diff(t)))
    x = np.array([np.ones(len(t)), error, summed, t])[:, free]
    law = regression(x, u[free])
    is_pi = free.sum() > 20 and (u[free] - law @ x).std() < 0.05 * u.std()
    off = abs(error + y - y[0]) / np.ptp(y) * (test.setpoint is not None)
    return Control(
        automatic=True,
        sign=-int(np.sign(echoes[late])) if clear else 0,
        quiet=t[off > 0.1 + 4 * scatter(y) / np.ptp(y)].min(initial=math.inf) / test.sample_time,
        kick=float((u[0] - law[0]) / np.ptp(test.input_history[1])) if is_pi else 0.0,
        unprovoked=not (
            stepped or test.setpoint is None and abs(np.diff(u)).max() > 0.2 * np.ptp(u)
        ),
        regulating=test.setpoint is not None and not stepped and off[0] < 0.6,
        creeping=bool(_idle_travel(u, y) > 0.55),
    )


def _idle_travel(u: np.ndarray, y: np.ndarray) -> float:
    """The most by which the input outruns the output, in their ranges, over a third or more."""
    u, y = (np.array([part.mean() for part in np.array_split(v, 24)]) for v in (u, y))
    u, y = u / (np.ptp(u) + 1e-200), y / (np.ptp(y) + 1e-200)
    # The output is watched two parts longer, for the delay.
    return max(abs(u[j] - u[i]) - np.ptp(y[i : j + 3]) for j in range(22) for i in range(j - 7))


def half_period(record: Record) -> float:
    """Half the period of an input that cycles, else infinity."""
    lags, likeness = record.correlation()
    return lags[likeness.argmin()] if likeness.min() < -0.65 * likeness[0] else math.inf


def block_size(record: Record, least: float) -> int:
    """How many samples to average: enough to make the record short, but not to blur the output."""
    rows, fresh = min(len(record.t), record.t[-1]), np.mean(changes(record.y) != 0)
    repeats = min(2 / fresh, rows / 150) * (fresh < 0.75)  # a repeated reading is no new sample
    size = math.ceil(max(rows / EXCERPT_ROWS, repeats))
    blur: dict[int, float] = {}
    while size > max(least, 1) / 2 or not blur:
        means = record.y[: len(record.y) // size * size].reshape(-1, size).mean(axis=1)
        blur[size] = max(abs(np.diff(means)).max().round(9), 0.04)  # a coarse sensor gives ties
        size //= 2
    return min(blur, key=blur.__getitem__)


def slow_misfit(residual: np.ndarray) -> float:
    """The part of the residual's RMS that is not scatter from one row to the next."""
    return math.sqrt(max(residual.var() - np.diff(residual).var() / 2, 0))


def is_white(residual: np.ndarray) -> bool:
    """Whether means over any number of rows scatter no more than independent noise would."""
    variance = np.diff(residual).var() / 2 + 1e-10
    for count in np.geomspace(3, min(max(len(residual) // 4, 3), 512), 6).astype(int):
        size = len(residual) // count
        means = residual[: size * count].reshape(count, size).mean(axis=1)
        if size * np.mean(means**2) > variance * (1.1 + 4 * math.sqrt(2 / count)):
            return False
    return True
