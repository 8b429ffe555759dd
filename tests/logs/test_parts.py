"""A part of a log, and the input before it."""

from dataclasses import replace

import numpy as np
import pytest

from pidlib import PidlibError
from pidlib.identify import StepTest
from tests.logs.saved_logs import PLAIN, T, U, Y, assert_same, log


def test_a_log_that_begins_at_its_step(read):
    text = log("t,OP,PV", "{t},50,{y}")
    test = read(text, input_before=40)
    for same in (test, replace(test, time_unit="s")):
        times, levels = same.input_history
        assert (same.input_before, *times[:3], *levels[:3]) == (40, 0, 0, 2, 40, 50, 50)
    assert (test.u == 50).all()
    for before in (None, 50):
        with pytest.raises(PidlibError, match="never moves.*`input_before="):
            read(text, input_before=before)


def test_a_window_keeps_the_input_before_it(read):
    test = read(log("t,SP,OP,PV", "{t},{i},{u},{y}"), start=30, end=100)
    assert_same(test, slice(15, 51))
    np.testing.assert_array_equal(test.setpoint, np.arange(15, 51))
    np.testing.assert_array_equal(test.input_history, [T[:51] - 30, U[:51]])
    assert "from 30 to 100 are used, counted from the first row" in test.choices[-1]


@pytest.mark.parametrize(
    ("origin", "start", "end", "counting"),
    [
        (0.1, 10, 100, "first row"),
        (5000.1, 10, 100, "first row"),
        (5000.1, 5010.1, 5100.1, "own times"),
        (1.7e9, 1.7e9 + 10, 1.7e9 + 100, "own times"),
        (-20, -10, 80, "own times"),
    ],
)
def test_where_a_window_is_counted_from(read, origin, start, end, counting):
    test = read(log("t,u,y", lambda t, u, y: f"{t + origin},{u},{y}"), start=start, end=end)
    assert_same(test, slice(5, 51))
    assert counting in test.choices[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 500}, "leave 0 rows.*from 0 to 178"),
        ({"start": 100, "end": 50}, "leave 0 rows"),
        ({"end": 18}, "never moves"),
        ({"end": np.nan}, "`end=` is NaN"),
        ({"input_before": "low"}, "`input_before=` must be a real number"),
        ({"input_before": 1e300}, "no input"),
    ],
)
def test_bad_options(read, options, cause):
    with pytest.raises(PidlibError, match=cause):
        read(PLAIN, **options)


def test_a_set_point_is_sorted_with_its_samples():
    np.testing.assert_array_equal(StepTest(T[::-1], U[::-1], Y[::-1], setpoint=T[::-1]).setpoint, T)
    with pytest.raises(PidlibError, match="setpoint has 2 samples"):
        StepTest(T, U, Y, setpoint=[1, 2])
