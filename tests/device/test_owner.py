from pathlib import Path

import pytest

from tests.device.bench import CONTACT, SITE, signed_profile, write_owner
from tvws_device.owner import load_owner
from tvws_device.profile import load_profile
from tvws_spec import InputError

PORTS = {"radio": "/dev/radio", "interlock": "/dev/interlock"}
FIXED = {"contact": CONTACT, "installation": SITE, "ports": PORTS}
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def load(folder, device, tables, **profile):
    return load_owner(write_owner(folder, **tables), signed_profile(folder, device, **profile))


@pytest.mark.clause("6.3.2", "6.3.3a", "6.3.3b", "6.3.3c")
@pytest.mark.parametrize(
    "addition",
    [
        {"databases": {"url": "https://rogue.invalid/"}},
        {"settings": {"imt": False}},
        {"module": {"cabled_bench": True}},
        {"ports": PORTS | {"trusted_key": "mine.pub"}},
        {"installation": SITE | {"antenna_gain_dbi": -20}},
    ],
)
def test_an_owner_can_set_nothing_that_bears_on_compliance(tmp_path, addition):
    with pytest.raises(InputError, match="unknown field") as caught:
        load(tmp_path, "fixed", FIXED | addition)
    assert caught.value.line


@pytest.mark.clause("6.2.1", "6.2.3")
@pytest.mark.parametrize(
    ("device", "tables", "cause"),
    [
        ("mode2", FIXED | {"ports": PORTS | {"gnss": "x"}}, "installation.lat"),
        ("mode2", {"ports": PORTS}, "ports.gnss"),
        ("mode1", {"ports": PORTS}, "ports.link"),
        ("fixed", FIXED | {"ports": PORTS | {"gnss": "x"}}, "not both"),
        ("fixed", FIXED | {"installation": {"height_m": 3}}, "ports.gnss"),
        ("fixed", FIXED | {"installation": {"lat": 1.3, "height_m": 3}}, "give all of"),
        ("fixed", FIXED | {"installation": SITE | {"accuracy_m": 51}}, "accuracy_m"),
        ("fixed", {"installation": SITE, "ports": PORTS}, "contact"),
        ("fixed", FIXED | {"ports": {"radio": "x"}}, "cabled bench"),
        ("fixed", FIXED | {"ports": PORTS | {"radio": "spy://x?file=y"}}, "device's path"),
        ("fixed", FIXED | {"ports": PORTS | {"link": "7545"}}, "a host and a port"),
    ],
)
def test_a_file_that_does_not_suit_the_device_is_refused(tmp_path, device, tables, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, device, tables)


def test_a_cabled_bench_needs_no_interlock(tmp_path):
    tables = FIXED | {"ports": {"radio": "x"}}
    assert load(tmp_path, "fixed", tables, module={"cabled_bench": True}).ports.interlock is None


@pytest.mark.clause("6.3.3b")
def test_a_port_that_the_profile_fixes_is_not_the_owners(tmp_path):
    path = signed_profile(tmp_path, "mode2").path
    path.write_text(path.read_text() + '[ports]\ngnss = "/dev/gnss"\n')
    profile = load_profile(path)
    assert load_owner(write_owner(tmp_path, ports=PORTS), profile).ports.gnss == "/dev/gnss"
    with pytest.raises(InputError, match="fixed by the profile"):
        load_owner(write_owner(tmp_path, ports=PORTS | {"gnss": "made-up.nmea"}), profile)


def test_the_example_suits_the_example_profile():
    owner = load_owner(EXAMPLES / "owner.toml", load_profile(EXAMPLES / "profile.toml"))
    assert owner.reported.antenna_height_m == 12


def test_a_name_is_read_exactly_or_refused(tmp_path):
    profile, path = load_profile(EXAMPLES / "profile.toml"), tmp_path / "owner.toml"
    text = (EXAMPLES / "owner.toml").read_text().replace("Example owner", "测试")
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_text(text, encoding, newline="\r\n")
        assert load_owner(path, profile).contact.name == "测试"
    path.write_text(text, "gbk")
    with pytest.raises(InputError, match="line 5: this line is not UTF-8"):
        load_owner(path, profile)
