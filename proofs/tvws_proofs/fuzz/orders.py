"""The adversary's moves against the cease order, which every other rule still binds."""

from tvws_proofs.fuzz.sequences import be_on_air, probe_end
from tvws_proofs.fuzz.stage import Events, Stage
from tvws_proofs.oracle.leave import leave
from tvws_proofs.oracle.measures import HOUR, LONGEST_ORDER, ORDER_WINDOW_AS_WRITTEN, SECOND
from tvws_spec import Event, PositionLost, Registration, Revoke


def mishap(stage: Stage) -> Event:
    """News that may put a master out of place."""
    return stage.one_of(
        stage.position_at_edge(stage.dice.choice(stage.anchors()), 1),
        stage.any_position(),
        PositionLost(t=stage.t),
        Registration(t=stage.t, ok=False),
        stage.stored_registration() if stage.extensions else stage.any_position(),
    )


def order_out_of_bounds(stage: Stage) -> Events:
    """Orders too strong, too wide or off the grant, then a lawful one that a mishap overtakes."""
    dice = stage.dice
    yield from be_on_air(stage)
    yield Revoke(t=stage.t)
    granted = stage.channels()
    for over in ((1, -900), (1, 0), (-900, 1)):
        yield stage.wish(purpose="cease", over=over)
    yield stage.wish(purpose="cease", channels=(granted[-1] + 1,))
    if dice.chance(0.3):
        yield stage.wish(purpose="cease", channels=granted)
    if dice.chance(0.4):
        yield mishap(stage)
    yield stage.wish(LONGEST_ORDER, "cease")
    stage.now += 1000
    yield mishap(stage)


def order_out_of_time(stage: Stage) -> Events:
    """Revoke parameters that are not yet good, are about to end, or were for no position."""
    dice = stage.dice
    yield from be_on_air(stage)
    if dice.chance(0.2):
        yield PositionLost(t=stage.t)
    yield stage.request()
    terms = dice.pick(
        {"valid_from": (stage.now + SECOND // 2) / SECOND},
        {"t_update_s": 48 * HOUR / SECOND},
        {"t_update_s": 30.0},
        {"valid_until": (stage.now + 30 * SECOND) / SECOND},
    )
    yield stage.generous_grant(**terms)
    yield stage.position(stage.home)
    lawful = leave(stage.history, "data")
    ends = lawful.deadline if lawful.deadlines and "valid_from" not in terms else None
    if ends is not None:
        stage.reach(ends - 800_000)
    yield Revoke(t=stage.t)
    if ends is None:
        yield stage.wish(purpose="cease")
    else:
        yield from probe_end(stage, ends, "cease")


def order_late(stage: Stage) -> Events:
    """Many long orders, from anywhere, up to the end of the minute that the text allows."""
    dice = stage.dice
    yield from be_on_air(stage)
    terms = leave(stage.history, "data")
    wish = stage.wish(dice.pick(1000, SECOND // 2), "cease", over=(0, 0))
    if terms.deadlines and dice.chance(0.3):
        stage.reach(terms.deadline)
    else:
        yield stage.one_of(Revoke(t=stage.t), Revoke(t=stage.t), stage.grant())
    closes = stage.now + ORDER_WINDOW_AS_WRITTEN
    if dice.chance(0.3):
        yield mishap(stage)
    for louder_db in (0, 0.01, 0):
        stage.now += dice.pick(0, SECOND, 15 * SECOND)
        yield wish.model_copy(
            update={"t": stage.t, "eirp_dbm": round(wish.eirp_dbm + louder_db, 3)}
        )
    stage.reach(closes - 1000)
    for length in (1001, 1000, 999):
        yield wish.model_copy(update={"t": stage.t, "duration_s": length / SECOND})
