import math

import numpy as np
import pytest

from tests.story import TIMELINES, burst, start
from tvws_radio import Emulator, read_emissions
from tvws_spec import Revoke, Settings, write_timeline


@pytest.fixture
def timeline(tmp_path):
    def write(*events):
        write_timeline(tmp_path / "t.jsonl", Settings(device="mode2"), [*start(), *events])
        return tmp_path / "t.jsonl"

    return write


@pytest.mark.parametrize("path", TIMELINES, ids=lambda path: path.stem)
def test_every_expectation_is_met(tvws, path):
    result = tvws("simulate", path, "--json")
    assert result.status == 0
    assert len(result.json["decisions"]) == path.read_text().count('"transmit"')
    assert all(bool(d["clauses"]) != d["permitted"] for d in result.json["decisions"])


def test_only_an_unmet_expectation_gives_exit_1(tvws, timeline):
    assert tvws("simulate", timeline(burst(1, eirp_dbm=30))).status == 0
    result = tvws("simulate", timeline(burst(1, eirp_dbm=30, expect="permit")))
    assert result.status == 1
    assert "REFUSED, but `permit` was expected" in result.out
    assert "5.2.1: EIRP up to 30 dBm, limit 20 dBm by Table 2" in result.out


def test_the_account_tells_of_a_cut_and_keeps_a_note_as_text(tvws, timeline):
    told = tvws("simulate", timeline(burst(1, 1), Revoke(t=1.5, note="a\n\x1b[2J")), "--advice").out
    assert "this cuts the burst that began at t = 1 s" in told
    assert "note: a\\n\\x1b[2J" in told
    assert "advice: nothing to do; ask again at 10800 s" in told


@pytest.mark.clause("5.2.1", "6.1.3.2")
def test_only_permitted_bursts_leave_the_emulated_module(tvws, timeline, tmp_path):
    path = timeline(burst(1), burst(2, eirp_dbm=30), burst(3, 1), Revoke(t=3.004), burst(4))
    assert tvws("simulate", path, "--module", "emulator", "--record", tmp_path / "air").status == 0
    emissions = read_emissions(tmp_path / "air")
    bursts = [emission for emission in emissions if emission.source == "burst"]
    assert [math.floor(each.start) for each in bursts] == [1, 3]
    assert max(emission.end for emission in emissions) <= 3.004
    for each in bursts:
        assert 17 < 10 * np.log10(np.mean(np.abs(each.samples) ** 2)) <= 19


def test_bursts_go_to_a_module_on_a_port(tvws, timeline):
    with Emulator() as emulator:
        ports = "--module", emulator.transceiver_url, "--interlock", emulator.interlock_url
        result = tvws("simulate", timeline(burst(3600, 1)), *ports, "--json")
        assert result.json["decisions"][0]["module"].startswith("sent")
        assert len(emulator.bursts) == 1


@pytest.mark.clause("6.1b")
def test_a_real_radio_is_not_given_a_timelines_made_up_grants(tvws, timeline, monkeypatch):
    monkeypatch.setattr("tvws_radio.Module.emulated", False)
    with Emulator() as emulator:
        ports = "--module", emulator.transceiver_url, "--interlock", emulator.interlock_url
        result = tvws("simulate", timeline(burst(1, 1)), *ports)
        assert (result.status, emulator.bursts) == (2, [])
    assert "cabled bench" in result.err


def test_a_table_of_events_is_pointed_to_audit(tvws):
    table = TIMELINES[0].parents[2] / "examples" / "log.csv"
    for command in ("simulate", "inspect"):
        result = tvws(command, table)
        assert result.status == 2
        assert "`tvws audit` reads" in result.err


def test_a_missing_file_is_one_line_and_then_advice(tvws, tmp_path):
    result = tvws("simulate", tmp_path / "none")
    assert result.status == 2
    error, advice = result.err.splitlines()
    assert error == f"tvws: {tmp_path / 'none'}: cannot read it: no such file or directory"
    assert advice.startswith("check the path")
