"""Judges the tvws engine, which has no latitude: each of its answers must be the oracle's."""

from collections.abc import Callable
from dataclasses import dataclass

from tvws_engine import Allowance, Engine, Permit, Refusal
from tvws_proofs.fuzz.trial import (
    Mismatch,
    Tally,
    Trial,
    crash,
    listed,
    wrong_cut,
    wrong_verdict,
)
from tvws_proofs.oracle import History, Most, Rule, duties, most
from tvws_proofs.oracle.bursts import broken_on_air, end_of, refusals, usable_channels
from tvws_proofs.oracle.measures import SECOND, micros
from tvws_spec import Event, Grant, Settings, Transmit
from tvws_spec.events import Purpose

PURPOSES: tuple[Purpose, ...] = ("data", "identify", "cease")
_TURNS_PER_OFFERS = 12  # going through every channel is slow
EngineFactory = Callable[[Settings], Engine]


@dataclass(frozen=True, slots=True)
class Answers:
    """What the engine must say to one event, and to each question after it."""

    event: Event
    refused_by: frozenset[Rule]
    holds: bool | None
    """Whether the last permit stands; None if there is none, or its burst has ended."""
    cut_by: frozenset[Rule]
    most: tuple[tuple[tuple[int, ...], Purpose, Most | None], ...]
    offers: tuple[Purpose, dict[int, Most]] | None
    may_report: bool
    share: tuple[Grant, int] | None
    """The master's own grant, and when a client must stop using it."""
    advice: tuple[frozenset[str], int | None]


class Examiner(Trial):
    """Works out the right answers with no engine at hand."""

    def __init__(self, settings: Settings, tally: Tally, thorough: bool = False) -> None:
        """A `thorough` one asks every question after every event."""
        super().__init__(settings, tally)
        self._thorough = thorough
        self.answers: list[Answers] = []
        self._margin = micros(settings.margin_s)
        self.margins = (self._margin,)
        self._burst: Transmit | None = None
        self._holds: bool | None = None

    def _play(self, event: Event) -> None:
        refused_by: set[Rule] = set()
        if event.event == "transmit":
            refused_by = refusals(self.history, event, self._margin)
            self.tally.note(refused_by)
            self._record_wish(event, not refused_by, not refused_by)
            if not refused_by:
                self._burst, self._holds = event, True
        else:
            self.history = self.history.after(event)
        cut_by = self._follow_burst()
        history, turn = self.history, None if self._thorough else len(self.events)
        advice = duties.advice(history)
        self.tally.advised.update(advice[0])
        until, held = duties.may_share_until(history), history.parameters
        self.answers.append(
            Answers(
                self.events[-1],
                frozenset(refused_by),
                self._holds,
                frozenset(cut_by),
                tuple((*asked, most(history, *asked)) for asked in _questions(history, turn)),
                _offers(history, turn),
                duties.may_report(history),
                None if until is None or held is None else (held.grant, until),
                advice,
            )
        )

    def _follow_burst(self) -> set[Rule]:
        if (burst := self._burst) is None:
            return set()
        if self.history.t > end_of(burst):
            self._burst = self._holds = None
            return set()
        broken = broken_on_air(self.history, burst, end_of(burst) + self._margin)
        if broken or self.history.event.event == "stop":
            self._burst, self._holds = None, False
            self.tally.cut += 1
            self.tally.note(broken)
        elif self.history.t == end_of(burst):
            self._holds = None  # ending the permit now takes nothing from the burst
        return broken


def _questions(history: History, turn: int | None) -> list[tuple[tuple[int, ...], Purpose]]:
    """What to ask `most` about. Purposes take turns, except where they are meant to differ."""
    event = history.event
    if event.event == "transmit":
        return [(event.channels, event.purpose)] if turn is None or turn % 2 else []
    differ = history.parameters is not None and not history.operating
    purposes = PURPOSES if differ or turn is None else [PURPOSES[turn % len(PURPOSES)]]
    return [(usable_channels(history)[:1] or (41,), purpose) for purpose in purposes]


def _offers(history: History, turn: int | None) -> tuple[Purpose, dict[int, Most]] | None:
    wish = history.event
    if wish.event != "transmit" or (turn is not None and turn % _TURNS_PER_OFFERS):
        return None
    found = {c: most(history, (c,), wish.purpose) for c in usable_channels(history)}
    return wish.purpose, {channel: limits for channel, limits in found.items() if limits}


class Candidate:
    """An engine that is being held to the answers."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._permit: Permit | None = None

    def check(self, right: Answers) -> None:
        try:
            if right.event.event == "transmit":
                self._check_wish(right.event, right.refused_by)
            else:
                self._engine.feed(right.event)
            self._check_permit(right)
            self._check_allowances(right)
            self._check_duties(right)
            self._check_permit(right)  # a question must change nothing
        except Mismatch:
            raise
        except Exception as error:
            raise crash(error) from error

    def _check_wish(self, wish: Transmit, broken: frozenset[Rule]) -> None:
        asked = (wish.channels, wish.eirp_dbm, wish.psd_dbm)
        answer = self._engine.ask(wish.t, *asked, wish.duration_s, wish.purpose)
        if isinstance(answer, Refusal) != bool(broken):
            raise wrong_verdict(broken)
        if isinstance(answer, Refusal):
            if not any(clause in rule.clauses for rule in broken for clause in answer.clauses):
                text = f"the refusal says `{answer}`, but the oracle finds `{listed(broken)}`"
                raise Mismatch("wrong_answer", text)
            return
        times = micros(answer.not_before), micros(answer.not_after)
        got = (tuple(sorted(answer.channels)), answer.eirp_dbm, answer.psd_dbm, *times)
        wished = (tuple(sorted(wish.channels)), *asked[1:], micros(wish.t), end_of(wish))
        _same("the permit", (*got, answer.purpose), (*wished, wish.purpose))
        if self._permit is not None:
            _same("`holds` of the previous permit", self._engine.holds(self._permit), False)
        self._permit = answer

    def _check_permit(self, right: Answers) -> None:
        if self._permit is None or right.holds is None:
            return
        if self._engine.holds(self._permit) != right.holds:
            if right.holds or right.cut_by:
                raise wrong_cut(right.cut_by)
            raise Mismatch("not_cut", "a permit holds although its burst was stopped")

    def _check_allowances(self, right: Answers) -> None:
        t = right.event.t
        for channels, purpose, limits in right.most:
            answer = self._engine.most(t, channels, purpose)
            got = None if isinstance(answer, Refusal) else _limits(answer)
            _same(f"`most` for {purpose} on {channels}", got, limits)
        if right.offers is not None:
            purpose, offers = right.offers
            offered = sorted((a.channels, _limits(a)) for a in self._engine.offers(t, purpose))
            _same(f"`offers` for {purpose}", offered, [((c,), m) for c, m in offers.items()])

    def _check_duties(self, right: Answers) -> None:
        t = right.event.t
        _same("`may_report`", bool(self._engine.may_report(t)), right.may_report)
        advice = self._engine.advice(t)
        again = None if advice.call_again_at is None else micros(advice.call_again_at)
        actions, due_again = right.advice
        _same("`advice`", (sorted(advice.actions), again), (sorted(actions), due_again))
        shared = self._engine.share(t)
        if isinstance(shared, Refusal) or right.share is None:
            _same("`share`", not isinstance(shared, Refusal), right.share is not None)
            return
        own, until = right.share
        times = micros(shared.valid_until), shared.t_dur_s
        _same("the end of `share`", times, (until, (until - micros(t)) / SECOND))
        spectrum = shared.channels, shared.max_bandwidth_hz
        _same("the spectrum of `share`", spectrum, (own.channels, own.max_bandwidth_hz))


class EngineTrial(Examiner):
    def __init__(
        self, factory: EngineFactory, settings: Settings, tally: Tally, thorough: bool = False
    ) -> None:
        super().__init__(settings, tally, thorough)
        self._candidate = Candidate(factory(settings))

    def _play(self, event: Event) -> None:
        super()._play(event)
        self._candidate.check(self.answers[-1])


def _limits(allowance: Allowance) -> Most:
    return Most(allowance.eirp_dbm, allowance.psd_dbm, allowance.duration_s)


def _same(what: str, got: object, right: object) -> None:
    if got != right:
        raise Mismatch("wrong_answer", f"{what} is {got}, but the oracle says {right}")
