import json
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.device.paws.helpers import (
    available,
    damaged,
    error,
    flat,
    result,
    schedule,
    spec,
    spectrum,
    stamp,
)
from tvws_device.paws.document import parse
from tvws_device.paws.replies import describe
from tvws_device.paws.spectrum import read_spectra
from tvws_spec import Grant, InputError, usable_channels
from tvws_spec.plan import CHANNELS

NUMBERS = {channel.low_hz: number for number, channel in CHANNELS.items()}
RICH = available(
    spec(
        schedule(0, 60, flat(39, 12), spectrum(0.1, [(614, -3), (630, -3)])),
        schedule(90, 120, flat(40)),
        ruleset={"maxPollingSecs": 30, "maxLocationChange": 50},
        maxTotalBwHz=8e6,
    )
)


@pytest.fixture
def read(tmp_path):
    def run(reply):
        content = json.dumps(reply) if isinstance(reply, dict) else reply
        path = tmp_path / "reply.json"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return describe(path)

    return run


def limits(grant):
    return {NUMBERS[c["low_hz"]]: (c["eirp_dbm"], c["psd_dbm"]) for c in grant["channels"]}


def holding(*spectra, **more):
    return available(spec(schedule(0, 60, *spectra), **more))


def pairs(*points):
    return {"resolutionBwHz": 8e6, "profiles": [{"hz": f * 1e6, "dBm": p} for f, p in points]}


def ranges(window_mhz, *spans):
    listed = [{"startHz": a * 1e6, "stopHz": b * 1e6, "maxPowerDBm": p} for a, b, p in spans]
    return {"bandwidth": window_mhz * 1e6, "frequencyRanges": listed}


def test_a_reply_becomes_one_grant_event_for_each_schedule(read):
    first, second = read(RICH)["grants"]
    assert first == {
        "t": 0,
        "event": "grant",
        "channels": [{"low_hz": 614e6, "high_hz": 622e6, "eirp_dbm": 12, "psd_dbm": -3}],
        "valid_from": 0,
        "valid_until": 60,
        "max_bandwidth_hz": 8e6,
        "l_val_m": 50,
        "t_update_s": 30,
    }
    assert (Grant(**second).valid_from, limits(second)) == (90, {40: (20, None)})


CASES = {
    "step at an edge": (
        [spectrum(8, [(470, 30), (478, 30), (478, 9), (486, 9)])],
        {21: (30, None), 22: (9, None)},
    ),
    "step inside": ([spectrum(8, [(470, 30), (477, 30), (477, 9), (478, 9)])], {21: (9, None)}),
    "ramp": ([spectrum(8, [(470, 30), (486, 10)])], {21: (20, None), 22: (10, None)}),
    "notch": ([spectrum(8, [(470, 30), (473, 2), (478, 30)])], {21: (2, None)}),
    "gap": ([spectrum(8, [(470, 5), (473, 5)], [(474, 5), (486, 5)])], {22: (5, None)}),
    "profiles touch": ([spectrum(8, [(470, 5), (473, 5)], [(473, 4), (478, 4)])], {21: (4, None)}),
    "part of a channel": ([spectrum(8, [(470.001, 5), (485.999, 5)])], {}),
    "density only": ([spectrum(0.1, [(470, 1), (478, 1)])], {21: (None, 1)}),
    "all bind": ([flat(21), spectrum(0.1, [(470, 1), (486, 1)])], {21: (20, 1)}),
    "one resolution is empty": ([flat(21), spectrum(0.1)], {}),
    "one resolution twice": ([flat(21), flat(22)], {}),
    "6 MHz": ([spectrum(6, [(470, 20), (482, 20)])], {21: (20, None)}),
    "1 MHz": ([spectrum(1, [(470, 20), (478, 20)])], {21: (None, 10)}),
    "10 kHz": ([spectrum(0.01, [(470, -9), (478, -9)])], {21: (None, -9)}),
    "blocked channels": ([spectrum(8, [(494, 5), (526, 5)])], {24: (5, None), 27: (5, None)}),
    "no power": ([flat(21, -999)], {}),
    "no spectra": ([], {}),
    "flat pairs": ([pairs((470, 7), (478, 7), (486, 7), (494, 7))], {21: (7, None), 23: (7, None)}),
    "draft ranges": (
        [ranges(8, (470, 478, 9)), ranges(8, (478, 486, 8)), ranges(0.1, (470, 494, -55))],
        {21: (9, -55), 22: (8, -55)},
    ),
    "draft closed range": ([ranges(6, (470, 476, -53), (476, 488, 9))], {22: (9, None)}),
}


@pytest.mark.clause("6.1b", "6.1.2.2")
@pytest.mark.parametrize(("spectra", "expected"), CASES.values(), ids=CASES)
def test_limits_on_each_channel(read, spectra, expected):
    assert limits(read(holding(*spectra))["grants"][0]) == expected


@settings(max_examples=100)
@given(st.dictionaries(st.integers(466, 506), st.integers(-40, 40), min_size=2))
def test_a_limit_is_the_lowest_point_of_the_line_across_the_channel(levels):
    points = sorted(levels.items())
    found = read_spectra(parse(json.dumps([spectrum(8, points)])), range(21, 25))
    expected = {
        number: np.interp(np.arange(low, low + 9), *zip(*points, strict=True)).min()
        for number, low in zip(range(21, 25), range(470, 502, 8), strict=True)
        if points[0][0] <= low and low + 8 <= points[-1][0]
    }
    assert {number: limit.eirp_dbm for number, limit in found.items()} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("caps", "expected"),
    [
        ({"maxContiguousBwHz": 8e6, "maxTotalBwHz": 24e6}, 8e6),
        ({"maxContiguousBwHz": 16e6}, None),
        ({"etsiEnSimultaneousChannelOperationRestriction": "1"}, 8e6),
        ({"etsiEnSimultaneousChannelOpera": "1"}, 8e6),
        ({"etsiEnSimultaneousChannelOperationRestriction": "0"}, None),
        ({"MAXTOTALBWHZ ": 0}, 0),
    ],
)
def test_caps_on_bandwidth(read, caps, expected):
    reply = holding(spectrum(8, [(470, 5), (486, 5)], [(614, 5), (622, 5)]), **caps)
    assert read(reply)["grants"][0]["max_bandwidth_hz"] == expected


def test_several_rulesets_all_bind(read):
    one = spec(schedule(0, 50, flat(21, 9)), schedule(50, 99, flat(21, 30)))
    (first, second) = read(available(one, spec(schedule(10, 70, flat(21)))))["grants"]
    assert (first["valid_from"], first["valid_until"], limits(first)) == (10, 50, {21: (9, None)})
    assert (second["valid_until"], limits(second)) == (70, {21: (20, None)})


def test_the_draft_layout_and_its_times(read):
    span = {"startTime": "2031-03-01 16:00:00+0800", "endTime": "2031-03-01T09:00:30.500+01:00"}
    reply = result(
        "AVAIL_SPECTRUM_RESP",
        version="0.6",
        timestamp=stamp(0),
        spectrumSchedules=[{"eventTime": span, "spectra": [flat(21)]}],
        rulesetInfos=[{"authority": "ZZ"}, {"maxPollingSec": 9}],
        needSpectrumReport=True,
    )
    found = read(reply)
    (grant,) = found["grants"]
    assert (grant["valid_from"], grant["valid_until"], grant["t_update_s"]) == (0, 30.5, 9)
    assert found["needs_spectrum_report"]


def test_a_point_at_each_centre_is_read_as_ramps_and_so_never_above_that_point(read):
    centres = holding(spectrum(8, [(474, 5), (482, 9), (490, 30), (498, 30), (506, -1017)]))
    (grant,) = read(json.dumps(centres).replace('"1.0"', '"1.0/draft"'))["grants"]
    assert limits(grant) == {22: (7, None), 23: (19.5, None)}


def test_schedules_that_are_over_and_other_replies_grant_nothing(read):
    over = read(available(spec(schedule(-9, 0, flat(21)), schedule(5, 5, flat(21)))))
    assert over["grants"] == []
    assert read(result("INIT_RESP"))["grants"] == []
    assert read(error(-104))["error"]["name"] == "OUTSIDE_COVERAGE"


CLEAN = json.dumps(RICH, indent=1)
REFUSED = {
    "goes down": holding(spectrum(8, [(486, 5), (470, 5)])),
    "three points": holding(spectrum(8, [(470, 5), (478, 5), (478, 1), (478, 5), (486, 5)])),
    "two levels": holding(pairs((470, 30), (478, 30), (470, 9), (478, 9))),
    "neither a list": holding(pairs((470, 5), (478, 5), (486, 5))),
    "must have 2": holding(spectrum(8, [(470, 5)])),
    "overlap in time": available(spec(schedule(0, 60), schedule(59, 99))),
    "stops before": available(spec(schedule(60, 30))),
    "with its zone": CLEAN.replace('00Z"', '00"'),
    "must be a number": CLEAN.replace('"dbm": 12', '"dbm": "12,5"'),
    "not a finite number": CLEAN.replace('"dbm": 12', '"dbm": -Infinity'),
    "must be from": CLEAN.replace(": 30", ": -30"),
    "given twice": CLEAN.replace('"dbm": 12', '"dbm": 12, "dBm": 36'),
    "has both": CLEAN.replace('"maxPollingSecs"', '"maxPollingSec": 1, "maxPollingSecs"'),
    "line 3: not JSON": CLEAN.replace('"result":', '"result"'),
    "too many digits": "1" * 9000,
    "is a request": {"method": "spectrum.paws.init"},
    "larger than the limit": " " * (5 << 20),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_reply_is_refused_with_its_cause(read, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(REFUSED[cause])
    assert refusal.value.file.endswith("reply.json")


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_reply_as_people_save_it(read, codec):
    saved = CLEAN.replace("ZZ", "Zürich [[[").replace("\n", "\r\n") + "\0" * 9
    assert read(saved.encode(codec)) == read(RICH)


def test_damaged_replies_raise_nothing_but_input_errors(read):
    chance = random.Random(7545)
    survivors = 0
    for _ in range(400):
        with suppress(InputError):
            json.dumps(read(json.dumps(damaged(RICH, chance))), allow_nan=False)
            survivors += 1
    assert 20 < survivors < 350


def recorded_level(reply, window_hz, channel):
    """The lowest level written for the channel, by a route that shares nothing with the reader."""
    spans = []
    for item in reply.get("spectrumSpecs", [reply])[0]["spectrumSchedules"][0]["spectra"]:
        if (item.get("bandwidth") or item["resolutionBwHz"]) in window_hz:
            spans += [tuple(found.values()) for found in item.get("frequencyRanges", [])]
            lines = item.get("profiles", [])
            if lines and isinstance(lines[0], dict):
                lines = [lines[i : i + 2] for i in range(0, len(lines), 2)]
            for line in lines:
                spans.append(
                    (line[0]["hz"], line[-1]["hz"], line[0].get("dbm", line[0].get("dBm")))
                )
    steps = range(channel.low_hz + 500_000, channel.high_hz, 1_000_000)
    levels = [[dbm for low, high, dbm in spans if low < hz < high] for hz in steps]
    return min(map(min, levels)) if all(levels) else None


@pytest.mark.clause("6.1b")
def test_each_recorded_reply_is_read_exactly(samples):
    for path in sorted((samples / "paws").glob("*.json")):
        reply, expected = json.loads(path.read_text())["result"], {}
        if path.stem == "csir-2014-opencellular":  # its one schedule is over, and faulty
            assert describe(path)["grants"] == []
            continue
        (grant,) = describe(path)["grants"]
        if path.stem.startswith("fairspectrum"):
            (line,) = reply["spectrumSpecs"]["spectrumSchedules"][0]["spectra"][0]["profiles"]
            at_centre = {point["hz"]: point["dbm"] for point in line}
            found = limits(grant).items()
            assert found and all(dbm <= at_centre[CHANNELS[n].centre_hz] for n, (dbm, _) in found)
            continue
        for number in usable_channels():
            eirp = recorded_level(reply, (6e6, 8e6), CHANNELS[number])
            if eirp is not None and eirp > -52:
                expected[number] = (eirp, recorded_level(reply, (1e5,), CHANNELS[number]))
        assert limits(grant) == expected, path.name
