"""Stability, peaks and margins."""

import math
from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from pidlib import PID, Loop, Plant


def loop_of(text, *gains):
    return Loop(Plant.parse(text), PID(*gains))


def times(loop, factor):
    pid = loop.pid
    return Loop(loop.plant, PID(factor * pid.kp, factor * pid.ki, factor * pid.kd, pid.tf))


def delayed(loop, extra):
    plant = loop.plant
    return replace(loop, plant=Plant(plant.num, plant.den, plant.delay + extra))


def random_loop(seed):
    """Lags, and by chance an integrator, an unstable pole, a zero, a resonance and a filter."""
    rng = np.random.default_rng(seed)
    lags = 10 ** rng.uniform(-1, 1, rng.integers(1, 4)) * rng.choice([1, 1, 1, 1, -3])
    leads = rng.uniform(-2, 2, rng.integers(0, 2))
    plant = Plant.from_lags(1, lags, leads=leads, integrators=int(rng.random() < 0.25))
    den = plant.den
    if rng.random() < 0.4:
        w = 10 ** rng.uniform(-0.5, 1)
        den = np.polymul(den, [w**-2, 2 * 10 ** rng.uniform(-2, 0) / w, 1])
    kp = 10 ** rng.uniform(-1.5, 0.5) * np.sign(den[0])
    pid = PID.ideal(kp, 10 ** rng.uniform(0, 1.5), rng.uniform(0, 1) * rng.integers(2), 0.05)
    return Loop(Plant(plant.num, den, 10 ** rng.uniform(-1.5, 0.3)), pid)


def dense_peak(function):
    w = np.geomspace(1e-5, 1e3, 100_000)
    i = min(max(abs(function(w)).argmax(), 1), len(w) - 2)
    return -minimize_scalar(
        lambda x: -abs(function(x)), bounds=w[[i - 1, i + 1]], options={"xatol": 1e-12 * w[i]}
    ).fun


@pytest.mark.parametrize(
    ("text", "gains", "stable"),
    [
        ("exp(-s)/s", [math.pi / 2 * (1 - 1e-8)], True),
        ("exp(-s)/s", [math.pi / 2], False),
        ("exp(-s)/s", [math.pi / 2 * (1 + 1e-8)], False),
        ("exp(-s)/s", [2.5 * math.pi - 0.1], False),
        ("1/(s+1)^3", [8], False),
        ("1/(s+1)^3", [8 - 1e-7], True),
        ("1/s^2", [1], False),
        ("exp(-s)", [0.999], True),
        ("exp(-s)", [1], False),
        ("exp(-s)/(s+1)", [-1], False),
        ("exp(-s)/(s+1)", [0.1, 0.1, 0.99], True),
        ("exp(-s)/(s+1)", [0.1, 0.1, 1], False),
        ("exp(-s)/(s+1)", [0.1, -1e-9], False),
        ("(s+2)exp(-s)/(s+1)", [0.1, 0.1, 1e-9], False),
        ("exp(-0.2s)/(s-1)", [2, 0.1], True),
        ("exp(-0.2s)/(s-1)", [0.9], False),
        ("exp(-0.2s)/(s-1)", [1], False),
        ("exp(-1.01s)/(s-1)", [1.001], False),
        ("(s-1)exp(-s)/((s-1)(s+1))", [0.3, 0.3], False),
        ("s exp(-s)/(s+1)^2", [0.3, 0.3], False),
        ("(s^2+4)exp(-s)/((s^2+4)(s+1))", [0.3, 0.3], False),
        ("exp(-s)/(s^2+1)", [-0.1], True),
        ("exp(-s)/(s^2+1)", [0.1], False),
        ("exp(-s)/(s+1)", [0], True),
        ("exp(-s)/(s^2+1)", [0], False),
        ("exp(-s)/s", [0], False),
        ("(1-s)/(1+s)", [1], False),
    ],
)
def test_stability_in_known_cases(text, gains, stable):
    assert loop_of(text, *gains).stable is stable


@pytest.mark.parametrize("w", [50.0, 53.0, 1000.0, 1003.0, 20_000.0, 20_003.0])
def test_a_narrow_late_resonance_is_seen(w):
    # Feedback moves the pole at jw by j w L0(jw) / 2, where L0 is the rest of the loop.
    damping, pid = 1e-8, PID(0.05, 0.05)
    rest = Plant.parse("exp(-s)/(s+1)")
    shift = (0.5j * w * rest(1j * w) * pid(1j * w)).real
    plant = Plant([1], np.polymul(rest.den, [w**-2, 2 * damping / w, 1]), delay=1)
    assert abs(shift) > 5 * damping * w
    assert Loop(plant, pid).stable == (shift < 0)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
@example(238)  # a shallow peak of Mks, 400 times above the filter's corner
def test_random_loops_against_pade_poles_and_a_dense_grid(seed):
    loop = random_loop(seed)
    poles = control.feedback(loop.plant.to_control(14) * loop.pid.to_control()).poles()
    assert loop.stable == (poles.real.max() < 0)
    if not loop.stable:
        assert loop.ms == loop.mt == loop.mks == loop.iae("input") == math.inf
        return
    high = np.geomspace(1e3, 1e10, 2000)  # here the delay turns L to every phase at once
    for peak, factor in [
        (loop.ms, np.ones_like),
        (loop.mt, loop.open_loop),
        (loop.mks, lambda w: loop.pid(1j * w)),
    ]:
        found = dense_peak(lambda w, factor=factor: factor(w) / (1 + loop.open_loop(w)))
        envelope = (abs(factor(high)) / (1 - abs(loop.open_loop(high)))).max()
        at_rest = abs(factor(1e-14) * loop.sensitivity(1e-14))
        assert peak == pytest.approx(max(at_rest, found, envelope), rel=1e-6)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_margins_are_where_stability_is_first_lost(seed):
    loop = random_loop(seed)
    if not loop.stable:
        return
    margins = loop.margins
    assert not times(loop, margins.gain * (1 + 1e-6)).stable
    inside = np.geomspace(max(margins.gain_reduction, 1e-4), margins.gain, 30)
    assert all(
        times(loop, f).stable for f in np.clip(inside, inside[0] * 1.000001, inside[-1] * 0.999999)
    )
    if margins.gain_reduction:
        assert not times(loop, margins.gain_reduction * (1 - 1e-6)).stable
    assert not delayed(loop, margins.delay * (1 + 1e-6)).stable
    assert all(delayed(loop, margins.delay * f).stable for f in np.linspace(0, 1 - 1e-6, 10))


@pytest.mark.parametrize("unit", [1e-3, 1, 3600])
def test_margins_in_closed_form(unit):
    margins = Loop(Plant([1], [unit, 0], delay=unit), PID(0.5)).margins
    assert margins.gain == pytest.approx(math.pi, rel=1e-12)
    assert margins.gain_reduction == 0
    assert margins.phase == pytest.approx(90 - math.degrees(0.5), rel=1e-12)
    assert margins.delay == pytest.approx((math.pi - 1) * unit, rel=1e-12)
    assert margins.gain_crossover == pytest.approx(0.5 / unit)
    assert margins.phase_crossover == pytest.approx(math.pi / 2 / unit)


def test_margins_against_python_control():
    loop = loop_of("1/((s+1)^2(0.3s+1)^2)", 1.2, 0.6, 0.4, 0.05)
    gain, phase, distance, *_ = control.stability_margins(
        loop.plant.to_control() * loop.pid.to_control()
    )
    found = loop.margins.gain, loop.margins.phase, loop.ms
    assert found == pytest.approx((gain, phase, 1 / distance), rel=1e-8)


def test_margins_at_zero_and_infinite_frequency():
    assert loop_of("exp(-0.1s)/(s-1)", 4).margins.gain_reduction == pytest.approx(0.25)
    assert loop_of("exp(-s)/(s+1)", 0.3, 0.2, 0.8).margins.gain == pytest.approx(1.25)
    assert loop_of("1/(s+1)", 0.5).margins.phase == math.inf
    assert loop_of("1/(s+1)", 1, 1, 2).margins.delay == 0
    assert loop_of("exp(-s)/s", 2).margins.delay == 0


def test_peaks_at_infinite_frequency():
    neutral = loop_of("exp(-s)/(s+1)", 0.3, 0.2, 0.8)
    assert (neutral.ms, neutral.mt, neutral.mks) == pytest.approx((5, 4, math.inf))
    assert loop_of("1/(s+1)", 1, 1).ms == pytest.approx(1)
    assert loop_of("exp(-s)/(s+1)^2", 0.1, 0.1, 0.5, 1e-4).mks == pytest.approx(5000.1, rel=1e-3)


def test_a_peak_near_the_boundary():
    # Near L = -1 the curve of k exp(-s)/s runs at the angle arctan(2/π) to the imaginary axis.
    loop = loop_of("exp(-s)/s", math.pi / 2 * (1 - 1e-8))
    assert loop.ms == pytest.approx(1e8 * math.hypot(1, 2 / math.pi), rel=1e-6)
