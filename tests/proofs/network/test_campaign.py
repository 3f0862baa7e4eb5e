"""`tvws fuzz --network`: the seeded campaign, replays, shrinking, and that it bites."""

import json
from pathlib import Path

import pytest

from tests.proofs.network import mutants
from tvws_proofs.network import campaign
from tvws_proofs.network.record import Finding
from tvws_proofs.network.run import run
from tvws_proofs.network.scenario import KINDS, Scenario, read_scenario
from tvws_proofs.network.shrink import shrink

FOUND = sorted(Path(__file__).with_name("found").glob("*.json"))
PAIR = {
    "format": "tvws-network/1",
    "seconds": 40,
    "devices": [{"name": "M", "type": "mode2", "poll_s": 5}, {"name": "C", "type": "mode1"}],
    "databases": [{"name": "A"}],
}
NO = {"kind": "no-spectrum", "on": "A", "at": 10, "for_s": 10, "how": "empty spectra"}


def test_the_seeded_campaign_holds(tvws, tmp_path):
    result = tvws("fuzz", "--network", "--json", "--out", tmp_path / "failure.json")
    assert (result.json["failure"], result.json["result"], result.status) == (None, "holds", 0)
    assert result.json["runs"] == campaign.DEFAULT_RUNS
    assert result.json["real_radio_runs"] and result.json["unrelenting_runs"]
    assert all(result.json["struck"][kind] for kind in KINDS)


def test_too_few_runs_are_inconclusive(tvws):
    result = tvws("fuzz", "--network", "--timelines", 2, "--shard", "2/2")
    assert result.status == 3
    assert "Runs: 1," in result.out and "never struck" in result.out


def test_a_seed_repeats_its_worlds_and_shards_differ():
    first = list(campaign.worlds_of(3, 4))
    assert first == list(campaign.worlds_of(3, 60))[:4]
    assert set(first).isdisjoint([*campaign.worlds_of(4, 4), *campaign.worlds_of(3, 8, (2, 2))])
    assert all(Scenario.model_validate_json(world.text()) == world for world in first)


def test_a_run_repeats_to_the_byte():
    devices = [PAIR["devices"][0] | {"real_radio": True, "burst_every_s": 5}, PAIR["devices"][1]]
    scenario = Scenario.model_validate(PAIR | {"devices": devices, "faults": [NO]})
    first, second = (run(scenario).record.lives for _ in range(2))
    assert [(life.journal, life.emissions) for life in first] == [
        (life.journal, life.emissions) for life in second
    ]
    assert any(e.kind == "burst" and 15 < e.eirp_dbm <= 20 for e in first[0].emissions)


@pytest.mark.parametrize("file", FOUND, ids=lambda file: file.stem)
def test_what_the_campaign_once_found_stays_mended(file):
    assert run(read_scenario(file)).findings == []


def test_a_replay_can_keep_its_journals(tvws, tmp_path):
    (file := tmp_path / "world.json").write_text(json.dumps(PAIR | {"faults": [NO]}))
    assert tvws("fuzz", "--network", "--replay", file, "--state", tmp_path / "state").status == 0
    assert tvws("audit", tmp_path / "state" / "M" / "journal").status == 0
    assert tvws("fuzz", "--network", "--replay", file, "--state", tmp_path / "state").status == 2


def test_a_failure_is_shrunk_told_and_replayed(tvws, tmp_path, monkeypatch):
    monkeypatch.setattr("tvws_device.link.client.MISSED_BEACONS", 30)
    deaf = {"kind": "lose", "on": "C", "at": 50, "for_s": 30, "how": "every frame"}
    world = Scenario.model_validate(PAIR | {"seconds": 100, "faults": [NO, deaf]})
    monkeypatch.setattr(campaign, "worlds_of", lambda *_: [world])
    result = tvws("fuzz", "--network", "--out", file := tmp_path / "failure.json")
    assert result.status == 1
    assert "C misses every frame" in result.out and "no frame from a master" in result.out
    shrunk = read_scenario(file)
    assert [fault.kind for fault in shrunk.faults] == ["lose"] and shrunk.seconds < 40
    again = tvws("fuzz", "--network", "--replay", file, "--json")
    assert again.status == 1 and again.json["failure"]["story"][-1] in result.out


def test_shrinking_keeps_to_the_check_that_failed():
    world = next(campaign.worlds_of(0, 1))
    needed = world.faults[-1].kind

    def findings_of(scenario):
        is_there = any(fault.kind == needed for fault in scenario.faults)
        return [Finding(scenario.seconds, "M1", "master" if is_there else "other", "")]

    shrunk, _ = shrink(world, findings_of(world)[0], findings_of)
    assert [fault.kind for fault in shrunk.faults] == [needed]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not JSON"),
        ("[]", "dictionary"),
        (json.dumps(PAIR | {"format": "tvws-network/2"}), "`format`"),
        (json.dumps(PAIR | {"faults": [NO | {"kind": "flood"}]}), "no kind of fault"),
        (json.dumps(PAIR | {"faults": [NO | {"on": "C"}]}), "cannot strike"),
        (json.dumps(PAIR | {"faults": [NO | {"how": "magic"}]}), "must be one of"),
        (json.dumps(PAIR | {"devices": PAIR["devices"][1:]}), "needs a master"),
    ],
)
def test_a_bad_scenario_is_refused(tvws, tmp_path, text, cause):
    (file := tmp_path / "world.json").write_text(text)
    result = tvws("fuzz", "--network", "--replay", file)
    assert result.status == 2 and cause in result.err


@pytest.mark.parametrize(
    "words",
    ["--network --antenna", "--network --device fixed", "--replay x", "--network --state x"],
)
def test_options_that_do_not_go_together_are_refused(tvws, words):
    assert tvws("fuzz", *words.split()).status == 2


@pytest.mark.parametrize("name", mutants.MUTANTS)
def test_each_mutant_still_applies(name):
    mutant = mutants.MUTANTS[name]
    assert (mutants.ROOT / mutant["file"]).read_text("utf-8").count(mutant["old"]) == 1
    for module, source in mutants.edited([name]).items():
        compile(source, module, "exec")


def test_mutants_are_found_unaided():
    names = ["udp-unmarked", "burst-before-journal"]
    assert sorted(name for name, _, _ in mutants.hunt(names, runs=3)) == sorted(names)
