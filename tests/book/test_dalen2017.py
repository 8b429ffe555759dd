import papermill
import pytest

from pidlib import PID, Loop, Plant


def test_the_results_follow_the_plant_and_ms(rerun):
    text = "3exp(-2s)/s^2"
    run = rerun("dalen2017", plant=text, ms=1.7, t_end=5)
    assert (float(run.glued["own_gain"]), float(run.glued["own_delay"])) == (3, 2)

    settings = run.text.split("Table 8, at Ms = 1.7.")[1]
    row = next(line for line in settings.splitlines() if "δ-tuning" in line)
    kc, ti, td = map(float, row.split()[-3:])
    assert (3 * kc * td**2, ti / td) == pytest.approx((2.12, 2.12), rel=0.02)
    assert Loop(Plant.parse(text), PID.ideal(kc, ti, td)).ms == pytest.approx(1.7, rel=0.01)
    assert "The ledger does not apply" in run.text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"ms": 1}, "ms is 1; it must be above 1"),
        ({"plant": "exp(-2s)/(s+1)^2", "t_end": 1}, "above the plant's delay"),
    ],
)
def test_a_bad_parameter_fails_with_a_reason(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("dalen2017", **parameters)
