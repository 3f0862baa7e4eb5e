import dataclasses
import io
import os
from contextlib import redirect_stdout

import pytest

from tvws_cli import main
from tvws_cli.demo import network, processes, verdict
from tvws_cli.demo.account import Account, DemoError
from tvws_cli.demo.antenna import Antenna, permits_in
from tvws_cli.demo.folder import claimed
from tvws_device.keys import read_public_key
from tvws_device.profile import load_profile


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """One whole run, with what it started and what it saw happen."""
    out, started, happened = tmp_path_factory.mktemp("demo") / 'a "quoted" é folder', [], []

    def noting(notes, function):
        return lambda *args: notes.append(function(*args)) or notes[-1]

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setattr(processes, "Process", noting(started, processes.Process))
        patch.setattr(network, "Happened", noting(happened, network.Happened))
        status = main(["demo", "--out", str(out)])
    assert status == 0, printed.getvalue()
    return out, started, happened[0]


def failures(judge, *args):
    account = Account()
    judge(account, *args)
    return account.failures


@pytest.mark.clause("6.1.2.3", "6.1.2.8", "6.1.3.2", "6.1.4.2", "6.2.3")
def test_the_demo_holds_and_its_checks_can_fail(demo, tvws):
    out, started, when = demo
    assert len(started) == 5 and [process.handle.returncode for process in started] == [0] * 5
    master, client = network.Unit(out / "master", "fixed"), network.Unit(out / "client", "mode1")
    key = read_public_key(out / "manufacturer" / "manufacturer.pub")
    for unit in (master, client):
        assert load_profile(unit.profile).status(key) == "trusted"
        assert tvws("audit", unit.journal, "--json").json["violations"] == []
        assert tvws("simulate", unit.journal).status == 0

    assert "The master&#39;s journal" in (out / "dossier" / "index.html").read_text("utf-8")

    early = dataclasses.replace(when, knew_moved=0, knew_revoked=0, client_knew_revoked=0)
    assert len(failures(verdict.judge_master, master, early)) == 2
    assert len(failures(verdict.judge_client, client, early)) == 1
    permits = permits_in(master.events())
    antenna = Antenna.recorded(master.antenna, permits)
    assert len(failures(antenna.judge, "mode2", {41: 10, 42: 36})) == 2
    half = Antenna.recorded(master.antenna, permits[: len(permits) // 2])
    assert "outside a permit" in failures(half.judge, "fixed", network.GRANTED_DBM)[0]

    with claimed(out) as kept:
        assert kept == [] and not [p for p in out.glob("[mct]*/**/*") if p.is_file()]


def test_a_second_run_deletes_only_what_the_first_left_untouched(tmp_path):
    (tmp_path / "master").mkdir()
    (tmp_path / "master" / "owner.toml").write_text("mine, from before")
    with claimed(tmp_path):
        for name in ("owner.toml", "profile.toml"):
            (tmp_path / "master" / name).write_text("the demo's")
    for name in ("notes.txt", "master/notes.txt", "master/profile.toml"):
        (tmp_path / name).write_text(f"mine: {name}")
    with claimed(tmp_path) as kept:
        assert kept == [tmp_path / "master" / "kept-1-profile.toml"]
    left = {path.read_text() for path in tmp_path.glob("**/[!.]*") if path.is_file()}
    assert len(left) == 4 and all(text.startswith("mine") for text in left)


def test_a_child_that_dies_ends_the_wait_and_the_others_are_stopped(tmp_path):
    with pytest.raises(DemoError, match=r"dies\.log"), processes.Processes() as group:
        sleeper = group.start(tmp_path / "sleeps.log", "-c", "import time; time.sleep(300)")
        group.start(tmp_path / "dies.log", "-c", "")
        group.wait_for("nothing", lambda: None)
    with pytest.raises(ProcessLookupError):
        os.kill(sleeper.handle.pid, 0)
