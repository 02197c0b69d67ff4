"""An Estimate behaves as its value."""

import operator

import pytest

import monomiss as mm

RATE = mm.Estimate(0.8125, 0.01, 1000, 3)


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow"])
def test_arithmetic(name):
    operation = getattr(operator, name)
    assert operation(RATE, 3) == operation(0.8125, 3)
    assert operation(3, RATE) == operation(3, 0.8125)
    assert operation(RATE, mm.Estimate(0.5, 0, 9)) == operation(0.8125, 0.5)


def test_rounding_and_formats():
    assert (round(RATE), round(RATE, 2), -RATE, abs(RATE)) == (1, 0.81, -0.8125, 0.8125)
    assert f"{RATE:.0%}" == "81%"
    assert "3 could not be analysed" in f"{RATE}"


def test_of_equal_values_neither_is_greater():
    one, other = mm.Estimate(1.0, 0, 100), mm.Estimate(1.0, 0, 200)
    assert (one > other, one < other, one >= other, one <= other) == (False, False, True, True)
    assert max(RATE, one, 0.9) is one
