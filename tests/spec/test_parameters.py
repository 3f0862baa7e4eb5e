"""The readings `whole-channels` and `withdrawal`."""

import math
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tvws_spec import EdgePair, Grant
from tvws_spec import parameters as p
from tvws_spec.units import NOT_AT_ALL, TOWARD_SILENCE

MHZ = 10**6
# Usable channels on each band, with their edges in MHz. Channel 47, between these, is blocked.
EDGES = {11: (216, 223), 12: (223, 230), 45: (662, 670), 46: (670, 678), 48: (686, 694)}
TWICE_DB, THRICE_DB = 10 * math.log10(2), 10 * math.log10(3)


def block(low_mhz, high_mhz, eirp=None, psd=None):
    return EdgePair(low_hz=low_mhz * MHZ, high_hz=high_mhz * MHZ, eirp_dbm=eirp, psd_dbm=psd)


def on(first, last=None, **limits):
    """An edge pair on UHF channels."""
    return block(302 + 8 * first, 310 + 8 * (last or first), **limits)


def held(*pairs, mhz=None, rounding=TOWARD_SILENCE, **fields):
    fields = {"valid_until": 100, "max_bandwidth_hz": None if mhz is None else mhz * MHZ} | fields
    return p.Parameters(Grant(t=0, channels=pairs, **fields), rounding)


def figures(parameters):
    names = ("valid_from", "valid_until", "t_dur", "t_update", "l_val", "max_bandwidth")
    return [getattr(parameters, name) for name in names]


def test_the_gate_rounds_a_grant_toward_silence_and_an_audit_not_at_all():
    fields = {"valid_from": 1.0000002, "valid_until": 9.0000008, "t_dur_s": 7.0000008}
    fields |= {"t_update_s": 5.0000008, "l_val_m": 80.008, "max_bandwidth_hz": 8_000_000.8}
    assert figures(held(**fields)) == [1_000_001, 9_000_000, 7_000_000, 5_000_000, 8000, 8_000_000]
    assert figures(held(rounding=NOT_AT_ALL, **fields)) == pytest.approx(
        [1_000_000.2, 9_000_000.8, 7_000_000.8, 5_000_000.8, 8000.8, 8_000_000.8], abs=1e-6
    )


def test_what_a_grant_leaves_out_is_looser_than_anything_that_it_could_say():
    loosest = dict.fromkeys(("t_dur_s", "t_update_s", "l_val_m", "max_bandwidth_hz"), 1e18)
    said, unsaid = held(valid_from=-1e18, **loosest), held()
    assert unsaid.valid_from < said.valid_from
    assert min(figures(unsaid)[2:]) > max(figures(said)[2:])
    assert (said.sets_t_update, said.sets_l_val) == (True, True)
    assert (unsaid.sets_t_update, unsaid.sets_l_val) == (False, False)


@pytest.mark.clause("5.1.1")
@pytest.mark.parametrize(
    ("pairs", "covered"),
    [
        ([on(41)], [41]),
        ([block(629, 647)], [41, 42]),
        ([block(630.000001, 646)], [42]),
        ([block(630, 645.999999)], [41]),
        ([block(630, 634), block(634, 638)], []),
        ([block(630, 634), on(41), on(43)], [41, 43]),
        ([block(223, 478)], [12, 21]),
    ],
)
def test_a_channel_is_granted_when_one_pair_covers_all_of_it(pairs, covered):
    parameters = held(*pairs)
    assert [number for number in range(80) if p.covers(parameters, number)] == covered
    assert p.covers_all(parameters, tuple(covered))
    assert not p.covers_all(parameters, (*covered, 48))


def test_every_pair_that_overlaps_a_channel_limits_it_and_none_that_only_touches_it():
    pairs = on(40, 43), block(637.999999, 646, 9.999, -3.001), block(630, 654, 15.009, 0.509)
    parameters = held(*pairs)
    eirps = [p.granted_eirp(parameters, ((n, 0),), n, TOWARD_SILENCE) for n in range(40, 44)]
    assert eirps == [p.UNLIMITED, 999, 999, 1500]
    assert [p.granted_psd(parameters, n) for n in range(40, 44)] == [p.UNLIMITED, -301, -301, 50]
    assert p.overlapping(pairs, 43) == (pairs[0], pairs[2])
    assert p.overlapping(pairs, 44) == ()


@pytest.mark.clause("5.2.1")
def test_a_pairs_power_is_shared_by_the_channels_that_overlap_it():
    parameters = held(on(41, 42, eirp=20), on(43))
    for load in [((41, 0), (42, 0)), ((41, 0), (42, 0), (43, 0))]:
        assert p.granted_eirp(parameters, load, 41, TOWARD_SILENCE) == 1698  # 50 mW is 16.9897 dBm
    share = p.granted_eirp(parameters, ((41, 0), (42, 10)), 41, NOT_AT_ALL)
    assert share == pytest.approx(1000 * math.log10(100 / 11), abs=1e-9)


@pytest.mark.parametrize(
    ("parameters", "aso", "imt", "usable"),
    [
        (p.NO_PARAMETERS, True, False, False),
        (held(on(47)), True, False, False),
        (held(on(40)), True, True, True),
        (held(on(40)), False, True, False),
        (held(on(49)), True, True, False),
        (held(on(49)), True, False, True),
        (held(on(41), mhz=8), True, True, True),
        (held(on(41), mhz=7.999999), True, True, False),
        (held(on(41), block(216, 223), mhz=7), True, True, True),
    ],
)
def test_a_usable_channel_is_in_the_plan_and_fits_the_bandwidth(parameters, aso, imt, usable):
    assert p.has_channel(parameters, aso, imt) is usable


# The old parameters, new ones that take nothing from a client, and new ones that just do.
WITHDRAWALS = {
    "a channel": (held(on(41, 42)), held(on(41), on(42)), held(on(41))),
    "no blocked channel": (held(on(46, 47)), held(on(46)), held(on(47))),
    "bandwidth": (held(on(41, 43), mhz=16), held(on(41, 43), mhz=16), held(on(41, 43), mhz=15)),
    "no idle bandwidth": (held(on(41, 42), mhz=99), held(on(41, 42), mhz=16), held(on(41), mhz=8)),
    "unstated bandwidth": (held(on(41, 42)), held(on(41, 42), mhz=17), held(on(41, 42), mhz=15)),
    "density": (held(on(41, psd=-3.001)), held(on(41, psd=-3.001)), held(on(41, psd=-3.002))),
    "density up to mode I's on UHF": (
        held(on(41, psd=17)), held(on(41, psd=0.97)), held(on(41, psd=0.969)),
    ),
    "density up to mode I's on VHF": (
        held(block(216, 223)), held(block(216, 223, psd=1.55)), held(block(216, 223, psd=1.549)),
    ),
    "density in one channel": (
        held(on(41, psd=-5), on(42, psd=-2)), held(on(41, 42, psd=-1)), held(on(41, 42, psd=-3)),
    ),
    "power": (held(on(41, eirp=9.002)), held(on(41, eirp=9.002)), held(on(41, eirp=9.001))),
    "power up to mode I's": (
        held(on(41, eirp=36)), held(on(41, eirp=20)), held(on(41, eirp=19.999)),
    ),
    "power by a pair on the channel's edge": (
        held(on(41)), held(on(41), on(42, eirp=0)), held(on(41), block(637, 646, eirp=0)),
    ),
    "the sum of separate powers": (
        held(on(41, eirp=10), on(42, eirp=10)),
        held(on(41, 42, eirp=10.001 + TWICE_DB)),
        held(on(41, 42, eirp=9.999 + TWICE_DB)),
    ),
    "a sum that an old pair limited": (
        held(on(41, 42, eirp=15), on(41, eirp=14)),
        held(on(41, 42, eirp=15)),
        held(on(41, 42, eirp=14.999)),
    ),
    "a sum that an old pair limited only in part": (
        held(on(41, 42, eirp=10), on(43, eirp=10)),
        held(on(41, 43, eirp=10.001 + THRICE_DB)),
        held(on(41, 43, eirp=9.999 + THRICE_DB)),
    ),
}  # fmt: skip


@pytest.mark.clause("6.1.3.2")
@pytest.mark.parametrize(("old", "enough", "less"), WITHDRAWALS.values(), ids=WITHDRAWALS)
def test_a_grant_takes_away(old, enough, less):
    assert not p.takes_away(old, enough, True, True)
    assert p.takes_away(old, less, True, True)


def test_a_channel_outside_the_plan_is_no_loss():
    plans = [(True, True), (False, True), (False, False)]
    lost = [p.takes_away(held(on(40), on(49)), held(), aso, imt) for aso, imt in plans]
    assert lost == [True, False, True]


SPANS = [(216, 223), (216, 230), (662, 670), (670, 678), (662, 678), (666, 694), (216, 694)]
EIRPS = st.sampled_from([None, 10, 13, 13.02, 20, 23.02, 36])
PSDS = st.sampled_from([None, -5, 0.97, 1.55])
BANDWIDTHS = st.sampled_from([None, 7, 8, 15, 16, 40])
PAIRS = st.builds(lambda span, *limits: block(*span, *limits), st.sampled_from(SPANS), EIRPS, PSDS)


@st.composite
def revisions(draw):
    """Parameters, and others much like them: unrelated ones would nearly always take away."""
    pairs, mhz = draw(st.lists(PAIRS, min_size=1, max_size=4)), draw(BANDWIDTHS)
    revised = [draw(PAIRS), *draw(st.permutations(pairs))[draw(st.integers(0, 1)) :]]
    return held(*pairs, mhz=mhz), held(*revised, mhz=draw(st.just(mhz) | BANDWIDTHS))


def overlaps(pair, number):
    low, high = EDGES[number]
    return max(pair.low_hz, low * MHZ) < min(pair.high_hz, high * MHZ)


def fits(grant, channels):
    edges = [(low * MHZ, high * MHZ) for low, high in map(EDGES.get, channels)]
    return sum(high - low for low, high in edges) <= (grant.max_bandwidth_hz or math.inf) and all(
        any(pair.low_hz <= low and high <= pair.high_hz for pair in grant.channels)
        for low, high in edges
    )


def headroom(grant, milliwatts):
    """By what factor a client could raise all these powers, under Table 2 and the grant."""
    factors = [100 / max(milliwatts.values())]
    for pair in grant.channels:
        inside = sum(power for number, power in milliwatts.items() if overlaps(pair, number))
        if inside and pair.eirp_dbm is not None:
            factors.append(10 ** (pair.eirp_dbm / 10) / inside)
    return min(factors)


def highest_density(grant, number):
    granted = [pair.psd_dbm for pair in grant.channels if overlaps(pair, number)]
    return min(dbm for dbm in (1.55 if number < 13 else 0.97, *granted) if dbm is not None)


@pytest.mark.clause("6.1.3.2")
@settings(max_examples=100)
@given(revisions(), st.permutations([1, 1, 1, 2, 100]))
def test_unless_a_grant_takes_away_it_allows_each_burst_that_a_client_could_send(revision, weights):
    old, new = (parameters.grant for parameters in revision)
    losses = []
    for size in range(1, len(EDGES) + 1):
        for channels in combinations(EDGES, size):
            shape = dict(zip(channels, weights, strict=False))
            if fits(old, channels) and not (
                fits(new, channels)
                and headroom(new, shape) >= headroom(old, shape) * (1 - 1e-12)
                and all(highest_density(new, n) >= highest_density(old, n) for n in channels)
            ):
                losses.append(shape)
    assert p.takes_away(*revision, True, True) or losses == []


@settings(max_examples=40)
@given(st.lists(PAIRS, max_size=5), BANDWIDTHS, st.booleans(), st.booleans())
def test_a_grant_takes_nothing_away_from_itself(pairs, mhz, aso, imt):
    assert not p.takes_away(held(*pairs, mhz=mhz), held(*reversed(pairs), mhz=mhz), aso, imt)
