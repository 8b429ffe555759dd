import papermill
import pytest

from pidlib import Plant, optimal_pid
from tools.notebooks import BOOK


def test_the_results_follow_the_parameters(rerun):
    plant = "-2exp(-3s)/((10s+1)(4s+1))"
    result, best = rerun("foundations", plant=plant, ms=1.4), optimal_pid(Plant.parse(plant), 1.4)
    assert result.glued["ms"] == "1.40"
    assert float(result.glued["cost"]) == pytest.approx(best.cost, abs=0.01)
    assert float(result.glued["gain_margin"]) == pytest.approx(best.loop.margins.gain, abs=0.06)


def test_a_bad_value_fails_clearly(rerun):
    with pytest.raises(papermill.PapermillExecutionError, match="ms is 0.9; it must be above 1"):
        rerun("foundations", ms=0.9)


def test_a_misspelt_parameter_fails_clearly(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="'Ms'; it has plant, ms"):
        papermill.execute_notebook(
            BOOK / "foundations.ipynb", None, {"Ms": 1.4}, cwd=tmp_path, progress_bar=False
        )
