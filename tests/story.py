"""Short timelines for tests."""

from pathlib import Path

from tvws_engine import Engine
from tvws_spec import (
    Confirm,
    Connect,
    EdgePair,
    Grant,
    Position,
    Registration,
    Request,
    Settings,
    Transmit,
)
from tvws_spec.plan import CHANNELS

TIMELINES = sorted((Path(__file__).parent / "timelines").glob("*.jsonl"))
LAT, LON = 1.3521, 103.8198
METRE = 1 / 110_574.9  # of latitude, here


def at(t=0, north_m=0, accuracy_m=5):
    return Position(t=t, lat=LAT + north_m * METRE, lon=LON, accuracy_m=accuracy_m)


def pair(first, last=None, eirp_dbm=None, psd_dbm=None):
    low, high = CHANNELS[first].low_hz, CHANNELS[last or first].high_hz
    return EdgePair(low_hz=low, high_hz=high, eirp_dbm=eirp_dbm, psd_dbm=psd_dbm)


def grant(t=0, channels=None, valid_until=200_000, **fields):
    channels = [pair(41), pair(42)] if channels is None else channels
    return Grant(t=t, channels=channels, valid_until=valid_until, **fields)


def burst(t, duration_s=0.01, channels=(41,), eirp_dbm=19, psd_dbm=0.5, **fields):
    figures = {"eirp_dbm": eirp_dbm, "psd_dbm": psd_dbm, "duration_s": duration_s}
    return Transmit(t=t, channels=channels, **figures, **fields)


def start(device="mode2", **fields):
    """The events, all at t = 0, that let a device transmit."""
    if device == "mode1":
        return [grant(**fields), Request(t=0), Confirm(t=0)]
    opening = [at(), Connect(t=0, authorised=True, authenticated=True), Request(t=0)]
    return [*opening, *[Registration(t=0, ok=True)] * (device == "fixed"), grant(**fields)]


def engine_after(events, device="mode2", **settings):
    engine = Engine(Settings(device=device, **settings))
    for event in events:
        engine.feed(event)
    return engine


def ask(engine, t, duration_s=0.01, channels=(41,), eirp_dbm=19, psd_dbm=0.5, purpose="data"):
    return engine.ask(t, channels, eirp_dbm, psd_dbm, duration_s, purpose)
