import stat
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.device.bench import MAKER, signed_profile, unreachable
from tvws_device import keys
from tvws_device.link import Credentials
from tvws_device.profile import describe, load_profile, load_trusted_profile, sign_profile
from tvws_spec import InputError

KEY = MAKER.public_key()
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def path(tmp_path):
    return signed_profile(tmp_path, "mode2", poll_s=60).path


def replace(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    return text[: text.index(old)].count("\n") + 1


def test_three_commands_create_sign_and_check(tvws, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(keys, "TRUSTED_KEY_PATH", tmp_path / "absent.pub")
    Path("ca.pem").write_text(unreachable().trust_anchors)
    database = "--database", "https://db.invalid/paws", "ca.pem"
    assert tvws("profile", "create", "unit.toml", "--device", "fixed", *database).status == 0
    assert tvws("profile", "check", "unit.toml").status == 1
    assert tvws("profile", "sign", "unit.toml", "--new-key", "maker.key").status == 0
    checked = tvws("profile", "check", "unit.toml", "--key", "maker.pub", "--json")
    assert (checked.status, checked.json["signature"]) == (0, "trusted")
    assert checked.json["databases"] == ["https://db.invalid/paws"]
    assert len(checked.json["undeclared"]) == len(dict(load_profile("unit.toml").declarations))
    assert tvws("profile", "check", "unit.toml").status == 3
    assert {stat.S_IMODE(key.stat().st_mode) for key in tmp_path.glob("*.key")} == {0o600}

    replace(Path("unit.toml"), "imt = true", "imt = false")
    assert "altered" in tvws("profile", "check", "unit.toml", "--key", "maker.pub").out
    assert tvws("profile", "sign", "unit.toml", "--key", "maker.key").status == 0
    assert tvws("profile", "check", "unit.toml", "--key", "maker.pub").status == 0


def test_no_command_replaces_a_key_or_a_profile(tvws, path):
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    assert tvws("profile", "create", path, "--device", "mode1").status == 2
    assert tvws("profile", "sign", path, "--new-key", path.with_suffix(".link.key")).status == 2
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@pytest.mark.clause("6.3.2", "6.3.3a", "6.3.3b", "6.3.3c")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("db.invalid", "rogue.invalid"),
        ('"mode2"', '"fixed"'),
        ("imt = true", "imt = false"),
        ("poll_s = 60\n", ""),
        ("poll_s = 60", "poll_s = 60\njournal_mib = 1"),
        ("[module]", "[module]\ngnss_range_error_m = 1"),
        ("antenna_gain_dbi = 0.0", "antenna_gain_dbi = -10.0"),
        ("cabled_bench = false", "cabled_bench = true"),
        ('"0001"', '"0002"'),
        ("# emc =", "emc ="),
        ("\nlink = ", "\n# link = "),
        ("[signature]", '[ports]\ngnss = "made-up.nmea"\n[signature]'),
    ],
)
def test_any_change_is_refused(path, old, new):
    load_trusted_profile(path, KEY)
    replace(path, old, new)
    with pytest.raises(InputError, match="altered"):
        load_trusted_profile(path, KEY)


@pytest.mark.clause("6.3.3a")
def test_an_unsigned_profile_or_another_signer_is_refused_but_can_be_read(path):
    sign_profile(path, Ed25519PrivateKey.generate())
    with pytest.raises(InputError, match="not by the trusted key"):
        load_trusted_profile(path, KEY)
    path.write_text(path.read_text().partition("[signature]")[0])
    with pytest.raises(InputError, match="not signed"):
        load_trusted_profile(path, KEY)
    assert describe(path)["signature"] == "unsigned"
    assert load_profile(path).settings.front_end.tolerance_db == 0.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_signature_outlives_saving_on_windows(path, encoding):
    replace(path, "Example manufacturer", "Société")
    sign_profile(path, MAKER)
    path.write_bytes(f"# a note\n{path.read_text()}".replace("\n", "\r\n").encode(encoding))
    assert load_trusted_profile(path, KEY).identity.manufacturer == "Société"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tolerance_db = 0.5", "tolerance_db = 0,5", "not TOML"),
        ("tolerance_db = 0.5", "tolerance_db = nan", "finite"),
        ("tolerance_db", "tolerence_db", "unknown field `settings.front_end.tolerence_db`"),
        ("poll_s = 60", "journal_mib = 0.5", "journal_mib"),
        ("cabled_bench = false", "gnss_range_error_m = 0", "gnss_range_error_m"),
        ('url = "https', 'url = "http', "https://"),
        ('identifier = "', 'identifier = "not one ', "UUID"),
        ("tvws-profile/1", "tvws-profile/2", "`format` is `tvws-profile/2`"),
    ],
)
def test_a_mistake_is_named_with_its_line(path, old, new, cause):
    line = replace(path, old, new)
    with pytest.raises(InputError) as caught:
        load_profile(path)
    assert (caught.value.line, cause in caught.value.cause) == (line, True)


def test_the_journal_size_and_the_range_error_are_optional(path):
    profile = load_trusted_profile(path, KEY)
    assert (profile.journal_mib, profile.module.gnss_range_error_m) == (1024, None)
    replace(path, "poll_s = 60", "journal_mib = 64")
    replace(path, "[module]", "[module]\ngnss_range_error_m = 7.5")
    profile = sign_profile(path, MAKER)
    assert (profile.journal_mib, profile.module.gnss_range_error_m) == (64, 7.5)


def test_deep_nesting_is_refused(path):
    replace(path, "poll_s = 60", "poll_s = " + "[" * 100_000)
    with pytest.raises(InputError, match="too deep"):
        load_profile(path)


@pytest.mark.clause("6.1.1.1")
def test_a_master_without_a_database_cannot_run(tmp_path):
    with pytest.raises(InputError, match="approved database"):
        load_trusted_profile(signed_profile(tmp_path, "mode2", []).path, KEY)


def test_the_link_key_must_be_the_one_that_was_signed_for(path):
    path.with_suffix(".link.key").unlink()
    keys.create_key(path.with_suffix(".link.key"))
    with pytest.raises(InputError, match="not the key"):
        Credentials.of(load_profile(path))


def test_the_example_lacks_only_a_signature():
    facts = describe(EXAMPLES / "profile.toml")
    assert (facts["signature"], facts["obstacles"]) == ("unsigned", [])
