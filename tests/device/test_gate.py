import pytest

from tests.device.bench import HERE, replay
from tvws_device.gate import Gate
from tvws_device.journal import Journal
from tvws_device.journal.layout import segment_paths
from tvws_radio import SimulatedClock
from tvws_spec import Connect, EdgePair, Grant, Position, Request, Revoke, Settings

MODE2 = Settings(device="mode2")


def pair(low_mhz, eirp_dbm=None):
    return EdgePair(
        low_hz=low_mhz * 1e6, high_hz=low_mhz * 1e6 + 8e6, eirp_dbm=eirp_dbm, psd_dbm=None
    )


class Rig:
    def __init__(self, journal=None, clock=None, **options):
        self.clock, self.told, self.suspended_s = clock or SimulatedClock(100), [], 0
        self.gate = Gate(
            MODE2, journal or self, self.clock.now, suspended_s=lambda: self.suspended_s, **options
        )
        self.gate.silence = lambda: self.told.append("silenced")

    def write(self, event):
        self.told.append(event.event)

    def update(self, *pairs, **terms):
        t = self.clock.now()
        self.gate.feed(Position(t=t, **HERE, accuracy_m=5))
        self.gate.feed(Connect(t=t, authorised=True, authenticated=True))
        self.gate.feed(Request(t=t))
        self.gate.feed(Grant(t=t, channels=pairs or (pair(630),), valid_until=t + 9999, **terms))
        self.told.clear()
        return self

    def ask(self, after_s=0.0):
        self.clock.sleep_until(self.clock.now() + after_s)
        return self.gate.ask(self.clock.now(), (41,), 10, -8, 0.5, "data")


@pytest.mark.clause("6.1.3.2")
def test_a_revocation_silences_the_radio_before_anything_is_written():
    rig = Rig().update()
    permit = rig.ask()
    rig.gate.feed(Revoke(t=100.1))
    assert rig.told == ["transmit", "silenced", "stop", "revoke"]
    assert not rig.gate.holds(permit)


def test_an_event_that_lost_the_race_for_the_lock_is_no_fault():
    rig = Rig().update()
    rig.ask(5)
    rig.gate.feed(Position(t=104, **HERE, accuracy_m=5))
    assert rig.ask()


@pytest.mark.clause("6.2.6")
def test_a_fix_goes_stale_even_if_the_receivers_thread_has_stalled():
    rig = Rig().update()
    rig.gate.fix_stale_at = 103
    assert rig.ask(2)
    assert "6.2.6" in rig.ask(2).clauses


@pytest.mark.clause("6.1.3.6", "6.2.6")
def test_a_suspend_is_a_sleep_after_which_mode_2_needs_a_new_fix():
    rig = Rig().update()
    rig.suspended_s = 30
    assert "6.2.6" in rig.ask(30).clauses
    assert rig.told == ["sleep", "wake", "transmit"]


@pytest.mark.parametrize(("tunable", "chosen"), [(None, 42), ((41, 43), 41)])
def test_the_channel_is_the_strongest_that_the_module_can_tune(tunable, chosen):
    rig = Rig(channels=tunable).update(pair(630, 12), pair(638, 15), pair(646, 10))
    assert rig.gate.best(100).channels == (chosen,)


def test_every_rotated_file_and_the_whole_folder_replay_and_pass_the_audit(tmp_path, tvws):
    folder = tmp_path / "journal"
    for boot_time in (5000, 12):
        journal = Journal(folder, MODE2, boot_time, file_bytes=3000)
        journal.begin(boot_time)
        rig = Rig(journal, SimulatedClock(boot_time + journal.clock_offset_s))
        answers = [rig.ask()]
        for round_number in range(4):
            rig.update(t_update_s=20)
            answers += [rig.ask(2) for _ in range(12)]
            if round_number == 2:
                rig.update().ask()
                rig.gate.feed(Revoke(t=rig.clock.now() + 0.1))
                answers.append(rig.ask(1))
        journal.close()
        assert {bool(answer) for answer in answers} == {True, False}
    files = segment_paths(folder)
    assert len(files) > 8
    assert replay(folder) == sum(map(replay, files)) == 2 * (len(answers) + 1)
    for path in (folder, *files):
        assert tvws("audit", path, "--json").json["violations"] == []
        assert tvws("simulate", path).status == 0
