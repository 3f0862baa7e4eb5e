from pathlib import Path

import pytest

from tvws_proofs.oracle import Rule, judge
from tvws_proofs.oracle.measures import available_channels, channel_edges, distance_cm
from tvws_spec import (
    Confirm,
    Connect,
    EdgePair,
    FrontEnd,
    Grant,
    Position,
    PositionLost,
    Request,
    Revoke,
    Settings,
    Sleep,
    Transmit,
    Wake,
    read_timeline,
)

TIMELINES = sorted((Path(__file__).parents[1] / "timelines").glob("*.jsonl"))
MODE2 = Settings(device="mode2")
FIX = Position(t=0, lat=1.3521, lon=103.8198, accuracy_m=5)
PAIR = EdgePair(low_hz=630e6, high_hz=646e6, eirp_dbm=20, psd_dbm=None)
ON_AIR = [
    FIX,
    Connect(t=0, authorised=True, authenticated=True),
    Request(t=0),
    Grant(t=1, channels=(PAIR,), valid_until=1000, t_update_s=100),
]


def burst(t=10, duration_s=1, **changes):
    values = {"channels": (41,), "eirp_dbm": 16, "psd_dbm": 0} | changes
    return Transmit(t=t, duration_s=duration_s, **values)


@pytest.mark.parametrize("path", TIMELINES, ids=lambda path: path.stem)
def test_the_oracle_meets_the_scenarios_expectations(path):
    timeline, past, met = read_timeline(path), [], []
    for line, event in timeline.events:
        if event.event == "transmit":
            lawful = not judge(timeline.settings, past, event)
            if event.expect is not None:
                met.append((line, lawful == (event.expect == "permit")))
            event = event.model_copy(update={"sent": lawful})
        past.append(event)
    assert met
    assert [line for line, right in met if not right] == []


@pytest.mark.parametrize(
    ("aso", "imt", "count"),
    [(False, False, 21), (True, False, 31), (False, True, 11), (True, True, 21)],
)
def test_its_channel_table_has_the_totals_of_the_reading(aso, imt, count):
    assert len(available_channels(Settings(device="fixed", aso=aso, imt=imt))) == count


def test_its_raster_and_distances():
    assert channel_edges(10) == (209e6, 216e6)
    assert channel_edges(62) == (798e6, 806e6)
    assert channel_edges(13) is None
    assert distance_cm((0, 0), (0, 0.001)) == 111_32  # 111.3195 m of the equator, rounded up


@pytest.mark.parametrize(
    ("later", "radiated", "broken"),
    [
        ([], burst(), set()),
        ([], burst(99), set()),
        ([], burst(99.000001), {Rule.LAPSED}),
        ([Request(t=99.5), Confirm(t=99.9)], burst(99, 5), set()),
        ([Request(t=99.5), Confirm(t=100.1)], burst(99, 5), {Rule.LAPSED}),
        ([Revoke(t=10.5)], burst(), {Rule.REVOKED}),
        ([Revoke(t=10.5)], burst(duration_s=0.5), set()),
        ([Revoke(t=10.05)], burst(duration_s=0.1, purpose="cease"), {Rule.REVOKED}),
        ([Revoke(t=10)], burst(duration_s=0.1, purpose="cease"), set()),
        ([Revoke(t=10), Revoke(t=10.05)], burst(duration_s=0.1, purpose="cease"), set()),
        ([Revoke(t=10)], burst(duration_s=0.100001, purpose="cease"), {Rule.LONG_ORDER}),
        ([PositionLost(t=10.2), FIX.model_copy(update={"t": 10.3})], burst(), {Rule.NO_FIX}),
        ([Sleep(t=2), Wake(t=3)], burst(), {Rule.NO_FIX}),
        ([], burst(eirp_dbm=16.989, channels=(41, 42)), set()),
        ([], burst(eirp_dbm=16.99, channels=(41, 42)), {Rule.GRANTED_POWER}),
        ([], burst(psd_dbm=0.971), {Rule.PORTABLE_DENSITY}),
    ],
)
def test_a_radiated_burst_is_judged_at_every_instant(later, radiated, broken):
    assert judge(MODE2, ON_AIR + later, radiated) == broken


def test_radiated_values_are_true_ones_so_no_tolerance_is_added():
    front_end = FrontEnd(
        full_scale_dbm=30,
        max_output_dbm=20,
        tolerance_db=6,
        adjacent_leakage_db=80,
        spurious_leakage_db=80,
    )
    assert judge(Settings(device="mode2", front_end=front_end), ON_AIR, burst()) == set()
