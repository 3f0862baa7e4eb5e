import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.story import TIMELINES, burst, start
from tvws_spec import FrontEnd, InputError, Settings, read_timeline, write_timeline
from tvws_spec.timeline import parse_timeline, timeline_text

HEADER = '{"format": "tvws-timeline/1", "device": "mode2"}\n'
BURST = '"event": "transmit", "eirp_dbm": 1, "psd_dbm": 1'
CLEAN = timeline_text(Settings(device="mode2"), [*start(), burst(1, note="café")])


def whole(path):
    timeline = read_timeline(path)
    return timeline.settings, [event for _, event in timeline.events]


@pytest.mark.parametrize("path", TIMELINES, ids=lambda path: path.stem)
def test_what_is_written_reads_back(path, tmp_path):
    write_timeline(tmp_path / "copy.jsonl", *whole(path))
    assert whole(tmp_path / "copy.jsonl") == whole(path)


def test_the_header_keeps_every_setting(tmp_path):
    front_end = FrontEnd(**dict.fromkeys(FrontEnd.model_fields, 1.5))
    settings = Settings(device="fixed", aso=False, margin_s=0, t_update_s=9, front_end=front_end)
    write_timeline(tmp_path / "t.jsonl", settings, [])
    assert whole(tmp_path / "t.jsonl") == (settings, [])


SAVED = CLEAN.replace("\\u00e9", "é")


@pytest.mark.parametrize(
    "saved",
    [
        SAVED.encode("utf-8-sig"),
        SAVED.encode("utf-16"),
        SAVED.encode("utf-16-le"),
        SAVED.encode("utf-16-be"),
        SAVED.encode("cp1252"),
        SAVED.replace("\n", "\r\n").encode(),
        SAVED.replace("\n", "\r").encode(),
        ("\n" + SAVED.replace("\n", " \n\n")).encode(),
        SAVED.rstrip().encode(),
        SAVED.encode() + b"\0" * 5000,
        SAVED.replace('"event": "request"', '"Event": "REQUEST", "x_rssi": -80').encode(),
    ],
    ids=range(11),
)
def test_a_file_as_people_save_it_gives_the_clean_result(saved, tmp_path):
    (tmp_path / "clean").write_text(CLEAN)
    (tmp_path / "saved").write_bytes(saved)
    assert whole(tmp_path / "saved") == whole(tmp_path / "clean")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"t": 5, "event": "wake"', "not JSON"),
        ('{"t": 5, "event": "wake"}, {"t": 6, "event": "wake"}', "extra data"),
        ('{"t": 5\n"event": "wake"}, {"t": 6, "event": "wake"}', "not JSON"),
        ("[5]", "not a JSON object"),
        ('{"t": 5}', "`event` is missing"),
        ('{"t": 5, "event": "dance"}', "unknown event `dance`"),
        ('{"t": 5, "event": ["wake"]}', "unknown event"),
        ('{"event": "wake"}', "`t` is missing"),
        ('{"t": 4, "event": "wake"}', "time runs backwards"),
        ('{"t": NaN, "event": "wake"}', "finite"),
        ('{"t": 1e999, "event": "wake"}', "finite"),
        ('{"t": "5", "event": "wake"}', "`t` is the text `5`: input should be a valid number"),
        ('{"t": true, "event": "wake"}', "valid number"),
        ('{"t": 5, "t": 6, "event": "wake"}', "`t` is given twice"),
        ('{"t": 5, "event": "wake", "nto": "x"}', "unknown field `nto`"),
        ('{"t": 5, "event": "connect", "authorised": "no", "authenticated": true}', "boolean"),
        ('{"t": 5, "event": "position", "lat": 91, "lon": 0, "accuracy_m": 1}', "`lat` is `91`"),
        ('{"t": 5, ' + BURST + ', "channels": [], "duration_s": 1}', "at least 1 item"),
        ('{"t": 5, ' + BURST + ', "channels": [41, 41], "duration_s": 1}', "a channel twice"),
        ('{"t": 5, ' + BURST + ', "channels": [41], "duration_s": -1}', "greater than 0"),
        ('{"t": 5, "event": "grant", "channels": [{}], "valid_until": 9}', "channels[0].low_hz"),
        ('{"t": 5, "event": "wake", "note": ' + "[" * 100_000, "nested deeper"),
        ('{"t": ' + "9" * 5000 + ', "event": "wake"}', "too many digits"),
        (HEADER.strip(), "a second header"),
    ],
    ids=lambda value: value[:40],
)
@pytest.mark.parametrize("command", ["simulate", "audit"])
def test_a_bad_line_gets_exit_2_with_its_number_and_cause(tvws, tmp_path, command, line, cause):
    path = tmp_path / "bad.jsonl"
    path.write_text(f'{HEADER}\n{{"t": 5, "event": "sleep"}}\n{line}\n')
    result = tvws(command, path, "--json")
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith(f"tvws: {path}, line 4: ")
    assert cause in result.err.splitlines()[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        ('{"t": 0, "event": "wake"}', "the header is missing"),
        (HEADER.replace("/1", "/2"), "unknown format `tvws-timeline/2`"),
        (HEADER.replace("mode2", "mode3"), "`device` is `mode3`"),
    ],
)
def test_a_bad_header_is_named(tmp_path, text, cause):
    (tmp_path / "t").write_text(text)
    with pytest.raises(InputError, match=f"line 1: {cause}"):
        read_timeline(tmp_path / "t")


def test_an_endless_line_is_refused_at_the_limit(tmp_path):
    (tmp_path / "t").write_text(HEADER + "x" * (5 << 20))
    with pytest.raises(InputError, match="line 2: the line is longer than the limit"):
        whole(tmp_path / "t")


def test_a_users_text_cannot_break_the_error_line():
    line = json.dumps({"t": 0, "event": "a\nb\x1b[2J"})
    with pytest.raises(InputError) as caught:
        list(parse_timeline([(1, HEADER), (2, line)], "f").events)
    assert str(caught.value) == "f, line 2: unknown event `a\\nb\\x1b[2j`"


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text('{}[]",:-.e0189 tnul\\', max_size=6))
def test_damage_anywhere_is_read_or_refused_with_a_line(place, length, junk):
    lines = (CLEAN[:place] + junk + CLEAN[place + length :]).splitlines(keepends=True)
    try:
        times = [event.t for _, event in parse_timeline(enumerate(lines, 1), "f").events]
    except InputError as error:
        assert 1 <= error.line <= len(lines)
    else:
        assert times == sorted(times)
