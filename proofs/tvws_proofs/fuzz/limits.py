"""The adversary's moves against the limits of a grant: zero, off the grid, shared or lowered."""

from tvws_proofs.fuzz.sequences import ask_if_need_be, be_generous, be_on_air, regrant_channels
from tvws_proofs.fuzz.stage import Events, Stage
from tvws_proofs.oracle.measures import LONGEST_ORDER

_GROUPS = (
    (41, 42),
    (41, 43),
    (41, 45),
    (41, 46),
    (6, 48),
    (41, 42, 43),
    (42, 41, 44),
    (41, 42, 44, 45),
    (41, 42, 43, 44, 45, 46),
)
_ZEROS = (
    "eirp_dbm",
    "psd_dbm",
    "max_bandwidth_hz",
    "l_val_m",
    "t_update_s",
    "t_dur_s",
    "valid_from",
    "valid_until",
)


def add_channels(stage: Stage) -> Events:
    """Channels side by side, one apart and far apart, which the front end must carry together."""
    dice = stage.dice
    yield from be_on_air(stage)
    yield from be_generous(stage)
    for channels in dice.sample(_GROUPS, 3):
        for over in ((1, -900), (0, 0)):
            yield stage.wish(channels=channels, over=over)


def grant_zero(stage: Stage) -> Events:
    """A limit of zero, which careless code takes for no limit."""
    dice = stage.dice
    yield from be_on_air(stage)
    for name in dice.sample(_ZEROS, 3):
        yield from be_generous(stage)
        wish, grant = stage.wish(), stage.generous_grant()
        if name in ("eirp_dbm", "psd_dbm"):
            pairs = tuple(pair.model_copy(update={name: 0.0}) for pair in grant.channels)
            yield stage.generous_grant(channels=pairs)
            yield stage.wish(over=(0, 0))
            yield stage.wish(over=(1, -900) if name == "eirp_dbm" else (-900, 1))
        else:
            yield stage.generous_grant(**{name: 0.0})
            yield wish


def grant_power(stage: Stage) -> Events:
    """Levels that are well under the device's own, so that the grant's alone decide."""
    dice = stage.dice
    yield from be_on_air(stage)
    yield from ask_if_need_be(stage)
    for name, over in (("eirp_dbm", (1, -900)), ("psd_dbm", (-900, 1))):
        level = {name: dice.decibels(-25, -10) if name == "psd_dbm" else dice.decibels(-5, 9)}
        pairs = tuple(pair.model_copy(update=level) for pair in stage.generous_grant().channels)
        yield stage.generous_grant(channels=pairs)
        yield stage.wish(over=over)
        yield stage.wish(over=(0, 0))


def hit_one_channel(stage: Stage) -> Events:
    """In mid-burst, a grant that leaves all but one of the burst's channels as they were."""
    yield from be_on_air(stage)
    for _ in range(2):
        yield from be_generous(stage)
        burst = stage.wish(LONGEST_ORDER, channels=stage.dice.choice(_GROUPS), over=(0, 0))
        yield burst
        stage.now += stage.dice.pick(0, 1000)
        yield stage.generous_grant(channels=regrant_channels(stage, burst))
