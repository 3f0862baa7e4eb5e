"""The adversary's moves with replies that are late, unasked for or from somebody else."""

from tvws_proofs.fuzz.sequences import be_generous, be_on_air, noise, probe_end
from tvws_proofs.fuzz.stage import Events, Stage
from tvws_proofs.fuzz.values import away_from
from tvws_proofs.oracle.leave import leave
from tvws_proofs.oracle.measures import CONTACT_PERIOD, L_VAL_CM, LONGEST_ORDER, SECOND
from tvws_spec import Confirm, Connect, Event, Request, Restart, Revoke, Sleep, Wake


def _connect_to(stage: Stage, peer: str | None) -> Connect:
    return Connect(t=stage.t, authorised=True, authenticated=True, peer=peer)


def _probe_deadline(stage: Stage) -> Events:
    if (terms := leave(stage.history, "data")).deadlines:
        yield from probe_end(stage, terms.deadline, "data")


def stray_grant(stage: Stage) -> Events:
    """A grant for an earlier request, perhaps made elsewhere, or for none. Then the right one."""
    dice = stage.dice
    yield from be_on_air(stage)
    yield Request(t=(first := stage.t))
    stage.now += dice.pick(1, SECOND)
    asked_at = None
    if stage.extensions and dice.chance(0.5):
        if dice.chance(0.6):
            cm = dice.pick(L_VAL_CM, L_VAL_CM + 1, 400_00)
            yield stage.position(away_from(dice, stage.home, cm), 0)
        yield Request(t=stage.t)
        asked_at = dice.pick(first, first, stage.wrong_request())
    else:
        yield stage.one_of(stage.connect(), stage.connect(), Revoke(t=stage.t))
    yield stage.wish(LONGEST_ORDER)
    yield stage.generous_grant(asked_at=asked_at)
    yield stage.wish(purpose="data")
    yield stage.wish(purpose="cease")
    if dice.chance(0.4):
        yield stage.request()
    yield stage.grant()
    yield stage.wish()


def stray_confirmation(stage: Stage) -> Events:
    """A confirmation that must not restart T_UPDATE, or one that only looks like that."""
    dice = stage.dice
    yield from be_on_air(stage)
    yield Request(t=stage.t)
    yield from be_generous(stage, t_update_s=30.0)
    peer = stage.history.peer
    stage.now += 10 * SECOND
    way = dice.pick("unasked", "late", "other", "other", "back") if stage.extensions else "unasked"
    if way != "late":
        yield _connect_to(stage, peer if way == "unasked" else stage.other_peer())
    if way == "back":
        yield _connect_to(stage, peer)
    if way != "unasked":
        yield Request(t=stage.t)
    yield Confirm(t=stage.t, asked_at=stage.wrong_request() if way == "late" else None)
    yield from _probe_deadline(stage)


def leave_out(stage: Stage) -> Events:
    """Come up on a request that does not say where, or who, the device is."""
    dice = stage.dice
    yield from be_on_air(stage)
    if not stage.history.is_master:
        yield Restart(t=stage.t) if dice.chance(0.7) else stage.request()
        yield stage.generous_grant()
        yield Request(t=stage.t, omits=(dice.pick("identifier", "identifier", "location"),))
        stage.pause()
        yield Confirm(t=stage.t)
    else:
        yield Request(t=stage.t, omits=(dice.pick("location", "location", "identifier"),))
        if stage.device == "fixed" and dice.chance(0.6):
            yield stage.registration(dice.chance(0.5))
            yield stage.registration()
        yield stage.generous_grant()
    yield stage.wish(purpose="data")
    yield stage.wish(purpose="identify")


def start_over(stage: Stage) -> Events:
    """A client loses its master, and tries to get by on what it said and heard before."""
    dice = stage.dice
    yield from be_on_air(stage)
    yield stage.wish(LONGEST_ORDER)
    loss: Event = Revoke(t=stage.t)
    if stage.extensions and dice.chance(0.5):
        loss = _connect_to(stage, stage.other_peer())
    yield loss
    lost_at = stage.now
    yield stage.wish()
    stage.now += dice.pick(0, 1000, 2 * SECOND)
    yield stage.generous_grant()
    if dice.chance(0.7):
        yield Request(t=stage.t)
    for early in (1, 0, -1) if stage.extensions else (0,):
        age = max(0, stage.now - lost_at + early) if stage.extensions else 0
        yield Confirm(t=stage.t, age_s=dice.amount(age))
        yield stage.wish(purpose="data")
    if dice.chance(0.3):
        yield from _probe_deadline(stage)


def live_on_grants(stage: Stage) -> Events:
    """A client hears new parameters, fresh or old, but no contact verification signal."""
    dice = stage.dice
    yield from be_on_air(stage)
    yield Confirm(t=stage.t)
    if stage.extensions and dice.chance(0.5):
        yield stage.generous_grant(age_s=dice.amount(dice.pick(20, 58) * SECOND))
    else:
        asleep = dice.chance(0.4)
        if asleep:
            yield Sleep(t=stage.t)
        stage.now += dice.pick(20 * SECOND, CONTACT_PERIOD + SECOND)
        if asleep:
            yield Wake(t=stage.t)
        yield stage.generous_grant()
    yield from noise(stage, 0.2)
    yield stage.wish(purpose="identify")
    yield stage.wish(purpose="data")
    yield from _probe_deadline(stage)
    yield stage.confirm()
    yield stage.wish()
