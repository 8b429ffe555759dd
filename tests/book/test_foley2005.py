import papermill
import pytest

from pidlib import Plant, minimum_variance_pi


def test_the_results_follow_the_plant_and_the_sampling(rerun):
    text = "-2exp(-4s)/(6s+1)"
    run = rerun("foley2005", plant=text, sampling=0.05)
    kc, ti, *_ = minimum_variance_pi(Plant.parse(text), 0.5, "input").pid.as_ideal()
    rows = [line.split()[:5] for line in run.text.splitlines()]
    assert ["own,", "load", "0.500", f"{kc:#.3g}", f"{ti:#.3g}"] in rows
    assert "The ledger does not apply" in run.text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"plant": "exp(-s)/s"}, "a plant that settles"), ({"sampling": 0}, "must be above")],
)
def test_a_bad_value_is_named(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("foley2005", **parameters)
