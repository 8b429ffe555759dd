import pytest

from pidlib import Plant
from pidlib.studies.field import field_families, field_plants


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
