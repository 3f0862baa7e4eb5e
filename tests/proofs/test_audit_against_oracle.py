"""`Audit` and the oracle, which share no logic, accuse the same bursts."""

from random import Random

import pytest

from tvws_proofs import Audit
from tvws_proofs.fuzz import Demands, script
from tvws_proofs.oracle import AS_WRITTEN, EXACT, GATE, judge
from tvws_proofs.oracle.bursts import end_of
from tvws_proofs.oracle.catalogue import Rule
from tvws_spec import write_timeline

BURSTS = ("data", "identification", "a cease")


def log(seed, as_written):
    """An adversary's timeline in which half the wishes go out, lawful or not, and none overlap."""
    timeline = script(seed, Demands(extensions=True, as_written=as_written))
    dice, events, busy_until = Random(seed), [], None
    for event in timeline.events:
        if events and event.t < events[-1].t:
            break
        if event.event == "transmit":
            if dice.random() < 0.5 or (
                busy_until is not None and EXACT.down(event.t) <= busy_until
            ):
                continue
            busy_until = end_of(event, EXACT)
        if event.event != "stop":
            events.append(event)
    return timeline.settings.model_copy(update={"front_end": None}), events


def accused(path, settings, events, as_written):
    """The lines that each of the two accuses."""
    write_timeline(path, settings, events)
    audit = Audit(path, as_written=as_written)
    lenses = (AS_WRITTEN, EXACT) if as_written else (EXACT,)
    return {found.line for found in audit if found.what.startswith(BURSTS)}, {
        line
        for line, event in enumerate(events, start=2)
        if event.event == "transmit"
        and all(judge(settings, events, event, lens) for lens in lenses)
    }


@pytest.mark.parametrize("as_written", [False, True])
def test_they_accuse_the_same_bursts(tmp_path, as_written):
    compared = 0
    for seed in range(60):
        settings, events = log(seed, as_written)
        by_audit, by_oracle = accused(tmp_path / "log.jsonl", settings, events, as_written)
        for burst in (events[line - 2] for line in by_oracle - by_audit):
            # As written, the audit also allows an order after a stray grant, which we take for a
            # revocation. To the oracle nothing has ended, so the order comes too soon.
            assert (as_written, burst.purpose) == (True, "cease"), seed
            assert judge(settings, events, burst, AS_WRITTEN) == {Rule.NOT_YET_VALID}, seed
        for burst in (events[line - 2] for line in by_audit - by_oracle):
            # After a withdrawal the oracle also allows an order within the new parameters.
            assert burst.purpose == "cease", seed
            assert judge(settings, events, burst, GATE), seed
        compared += len(by_oracle)
    assert compared > 100
