import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tvws_spec import units
from tvws_spec.units import decimal, down, exactly, span, up

# In floats 0.29 * 100 falls short of 29, and 0.07 * 100 is over 7.
WRITTEN = ["0", "0.29", "0.07", "0.291", "0.299", "-0.291", "-0.299", "-56.8", "36.001", "36.009"]


def test_the_units_are_microseconds_hundredths_of_a_decibel_and_centimetres():
    assert (units.MICROSECONDS, units.CENTIBELS, units.CENTIMETRES) == (10**6, 100, 100)


@pytest.mark.parametrize("text", WRITTEN)
def test_a_value_is_rounded_as_it_was_written(text):
    value, hundredths = float(text), Fraction(text) * 100
    assert down(value, 100) == units.TOWARD_SILENCE.down(value, 100) == math.floor(hundredths)
    assert up(value, 100) == units.TOWARD_SILENCE.up(value, 100) == math.ceil(hundredths)
    slack = 0 if hundredths.denominator == 1 else 1e-12
    for keep in (exactly, *units.NOT_AT_ALL):
        assert abs(keep(value, 100) - hundredths) <= slack


@pytest.mark.parametrize(
    ("count", "scale"),
    [(0, 100), (1, 1000), (-1, 100), (50, 100), (-5680, 100), (2000, 10), (10**24 + 10, 10**6)],
)
def test_a_count_is_written_exactly_with_no_trailing_zeros(count, scale):
    assert decimal(count, scale) == f"{(Decimal(count) / scale).normalize():f}"


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (0.1, "0.1 s"),
        (60, "60 s"),
        (119.999999, "119.999999 s"),
        (120, "2 min"),
        (120.5, "2 min 0.5 s"),
        (600, "10 min"),
        (3599, "59 min 59 s"),
        (3660, "1 h 1 min"),
        (21600, "6 h"),
        (21601, "6 h 0 min 1 s"),
    ],
)
def test_spans_read_as_people_say_them(seconds, words):
    assert span(round(seconds * 10**6)) == words


@given(st.integers(-(10**15), 10**15), st.sampled_from([100, 10**6]))
def test_a_whole_number_of_units_survives_the_trip_through_a_float(count, scale):
    assert down(count / scale, scale) == up(count / scale, scale) == count


@given(st.floats(-1e6, 1e6))
def test_anything_else_goes_to_the_side_asked_for(value):
    assert down(value, 100) / 100 <= value <= up(value, 100) / 100
    assert up(value, 100) - down(value, 100) <= 1
