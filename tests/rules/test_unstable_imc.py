import numpy as np
import pytest

from pidlib import Loop, PidlibError, Plant, rules

RISER = Plant.parse("-0.0098(s+0.25)/(s^2-0.04s+0.025)")


@pytest.mark.parametrize(
    "plant", [RISER, Plant.parse("(3s+1)/((2s-1)(5s+1))"), Plant.parse("4(s+1)/(2s^2+s+3)")]
)
@pytest.mark.parametrize("tau_c", [0.5, 6.0])
def test_the_closed_loop_has_a_triple_pole_at_the_knob(plant, tau_c):
    pid, s = rules.imc_pidf(plant, tau_c), 1j * np.geomspace(0.01, 10, 9)
    expected = tau_c**3 * s * np.polyval(plant.den, s) / plant.den[0] / (tau_c * s + 1) ** 3
    assert 1 / (1 + plant(s) * pid(s)) == pytest.approx(expected)
    assert Loop(plant, pid).stable


def test_the_iae_is_right_despite_the_triple_pole():
    t = np.linspace(0, 400, 400_001)
    rate = 0.15
    # The inverse transform of (s² - 0.04s + 0.025)/(s + rate)³.
    error = np.exp(-rate * t) * (
        1 - (2 * rate + 0.04) * t + (rate**2 + 0.04 * rate + 0.025) * t**2 / 2
    )
    loop = Loop(RISER, rules.imc_pidf(RISER, 1 / rate))
    assert loop.iae("output") == pytest.approx(np.trapezoid(abs(error), t), rel=1e-6)


@pytest.mark.parametrize(
    "text", ["1/(s^2+s+1)", "(1-s)/(s^2+s+1)", "s/(s^2+s+1)", "(s+1)exp(-s)/(s^2+s+1)", "1/(s-1)"]
)
def test_other_plants_are_refused(text):
    with pytest.raises(PidlibError, match="optimal_pid"):
        rules.imc_pidf(Plant.parse(text), 1)


def test_the_knob_must_be_positive():
    with pytest.raises(PidlibError, match="tau_c"):
        rules.imc_pidf(RISER, 0)
