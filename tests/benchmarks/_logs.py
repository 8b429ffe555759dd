"""Simulated logs of known plants, and the verdict on the advice drawn from them.

A log is made in samples, then given a random time scale. Its plant is simulated here by a matrix
exponential, independently of the estimator.
"""

import math
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from pidlib import Loop, PidlibError, Plant, optimal_pid, recommend
from pidlib.identify import StepTest, fit_model


@dataclass(frozen=True)
class Kind:
    """How a log is made. Sizes are in steps of the input, or in the output's answer to one."""

    plant: str = "lags"
    test: str = "step"
    load: str = ""
    valve: str = ""
    sensor: str = ""
    start: str = ""
    weight: float = 1.0  # of the set point, in the proportional term
    noise: tuple[float, float] = (0.002, 0.02)


SAY_ENOUGH = {
    "one step": Kind(),
    "first order": Kind("lag", "steps"),
    "four lags": Kind("many lags"),
    "long delay": Kind("long delay"),
    "integrator": Kind("level", "pulse"),
    "correlated noise": Kind(test="steps", sensor="correlated"),
    "coarse sensor": Kind(test="steps", sensor="coarse", noise=(0.001, 0.005)),
    "PRBS": Kind(test="prbs"),
    "relay": Kind(test="relay", noise=(0.001, 0.005)),
    "drift": Kind(test="steps", load="drift"),
    "load in manual": Kind(test="steps", load="step"),
    "spikes": Kind(sensor="spikes"),
    "bad first row": Kind(sensor="first row"),
    "mid-response": Kind(test="steps", start="moving"),
    "oscillating": Kind("oscillating"),
    "inverse": Kind("inverse"),
    "integrating inverse": Kind("inverse level", "pulse"),
    "lead": Kind("lead"),
    "automatic": Kind(test="auto"),
    "automatic, load": Kind(test="auto", load="step"),
    "automatic, wandering load": Kind(test="auto", load="wander"),
    "automatic, level": Kind("level", "auto", load="step"),
    "automatic, saturating": Kind(test="saturating"),
    "automatic, from the step": Kind(test="auto once", start="at step", noise=(0.002, 0.01)),
    "automatic, mid-response": Kind(test="auto", start="moving"),
    "cold start": Kind(test="cold", start="at step"),
    "unstable": Kind("unstable", "auto"),
}
SAY_LITTLE = {
    "fixed set point": Kind(test="regulating", load="wander"),
    "fixed set point, load": Kind(test="regulating", load="step"),
    "relay, mid-cycle": Kind(test="relay", start="cycling", noise=(0.001, 0.005)),
    "backlash": Kind(test="stairs", valve="backlash"),
    "hidden limit": Kind(test="stairs", valve="limit"),
    "changing gain": Kind(test="stairs", valve="curve"),
    "automatic, stiction": Kind(test="auto", valve="stiction"),
    "stiction cycle": Kind(test="regulating", load="step", valve="stiction"),
    "from the step, half a kick": Kind(test="auto once", start="at step", weight=0.5),
    "from the step, no kick": Kind(test="auto once", start="at step", weight=0.0),
    "cut short": Kind(test="short"),
    "lost in noise": Kind(noise=(0.1, 0.5)),
    "strong wandering load": Kind(load="wander"),
}
UNRELATED = {
    "unrelated walk": Kind(test="pulse", sensor="walk"),
    "unrelated jumps": Kind(test="steps", sensor="jumps"),
    "unrelated swell": Kind(sensor="swell"),
}
# No threshold or rule was set with these in view.
HELD_OUT_ENOUGH = {
    "automatic, oscillating": Kind("oscillating", "auto", load="step"),
    "automatic, four lags": Kind("many lags", "auto", load="wander", sensor="correlated"),
    "automatic, lost rows": Kind(test="auto", load="step", sensor="lost rows"),
    "PRBS, inverse, drift": Kind("inverse", "prbs", load="drift"),
}
HELD_OUT_LITTLE = {
    "automatic, backlash": Kind(test="auto", valve="backlash"),
    "slow valve": Kind(test="stairs", valve="slow"),
    "periodic load": Kind(test="auto", load="periodic"),
    "compressed": Kind(test="auto", sensor="compressed"),
}
HELD_OUT_UNRELATED = {"unrelated upsets": Kind(test="steps", sensor="upsets")}
HELD_OUT = HELD_OUT_ENOUGH | HELD_OUT_LITTLE | HELD_OUT_UNRELATED
KINDS = SAY_ENOUGH | SAY_LITTLE | UNRELATED | HELD_OUT


def between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_plant(shape, rng):
    """A plant of unit gain, its slow time, and a PI (gain, integral time) that would hold it."""
    slow, delay = between(rng, 20, 90), rng.uniform(2, 12)
    fast = slow * between(rng, 0.06, 0.4)
    lags, leads, integrators, extra = [slow, fast], [], 0, fast / 2
    if shape == "lag":
        lags = [slow]
    elif shape == "many lags":
        lags, extra = [slow, fast, fast / 2, fast / 3], 1.3 * fast
    elif shape == "long delay":
        delay = slow * rng.uniform(1, 3)
    elif shape == "lead":
        leads = [rng.uniform(min(2 * fast, 0.6 * slow), 0.8 * slow)]
    elif "inverse" in shape:
        leads = [-slow * rng.uniform(0.2, 1)]
        extra -= leads[0]
    if "level" in shape:
        lags, integrators, extra = [fast], 1, extra + fast / 2
    plant = Plant.from_lags(slow**-integrators, lags, delay, leads=leads, integrators=integrators)
    horizon = (delay + extra) * rng.uniform(2, 5)
    pi = slow / horizon, 4 * horizon if integrators else min(slow, 4 * horizon)
    if shape == "oscillating":
        time, damping = slow / 4, rng.uniform(0.15, 0.6)
        plant, pi = Plant([1], [time**2, 2 * damping * time, 1], delay), (0.3 * damping, time)
    elif shape == "unstable":
        delay = slow * rng.uniform(0.03, 0.1)
        plant, pi = Plant([1], [slow, -1], delay), (rng.uniform(2.5, 4), slow)
    return plant, slow + delay + extra, pi


def stepper(plant):
    """The matrices of one sample, for the two inputs that a fractional delay mixes."""
    den = np.array(plant.den) / plant.den[0]
    order, share = len(den) - 1, plant.delay % 1
    system = np.zeros((order + 1, order + 1))
    system[:order, :order] = np.eye(order, k=-1)
    system[0] = *-den[1:], 1
    early, late = expm(system * share), expm(system * (1 - share))
    output = np.pad(plant.num, (order - len(plant.num), 0)) / plant.den[0]
    carry = late[:order, :order]
    return (late @ early)[:order, :order], carry @ early[:order, -1], late[:order, -1], output


def smooth_noise(rng, rows, memory):
    weights = np.exp(-np.arange(int(5 * memory)) / memory)
    white = rng.standard_normal(rows + len(weights) - 1)
    return np.convolve(white, weights / np.linalg.norm(weights), "valid")


def schedule(test, slow, rng):
    """The input in manual, or the set point in automatic."""
    lead_in, hold = int(rng.uniform(25, 60)), int(slow * rng.uniform(4, 6))
    if test == "prbs":
        bits = np.repeat(rng.choice([-0.5, 0.5], 40), max(3, int(slow * rng.uniform(0.15, 0.4))))
        return np.append(np.zeros(lead_in), bits), lead_in
    levels = {
        "steps": [1, rng.uniform(-1, 0), rng.uniform(0.7, 1.3)],
        "stairs": [[1, 0, -1], [0.5, 2, 0], [1, 2, 1, 0]][rng.integers(3)],
        "pulse": [1, 0],
        "auto": [1, rng.uniform(-0.5, 0.3)],
        "saturating": [1, 0],
        "regulating": [0, 0, 0],
        "relay": [0, 0],
    }.get(test, [1, 1] if test in ("cold", "auto once") else [1])
    if test == "short":
        hold = int(slow * rng.uniform(0.4, 1))
    return np.append(np.zeros(lead_in), np.repeat(levels, hold)), lead_in


def loads(name, rows, slow, rng):
    t, sign = np.arange(rows), rng.choice([-1, 1])
    if name == "step":
        return sign * rng.uniform(0.2, 0.7) * (t > rows * rng.uniform(0.2, 0.85))
    if name == "wander":
        return rng.uniform(0.05, 0.25) * smooth_noise(rng, rows, slow * between(rng, 0.5, 4))
    if name == "periodic":
        return rng.uniform(0.1, 0.3) * np.sin(t / slow * between(rng, 0.5, 3))
    return np.zeros(rows)


def valve_of(name, rng):
    """The valve's next position, from the command and its present one."""
    size = rng.uniform(0.15, 0.6)
    return {
        "backlash": lambda u, v: min(max(v, u - size / 2), u + size / 2),
        "stiction": lambda u, v: u if abs(u - v) > size / 2 else v,
        "limit": lambda u, v: min(max(u, -size), 1 + size),
        "curve": lambda u, v: math.expm1(size * u) / size / math.exp(size),
        "slow": lambda u, v: min(max(u, v - size / 8), v + size / 8),
    }.get(name, lambda u, v: u)


def run(kind, plant, pi, wanted, lead_in, load, noise, rng):
    """The logged input and output. `wanted` is the input in manual, else the set point."""
    advance, older, newer, output = stepper(plant)
    automatic = kind.test in ("auto", "auto once", "saturating", "cold", "regulating")
    limit = rng.uniform(1.1, 1.5) if kind.test in ("saturating", "cold") else math.inf
    valve, whole = valve_of(kind.valve, rng), int(plant.delay)
    state, integral, position, relay = np.zeros(len(advance)), 0.0, 0.0, 1.0
    u, y, felt = np.zeros(len(wanted)), np.zeros(len(wanted)), [0.0] * (whole + 1)
    band = 3 * noise.std()
    for k in range(len(wanted)):
        y[k] = output @ state + noise[k]
        error = wanted[k] - y[k]
        if automatic:
            free = pi[0] * (error - (1 - kind.weight) * wanted[k]) + integral
            u[k] = min(max(free, -limit), limit)
            integral += pi[0] / pi[1] * error * (u[k] == free)
        elif kind.test == "relay":
            relay = math.copysign(1, error) if abs(error) > band and k > lead_in else relay
            u[k] = relay * (k >= lead_in)
        else:
            u[k] = wanted[k]
        position = valve(u[k], position)
        felt.append(position + load[k])
        state = advance @ state + older * felt[k] + newer * felt[k + 1]
    return u, y, automatic or kind.test == "relay"


def recorded(sensor, y, slow, rng):
    """What the logger makes of the measurement."""
    rows, y = len(y), y.copy()
    scatter = 0.03 * rng.standard_normal(rows)
    if sensor == "coarse":
        step = rng.uniform(0.02, 0.06)
        return np.round(y / step) * step
    if sensor == "spikes":
        count = rng.integers(1, 8)
        y[rng.integers(rows, size=count)] += rng.choice([-1, 1], count) * between(rng, 0.3, 5)
    if sensor == "first row":
        y[0] -= between(rng, 0.5, 10)
    if sensor == "compressed":
        band = rng.uniform(0.02, 0.05)
        for k in range(1, rows):
            y[k] = y[k] if abs(y[k] - y[k - 1]) > band else y[k - 1]
    if sensor == "walk":
        return scatter + np.cumsum(rng.standard_normal(rows)) * between(rng, 0.002, 0.05)
    if sensor == "swell":
        swell = np.cumsum(smooth_noise(rng, rows, slow * between(rng, 0.1, 1)))
        return scatter + swell / np.ptp(swell)
    if sensor in ("jumps", "upsets"):
        events = rng.standard_normal(rows) * (rng.random(rows) < 4 / rows)
        rise = 1 - np.exp(-np.arange(rows) / (slow / 2 if sensor == "upsets" else 1e-3))
        return scatter + np.convolve(events, rise)[:rows]
    return y


def make_log(name, seed):
    """A `StepTest` of this kind, and the plant behind it."""
    kind, rng = KINDS[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    plant, slow, pi = random_plant(kind.plant, rng)
    wanted, lead_in = schedule(kind.test, slow, rng)
    rows = len(wanted)
    noise = between(rng, *kind.noise) * (
        smooth_noise(rng, rows, between(rng, 2, 10))
        if kind.sensor == "correlated"
        else rng.standard_normal(rows)
    )
    load = loads(kind.load, rows, slow, rng)
    u, y, closed = run(kind, plant, pi, wanted, lead_in, load, noise, rng)
    if kind.load == "drift":
        y += rng.choice([-1, 1]) * rng.uniform(0.2, 1) * np.arange(rows) / rows
    y = recorded(kind.sensor, y, slow, rng)

    later = {"at step": 0, "moving": slow * rng.uniform(0.3, 1), "cycling": 3 * slow}
    kept = np.arange(rows) >= (lead_in + later[kind.start] if kind.start else 0)
    if kind.sensor == "lost rows":
        kept &= rng.random(rows) > 0.15
    interval, step = rng.choice([0.1, 1, 5]), rng.choice([-10, 10])
    gain = rng.choice([-1, 1]) * between(rng, 0.2, 20)
    test = StepTest(
        interval * np.flatnonzero(kept),
        np.round(40 + step * u[kept], 4),
        np.round(50 + gain * step * y[kept], 4),
        setpoint=50 + gain * step * wanted[kept] if closed and rng.random() < 0.8 else None,
        time_unit="s",
    )
    num, den = (np.array(p) * interval ** np.arange(len(p))[::-1] for p in (plant.num, plant.den))
    return test, Plant(gain * num, den, plant.delay * interval)


class Outcome(NamedTuple):
    """`ms` is on the true plant, and `iae` is the load IAE over the optimal PI's at Ms 1.6."""

    kind: str
    quality: str
    ms: float = math.nan  # NaN if refused
    iae: float = math.nan
    warned: bool = False

    @property
    def refused(self):
        return math.isnan(self.ms)

    @property
    def hit(self):
        return self.ms <= 2 and self.iae <= 3


def judge(name, seed):
    """The product's own path, with its defaults, judged on the true plant."""
    test, plant = make_log(name, seed)
    outcome = Outcome(name, "unusable")
    try:
        fit = fit_model(test)
        outcome = Outcome(name, fit.quality)
        advice = recommend(fit)
    except PidlibError:
        return outcome
    loop = Loop(plant, advice.pid)
    outcome = outcome._replace(ms=loop.ms, warned=bool(fit.warnings))
    if loop.ms > 2 or name not in SAY_ENOUGH | HELD_OUT_ENOUGH:
        return outcome
    best = optimal_pid(plant, 1.6, "PI", servo_weight=0).loop
    return outcome._replace(iae=loop.iae("input") / best.iae("input"))
