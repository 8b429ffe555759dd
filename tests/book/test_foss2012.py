import math

import papermill
import pytest

from pidlib import Loop, Plant, match_ms, optimal_pid, rules

AS_IN_REPORT = {"equal": ("ms",), "mt": math.inf}


def opening(run):
    """The first sentences, and each line of the table below them as Kc, τI, τD, ki, Ms and J."""
    sentences, table = run.texts[:2]
    lines = (line.rsplit(maxsplit=6) for line in table.splitlines()[2:])
    return sentences, {
        name: [float(cell.replace("–", "nan")) for cell in cells] for name, *cells in lines
    }


def test_the_opening_answers_for_the_plant_and_ms(rerun):
    text = "-2exp(-3s)/((20s+1)(4s+1))"
    sentences, lines = opening(rerun("foss2012", plant=text, ms=1.4))
    plant = Plant.parse(text)
    best = optimal_pid(plant, 1.4, **AS_IN_REPORT)
    simc, simc_pi = (match_ms(rule, plant, 1.4) for rule in (rules.simc_pid, rules.simc_pi))

    assert sentences.startswith("**Your plant is `-2 exp(-3s) / ((20s + 1)(4s + 1))`.**")
    assert f"$K_c$ = {simc.kp:.3g}, " in sentences
    gap, loss = best.cost_of(simc) / best.cost, best.cost_of(simc_pi) / best.cost_of(simc)
    assert f"costs {100 * (gap - 1):.0f} % more than the best PID" in sentences
    assert f"costs {100 * (loss - 1):.0f} % more than SIMC PID" in sentences
    assert r"$\tau_c = \theta$ = 3, gives SIMC PID $M_s$ = 1.59" in sentences

    expected = [*best.pid.as_ideal()[:3], best.pid.ki, 1.4, best.cost]
    assert lines["Optimal PID"] == pytest.approx(expected, rel=0.01)
    assert lines["SIMC PID"][1:3] == pytest.approx([20 + 4, 20 * 4 / (20 + 4)], rel=0.01)
    halved = Loop(plant, rules.simc_pid(plant, 1.5))
    assert lines["SIMC PID, τc = 0.5θ"][4] == pytest.approx(halved.ms, abs=0.006)


def test_ms_acts_on_the_example_too(rerun):
    sentences, lines = opening(rerun("foss2012", ms=1.5))
    assert sentences.startswith("**The example plant is `2 exp(-s) / ((5s + 1)(2s + 1))`.**")
    assert [line[4] for line in lines.values()][:4] == [1.5] * 4


def test_a_plant_that_simc_cannot_treat_gets_the_reason_and_the_optimum(rerun):
    sentences, lines = opening(rerun("foss2012", plant="exp(-s)/(s^2+0.4s+1)"))
    assert "No settings for SIMC PID or SIMC PI." in sentences and "oscillatory" in sentences
    assert list(lines) == ["Optimal PID", "Optimal PI"]
    # The best PI is integral action alone; its Kc must not be printed as rounding noise.
    assert math.isnan(lines["Optimal PI"][0]) and lines["Optimal PI"][3] > 0


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"ms": 0.9}, "ms is 0.9; it must be above 1"), ({"plant": "1/(s+1)"}, "Add the delay")],
)
def test_a_bad_parameter_fails_with_a_reason(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("foss2012", **parameters)
