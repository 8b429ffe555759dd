import math

import pytest

from pidlib import (
    PID,
    Loop,
    PidlibError,
    Plant,
    SampledLoop,
    joint_perturbation_limit,
    relative_delay_margin,
)

LAG = Plant.parse("exp(-s)/(10s+1)")


def test_integral_control_of_a_pure_delay():
    # Gain and delay both grow, and the loop is lost at ki k θ = π/2.
    limit = joint_perturbation_limit(Loop(Plant.parse("exp(-s)"), PID(ki=0.1)))
    assert limit == pytest.approx(math.sqrt(math.pi / 2 / 0.1) - 1, rel=1e-7)


@pytest.mark.parametrize("pid", [PID.ideal(0.1, 10), PID.ideal(2, 10), PID.ideal(9, 4)])
def test_the_sampled_limit_is_the_first_loss_of_stability(pid):
    limit = joint_perturbation_limit(SampledLoop(LAG, pid, 0.33))

    def stable(delta):
        plant = Plant.from_lags(1 + delta, [10 * (1 + delta)], 1 + delta)
        return SampledLoop(plant, pid, 0.33).stable

    assert all(stable(limit * step / 100.0001) for step in range(101))
    assert not stable(limit * 1.000001)


def test_the_ends_of_the_range():
    assert joint_perturbation_limit(Loop(LAG, PID(30, 1))) == 0
    assert joint_perturbation_limit(Loop(Plant.parse("1/(s+1)"), PID(1, 1))) == math.inf


@pytest.mark.parametrize("tau_c", [0.5, 1, 3])
def test_relative_delay_margin_of_a_cancelling_pi(tau_c):
    loop = Loop(LAG, PID.ideal(10 / (tau_c + 1), 10))
    assert relative_delay_margin(loop) == pytest.approx(math.pi * (tau_c + 1) / 2 - 1)


def test_bad_input_is_named():
    with pytest.raises(PidlibError, match="no delay"):
        relative_delay_margin(Loop(Plant.parse("1/(s+1)"), PID(1, 1)))
    with pytest.raises(PidlibError, match="Expected a Loop"):
        joint_perturbation_limit(LAG)
