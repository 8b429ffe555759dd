import math

import numpy as np
import pytest

from pidlib import PidlibError, Plant
from pidlib.studies.field import distinct_plants, field_families, field_plants


def test_the_field_has_133_plants_in_nine_families():
    assert [len(family) for family in field_families().values()] == [
        21,
        21,
        10,
        6,
        9,
        9,
        36,
        11,
        10,
    ]
    assert len(field_plants()) == 133


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("First order: T = 1000", "exp(-s)/(1+1000s)"),
        ("Double lag: T = 0.01", "exp(-s)/(1+0.01s)^2"),
        ("Three lags: T = 5", "1/((s+1)(1+5s)^2)"),
        ("Equal lags: n = 8", "1/(s+1)^8"),
        ("Graded lags: a = 0.3", "1/((1+s)(1+0.3s)(1+0.09s)(1+0.027s))"),
        ("Integrating: L = 0.3", "exp(-0.3s)/(s(1+0.7s))"),
        ("Integrating: L = 1", "exp(-s)/s"),
        ("Two lags: T = 5, L = 0.1", "5exp(-0.1s)/((1+5s)(1+0.9s))"),
        ("Inverse response: a = 1.1", "(1-1.1s)/(s+1)^3"),
        ("Complex poles: T = 0.5", "1/((s+1)((0.5s)^2+0.7s+1))"),
    ],
)
def test_plants_follow_their_formulas(name, text):
    assert field_plants()[name](0.7j) == pytest.approx(Plant.parse(text)(0.7j))


def test_no_distinct_plant_is_another_but_for_its_gain_and_time_scale():
    def shape(plant):
        unit = plant.delay or -1 / max(pole.real for pole in plant.poles)
        return np.round(plant(0.7j / unit) / plant(0.3j / unit), 9)

    distinct = distinct_plants()
    shapes = set(map(shape, distinct.values()))
    assert len(shapes) == len(distinct) == 130
    assert shapes == set(map(shape, field_plants().values()))


@pytest.mark.parametrize("one_in", [2, 4, 1000])
def test_a_sample_is_evenly_spaced_and_keeps_both_ends_of_each_family(one_in):
    whole, sample = distinct_plants(), distinct_plants(one_in)
    assert sample.items() <= whole.items()
    for family in field_families():
        names = [name for name in whole if name.startswith(family)]
        places = [i for i, name in enumerate(names) if name in sample]
        assert (places[0], places[-1]) == (0, len(names) - 1)
        assert len(places) == max(math.ceil(len(names) / one_in), 2)
        assert np.ptp(np.diff(places)) <= 1


@pytest.mark.parametrize("one_in", [0, -1, 2.5, "4"])
def test_a_bad_share_is_refused(one_in):
    with pytest.raises(PidlibError, match="one_in"):
        distinct_plants(one_in)
