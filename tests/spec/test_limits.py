"""The limits, written a second time from the specification's text and the readings."""

import math

import pytest

from tvws_spec import limits

MHZ = 10**6
HOUR = 3600


def radiated_dbm(microvolts_per_m, metres=3):
    """The flux E²/Z through a sphere, with the 120π ohms of free space."""
    watts = (microvolts_per_m / 1e6) ** 2 / (120 * math.pi) * 4 * math.pi * metres**2
    return 10 * math.log10(watts) + 30


@pytest.mark.clause("5.2.1", "5.2.3a", "5.2.3b")
def test_power_and_density():
    assert limits.EIRP_DBM == {"fixed": 36, "mode2": 20, "mode1": 20}
    assert limits.FIXED_EIRP_WATTS == 4
    portable = {"vhf": 1.55, "uhf": 0.97}
    fixed = {"vhf": 17.5, "uhf": 17}
    assert limits.PSD_DBM == {"fixed": fixed, "mode2": portable, "mode1": portable}
    assert limits.REFERENCE_BANDWIDTH_HZ == MHZ / 10


@pytest.mark.clause("5.3.1")
def test_out_of_band_emissions():
    assert limits.OUT_OF_BAND_DBM == -56.8
    assert (limits.OUT_OF_BAND_REACH, limits.OUT_OF_BAND_CHANNELS) == (2.5, 2)


def test_where_and_how_spurious_emissions_are_measured():
    assert limits.SPURIOUS_RANGE_HZ == (30 * MHZ, 4000 * MHZ)
    assert (limits.SPURIOUS_WIDE_ABOVE_HZ, limits.SPURIOUS_WIDE_BANDWIDTH_HZ) == (1000 * MHZ, MHZ)


@pytest.mark.clause("5.3.2")
@pytest.mark.parametrize(
    ("lowest_hz", "highest_hz", "dbm"),
    [
        (30 * MHZ, 88 * MHZ, radiated_dbm(100)),
        (88 * MHZ + 1, 216 * MHZ, radiated_dbm(150)),
        (216 * MHZ + 1, 470 * MHZ - 1, radiated_dbm(200)),
        (470 * MHZ, 862 * MHZ, -54),
        (862 * MHZ + 1, 4000 * MHZ, radiated_dbm(200)),
    ],
)
def test_the_spurious_limit_is_the_tv_bands_or_fcc_15_209s(lowest_hz, highest_hz, dbm):
    for hertz in (lowest_hz, (lowest_hz + highest_hz) / 2, highest_hz):
        assert limits.spurious_limit_dbm(hertz) == pytest.approx(dbm, abs=1e-9)


def test_the_lowest_spurious_limit_is_that_below_88_mhz():
    assert limits.LOWEST_SPURIOUS_DBM == pytest.approx(radiated_dbm(100), abs=1e-9)


def test_a_field_strength_is_worth_the_power_that_makes_it():
    assert round(limits.field_to_eirp_dbm(200), 1) == -49.2
    assert limits.field_to_eirp_dbm(30, 10) == pytest.approx(radiated_dbm(30, 10), abs=1e-9)


@pytest.mark.clause("6.1.2", "6.1.3.5", "6.1.4.3")
def test_distances_and_times():
    assert (limits.ACCURACY_M, limits.L_VAL_M) == (50, 100)
    assert (limits.T_UPDATE_S, limits.DAILY_CHECK_S) == (6 * HOUR, 24 * HOUR)
    assert (limits.CLIENT_CONTACT_S, limits.DUTY_GRACE_S) == (60, 60)
    assert (limits.CEASE_ORDER_S, limits.CEASE_WINDOW_S) == (0.1, 1)
