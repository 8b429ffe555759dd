import papermill
import pytest

from pidlib import (
    Plant,
    SampledLoop,
    joint_perturbation_limit,
    match_performance,
    minimum_variance_pi,
    rules,
)

RULES = {
    "IMC": rules.imc_pi,
    "Wang-Shao": rules.wang_shao,
    "SIMC PI": rules.simc_pi,
    "DS-d": rules.dsd,
}


def test_the_opening_answers_for_the_plant_and_the_sampling(rerun):
    text = "-2exp(-4s)/(6s+1)"
    run, plant = rerun("foley2005", plant=text, sampling=0.05), Plant.parse(text)
    head, _, for_loads, for_setpoints = run.texts[0].splitlines()
    assert f"Your plant is `{plant:.4g}`" in head and "sampled every 0.5 " in head
    assert "advises IMC against loads" in head

    for kind, answer in {"input": for_loads, "setpoint": for_setpoints}.items():
        case = minimum_variance_pi(plant, 0.5, kind)
        pids = {name: match_performance(rule, case, 50) for name, rule in RULES.items()}
        limits = {n: joint_perturbation_limit(SampledLoop(plant, c, 0.5)) for n, c in pids.items()}
        winners = {
            "Least valve movement": min(pids, key=lambda name: case.effort(pids[name])),
            "Most robust": max(limits, key=limits.get),
        }
        for virtue, name in winners.items():
            kc, ti, *_ = pids[name].as_ideal()
            assert rf"{virtue}: **{name}**, with $K_c$ = {kc:.3g} and $\tau_I$ = {ti:.3g}" in answer

    kc, ti, *_ = minimum_variance_pi(plant, 0.5, "input").pid.as_ideal()
    rows = [line.split()[:4] for line in run.text.splitlines()]
    assert ["loads", "0.500", f"{kc:#.3g}", f"{ti:#.3g}"] in rows


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"plant": "exp(-s)/s"}, "a plant that settles"), ({"sampling": 0}, "must be above")],
)
def test_a_bad_value_is_named(rerun, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        rerun("foley2005", **parameters)
