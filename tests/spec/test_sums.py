"""The reading `emissions-add`, against plain sums of milliwatts."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tvws_spec import sums
from tvws_spec.units import NOT_AT_ALL, TOWARD_SILENCE

LEVELS = st.floats(-60, 40)
LOADS = st.dictionaries(st.integers(39, 48), LEVELS, min_size=1, max_size=7)


def total_dbm(levels):
    return 10 * math.log10(math.fsum(10 ** (dbm / 10) for dbm in levels))


def worst_neighbour_dbm(load, number):
    """Of the unused channels up to two from this one, the most that leaks into any."""
    victims = [n for n in range(100) if n not in load and abs(n - number) <= 2]
    leaks = [total_dbm(load[n] for n in load if abs(n - victim) <= 2) for victim in victims]
    return max(leaks, default=load[number])


def test_no_level_is_too_high_or_low_to_add():
    assert sums.added([-10_000, 10_000]) == 10_000
    assert sums.added([-10_000] * 10) == pytest.approx(-9990, abs=1e-9)


def test_the_gate_takes_channels_as_equal_and_rounds_their_sum_up():
    over_all = sums.for_the_gate(sums.over_all)
    # 10 log 2 is 3.0103, and 10 log 3 is 4.7712.
    assert [over_all(channels, 41) for channels in [(41,), (6, 41), (41, 42, 48)]] == [0, 302, 478]


def test_a_lookup_keeps_its_name_since_the_proofs_tell_lookups_apart_by_it():
    assert sums.for_the_gate(sums.over_neighbour).__name__ == "over_neighbour"


def test_an_audit_takes_each_channel_at_its_own_power_and_rounds_nothing():
    found = sums.for_an_audit(sums.over_all)(((41, 10.0), (44, 20.0)), 41)
    assert found == pytest.approx(1000 * math.log10(110 / 10), abs=1e-9)


def test_bandwidths_add():
    load = ((5, 0.0), (12, -3.0), (21, 9.0))
    assert sums.bandwidth(sums.channels_of(load)) == (7 + 7 + 8) * 10**6


@settings(max_examples=50)
@given(LOADS)
@example({41: 20, 42: 17, 43: 3, 44: -4, 45: 11})  # 43 has no unused neighbour
@example({39: 20, 43: 17, 48: 12})  # 39 and 43 share one, and 43 and 48 none
def test_channels_add_up_as_their_milliwatts_do(load):
    assert sums.added(load.values()) == pytest.approx(total_dbm(load.values()), abs=1e-9)
    for number, own in load.items():
        for lookup, dbm in (
            (sums.over_all, total_dbm(load.values())),
            (sums.over_neighbour, worst_neighbour_dbm(load, number)),
        ):
            hundredths = 100 * (dbm - own)
            exact = lookup(tuple(load.items()), number, NOT_AT_ALL)
            rounded = lookup(tuple(load.items()), number, TOWARD_SILENCE)
            assert exact == pytest.approx(hundredths, abs=1e-7)
            assert rounded in (math.ceil(hundredths - 1e-7), math.ceil(hundredths + 1e-7))
