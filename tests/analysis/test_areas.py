import math

import numpy as np
import pytest

from pidlib import PidlibError, PidlibWarning, Plant, areas_from_step, characteristic_areas, rules
from pidlib.analysis.open_loop import step_response

PLANT = Plant.parse("-2(1-s)exp(-1.5s)/((2s+1)(s+1)^2)")


def test_areas_are_the_series_of_the_plant():
    # Cauchy's integral on a small circle gives the series without any polynomial division.
    s = 0.1 * np.exp(2j * np.pi * np.arange(64) / 64)
    series = [(PLANT(s) / (-s) ** k).mean().real for k in range(4)]
    assert characteristic_areas(PLANT) == pytest.approx(series, rel=1e-10)
    assert characteristic_areas(Plant([3], [1], 2)) == pytest.approx([3, 6, 6, 4])


@pytest.mark.parametrize("text", ["1/s", "1/(s-1)", "1/(s^2+1)"])
def test_a_plant_that_never_settles_has_no_areas(text):
    with pytest.raises(PidlibError, match="never settles"):
        characteristic_areas(Plant.parse(text))


def test_a_unit_step_gives_the_areas_of_the_model():
    t = np.linspace(0, 80, 8001)
    found = areas_from_step(t, step_response(PLANT, t))
    assert found == pytest.approx(characteristic_areas(PLANT), rel=1e-4)


def test_a_log_with_offsets_uneven_times_and_several_moves():
    t = np.sort(np.append(np.random.default_rng(1).uniform(0, 120, 12_000), [5, 20]))
    u = 40 + 5 * (t >= 5) - 2 * (t >= 20)
    y = 70 + 5 * step_response(PLANT, t - 5) - 2 * step_response(PLANT, t - 20)
    found = areas_from_step(t + 1e6, y, u)
    assert found == pytest.approx(characteristic_areas(PLANT), rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_long_noisy_log_still_gives_the_settings(seed):
    t = np.arange(-20, 400, 0.05)
    y = step_response(PLANT, t) + np.random.default_rng(seed).normal(0, 0.004, len(t))
    found, exact = rules.drmo(areas_from_step(t, y, t > -1e-9)), rules.drmo(PLANT)
    assert (found.kp, found.ki) == pytest.approx((exact.kp, exact.ki), rel=0.1)


def test_a_record_that_has_barely_settled_is_flagged():
    t = np.linspace(0, 7, 701)
    with pytest.warns(PidlibWarning, match="in doubt"):
        areas_from_step(t, 1 - np.exp(-t))


T = np.linspace(0, 30, 301)
Y = 1 - np.exp(-T)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((T, T), "not settled"),
        ((T, 0 * T), "output y ends where it began"),
        ((T, Y, np.ones(301)), "input u ends where it began"),
        ((T, Y, T > 29.9), "too soon"),
        ((T[::-1], Y), "do not rise"),
        ((T, Y[1:]), "as many"),
        ((T[:3], Y[:3]), "at least 20"),
        ((T, Y * math.nan), "NaN"),
        ((T, "log.csv"), "must be real numbers"),
    ],
)
def test_a_bad_record_is_named(arguments, message):
    with pytest.raises(PidlibError, match=message):
        areas_from_step(*arguments)
