"""Simulated loops in automatic are read with each signal in its role, or refused."""

from itertools import permutations

import numpy as np
import pytest

from pidlib import PidlibError

ROWS = np.arange(300.0)
SET_POINTS = {
    "step": 50 + 5.0 * (ROWS >= 30),
    "steps": 50 + 5.0 * (ROWS >= 30) - 8 * (ROWS >= 170),
    "ramp": 50 + np.clip(ROWS - 30, 0, 50) / 10,
    "constant": 50 + 0 * ROWS,
}


def loop(r, gain=2.0, noise=0.03, weight=1.0, reset=25.0, relay=False, rest=40.0, seed=0):
    """A PI controller or a relay on a lag of 25 rows with a delay of 3, and a load from row 120."""
    rng = np.random.default_rng(seed)
    x, integral, y, u = 0.0, 0.0, [], [0.0] * 3
    for k, target in enumerate(r - 50):
        y.append(x + noise * rng.normal())
        integral += (target - y[-1]) / reset
        law = 2 / gain * (weight * target - y[-1] + integral)
        u.append(20 / gain * np.sign(target - y[-1]) if relay else law)
        x += (gain * u[-4] + 3 * (k >= 120) - x) / 25
    return {"r": r, "y": np.round(np.add(y, 50), 3), "u": np.round(np.add(u[3:], rest), 3)}


def saved(signals, order="ryu", header=""):
    rows = np.column_stack([ROWS, *(signals[role] for role in order)]).tolist()
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def assert_roles(test, signals):
    np.testing.assert_array_equal([test.setpoint, test.y, test.u], [signals[c] for c in "ryu"])
    assert test.warnings == ()


@pytest.mark.parametrize("shape", SET_POINTS)
@pytest.mark.parametrize("order", list(map("".join, permutations("ryu"))))
def test_no_header_in_any_order(read, shape, order):
    signals = loop(SET_POINTS[shape])
    assert_roles(read(saved(signals, order)), signals)


@pytest.mark.parametrize("shape", ["step", "constant"])
@pytest.mark.parametrize(
    "options",
    [{"gain": -0.8}, {"noise": 0}, {"noise": 0.5}, {"weight": 0}, {"relay": True}],
    ids=str,
)
def test_no_header_with_other_controllers(read, shape, options):
    signals = loop(SET_POINTS[shape], **options)
    assert_roles(read(saved(signals)), signals)


@pytest.mark.parametrize("shape", ["step", "constant"])
@pytest.mark.parametrize(
    "header",
    [
        "Reference,Output,Control",
        "Reference,Output,Input",
        "Setpoint,Input,Output",
        "F1.SV,F1.PV,F1.MV",
        "SP,CV,MV",
        "Demand,PV,OP",
        "r,y,u",
        "w,x,z",
        "Wanted temp,Actual temp,Gas",
        "heater.target,heater.temp,heater.power",
    ],
)
def test_names_of_a_loop(read, shape, header):
    signals = loop(SET_POINTS[shape])
    assert_roles(read(saved(signals, header=f"time,{header}")), signals)


def test_an_output_that_does_not_reach_its_set_point_is_not_guessed(read):
    signals = loop(SET_POINTS["step"], reset=np.inf)
    signals["r"] = 10 * signals["r"]  # and is in another unit
    with pytest.raises(PidlibError, match="may be a loop in automatic.*`input="):
        read(saved(signals))
    np.testing.assert_array_equal(read(saved(signals), input=4, output=3).u, signals["u"])


def test_two_columns_that_both_stay_on_a_constant_are_not_guessed(read):
    with pytest.raises(PidlibError, match="may be a loop in automatic"):
        read(saved(loop(SET_POINTS["constant"], gain=-0.3)))  # the load takes the input to 50


def test_a_step_in_manual_beside_a_set_point_and_a_copy_of_the_output(read):
    y = loop(SET_POINTS["step"])["y"]
    signals = {"r": 54 + 0 * y, "y": y, "u": SET_POINTS["step"] - 10, "f": 1.8 * y + 32}
    assert_roles(read(saved(signals, "ryuf", "time,SP,PV,CV,Fahrenheit")), signals)


def test_a_second_measurement_is_no_controller(read):
    rng, age = np.random.default_rng(0), np.maximum(ROWS - 33, 0)
    y, z = (55 - 5 * np.exp(-age / lag) + rng.normal(0, 0.02, len(ROWS)) for lag in (20, 60))
    signals = {"u": SET_POINTS["step"], "y": y, "z": z}
    test = read(saved(signals, "uyz"), output=3)
    assert (test.input_name, test.setpoint) == ("column 2", None)


def test_a_controllers_input_is_the_measurement(read):
    signals = loop(SET_POINTS["step"])
    text = "\n".join(map("Input:{},Output:{}".format, signals["y"], signals["u"]))
    np.testing.assert_array_equal(read(text, dt=1).y, signals["y"])
    np.testing.assert_array_equal(read(text, dt=1, input="Input").y, signals["u"])


def test_the_set_point_of_another_loop_is_not_taken(read):
    signals = loop(SET_POINTS["step"])
    assert read(saved(signals, header="time,F2.SP,T1.PV,T1.OP")).setpoint is None
