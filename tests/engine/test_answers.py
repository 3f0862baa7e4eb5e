"""The shapes of the engine's answers, and of the table that they come from."""

from dataclasses import fields

import pytest

from tvws_engine import Advice, Allowance, Reason, Refusal
from tvws_engine.model import Entry
from tvws_engine.table import TABLE

LATE = Reason(("6.1.3.3", "6.1a", "6.1b"), "too late")
LOUD = Reason(("6.1b",), "too loud")


def test_a_reason_leads_with_its_main_clause():
    assert str(LATE) == "6.1.3.3: too late (also 6.1a, 6.1b)"
    assert str(LOUD) == "6.1b: too loud"
    assert str(Reason((), "a fault")) == "a fault"


@pytest.mark.parametrize("reasons", [(LOUD, LATE), lambda: (LOUD, LATE)], ids=["given", "deferred"])
def test_a_refusal_is_false_and_gives_every_reason_and_each_clause_once(reasons):
    refusal = Refusal(reasons)
    assert bool(refusal) is False
    assert (refusal.reasons, refusal.clauses) == ((LOUD, LATE), ("6.1b", "6.1.3.3", "6.1a"))
    assert str(refusal) == f"{LOUD}; {LATE}"
    assert repr(refusal) == f"Refusal('{LOUD}; {LATE}')"


@pytest.mark.parametrize(
    "shared",
    [
        LATE,
        Allowance((41,), 20, 0.97, 1, LOUD),
        Advice((), None),
        Entry(rules=()),
        TABLE,
        TABLE.moves[0],
        TABLE.guards["transmit"][0],
        TABLE.prompts[0],
    ],
    ids=lambda shared: type(shared).__name__,
)
def test_what_engines_may_share_cannot_be_altered(shared):
    name = fields(shared)[0].name
    with pytest.raises(AttributeError):
        setattr(shared, name, getattr(shared, name))


def test_the_table_lists_each_entry_once_though_outputs_share_guards():
    guards = [guard for group in TABLE.guards.values() for guard in group]
    everything = {id(entry) for entry in (*TABLE.moves, *guards, *TABLE.prompts)}
    assert sorted(map(id, TABLE.entries)) == sorted(everything)
    assert len(set(TABLE.entries)) == len(everything)
