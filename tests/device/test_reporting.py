"""A client is cleared only once the database is known to have heard of it."""

from contextlib import closing
from random import Random
from types import SimpleNamespace

import pytest

from tests.device.bench import signed_profile
from tests.device.paws.helpers import HERE, IDENTITY, PATIENT, SITE, error, http, result, scripted
from tvws_device.controller.updates import Updates
from tvws_device.gate import Gate
from tvws_device.link.relay import pass_on
from tvws_device.paws.https import Courier
from tvws_device.paws.negotiator import Negotiator
from tvws_device.paws.steps import Wait
from tvws_device.store import Fix, particulars
from tvws_radio import SimulatedClock
from tvws_spec import Settings

CLIENT = "AC-DE-48/7"
VALID = result(
    "DEV_VALID_RESP", deviceValidities=[{"deviceDesc": {"serialNumber": "7"}, "isValid": True}]
)
databases = pytest.mark.parametrize(
    ("script", "is_cleared"),
    [
        ({"verifyDevice": VALID}, True),
        ({"verifyDevice": http(500)}, False),
        ({"verifyDevice": result("DEV_VALID_RESP")}, False),
        ({}, True),
        ({"notifySpectrumUse": http(500)}, False),
        ({"notifySpectrumUse": error(-103)}, False),
    ],
    ids=["valid", "no verdict", "unreadable", "notified", "not notified", "neither method"],
)


def run(job, server, is_over=lambda: False):
    with closing(Courier([server.approved()])) as courier:
        reply = None
        try:
            while not (isinstance(step := job.send(reply), Wait) and is_over()):
                reply = None if isinstance(step, Wait) else courier.deliver(step)
        except StopIteration as end:
            return end.value


class Master:
    """A link with one new client, whose updates run for some seconds of a simulated clock."""

    clients = (CLIENT,)

    def __init__(self, folder, server, seconds):
        self.verdicts, self.clock, self.seconds = {}, SimulatedClock(0), seconds
        profile = signed_profile(folder, "mode2", [server.approved()])
        gate = Gate(profile.settings, SimpleNamespace(write=lambda _: None), self.clock.now)
        gate.feed(HERE)
        whereabouts = SimpleNamespace(is_unregistered=lambda _: False)
        updates = Updates(gate, profile, SITE, whereabouts, (self, None), PATIENT, Random(0))
        run(updates.run(), server, self.wait)

    @property
    def has_unreported(self):
        return not self.verdicts

    def reported(self, clients, rejected):
        self.verdicts |= {name: name not in rejected for name in clients}

    def wait(self):
        self.clock.sleep_until(self.clock.now() + 0.05)
        return self.clock.now() > self.seconds


@pytest.mark.clause("6.1.2.7")
@databases
def test_a_new_client_waits_and_is_asked_about_ever_less_often(tmp_path, script, is_cleared):
    with scripted(**script) as server:
        assert Master(tmp_path, server, 10).verdicts == ({CLIENT: True} if is_cleared else {})
    assert server.methods.count("getSpectrum") == (1 if is_cleared else 4)


@pytest.mark.clause("6.1.2.5", "6.1.2.7")
@databases
def test_a_device_that_passes_a_request_on_says_if_the_clients_were_reported(script, is_cleared):
    now = SimulatedClock(0).now

    def connect(_, shared):
        settings = Settings(device="fixed")
        return Negotiator(settings, IDENTITY, shared, SITE, policy=PATIENT, now=now, dice=Random(0))

    with scripted(**script) as server:
        ask = SimpleNamespace(
            nonce="0" * 32,
            databases=(particulars(server.approved()),),
            position=Fix(lat=HERE.lat, lon=HERE.lon, accuracy_m=5),
            registers=True,
            clients=(CLIENT,),
        )
        fields = run(pass_on(ask, [server.approved()], connect, now), server)
    assert (fields["status"], fields["clients_reported"]) == ("granted", is_cleared)
    if not script:
        assert server.params("notifySpectrumUse")[-1]["deviceDesc"]["serialNumber"] == "7"
