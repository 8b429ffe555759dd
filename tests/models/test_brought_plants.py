"""Plants as people bring them: other libraries' systems, and other programs' text."""

import math

import control
import numpy as np
import pytest
from scipy import signal

from pidlib import PID, Loop, PidlibError, Plant, compare_rules, match_ms, optimal_pid, rules
from pidlib.tuning.registry import RULES

S = 1j * np.geomspace(1e-3, 10, 9)
TANKS = [[-1, 1, 0], [1, -2, 1], [0, 1, -1]], [[1], [0], [0]], [[0, 0, 1]], 0


@pytest.mark.parametrize(
    "system",
    [
        control.ss(*TANKS),
        signal.lti(*TANKS),
        control.tf(control.ss(*TANKS)),
        control.tf(*(np.ravel(part) for part in signal.ss2tf(*TANKS))),
        signal.lti([], [0, -1, -3], 1),
    ],
)
def test_three_tanks_have_one_integrator(system):
    plant = Plant.from_control(system)
    assert (plant.integrators, len(plant.num)) == (1, 1)
    assert plant.gain == pytest.approx(1 / 3)


@pytest.mark.parametrize("integrators", [0, 1, 2])
@pytest.mark.parametrize("gain", [1e-18, 1, 1e9])
def test_a_change_of_coordinates_changes_nothing(integrators, gain):
    random = np.random.default_rng(integrators)
    for _ in range(30):
        lags = 10 ** random.uniform(-1, 1, random.integers(0 if integrators else 1, 4))
        true = Plant.from_lags(1, lags, integrators=integrators)
        a, b, c, _ = signal.tf2ss(true.num, true.den)
        t = random.standard_normal(a.shape)
        back = np.linalg.inv(t)
        plant = Plant.from_control(control.ss(t @ a @ back, gain * t @ b, c @ back, 0))
        assert (plant.integrators, len(plant.num)) == (integrators, 1)
        assert plant(S) == pytest.approx(gain * true(S), rel=1e-5, abs=0)


@pytest.mark.filterwarnings("ignore:Badly conditioned")
@pytest.mark.parametrize("lags", [[1e9, 1], [1e12], [1e7, 1e7, 1], [1e4] * 5, [1e-4] * 4 + [1e3]])
@pytest.mark.parametrize("convert", [control.tf, control.ss])
def test_a_slow_lag_stays_a_lag(lags, convert):
    true = Plant.from_lags(2, lags)
    plant = Plant.from_control(convert(control.tf(true.num, true.den)))
    assert plant.integrators == 0 and plant.gain == pytest.approx(2)


def test_a_tiny_gain_keeps_its_zero_and_a_residue_goes():
    assert Plant.from_control(control.tf([2e-18, 1e-18], [1, 3, 1])).zeros == pytest.approx([-0.5])
    assert Plant.from_control(control.tf([1e-15, -3e-15, 1e-6], [1, 3, 3, 1])).num == (1e-6,)
    assert Plant.from_control(control.ss([], [], [], 3)) == Plant([3], [1])


def test_a_discrete_scipy_system_is_refused():
    with pytest.raises(PidlibError, match="discrete"):
        Loop(signal.dlti([1], [1, -0.5]), PID(1))


FORMS = ["1/(s+1)^3", control.tf([1], [1, 3, 3, 1]), signal.lti([1], [1, 3, 3, 1])]


@pytest.mark.parametrize("form", FORMS)
def test_the_loop_and_the_optimiser_take_any_form(form):
    plant = Plant.parse("1/(s+1)^3")
    assert Loop(form, PID(1, 0.3)) == Loop(plant, PID(1, 0.3))
    assert optimal_pid(form, 1.5, "PI").pid == optimal_pid(plant, 1.5, "PI").pid
    assert match_ms(rules.simc, form) == match_ms(rules.simc, plant)
    assert compare_rules(form, rules=["SIMC PI"], progress=False).status.tolist() == ["scored"]


@pytest.mark.filterwarnings("ignore:The second lag")
@pytest.mark.parametrize("name", RULES)
def test_every_rule_takes_any_form(name):
    def outcome(plant):
        try:
            return RULES[name].function(plant, *[1.0] * bool(RULES[name].knob))
        except PidlibError as error:
            return str(error)

    assert [outcome(form) for form in FORMS] == [outcome(Plant.parse(FORMS[0]))] * 3


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("G = 2/(5s+1);", "2/(5s+1)"),
        ("tf([1],[1 2 1])", "1/(s+1)^2"),
        ("sys = tf(2, [5, 1], 'InputDelay', 3);", "2exp(-3s)/(5s+1)"),
        ("ct.tf([-2 1], [1 2*0.5 1e0 0]) * exp(-s)", "(1-2s)exp(-s)/(s(s^2+s+1))"),
        ("tf([1 -1],[2 - 1 3])", "(s-1)/(s+3)"),
        ("W(p) = 2exp(-3p)/(p(5p+1))", "2exp(-3s)/(s(5s+1))"),
        ("1/(2pi s + π)", f"1/({2 * math.pi!r}s + {math.pi!r})"),
        (r"$G(s) = \frac{2 e^{-3s}}{(5s+1)^{2}}$", "2exp(-3s)/(5s+1)^2"),
        (r"3\dfrac{1}{s}\cdot\frac{1}{\left(s+1\right)}\,\mathrm{e}^{-s}", "3exp(-s)/(s(s+1))"),
        (r"\frac{1}{2}\frac{s+1}{s^2}", "0.5(s+1)/s^2"),
        ("     s + 2\n-------------\ns^2 + 2 s + 1", "(s+2)/(s+1)^2"),
        ("G =\n\n   2\n exp(-3*s) * -------\n 5 s + 1\n\nContinuous-time transfer function.\n",
         "2exp(-3s)/(5s+1)"),
        ("        2\nG(s) = ───── e^(-s)\n       s + 1", "2exp(-s)/(s+1)"),
        ("1 /\n (s+1)", "1/(s+1)"),
    ],
)  # fmt: skip
def test_text_from_other_programs(text, plain):
    assert Plant.parse(text)(S) == pytest.approx(Plant.parse(plain)(S), rel=1e-12)


def test_a_plants_own_latex_reads_back():
    plant = Plant.parse("-2(1-3s)exp(-4s)/(s(5s+1)^2)")
    assert Plant.parse(plant._repr_latex_()) == plant


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2\n(s+1)", "no fraction bar"),
        ("1\n-----\n 2\ns + s + 1", "three lines"),
        ("1 ----- s+1", "three lines"),
        ("tf([1], [1 -0.5], 0.1)", "continuous"),
        ("tf([1], [__import__('os') 1])", "unexpected"),
        (r"\frac{K}{\tau s+1}", "numbers in place of symbols"),
        (r"\frac{1}", "ends too early"),
        ("1/(s+p)", "unexpected 'p'"),
    ],
)
def test_text_that_is_refused_for_the_right_reason(text, cause):
    with pytest.raises(PidlibError, match=cause):
        Plant.parse(text)
