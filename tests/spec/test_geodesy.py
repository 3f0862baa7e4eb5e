import math

import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st

from tvws_spec.geodesy import Point, distance, distance_to_nearest, exact_distance

HERE = (1.3521, 103.8198)
STARTS = [HERE, (-52.1, -70.4)]


def away(start, bearing, metres):
    there = Geodesic.WGS84.Direct(*start, bearing, metres)
    return there["lat2"], there["lon2"]


def centimetres(start, end):
    return Geodesic.WGS84.Inverse(*start, *end)["s12"] * 100


@pytest.mark.parametrize("metres", [0.004, 0.5, 100, 299, 301, 1000, 10_000_000])
def test_an_audits_distance_is_geographiclibs_to_a_tenth_of_a_micrometre(metres):
    for start in STARTS:
        end = away(start, 40, metres)
        found = exact_distance(Point(*start), Point(*end))
        assert found == pytest.approx(centimetres(start, end), abs=1e-5, rel=0)


@pytest.mark.parametrize("metres", [0.01, 0.5, 2, 100, 700, 2000, 5000, 14_000, 50_000])
def test_a_distance_next_to_a_whole_centimetre_falls_on_geographiclibs_side_of_it(metres):
    # Here the chord and the geodesic can round differently: by float error, or as the Earth curves.
    for start in STARTS:
        for bearing in range(0, 360, 45):
            for beyond in (-1e-6, 0, 1e-8, 1e-6, 0.005):
                end = away(start, bearing, metres + beyond)
                assert distance(Point(*start), Point(*end)) == math.ceil(centimetres(start, end))


def along_the_equator(metres):
    """The equator is a geodesic, and a circle of known radius."""
    return distance(Point(0, 0), Point(0, math.degrees(metres / 6_378_137)))


def test_twenty_nanometres_past_a_centimetre_count_as_the_next():
    for whole in range(200):
        assert along_the_equator(whole / 100 + 2e-8) == whole + 1
        assert along_the_equator((whole + 1) / 100 - 2e-8) == whole + 1


def test_no_stretch_of_long_distances_is_taken_for_flat():
    for metres in range(1000, 200_000, 250):
        assert along_the_equator(metres + 0.005) == 100 * metres + 1


def test_a_pole_is_one_place_at_any_longitude():
    assert distance(Point(90, 0), Point(90, 10)) == 0


def test_a_place_is_no_distance_from_itself():
    assert distance(Point(*HERE), Point(*HERE)) == exact_distance(Point(*HERE), Point(*HERE)) == 0


def test_a_point_that_is_measured_from_for_ever_stays_right_and_small():
    home = Point(*HERE)
    for metres in [*range(200), *range(199, 190, -1)]:
        assert distance(home, Point(*away(HERE, 10, metres + 0.005))) == 100 * metres + 1
        assert len(home.known) < 100


def test_the_nearest_of_several_points_counts():
    area = tuple(Point(*away(HERE, 90 * n, m)) for n, m in enumerate([500, 80.005, 120]))
    assert distance_to_nearest(Point(*HERE), area) == 8001
    assert distance_to_nearest(Point(*HERE), area, exact_distance) == pytest.approx(8000.5)


def test_no_point_at_all_is_further_than_any():
    assert distance_to_nearest(Point(*HERE), ()) > centimetres((90, 0), (-90, 0))


@pytest.mark.clause("6.2.5")
@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(0, 360), st.floats(-3, 7.3))
def test_a_distance_is_geographiclibs_rounded_up(lat, lon, bearing, log_metres):
    end = away((lat, lon), bearing, 10**log_metres)
    assert distance(Point(lat, lon), Point(*end)) == math.ceil(centimetres((lat, lon), end))
