import papermill
import pytest

from pidlib import Plant, optimal_pid


def test_the_results_follow_the_plant_and_ms(rerun):
    text = "2exp(-s)/((5s+1)(2s+1))"
    run = rerun("foss2012", plant=text, ms=1.4)
    settings = run.text.split("Table 3.2. Settings in ideal form, for Ms = 1.4.")[1]
    row = next(line for line in settings.splitlines() if line.startswith("own"))
    kc, ti, td, _, simc_ti, simc_td = map(float, row.split()[1:7])

    best = optimal_pid(Plant.parse(text), ms=1.4).pid.as_ideal()
    assert (kc, ti, td) == pytest.approx(best[:3], rel=0.01)
    assert (simc_ti, simc_td) == pytest.approx((5 + 2, 5 * 2 / (5 + 2)), rel=0.01)
    assert "The ledger does not apply" in run.text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"ms": 0.9}, "ms is 0.9; it must be above 1"), ({"plant": "1/(s+1)"}, "Add the delay")],
)
def test_a_bad_parameter_fails_with_a_reason(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("foss2012", **parameters)
