"""The link between real engines, in simulated time, with the test as the medium."""

import random

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.device.bench import HERE, signed_profile
from tvws_device.gate import Gate
from tvws_device.link import ClientLink, Credentials, MasterLink, Station
from tvws_device.link.follower import DRIFT
from tvws_device.link.frames import MAGIC, Cease, FrameError
from tvws_spec import (
    Confirm,
    Connect,
    EdgePair,
    Grant,
    Position,
    Request,
    Revoke,
    Share,
    Transmit,
)
from tvws_spec.plan import CHANNELS

STEP_S = 0.25


@pytest.fixture(scope="module")
def profiles(tmp_path_factory):
    def make(device, **options):
        return signed_profile(tmp_path_factory.mktemp(device), device, **options)

    return {
        "master": make("mode2"),
        "client": make("mode1"),
        "second": make("mode1"),
        "foreign": make("mode2", key=Ed25519PrivateKey.generate()),
        "neighbour": make("mode2", link={"network": "next door"}),
    }


class Node:
    """A device with its own clocks. It is its own journal and transport."""

    def __init__(self, world, profile, *, start=0.0, rate=1.0, utc_error_s=0.0):
        self.world, self.profile, self.utc_error_s = world, profile, utc_error_s
        self.events, self.outbox = [], []
        self.gate = Gate(profile.settings, self, lambda: start + world.t * rate)
        self.credentials = Credentials.of(profile)
        self.dice, self.via, self.can_send = random.SystemRandom(), "test", True
        self.station = Station(self.gate, self.credentials, self)
        role = ClientLink if profile.settings.device == "mode1" else MasterLink
        self.link = role(self.station, profile.link)

    def write(self, event):
        self.events.append(event)

    def utc(self):
        return 2e9 + self.world.t + self.utc_error_s

    def send(self, frame, to, announce, permit):
        assert self.gate.holds(permit)
        self.outbox += [frame] * self.can_send
        return self.can_send

    def step(self, *frames):
        """Hear these frames, and return those sent."""
        self.station.tick()
        for frame in frames:
            self.station.hear(frame, "somewhere")
            self.station.tick()
        sent, self.outbox = self.outbox, []
        return sent

    def of(self, *kinds):
        return [event for event in self.events if isinstance(event, kinds)]

    @property
    def may_send_data(self):
        return bool(self.gate.best(self.gate.now()))

    def grant(self, channel=41, lasts_s=100_000, eirp_dbm=None, **terms):
        t, edges = self.gate.now(), CHANNELS[channel]
        pair = EdgePair(low_hz=edges.low_hz, high_hz=edges.high_hz, eirp_dbm=eirp_dbm, psd_dbm=None)
        self.gate.feed(Position(t=t, **HERE, accuracy_m=5))
        self.gate.feed(Connect(t=t, authorised=True, authenticated=True))
        self.gate.feed(Request(t=t, clients=self.link.clients))
        self.gate.feed(Grant(t=t, channels=(pair,), valid_until=t + lasts_s, **terms))

    def report(self, rejected=()):
        if self.link.has_unreported or rejected:
            self.gate.feed(Request(t=self.gate.now(), clients=self.link.clients))
            self.link.reported(self.link.clients, rejected)

    def revoke(self):
        self.gate.feed(Revoke(t=self.gate.now()))


class World:
    def __init__(self, profiles, master=(), client=()):
        self.t, self.heard = 0.0, []
        self.master = Node(self, profiles["master"], start=5000, **dict(master))
        self.client = Node(self, profiles["client"], start=7, **dict(client))
        self.master.grant()

    def run(self, seconds, passes=lambda kind: True, *, database=True):
        end, up = self.t + seconds, []
        while self.t < end:
            if database:
                self.master.report()
            down = [frame for frame in self.master.step(*up) if passes(self.kind(frame))]
            up = self.client.step(*down)
            self.heard += down + up
            self.t += STEP_S

    def kind(self, frame):
        return self.client.credentials.open(frame).message.kind

    def last(self, kind):
        return next(frame for frame in reversed(self.heard) if self.kind(frame) == kind)


@pytest.fixture
def world(profiles):
    return World(profiles)


@pytest.fixture
def verified(world):
    world.run(2)
    assert world.client.may_send_data
    return world


@pytest.mark.clause("6.1.2.7", "6.1.2.8")
def test_a_client_only_identifies_until_the_database_has_heard_of_it(world):
    assert world.client.step() == []
    world.run(10, database=False)
    assert world.master.link.clients == (world.client.station.id,)
    assert {event.purpose for event in world.client.of(Transmit)} == {"identify"}
    assert not world.client.may_send_data
    world.run(1)
    assert world.client.may_send_data


@pytest.mark.clause("6.1.4.1", "6.1.4.3")
def test_a_client_stays_verified_without_a_gap(verified):
    for _ in range(200):
        verified.run(1)
        assert verified.client.may_send_data


@pytest.mark.clause("6.1a", "6.1b")
def test_every_frame_is_a_permitted_burst_and_a_silent_master_sends_none(verified):
    verified.run(30)
    sent = [e for node in (verified.master, verified.client) for e in node.of(Transmit) if e.sent]
    assert len(sent) == len(verified.heard)
    verified.master.gate.feed(Position(t=verified.master.gate.now(), lat=2, lon=104, accuracy_m=5))
    verified.run(90, lambda kind: pytest.fail(f"the master sent `{kind}`"))
    assert not verified.client.may_send_data


@pytest.mark.clause("6.1.3.2", "6.1.4.2")
def test_the_cease_order_stops_the_client_and_no_replay_revives_it(verified):
    verified.master.revoke()
    verified.run(STEP_S)
    assert [e.purpose for e in verified.master.of(Transmit)].count("cease") == 1
    assert verified.client.gate.state == "ceased"
    assert verified.client.step(*verified.heard) == []
    assert verified.client.gate.state == "ceased"


@pytest.mark.clause("6.1.3.2", "6.1.4.3")
def test_after_a_lost_cease_order_the_client_stops_at_the_fifth_missed_beacon(verified):
    verified.run(STEP_S)
    verified.master.revoke()
    verified.run(9.5, lambda kind: False)
    assert verified.client.may_send_data
    verified.client.step(*verified.heard)
    verified.t += 0.75  # with no tick, as if its link had stalled
    assert "6.1.4.2" in verified.client.gate.best(verified.client.gate.now()).clauses


def test_beacons_that_were_held_up_do_not_keep_a_client_going(verified):
    held_up = []
    for _ in range(4):
        verified.t += 2
        held_up += verified.master.step()
    verified.t += 1.5
    verified.client.step(held_up[0])
    verified.t += 7
    assert not verified.client.may_send_data


def test_a_frame_that_never_left_is_not_journalled_as_sent(verified):
    master = verified.master
    master.can_send, shares = False, len(master.of(Share))
    verified.run(3)
    master.revoke()
    verified.run(STEP_S)
    order = master.of(Transmit)[-1]
    assert (order.purpose, order.expect, order.sent, order.via) == (
        "cease",
        "permit",
        False,
        "test",
    )
    assert len(master.of(Share)) == shares
    assert master.link.clients


def test_a_client_whose_clock_was_fast_joins_once_it_is_corrected(profiles):
    world = World(profiles, client={"utc_error_s": 120})
    world.run(20)
    assert not world.client.events
    world.client.utc_error_s = 0
    world.run(8)
    assert world.client.may_send_data


@pytest.mark.clause("6.1.3.3")
def test_the_order_goes_out_before_a_known_deadline(verified):
    verified.master.grant(t_update_s=10)
    verified.run(9.5)
    assert verified.client.of(Revoke)[-1].note == "cease order"
    assert verified.master.may_send_data


@pytest.mark.clause("6.1.3.2")
def test_clients_are_ordered_off_a_withdrawn_channel_on_that_channel(verified):
    verified.master.grant(42)
    verified.run(STEP_S)
    (order,) = (e for e in verified.master.of(Transmit) if e.purpose == "cease")
    assert (order.channels, order.sent) == ((41,), True)
    assert not verified.client.may_send_data
    verified.run(3)
    assert verified.client.gate.best(verified.client.gate.now()).channels == (42,)


@pytest.mark.clause("6.1.3.2")
@pytest.mark.parametrize("less", [{"eirp_dbm": 10}, {"lasts_s": 1000}])
def test_clients_that_keep_their_channel_are_told_of_less_without_a_stop(verified, less):
    verified.master.grant(**less)
    assert "order_cease" in verified.master.gate.advice().actions
    verified.master.link.order_cease_if_due()
    assert "order_cease" not in verified.master.gate.advice().actions
    verified.client.step(*verified.master.outbox)
    held = verified.client.of(Grant)[-1]
    assert held.channels[0].eirp_dbm == 10 or held.t_dur_s < 1000
    assert verified.client.may_send_data


def test_an_old_cease_order_does_not_stop_a_client_that_has_new_parameters(verified):
    verified.master.revoke()
    verified.run(1)
    verified.master.grant(42)
    verified.run(3)
    verified.client.step(verified.last("cease"))
    assert verified.client.gate.best(verified.client.gate.now()).channels == (42,)


@pytest.mark.parametrize("beacons_for_s", [50, 60])
def test_beacons_alone_do_not_keep_a_client_verified(verified, beacons_for_s):
    for _ in range(12):
        verified.master.grant()
        verified.run(5, lambda kind: kind == "beacon" and verified.t < beacons_for_s + 2)
    assert not verified.client.may_send_data
    verified.run(3)
    assert verified.client.may_send_data


def test_a_client_that_the_database_rejects_is_ordered_off_and_keeps_quiet(verified):
    verified.master.report(rejected=verified.master.link.clients)
    verified.run(STEP_S)
    frames = len(verified.client.of(Transmit))
    verified.run(50)
    assert not verified.client.may_send_data
    assert len(verified.client.of(Transmit)) == frames


def test_a_client_follows_its_master_through_a_restart(verified, profiles):
    verified.master = Node(verified, profiles["master"])
    verified.master.grant(42)
    verified.run(12)
    verified.client.step(*verified.heard)
    assert verified.master.link.clients
    assert verified.client.gate.best(verified.client.gate.now()).channels == (42,)


@pytest.mark.clause("6.4.3b")
def test_a_replayed_identification_gets_no_answer_and_attaches_nobody(verified):
    identify = verified.last("identify")
    for wait_s in (0, 70, 70):
        verified.t += wait_s
        assert {verified.kind(frame) for frame in verified.master.step(identify)} <= {"beacon"}
    assert verified.master.link.clients == ()


@pytest.mark.clause("6.4.3b")
def test_frames_are_of_no_use_reflected_or_given_to_another(verified, profiles):
    second = Node(verified, profiles["second"])
    assert second.step(verified.last("beacon")) and not second.may_send_data
    second.step(verified.last("verify"), verified.last("identify"))
    assert not second.may_send_data
    before = len(verified.master.of(Share))
    verified.master.step(verified.last("verify"), verified.last("beacon"))
    assert len(verified.master.of(Share)) <= before + 1  # its own next beacon


@pytest.mark.clause("6.4.3b")
def test_no_changed_or_shortened_frame_is_accepted(verified):
    frame = verified.last("verify")
    for place in range(len(frame)):
        flipped = frame[:place] + bytes([frame[place] ^ 1]) + frame[place + 1 :]
        for damaged in (flipped, frame[:place]):
            with pytest.raises(FrameError):
                verified.client.credentials.open(damaged)
    verified.client.step(b"", MAGIC + bytes(64) + b"[" * 60_000)
    assert verified.client.may_send_data


@pytest.mark.clause("6.4.3b")
def test_a_client_cannot_speak_as_a_master(verified):
    order = Cease(session="0" * 32, sequence=1, clock_s=0)
    with pytest.raises(FrameError, match="may not send"):
        verified.master.credentials.open(verified.client.credentials.seal(order))


@pytest.mark.clause("6.4.3b")
@pytest.mark.parametrize("name", ["foreign", "neighbour"])
def test_a_master_of_another_signer_or_network_is_not_heard(world, profiles, name, caplog):
    stranger = Node(world, profiles[name])
    stranger.grant()
    assert world.client.step(*stranger.step()) == []
    assert "another network or manufacturer" in caplog.text


@pytest.mark.parametrize("wall_clock_step_s", [0, -3600])
def test_an_old_beacon_does_not_wake_a_new_client(world, wall_clock_step_s):
    (beacon,) = world.master.step()
    world.t, world.client.utc_error_s = 3600, wall_clock_step_s
    assert world.client.step(beacon) == []
    assert world.client.events == []


@pytest.mark.parametrize("who", ["master", "client"])
@pytest.mark.parametrize("jump_s", [-1e6, 1e6])
def test_a_wall_clock_jump_does_not_touch_a_verified_client(verified, who, jump_s):
    getattr(verified, who).utc_error_s = jump_s
    verified.run(70)
    verified.master.grant(eirp_dbm=10)
    verified.run(STEP_S)
    assert verified.client.gate.best(verified.client.gate.now()).eirp_dbm < 10


@pytest.mark.clause("6.1.2.2", "6.1.4.3", "6.4.3b")
@pytest.mark.parametrize("seed", range(4))
def test_the_client_is_fed_only_what_the_proof_of_the_pair_assumes(profiles, seed):
    """Frames are lost, delayed and repeated, and the clocks are as wrong as is allowed."""
    dice = random.Random(seed)
    rate, utc_error_s = 1 + dice.choice([-1, 1]) * DRIFT * 0.99, dice.choice([-4.9, 0, 4.9])
    world = World(profiles, client={"rate": rate, "utc_error_s": utc_error_s})
    master, client = world.master, world.client
    flying, confirms, revoked_at = [], 0, None

    def launch(frames, to):
        for frame in frames:
            shared = master.gate.share(master.gate.now())
            for _ in range(dice.choice([0, 1, 1, 1, 2])):
                delay_s = dice.choice([0, 0, 0, dice.uniform(0, 5), dice.uniform(0, 80)])
                flying.append((world.t + delay_s, world.t, frame, to, shared))

    while world.t < 400:
        world.t += dice.uniform(0, 1)
        if (luck := dice.random()) < 0.03:
            master.grant(dice.choice([41, 42]), dice.choice([15, 70, 1000]))
            revoked_at = None
        elif luck < 0.037:
            master.revoke()
            revoked_at = revoked_at or world.t
        master.report()
        launch(master.step(), client)
        launch(client.step(), master)
        for flight in [flight for flight in flying if flight[0] <= world.t]:
            flying.remove(flight)
            _, sent_at, frame, to, shared = flight
            seen = len(client.events)
            launch(to.step(frame), client if to is master else master)
            fed = [e for e in client.events[seen:] if isinstance(e, Grant | Confirm)]
            for event in fed:
                assert shared and event.age_s >= (world.t - sent_at) * min(rate, 1) - 1e-9
                if isinstance(event, Grant):
                    assert event.channels == shared.channels
                    assert (event.valid_until - 7) / rate <= shared.valid_until - 5000
            if any(isinstance(event, Confirm) for event in fed):
                assert isinstance(fed[0], Grant)
                confirms += 1
        if revoked_at and world.t > revoked_at + 60:
            assert not client.gate.best(client.gate.now(), "identify")
    assert confirms


def test_a_master_keeps_a_hundred_clients_verified_and_forgets_them_when_they_go(world, tmp_path):
    master, up = world.master, []
    clients = [Node(world, signed_profile(tmp_path / str(n), "mode1")) for n in range(100)]
    for world.t in (0, 0.1, 0.2, *range(8, 100, 8)):
        master.report()
        down = master.step(*up)
        beacons = [frame for frame in down if b'"beacon"' in frame]
        answers = [[frame] for frame in down if frame not in beacons] or [[]] * len(clients)
        up = [f for c, own in zip(clients, answers, strict=True) for f in c.step(*beacons, *own)]
        assert world.t < 0.2 or all(client.may_send_data for client in clients)
    assert len(master.link.clients) == 100
    world.t += 121
    master.step()
    assert not master.link._peers
