"""The engine inside a radio's controller. Times are seconds on the controller's own clock."""

from tvws_engine import Engine
from tvws_spec import Connect, EdgePair, Grant, Position, Request, Settings

engine = Engine(Settings(device="mode2"))
print(engine.advice(0))  # what to do next, and when to call again
engine.feed(Position(t=1, lat=1.3521, lon=103.8198, accuracy_m=5))
engine.feed(Connect(t=2, authorised=True, authenticated=True))
engine.feed(Request(t=2))
block = EdgePair(low_hz=630e6, high_hz=638e6, eirp_dbm=18, psd_dbm=None)
engine.feed(Grant(t=3, channels=(block,), valid_until=86400))
print(engine.most(4, [41]))  # the most that I may do now
print(engine.ask(4, [41], eirp_dbm=18, psd_dbm=0, duration_s=0.1))  # may I?
print(engine.ask(21603, [41], eirp_dbm=18, psd_dbm=0, duration_s=0.1))  # six hours on
