"""What earlier releases stored still opens whole. `released/1` holds version 1 of each format."""

from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from tvws_device.database import read_scenario
from tvws_device.keys import read_public_key
from tvws_device.link.frames import Credentials
from tvws_device.owner import load_owner
from tvws_device.profile import load_trusted_profile
from tvws_device.store import load_store
from tvws_proofs import Audit
from tvws_proofs.traceability.records import read_record
from tvws_radio import read_emissions
from tvws_radio.measure import read_measurement
from tvws_radio.modem import Layout, receive

FILES = Path(__file__).parent / "released" / "1"
FRAME_SIGNER = "075e6942279ff851e95f5e65bae8737d2c71d976154e512ee7f9cbe84373df74"


@pytest.mark.parametrize(("name", "events"), [("master-journal", 133), ("client-journal", 49)])
def test_a_journal_verifies_audits_clean_and_replays(tvws, name, events):
    audit = Audit(FILES / name)
    assert list(audit) == []
    assert (audit.events, audit.chain.status) == (events, "intact")
    assert tvws("simulate", FILES / name).status == 0


def test_a_timeline_gets_its_verdicts(tvws):
    decisions = tvws("simulate", FILES / "timeline.jsonl", "--json").json["decisions"]
    assert [decision["permitted"] for decision in decisions] == [False, True, False, False, False]


def test_a_devices_files_open_and_their_signatures_hold():
    key = read_public_key(FILES / "manufacturer.pub")
    assert load_trusted_profile(FILES / "client-profile.toml", key).settings.device == "mode1"
    master = load_trusted_profile(FILES / "master-profile.toml", key)
    assert load_owner(FILES / "owner.toml", master).installation.height_m == 12
    assert load_store(FILES / "store.json", master.identity.unique_id).registration.lat == 1.3701
    assert read_scenario(FILES / "scenario.toml")


def test_a_link_frame_verifies():
    signer = Ed25519PublicKey.from_public_bytes(bytes.fromhex(FRAME_SIGNER))
    listener = Credentials(None, None, "default", signer)
    order = listener.open((FILES / "cease.frame").read_bytes()).message
    assert (order.kind, order.sequence) == ("cease", 7)


def test_a_recording_decodes_and_its_measurement_opens():
    (burst,) = (e for e in read_emissions(FILES / "antenna") if e.source == "burst")
    assert receive(burst.samples, Layout.for_transceiver([41])).payload
    assert read_measurement(FILES / "measurement.json").channels == (41,)


@pytest.mark.parametrize("name", ["proofs", "fuzz", "mutants"])
def test_evidence_opens_and_is_seen_to_be_of_older_rules(name):
    record = read_record(FILES / f"{name}.json")
    assert record.summary
    assert record.outcome == "stale"
