"""The table of rounding in docs/formats.md: each word as the gate and an audit read it."""

import math

import pytest
from geographiclib.geodesic import Geodesic

from tvws_spec import (
    Clients,
    Confirm,
    EdgePair,
    FrontEnd,
    Grant,
    Location,
    Position,
    Request,
    Settings,
    Share,
)
from tvws_spec import inputs as i
from tvws_spec.language.evaluate import Compiler
from tvws_spec.language.expr import Const

# Each lies nearer to the unit that it must not be rounded to.
FRONT_END = FrontEnd(
    full_scale_dbm=30,
    max_output_dbm=20.008,
    tolerance_db=1.002,
    adjacent_leakage_db=70.008,
    spurious_leakage_db=80.008,
    antenna_gain_dbi=6.008,
    cable_loss_db=2.002,
)
SETTINGS = Settings(
    device="fixed",
    margin_s=0.0200002,
    max_burst_s=2.0000008,
    t_update_s=60.0000008,
    front_end=FRONT_END,
)
CONFIRM = Confirm(t=9, age_s=0.5000002, asked_at=8.0000008)
PAIR = EdgePair(low_hz=630e6, high_hz=646e6, eirp_dbm=20.008, psd_dbm=-3.002)
GRANT = Grant(t=0, channels=[PAIR], valid_until=5.0000008)


def value(expr, event=None, *, exact=False, settings=SETTINGS, channels=(41,)):
    compiler = Compiler(i.SETTINGS, exact=exact)
    load = tuple((number, 0.0) for number in channels) if exact else channels
    evaluate = compiler.value(expr, [i.CHANNELS, i.CHANNEL], event=True)
    return evaluate(compiler.memory(settings), load, channels[0], event)


def both(expr, event=None, **options):
    return value(expr, event, **options), value(expr, event, exact=True, **options)


def about(exact):
    return pytest.approx(exact, abs=1e-5, rel=0)


@pytest.mark.parametrize(
    ("word", "event", "rounded", "exact"),
    [
        (i.MARGIN, None, 20_001, 20_000.2),
        (i.MAX_BURST, None, 2_000_000, 2_000_000.8),
        (i.PROFILE_T_UPDATE, None, 60_000_000, 60_000_000.8),
        (i.TOLERANCE, None, 101, 100.2),
        (i.ADJACENT_LEAKAGE, None, 7000, 7000.8),
        (i.SPURIOUS_LEAKAGE, None, 8000, 8000.8),
        (i.CALIBRATED_EIRP, None, 2000 + 600 - 201, 2000.8 + 600.8 - 200.2),
        (i.NEW_ACCURACY, Position(t=0, lat=1, lon=103, accuracy_m=5.002), 501, 500.2),
        (i.AGE, CONFIRM, 500_001, 500_000.2),
        (i.ITS_REQUEST, CONFIRM, 8_000_000, 8_000_000.8),
        (i.SHARE_END, Share(t=0, valid_until=5.0000002), 5_000_001, 5_000_000.2),
        (i.valid_until(i.NEW_PARAMETERS), GRANT, 5_000_000, 5_000_000.8),
        (i.granted_psd(i.NEW_PARAMETERS, i.CHANNEL), GRANT, -301, -300.2),
        (i.granted_eirp(i.NEW_PARAMETERS, i.CHANNELS, i.CHANNEL), GRANT, 2000, 2000.8),
    ],
)
def test_the_gate_rounds_toward_silence_and_an_audit_not_at_all(word, event, rounded, exact):
    assert both(word, event) == (rounded, about(exact))


def test_an_ideal_front_end_has_no_tolerance_and_sets_no_limit():
    ideal = Settings(device="fixed")
    assert both(i.TOLERANCE, settings=ideal) == (0, 0)
    for word in (i.ADJACENT_LEAKAGE, i.SPURIOUS_LEAKAGE, i.CALIBRATED_EIRP, i.PROFILE_T_UPDATE):
        assert min(both(word, settings=ideal)) > 1e24


@pytest.mark.parametrize(
    ("limit", "device", "channel", "decibels"),
    [
        (i.EIRP_LIMIT, "fixed", 41, 36),
        (i.EIRP_LIMIT, "mode1", 41, 20),
        (i.EIRP_LIMIT_IN_WATTS, "fixed", 41, 10 * math.log10(4000)),
        (i.EIRP_LIMIT_IN_WATTS, "mode2", 41, 20),
        (i.FIXED_PSD_LIMIT, "fixed", 12, 17.5),
        (i.FIXED_PSD_LIMIT, "fixed", 21, 17),
        (i.PORTABLE_PSD_LIMIT, "mode2", 12, 1.55),
        (i.PORTABLE_PSD_LIMIT, "mode2", 21, 0.97),
        (i.SPREAD, "fixed", 12, 10 * math.log10(70)),
        (i.SPREAD, "fixed", 21, 10 * math.log10(80)),
        (i.OUT_OF_BAND_LIMIT, "fixed", 41, -56.8),
        # At 3 m, 100 µV/m takes 3 nW and 200 µV/m takes 12 nW.
        (i.LOWEST_SPURIOUS_LIMIT, "fixed", 41, 10 * math.log10(3e-6)),
        (i.HIGHEST_SPURIOUS_LIMIT, "fixed", 41, 10 * math.log10(12e-6)),
    ],
)
def test_the_specifications_limits_are_rounded_down(limit, device, channel, decibels):
    found = both(limit, settings=Settings(device=device), channels=(channel,))
    assert found == (math.floor(round(100 * decibels, 6)), about(100 * decibels))


def test_distances_are_in_centimetres_and_times_in_microseconds():
    assert [value(limit) for limit in (i.ACCURACY_LIMIT, i.L_VAL_LIMIT)] == [5000, 10_000]
    spans = (i.NO_TIME, i.CEASE_ORDER, i.CEASE_WINDOW, i.CLIENT_CONTACT, i.DEFAULT_T_UPDATE)
    assert [value(span) / 10**6 for span in spans] == [0, 0.1, 1, 60, 6 * 3600]


def test_several_channels_are_read_together():
    assert both(i.bandwidth(i.CHANNELS), channels=(12, 41)) == (15 * 10**6, 15 * 10**6)
    spread_out = {"channels": (41, 42, 48)}
    assert both(i.over_all(i.CHANNELS, i.CHANNEL), **spread_out) == (478, about(477.12125))
    assert both(i.over_neighbour(i.CHANNELS, i.CHANNEL), **spread_out) == (302, about(301.03))
    covered = i.covers_all(i.NEW_PARAMETERS, i.CHANNELS)
    assert both(covered, GRANT, channels=(41, 42)) == (True, True)
    assert both(covered, GRANT, **spread_out) == (False, False)


def test_a_distance_is_rounded_up():
    here = i.NEW_POINT.read(Position(t=0, lat=1.35, lon=103.8, accuracy_m=5))
    line = Geodesic.WGS84.Direct(1.35, 103.8, 30, 70.002)
    there = Location(lat=line["lat2"], lon=line["lon2"])
    apart = i.distance(Const(i.POINT, here), i.NEW_POINT)
    assert both(apart, there) == (7001, about(7000.2))
    to_area = i.distance_to_nearest(Const(i.POINT, here), i.MORE_POINTS)
    request = Request(t=0, locations=[Location(lat=1.4, lon=103.8), there])
    assert both(to_area, request) == (7001, about(7000.2))
    assert [value(i.any_points(i.MORE_POINTS), r) for r in (request, Request(t=0))] == [True, False]


def test_a_reply_may_name_its_request_even_one_at_time_zero():
    replies = Confirm(t=1, asked_at=0), Confirm(t=1)
    assert [value(i.NAMES_ITS_REQUEST, reply) for reply in replies] == [True, False]


def test_a_request_omits_only_what_it_lists():
    request = Request(t=0, omits=["accuracy"])
    assert [name for name, omits in i.OMITS.items() if value(omits, request)] == ["accuracy"]


def names(letters):
    return Const(i.IDENTIFIERS, frozenset(letters))


def test_clients_are_named_by_a_list_of_them_and_by_a_request():
    # Read from a file, an event's kind is equal to the word in the code but not the same object.
    listed = Clients.model_construct(t=0, ids=("a", "b"), event="CLIENTS".lower())
    for event in (listed, Request(t=0, clients=["b", "a"])):
        assert value(i.CLIENT_IDS, event) == {"a", "b"}
    assert [value(i.any_clients(each)) for each in (names("a"), i.NOBODY)] == [True, False]


def test_a_report_includes_the_clients_if_it_lacks_none():
    found = [value(i.includes(names("ab"), names(part))) for part in ("a", "ab", "abc", "c")]
    assert found == [True, True, False, False]


@pytest.mark.clause("6.1.2.7")
def test_a_client_stays_reported_until_a_request_leaves_it_out_while_it_is_not_attached():
    new, old, attached = names("ab"), names("bcd"), names("bce")
    assert value(i.reported(new, old, attached)) == {"a", "b", "c"}


def test_the_time_may_be_a_microsecond_later_than_the_gate_has_it():
    assert Compiler([]).value(i.LATEST_NOW, [i.NOW])([], 7) == 8
