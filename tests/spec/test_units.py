import math

import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st

from tvws_spec.geodesy import Point, distance
from tvws_spec.units import down, span, up


@given(st.integers(-(10**15), 10**15), st.sampled_from([100, 10**6]))
def test_a_whole_number_of_units_survives_the_trip_through_a_float(count, scale):
    assert down(count / scale, scale) == up(count / scale, scale) == count


@given(st.floats(-1e6, 1e6))
def test_anything_else_goes_to_the_side_asked_for(value):
    assert down(value, 100) / 100 <= value <= up(value, 100) / 100
    assert up(value, 100) - down(value, 100) <= 1


@pytest.mark.parametrize(
    ("seconds", "words"), [(0.1, "0.1 s"), (60, "60 s"), (600, "10 min"), (21601, "6 h 0 min 1 s")]
)
def test_spans_read_as_people_say_them(seconds, words):
    assert span(round(seconds * 10**6)) == words


@pytest.mark.clause("6.2.5")
@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(0, 360), st.floats(-3, 7.3))
def test_a_distance_is_geographiclibs_rounded_up(lat, lon, bearing, log_metres):
    there = Geodesic.WGS84.Direct(lat, lon, bearing, 10**log_metres)
    metres = Geodesic.WGS84.Inverse(lat, lon, there["lat2"], there["lon2"])["s12"]
    assert distance(Point(lat, lon), Point(there["lat2"], there["lon2"])) == math.ceil(metres * 100)
