import functools
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidlib import PID, Loop, PidlibError, Plant, match_knob, match_ms, rules
from pidlib.tuning import matching
from pidlib.tuning.ms_bound import ms_at_least

FIRST_ORDER = Plant.parse("exp(-s)/(5s+1)")


@given(st.floats(1.05, 3), st.floats(-4, 4), st.floats(-2, 3))
def test_the_matched_loop_has_the_asked_ms(ms, log_unit, log_lag):
    unit = 10**log_unit
    plant = Plant.from_lags(-3, [unit * 10**log_lag, unit * 0.005], unit)
    assert Loop(plant, match_ms(rules.simc, plant, ms)).ms == pytest.approx(ms, rel=1e-8)


def test_any_callable_is_a_rule():
    expected = match_knob(rules.simc_pi, FIRST_ORDER, 1.4)
    for rule in (functools.partial(rules.simc_pi), lambda g, knob: rules.simc_pi(g, knob)):
        assert match_knob(rule, FIRST_ORDER, 1.4) == pytest.approx(expected)


def test_a_flat_stretch_next_to_the_target():
    for ms in (1.59, 1.591, 1.6):
        plant = Plant.parse("exp(-s)/(s+1)")
        assert Loop(plant, match_ms(rules.k_simc, plant, ms)).ms == pytest.approx(ms, rel=1e-8)


def knob_of(function, target):
    """The knob at which function(knob) is the target."""
    return match_knob(
        lambda _, knob: PID(knob), FIRST_ORDER, target, lambda _, pid: function(pid.kp), "level"
    )


def test_of_several_solutions_the_fastest_falling_one_is_taken():
    assert knob_of(lambda x: abs(x - 3) + 1, 2) == pytest.approx(2)
    assert knob_of(lambda x: 5 - abs(x - 3), 4) == pytest.approx(4)
    assert knob_of(lambda x: x, 7) == pytest.approx(7)


def test_a_dip_between_two_trial_settings():
    assert knob_of(lambda x: (x - 3.3) ** 2 + 1, 1.0001) == pytest.approx(3.29)


def test_a_solution_at_the_edge_of_the_rules_range():
    def limited(x):
        if not 1.1 < x < 3.3:
            raise PidlibError("out of range")
        return 1 / x

    assert knob_of(limited, 1 / 1.101) == pytest.approx(1.101)
    assert knob_of(limited, 1 / 3.299) == pytest.approx(3.299)


def test_a_jump_is_not_a_solution():
    with pytest.raises(PidlibError, match="jumps"):
        knob_of(lambda x: 3 if x < 2.2 else 1, 2)


def test_an_unreachable_ms_gives_the_range():
    plant = Plant.parse("exp(-s)/(s+1)")
    with pytest.raises(PidlibError, match="cannot reach Ms = 5") as caught:
        match_ms(rules.simc, plant, 5)
    top = float(re.findall(r"to ([\d.]+)\.", str(caught.value))[0])
    assert top == pytest.approx(Loop(plant, rules.simc(plant, tau_c=0)).ms, rel=1e-3)


@pytest.mark.parametrize(
    ("rule", "text", "ms", "cause"),
    [
        (rules.simc, "exp(-s)/(s+1)", 1, "above 1"),
        (rules.simc, "exp(-s)/(s+1)", float("nan"), "NaN"),
        (rules.simc, "exp(-s)/(s-5)", 2, "unstable"),
        (rules.syrcos_kookos, "exp(-3s)/(s+1)", 2, "no knob"),
        ("simc", "exp(-s)/(s+1)", 2, "must be a function"),
    ],
)
def test_bad_requests(rule, text, ms, cause):
    with pytest.raises(PidlibError, match=cause):
        match_ms(rule, Plant.parse(text), ms)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (rules.simc, "every setting of its knob gives Ms = 1.$"),
        (lambda _, knob: rules.delta_pid("exp(-s)/s^2", knob - 1), "can reach is Ms up to 1.$"),
    ],
)
def test_a_range_that_ends_at_one_is_put_plainly(rule, cause):
    with pytest.raises(PidlibError, match=cause):
        match_ms(rule, "1/(s+1)")


AWKWARD = [
    "exp(-s)/(5s+1)",
    "exp(-s)/s",
    "(2s+1)exp(-s)/(s+1)",
    "(1-2s)/(s+1)^3",
    "exp(-0.2s)/((s+1)(0.01s^2+0.0001s+1))",  # the grid of the bound steps over this resonance
    "1/(s^2+1)",
]


@given(
    st.sampled_from(AWKWARD), st.floats(-3, 1), st.floats(-4, 0), st.sampled_from([0, 0.01, 0.3])
)
def test_the_bound_is_never_above_ms(text, log_kp, log_ki, td):
    plant, pid = Plant.parse(text), PID(10**log_kp, 10**log_ki, td * 10**log_kp)
    assert ms_at_least(plant, pid) <= Loop(plant, pid).ms * (1 + 1e-7)


@pytest.mark.parametrize("text", AWKWARD)
@pytest.mark.parametrize("ms", [1.2, 1.9])
def test_the_bound_changes_no_answer(text, ms):
    def answer(*measure):
        try:
            return match_knob(lambda _, knob: PID.ideal(1 / knob, 4 + knob), text, ms, *measure)
        except PidlibError as error:
            return str(error)

    assert answer() == pytest.approx(answer(lambda plant, pid: Loop(plant, pid).ms))


def test_ms_itself_is_computed_only_to_confirm(monkeypatch):
    closed = []
    monkeypatch.setattr(matching, "Loop", lambda *parts: closed.append(parts) or Loop(*parts))
    plant = Plant.parse("exp(-1.3s)/((7s+1)(2s+1))")
    pid = match_ms(rules.simc, plant, 1.45)
    assert closed == [(plant, pid)]
