import math
import subprocess
import sys
import threading
from functools import partial

import pytest

from tests.story import ask, at, burst, engine_after, grant, start
from tvws_spec import Confirm, Position, Registration, Restart, Revoke, Wake
from tvws_spec.limits import DEVICES

BAD_TIMES = [4.999999, math.nan, math.inf, -math.inf, 1e300, "6", None]
CALLS = {
    "feed": lambda engine, t: engine.feed(Wake.model_construct(t=t)),
    "ask": ask,
    "most": lambda engine, t: engine.most(t, [41]),
    "offers": lambda engine, t: engine.offers(t),
    "share": lambda engine, t: engine.share(t),
    "may_report": lambda engine, t: engine.may_report(t),
    "advice": lambda engine, t: engine.advice(t),
}


def on_air():
    engine = engine_after(start())
    permit = ask(engine, 5, 1)
    assert engine.holds(permit)
    return engine, permit


def assert_latched(engine, permit):
    assert engine.state == "fault"
    assert not engine.holds(permit)
    for event in start():
        engine.feed(event.model_copy(update={"t": 7}))
    assert "silent until a restart" in str(ask(engine, 8))
    assert not (engine.most(8, [41]) or engine.offers(8) or engine.share(8) or engine.may_report(8))


@pytest.mark.parametrize("t", BAD_TIMES)
@pytest.mark.parametrize("call", CALLS)
def test_a_bad_time_in_any_call_latches_silence(call, t):
    engine, permit = on_air()
    CALLS[call](engine, t)
    assert_latched(engine, permit)


@pytest.mark.parametrize(
    "event",
    [
        "revoke",
        {"t": 5.5, "event": "revoke"},
        Position.model_construct(t=5.5, lat=1.3, lon=103.8, accuracy_m=math.nan),
        Position.model_construct(t=5.5, lat=math.nan, lon=103.8, accuracy_m=5),
        grant(5.5).model_copy(update={"valid_until": math.nan}),
    ],
)
def test_a_bad_event_latches_silence(event):
    engine, permit = on_air()
    engine.feed(event)
    assert_latched(engine, permit)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_an_exception_inside_the_machine_latches_silence(monkeypatch, error):
    def fail(*_, **__):
        raise error

    engine, permit = on_air()
    with monkeypatch.context() as patch:
        patch.setattr("transitions.core.Transition._change_state", fail)
        if error is KeyboardInterrupt:
            with pytest.raises(error):
                engine.feed(Revoke(t=5.5))
        else:
            engine.feed(Revoke(t=5.5))
    assert_latched(engine, permit)


class Held(list):
    """Channels that keep `ask` waiting, in mid-call, until they are let go."""

    def __init__(self):
        self.reached, self.let_go = threading.Event(), threading.Event()

    def __iter__(self):
        self.reached.set()
        assert self.let_go.wait(60)
        return iter([41])


@pytest.mark.parametrize("call", CALLS)
def test_a_call_from_a_second_thread_in_mid_call_latches_silence(call):
    (engine, permit), channels, answers = on_air(), Held(), []
    first = threading.Thread(target=lambda: answers.append(ask(engine, 5.5, channels=channels)))
    first.start()
    assert channels.reached.wait(60)
    CALLS[call](engine, 5.5)
    assert not engine.holds(permit)
    channels.let_go.set()
    first.join()
    assert "two calls overlapped" in str(answers[0])
    assert_latched(engine, permit)
    for event in (Restart(t=0), *start()):
        engine.feed(event)
    assert ask(engine, 1)


def test_no_permit_outlives_a_revocation_from_another_thread():
    interval, faults = sys.getswitchinterval(), 0
    sys.setswitchinterval(1e-6)
    try:
        for _ in range(300):
            engine, permits, going = engine_after(start()), [], threading.Event()

            def keep_asking(engine=engine, permits=permits, going=going):
                while answer := ask(engine, 1):
                    permits.append(answer)
                    going.set()

            asker = threading.Thread(target=keep_asking)
            asker.start()
            assert going.wait(60)
            engine.feed(Revoke(t=1))
            asker.join()
            assert not any(map(engine.holds, permits))
            faults += engine.state == "fault"
    finally:
        sys.setswitchinterval(interval)
    assert faults


@pytest.mark.parametrize("call", CALLS)
def test_a_permit_ends_when_any_call_carries_a_later_time(call):
    engine, permit = on_air()
    refused = partial(ask, eirp_dbm=99) if call == "ask" else CALLS[call]
    refused(engine, 5.999999)
    assert engine.holds(permit)
    refused(engine, 6.0000001)
    assert not engine.holds(permit)


def test_a_restart_ends_a_fault_with_nothing_kept():
    engine = engine_after([*start("fixed"), at(10), at(9)], "fixed")
    engine.feed(Restart(t=0))
    assert engine.advice(0).actions == ("locate", "connect")
    for event in start("fixed"):
        engine.feed(event)
    assert ask(engine, 1)


@pytest.mark.parametrize(
    "wish",
    [
        {"eirp_dbm": math.nan},
        {"eirp_dbm": -math.inf},
        {"psd_dbm": math.nan},
        {"psd_dbm": None},
        {"eirp_dbm": "1"},
        {"duration_s": math.nan},
        {"duration_s": 0},
        {"duration_s": -1},
        {"channels": []},
        {"channels": [41, 41]},
        {"channels": [41.0]},
        {"channels": 41},
        {"purpose": "chat"},
    ],
    ids=str,
)
def test_a_senseless_wish_is_refused_and_does_no_harm(wish):
    engine = engine_after(start())
    refusal = ask(engine, 1, **wish)
    assert not refusal
    assert refusal.clauses
    assert ask(engine, 1)


@pytest.mark.parametrize("device", DEVICES)
def test_events_out_of_place_open_nothing(device):
    events = [Confirm(t=0), Registration(t=0, ok=True), Wake(t=0), at(), grant(), burst(0)]
    engine = engine_after([*events, Confirm(t=0)], device)
    assert not ask(engine, 1)
    assert engine.state != "fault"


def test_embedding_loads_neither_z3_nor_numpy():
    code = (
        "import sys, tvws_engine, tvws_spec\n"
        "str(tvws_engine.Engine(tvws_spec.Settings(device='fixed')).ask(0, [41], 1, 1, 1))\n"
        "print(sorted({'z3', 'numpy', 'hypothesis', 'serial'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
