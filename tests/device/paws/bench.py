"""The negotiator and the real engine against scripted databases, with no socket or real time."""

import json
from pathlib import Path
from random import Random

from tests.device.paws.helpers import AUTHORITY, HERE, IDENTITY, SITE, USUAL, error
from tvws_device.paws import ApprovedDatabase
from tvws_device.paws.negotiator import Negotiator
from tvws_device.paws.steps import NoAnswerError, Reply, Wait
from tvws_engine import Engine
from tvws_spec import Position, Settings

DOWN = object()
BUSY = Reply(503, {}, b"")


def url(name, path="paws"):
    return f"https://{name}.example/{path}"


def saved(name):
    reply = json.loads((Path(__file__).parent / "replies" / name).read_text())
    return {"result": reply["result"]}


def raw(status, reply, **headers):
    """A reply whose `id` is left as it is."""
    body = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
    return Reply(status, {k.replace("_", "-"): str(v) for k, v in headers.items()}, body)


def in_turn(*replies):
    """Each once, and the last from then on."""
    left = list(replies)
    return lambda _: left.pop(0) if left[1:] else left[0]


class Bench:
    """`scripts[url][method]` is a reply, or a function of the parameters. `script` is a's."""

    def __init__(self, kind="mode2", names="a", identity=IDENTITY, **script):
        self.t, self.events, self.calls = 100.0, [], []
        self.scripts = {url(name): dict(USUAL) for name in names}
        self.script = self.scripts[url("a")]
        self.script |= script
        databases = [
            ApprovedDatabase(name=name, url=url(name), trust_anchors=AUTHORITY.pem)
            for name in names
        ]
        settings = Settings(device=kind)
        self.engine = Engine(settings)
        self.negotiator = Negotiator(
            settings, identity, databases, SITE, now=lambda: self.t, dice=Random(0)
        )
        self.move(HERE.lat)

    @classmethod
    def on_air(cls, *arguments, **options):
        bench = cls(*arguments, **options)
        assert bench.update(register=True).status == "granted" and bench.channels
        return bench

    def move(self, lat):
        self.fix = Position(t=self.t, lat=lat, lon=HERE.lon, accuracy_m=5)
        self.engine.feed(self.fix)

    def feed(self, event):
        self.events.append(event)
        self.engine.feed(event)
        return self.fix

    def update(self, **options):
        return self._run(self.negotiator.update(self.feed, self.fix, **options))

    def notify(self, **options):
        uses = self.engine.offers(self.t)[:1]
        return self._run(self.negotiator.notify(self.feed, self.fix, uses, **options))

    def until(self, t):
        while (start := self.negotiator.next_schedule_at) is not None and start <= t:
            self.t = max(self.t, start)
            self.negotiator.advance(self.feed)
        self.t = t
        return self.channels

    @property
    def channels(self):
        assert self.engine.state != "fault"
        return [offer.channels[0] for offer in self.engine.offers(self.t)]

    @property
    def told(self):
        return [event.event for event in self.events]

    @property
    def asked(self):
        return {address for address, *_ in self.calls}

    def _run(self, job):
        """Each of `calls` is the address, method and parameters, and the channels usable then."""
        self.events, self.calls = [], []
        try:
            step = next(job)
            while True:
                if isinstance(step, Wait):
                    self.t = step.until
                    step = job.send(None)
                elif self.scripts.get(step.url, DOWN) is DOWN:
                    step = job.throw(NoAnswerError("down"))
                else:
                    step = job.send(self._answer(step))
        except StopIteration as end:
            return end.value

    def _answer(self, post):
        if post.authenticated:
            post.authenticated()
        sent = json.loads(post.body)
        method = sent["method"].removeprefix("spectrum.paws.")
        self.calls.append((post.url, method, sent["params"], self.channels))
        reply = self.scripts[post.url].get(method, error(-103))
        reply = reply(sent["params"]) if callable(reply) else reply
        return reply if isinstance(reply, Reply) else raw(200, {"id": sent["id"]} | reply)
