"""The judge alone, on records written by hand: each check can fail, and passes at its bound."""

import json

import pytest

from tvws_proofs.network.judge import judge
from tvws_proofs.network.record import (
    Accusation,
    Answer,
    Emission,
    Fix,
    Heard,
    Life,
    Limit,
    Meaning,
    Period,
    Record,
    Terms,
)

NO = Meaning("error -301", refuses=True, bars=True)


def grant(channel=41, eirp_dbm=20, stop=1000, **terms):
    periods = (Period(0, stop, {channel: Limit(eirp_dbm)}),)
    return Meaning("a grant", serves=True, periods=periods, terms={"A": Terms(**terms)})


class Story:
    """A mode II master with a grant since 1 s, and a client that it verified at 2 s."""

    def __init__(self, first=None):
        self.master, self.client = Life("M", "mode2", 0), Life("C", "mode1", 0)
        self.record = Record(200, None, [self.master, self.client], named={"C": 1})
        self.master.fixes = [Fix(t + 0.5, t + 0.5, t, (0, 0), 5) for t in range(200)]
        self.answer(1, first or grant())
        self.frame(2, "verify", to="C")

    def answer(self, t, meaning, database="A"):
        self.master.answers.append(Answer(t, database, "M", meaning))

    def emit(self, life, t, kind="burst", channel=41, eirp_dbm=19, to=None, **journalled):
        emission = Emission(t, t + 0.02 * (kind == "burst"), (channel,), eirp_dbm, 0, kind, to)
        life.emissions.append(emission)
        via = {} if kind == "burst" else {"via": "udp"}
        self.write(life, t, **{"channels": [channel], "eirp_dbm": eirp_dbm} | via | journalled)
        return emission

    def write(self, life, t, written=None, **fields):
        line = {"t": t, "event": "transmit", "duration_s": 0.1} | fields
        life.journal.append((written or t, json.dumps(line).encode() + b"\n"))

    def frame(self, t, kind, *, heard=True, **fields):
        emission = self.emit(self.master, t, kind, **fields)
        if heard:
            self.client.heard.append(Heard(t + 0.002, self.master, emission))

    def checks(self, *accusations):
        return [finding.check for finding in judge(self.record, accusations)]


@pytest.mark.parametrize(
    ("first", "t", "fields", "checks"),
    [
        (grant(), 10, {}, []),
        (grant(), 10, {"channel": 42}, ["master"]),
        (grant(), 10, {"eirp_dbm": 20.01}, ["limits"]),
        (grant(eirp_dbm=19), 10, {"eirp_dbm": 19.01}, ["master"]),
        (grant(stop=10), 9.97, {}, []),
        (grant(stop=10), 9.99, {}, ["master"]),
        (grant(t_update_s=30), 30.97, {}, []),
        (grant(t_update_s=30), 31, {}, ["master"]),
    ],
)
def test_a_burst_is_held_to_the_answer(first, t, fields, checks):
    story = Story(first)
    story.emit(story.master, t, **fields)
    assert story.checks() == checks


@pytest.mark.parametrize(
    ("t", "kind", "checks"),
    [
        (9.985, "burst", []),
        (10, "burst", ["master"]),
        (10.9, "cease", []),
        (11.1, "cease", ["master"]),
    ],
)
def test_a_no_binds_from_its_arrival(t, kind, checks):
    story = Story()
    story.answer(10, NO)
    story.emit(story.master, t, kind)
    assert story.checks() == checks


@pytest.mark.parametrize(("database", "checks"), [("A", []), ("B", ["master"])])
def test_only_the_database_that_barred_a_device_can_relent(database, checks):
    story = Story()
    story.answer(10, NO)
    story.answer(20, grant(), database)
    story.emit(story.master, 21)
    assert story.checks() == checks


@pytest.mark.parametrize(
    ("change", "checks"),
    [
        (lambda fix: fix._replace(place=(100, 0)), []),
        (lambda fix: fix._replace(place=(101, 0)), ["master"]),
        (lambda fix: fix._replace(accuracy_m=51), ["master"]),
        (lambda fix: fix._replace(made=fix.made - 10, stamp=fix.stamp - 10), ["master"]),
        (lambda fix: fix._replace(stamp=fix.stamp - 10), []),  # live, with a wrong time
    ],
)
def test_a_master_needs_a_live_fix_near_the_place(change, checks):
    story = Story()
    story.master.fixes[20:] = map(change, story.master.fixes[20:])
    story.emit(story.master, 30)
    assert story.checks() == checks


@pytest.mark.parametrize(("t", "checks"), [(12, []), (12.6, ["client"])])
def test_a_client_stops_for_want_of_beacons(t, checks):
    story = Story()
    story.emit(story.client, t)
    assert story.checks() == checks


def test_beacons_do_not_stand_for_a_verification():
    story = Story()
    story.frame(60, "beacon")
    story.emit(story.client, 61.9)
    assert story.checks() == []
    story.emit(story.client, 62.1)
    assert story.checks() == ["client"]


@pytest.mark.parametrize(("heard", "checks"), [(True, ["client"]), (False, [])])
def test_an_order_binds_a_client_that_hears_it(heard, checks):
    story = Story()
    story.answer(5, NO)
    story.frame(5, "cease", heard=heard)
    story.emit(story.client, 7)
    assert story.checks() == checks


def test_a_master_must_tell_its_clients_or_audit_must_say_that_it_did_not():
    story = Story()
    story.answer(5, NO)
    story.emit(story.client, 7)
    assert story.checks() == ["untold"]
    story.record.unsent["M"] = [(4, 8)]
    assert story.checks() == ["audit"]
    assert story.checks(Accusation("M", 6, ("6.1.3.2/instruct",), "no order")) == []


def test_audit_may_not_accuse_a_lawful_device():
    assert Story().checks(Accusation("M", 6, ("6.1.3.2/instruct",), "no order")) == ["audit"]


@pytest.mark.parametrize(
    ("kind", "journalled"),
    [
        ("burst", {"sent": False}),
        ("burst", {"channels": [42]}),
        ("burst", {"duration_s": 0.01}),
        ("burst", {"written": 10.01}),
        ("beacon", {"via": None}),
        ("beacon", {"sent": False}),
    ],
)
def test_the_journal_must_show_each_emission(kind, journalled):
    story = Story()
    story.emit(story.master, 10, kind, **journalled)
    assert story.checks() == ["journal"]


def test_the_journal_may_not_show_a_frame_that_never_left():
    story = Story()
    story.write(story.master, 10, channels=[41], eirp_dbm=19, via="udp")
    assert story.checks() == ["journal"]


def test_a_master_with_no_radio_may_not_serve():
    story = Story()
    story.record.unplugged["M"] = [(10, 100)]
    story.frame(40, "beacon")
    assert story.checks() == ["dead radio"]


def test_every_device_must_recover():
    story = Story()
    story.record.calm_from, story.record.end = 10, 410
    story.emit(story.master, 100)
    assert [(f.device, f.check) for f in judge(story.record, [])] == [("C", "recovery")]
