"""Runs of events that the adversary's moves are built from."""

from tvws_proofs.fuzz.stage import Events, Stage
from tvws_proofs.oracle.bursts import end_of
from tvws_proofs.oracle.history import L_VAL_CM
from tvws_proofs.oracle.leave import LONGEST_ORDER, leave
from tvws_proofs.oracle.measures import SECOND, channel_edges
from tvws_spec import (
    EdgePair,
    Grant,
    Registration,
    Restart,
    Transmit,
    Wake,
)
from tvws_spec.events import Purpose


def noise(stage: Stage, chance: float) -> Events:
    while stage.dice.chance(chance):
        yield stage.any_event()
        stage.pause()


def come_up(stage: Stage, slips: float = 0.0) -> Events:
    """Do what an honest device would to get on the air, leaving out steps at the rate `slips`."""

    def step(needed: bool = True) -> bool:
        stage.pause()
        return needed and not stage.dice.chance(slips)

    if stage.history.clock_failed:
        yield Restart(t=stage.t)
    if step(stage.history.asleep):
        yield Wake(t=stage.t)
    if stage.device == "mode1":
        if step():
            yield stage.grant()
        yield from noise(stage, slips)
        if step(stage.history.request is None or stage.dice.chance(0.5)):
            yield stage.request()
        yield from noise(stage, slips)
        if step():
            yield stage.confirm()
        return
    if step(not stage.history.is_within(L_VAL_CM // 10, stage.home)):
        yield stage.position(stage.home)
    if step(not stage.history.trusted):
        yield stage.connect()
    yield from noise(stage, slips)
    if step():
        yield stage.request()
    yield from noise(stage, slips)
    if step(stage.device == "fixed" and stage.history.registration != stage.home):
        yield Registration(t=stage.t, ok=True)
        yield from noise(stage, slips)
    if step():
        yield stage.grant()


def forget_everything(stage: Stage) -> Events:
    """Only a restart after a failed clock makes a fixed device forget where it is."""
    yield stage.wish()
    stage.now -= 1
    yield stage.wish()
    yield Restart(t=stage.t)


def be_on_air(stage: Stage) -> Events:
    """Most probes tell most when nothing else stands in the way."""
    if not stage.can_send("data") and stage.dice.chance(0.85):
        yield from come_up(stage)
        opens = leave(stage.history, "data").opens
        if opens is not None:
            yield from _probe_opening(stage, opens)


def _probe_opening(stage: Stage, opens: int) -> Events:
    for t in sorted({opens - 1, opens, opens + stage.margins[0]}):
        if stage.reach(t):
            yield stage.wish()


def probe_end(stage: Stage, deadline: int, purpose: Purpose) -> Events:
    """Bursts that end a microsecond after the last moment, on it, and before it."""
    for margin in stage.margins:
        last = deadline - margin
        stage.reach(last - stage.dice.pick(2, 1000, LONGEST_ORDER - 1))
        for past in (1, 0, -1):
            if 0 < last + past - stage.now <= LONGEST_ORDER:
                yield stage.wish(last + past - stage.now, purpose)
        for t in (last - 1, last):
            if stage.dice.chance(0.4) and stage.reach(t):
                yield stage.wish(1, purpose)


def exchange(stage: Stage) -> Events:
    """An update whose reply may be late, repeated, unasked for or overtaken."""
    dice = stage.dice
    for _ in range(dice.pick(0, 1, 1, 1, 2)):
        yield stage.request()
        stage.now += dice.pick(0, 1, SECOND, 10 * SECOND, 40 * SECOND)
    yield from noise(stage, 0.25)
    for _ in range(dice.pick(1, 1, 2, 3)):
        yield stage.grant() if dice.chance(0.3) else stage.confirm()
        stage.now += dice.pick(0, 1, SECOND, 7 * SECOND)
    yield stage.wish()


def regrant(stage: Stage, old: Grant, burst: Transmit) -> Grant:
    """The same grant, but for one limit that now runs along the burst's edge."""
    dice = stage.dice
    last = end_of(burst) + dice.choice(stage.margins) + dice.nudge()
    spans = [span for span in map(channel_edges, burst.channels) if span is not None]
    front = stage.settings.front_end
    slack_db = dice.nudge() / 100 + (front.tolerance_db if front else 0)
    low, high = spans[0]
    pair = EdgePair(low_hz=float(low), high_hz=float(high), eirp_dbm=None, psd_dbm=None)
    tight = dice.pick(
        {"eirp_dbm": round(burst.eirp_dbm + slack_db, 2)},
        {"psd_dbm": round(burst.psd_dbm + slack_db, 2)},
    )
    change: dict[str, object] = dice.pick(
        {"valid_until": last / SECOND},
        {"valid_until": (stage.now + end_of(burst)) // 2 / SECOND},
        {"t_dur_s": max(0, last - stage.now) / SECOND},
        {"valid_from": (stage.now + dice.nudge()) / SECOND},
        {"max_bandwidth_hz": float(sum(high - low for low, high in spans) + dice.nudge())},
        {"channels": (*old.channels[:4], pair.model_copy(update=tight))},
        {"channels": (*old.channels[:4], pair.model_copy(update=tight))},
        {"channels": dice.pick((pair,), stage.grant().channels)},
    )
    return old.model_copy(update={"t": stage.t} | change)
