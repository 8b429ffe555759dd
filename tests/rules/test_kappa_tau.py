import math
import pickle

import pytest
from scipy.optimize import brentq

from pidlib import Loop, PidlibError, Plant, rules
from pidlib.tuning.registry import RULES


def test_the_tables_where_delay_equals_lag():
    plant, e = Plant.parse("-2exp(-3s)/(3s+1)"), math.exp
    expected = {
        (rules.kappa_tau_pi, 1.4): (0.29 * e(-0.425), 8.9 * e(-2.55), 0),
        (rules.kappa_tau_pi, 2): (0.78 * e(-0.625), 8.9 * e(-2.55), 0),
        (rules.kappa_tau_pid, 1.4): (3.8 * e(-2.375), 5.2 * e(-1.6), 0.89 * e(-1.21)),
        (rules.kappa_tau_pid, 2): (8.4 * e(-2.35), 3.2 * e(-0.9825), 0.86 * e(-1.06)),
    }
    for (rule, ms), (gain, ti, td) in expected.items():
        assert rule(plant, ms).as_ideal()[:3] == pytest.approx((gain / -2, 3 * ti, 3 * td))


def test_the_reading_of_a_double_lag():
    delay = 3 - math.e
    total = brentq(lambda t: (1 + t) * math.exp(-t) - math.exp(-1), 1, 5)
    closed_form = rules.kappa_tau_pi(Plant.from_lags(1, [total - delay], delay))
    assert vars(rules.kappa_tau_pi(Plant.parse("1/(s+1)^2"))) == pytest.approx(vars(closed_form))


@pytest.mark.parametrize("rule", [rules.kappa_tau_pi, rules.kappa_tau_pid])
@pytest.mark.parametrize("ms", [1.4, 2])
def test_the_aim_is_roughly_met_on_a_plant_of_the_kind_it_was_fitted_to(rule, ms):
    plant = Plant.parse("1/(s+1)^4")
    assert Loop(plant, rule(plant, ms)).ms == pytest.approx(ms, rel=0.2)


def test_each_table_is_registered_and_can_be_sent_to_a_worker():
    plant = Plant.parse("1/(s+1)^3")
    for name, ms in (("Kappa-Tau PI 1.4", 1.4), ("Kappa-Tau PI 2", 2)):
        function = pickle.loads(pickle.dumps(RULES[name].function))
        assert function(plant) == rules.kappa_tau_pi(plant, ms)


@pytest.mark.parametrize(
    ("text", "ms", "message"),
    [
        ("exp(-s)", 2, "no apparent lag"),
        ("1/(s+1)", 2, "no apparent delay"),
        ("exp(-s)/s", 2, "optimal_pid"),
        ("1/(s+1)^3", 1.6, "only for 1.4 and 2"),
    ],
)
def test_refusals(text, ms, message):
    with pytest.raises(PidlibError, match=message):
        rules.kappa_tau_pi(Plant.parse(text), ms)
