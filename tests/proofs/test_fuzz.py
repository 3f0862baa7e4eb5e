import math
import pickle
from dataclasses import replace

import pytest

from tvws_engine import Engine, Refusal
from tvws_engine.answers import Reason
from tvws_proofs.fuzz import engine_subject, make_corpus, replay_corpus, run_campaign, script
from tvws_proofs.fuzz.shrink import shrink
from tvws_spec import write_timeline


@pytest.fixture(scope="module")
def corpus():
    return make_corpus(30)


@pytest.mark.clause("5.1.2", "5.1.3", "5.1.4", "5.2.1", "5.2.3a", "5.2.3b", "5.3.1", "5.3.2")
@pytest.mark.clause("6.1.1.2", "6.1.2", "6.1.2.1", "6.1.2.2", "6.1.2.3", "6.1.2.4", "6.1.2.5")
@pytest.mark.clause("6.1.2.6", "6.1.2.7", "6.1.2.8", "6.1.3.2", "6.1.3.3", "6.1.3.4", "6.1.3.5")
@pytest.mark.clause("6.1.3.6", "6.1.3.7", "6.1.4.2", "6.1.4.3", "6.1.4.4", "6.1.4.5", "6.2.3")
@pytest.mark.clause("6.2.5", "6.2.6", "6.4.2b", "6.4.2c", "6.4.2d")
def test_the_engine_agrees_with_the_oracle_and_every_rule_decides(tvws, tmp_path):
    result = tvws("fuzz", "--json", "--out", tmp_path / "failure.jsonl")
    assert (result.status, result.json["failure"], result.json["unexercised"]) == (0, None, [])
    assert min(rule["alone"] for rule in result.json["rules"]) > 0
    assert min(result.json[count] for count in ("permitted", "refused", "cut")) > 100
    assert list(tmp_path.iterdir()) == []


def test_the_engine_gives_the_answers_in_a_corpus(corpus):
    assert replay_corpus(pickle.loads(pickle.dumps(corpus)), Engine) is None


def test_a_seed_fixes_a_timeline():
    assert script(7) == script(7)
    assert script(7) != script(8)


class Altered:
    """The engine, with one fault laid over it."""

    def __init__(self, settings):
        self.engine = Engine(settings)

    def __getattr__(self, name):
        return getattr(self.engine, name)


class DeafToSleep(Altered):
    def feed(self, event):
        if event.event != "sleep":
            self.engine.feed(event)


class MicrosecondLate(Altered):
    def feed(self, event):
        if event.event == "grant":
            event = event.model_copy(update={"valid_until": event.valid_until + 1e-6})
        self.engine.feed(event)


class NeverCuts(Altered):
    def ask(self, *wish):
        answer = self.engine.ask(*wish)
        if answer:
            self.last = answer
        return answer

    def holds(self, permit):
        return permit is self.last


class AlwaysCuts(Altered):
    def holds(self, permit):
        return False


class Silent(Altered):
    def ask(self, *wish):
        return self.engine.ask(*wish) and Refusal(())


class CitesTheWrongClause(Altered):
    def ask(self, *wish):
        return self.engine.ask(*wish) or Refusal((Reason(("4.2.1",), "no"),))


class Modest(Altered):
    def most(self, *asked):
        answer = self.engine.most(*asked)
        return answer and replace(answer, psd_dbm=answer.psd_dbm - 0.01)


class OffersLess(Altered):
    def offers(self, *asked):
        return self.engine.offers(*asked)[1:]


class NeverCallsAgain(Altered):
    def advice(self, t):
        return replace(self.engine.advice(t), call_again_at=None)


class SharesLonger(Altered):
    def share(self, t):
        grant = self.engine.share(t)
        return grant and grant.model_copy(update={"t_dur_s": None})


class Indiscreet(Altered):
    def may_report(self, t):
        return True


class DeafToTheTime(Altered):
    """Only an event or a wish tells it that a permit has run out."""

    def __init__(self, settings):
        super().__init__(settings)
        self.held = None

    def feed(self, event):
        self.held = None
        self.engine.feed(event)

    def ask(self, *wish):
        self.held = self.engine.ask(*wish)
        return self.held

    def holds(self, permit):
        return permit is self.held or self.engine.holds(permit)


class Crashes(Altered):
    def advice(self, t):
        raise KeyError("oops")


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (MicrosecondLate, "the oracle says"),
        (NeverCuts, "stayed on the air"),
        (AlwaysCuts, "a lawful burst was cut"),
        (Silent, "a lawful burst was refused"),
        (CitesTheWrongClause, "the refusal says `4.2.1: no`"),
        (Modest, "`most`"),
        (OffersLess, "`offers`"),
        (NeverCallsAgain, "`advice`"),
        (SharesLonger, "`share`"),
        (Indiscreet, "`may_report`"),
        (DeafToTheTime, "has had a later time"),
        (Crashes, "raised KeyError('oops')"),
    ],
)
def test_each_check_can_fail(corpus, faulty, words):
    assert words in str(replay_corpus(corpus, faulty))


class Misreading(Altered):
    """Reads each grant wrongly. Only its verdicts show it: all side answers are right."""

    def __init__(self, settings):
        super().__init__(settings)
        self.gate = Engine(settings)

    def misread(self, grant):
        return grant

    def feed(self, event):
        self.engine.feed(event)
        self.gate.feed(self.misread(event) if event.event == "grant" else event)

    def ask(self, *wish):
        right, wrong = self.engine.ask(*wish), self.gate.ask(*wish)
        return right if bool(right) == bool(wrong) else wrong


def with_power(grant, misread):
    pairs = (
        pair.model_copy(update={"eirp_dbm": misread(pair.eirp_dbm)}) for pair in grant.channels
    )
    return grant.model_copy(update={"channels": tuple(pairs)})


class ZeroPowerIsNoLimit(Misreading):
    def misread(self, grant):
        return with_power(grant, lambda dbm: dbm or None)


class ZeroBandwidthIsNoLimit(Misreading):
    def misread(self, grant):
        return grant.model_copy(update={"max_bandwidth_hz": grant.max_bandwidth_hz or None})


class RoundsGrantedPowerUp(Misreading):
    def misread(self, grant):
        return with_power(grant, lambda dbm: dbm and math.ceil(round(dbm * 100, 6)) / 100)


class RoundsPowerToNearest(Misreading):
    def ask(self, t, channels, eirp_dbm, *rest):
        right = self.engine.ask(t, channels, eirp_dbm, *rest)
        wrong = self.gate.ask(t, channels, round(eirp_dbm, 2), *rest)
        return right if bool(right) == bool(wrong) else wrong


class WatchesTheFirstChannel(Altered):
    """Lets a burst stay on through a new grant that still allows its first channel."""

    def __init__(self, settings):
        super().__init__(settings)
        self.watcher, self.last, self.spared = Engine(settings), None, None

    def feed(self, event):
        was_on = self.last and self.engine.holds(self.last) and event.t < self.last.not_after
        self.engine.feed(event)
        self.watcher.feed(event)
        # Too much bandwidth would give the bug away without any later channel being hit.
        hit = event.event == "grant" and event.max_bandwidth_hz is None
        cut = was_on and hit and not self.engine.holds(self.last)
        self.spared = self.last if cut and self.watcher.holds(self.first) else None

    def ask(self, t, channels, *rest):
        answer = self.engine.ask(t, channels, *rest)
        if answer:
            self.last, self.first = answer, self.watcher.ask(t, channels[:1], *rest)
        self.spared = None
        return answer

    def holds(self, permit):
        return permit is self.spared or self.engine.holds(permit)


@pytest.mark.parametrize(
    ("faulty", "kind", "words"),
    [
        (ZeroPowerIsNoLimit, "unlawful", "the power is above the grant's"),
        (ZeroBandwidthIsNoLimit, "unlawful", "the total bandwidth is above the grant's"),
        (RoundsGrantedPowerUp, "unlawful", "the power is above the grant's"),
        (RoundsPowerToNearest, "unlawful", "an unlawful burst was permitted"),
        (WatchesTheFirstChannel, "not_cut", "stayed on the air"),
    ],
)
def test_the_default_campaign_finds_a_planted_bug(faulty, kind, words):
    failure = run_campaign(engine_subject(faulty)).failure
    assert failure.kind == kind
    assert words in failure.text


def test_a_failure_shrinks_to_a_timeline_that_simulate_replays(tvws, tmp_path):
    failure = run_campaign(engine_subject(DeafToSleep, devices=("mode1",))).failure
    assert failure.kind == "unlawful"
    assert len(failure.events) <= 5
    assert failure.events[-1].expect == "deny"
    assert (failure.lawful_as_written, failure.readings) == (False, ())
    write_timeline(tmp_path / "failure.jsonl", failure.settings, failure.events)
    replayed = tvws("simulate", tmp_path / "failure.jsonl", "--json")
    assert replayed.status == 0
    assert not replayed.json["decisions"][-1]["permitted"]


def test_a_fault_that_no_verdict_shows_is_shrunk_and_noted(corpus):
    failure = shrink(engine_subject(Indiscreet).thorough_trials, replay_corpus(corpus, Indiscreet))
    assert [event.note for event in failure.events] == [
        "`may_report` is True, but the oracle says False"
    ]
