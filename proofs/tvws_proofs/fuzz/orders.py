"""The adversary's moves against the cease order, which every other rule still binds."""

from tvws_proofs.fuzz.sequences import be_on_air, probe_end
from tvws_proofs.fuzz.stage import Events, Stage
from tvws_proofs.fuzz.values import generous_grant
from tvws_proofs.oracle.leave import LONGEST_ORDER, leave
from tvws_proofs.oracle.measures import HOUR, SECOND
from tvws_spec import Event, PositionLost, Registration, Revoke


def _mishap(stage: Stage) -> Event:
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
        yield _mishap(stage)
    yield stage.wish(LONGEST_ORDER, "cease")
    stage.now += 1000
    yield _mishap(stage)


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
    yield generous_grant(stage.now).model_copy(update=terms)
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
