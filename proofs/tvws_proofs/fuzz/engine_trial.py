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
from tvws_proofs.oracle import EXACT, GATE, History, Most, Rule, duties, most
from tvws_proofs.oracle.blame import Offence
from tvws_proofs.oracle.bursts import broken_by, broken_on_air, end_of, refusals, usable_channels
from tvws_proofs.oracle.measures import HUNDREDTHS, SECOND, Exact
from tvws_proofs.oracle.withdrawal import untold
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
    """Whether the last permit stands; None if there is none, or its burst ends just now."""
    outlived: bool
    """This event's time is the first that is past the end of the last permit."""
    cut_by: frozenset[Rule]
    most: tuple[tuple[tuple[int, ...], Purpose, Most | None], ...]
    offers: tuple[Purpose, dict[int, Most]] | None
    may_report: bool
    share: tuple[Grant, Exact] | None
    """The master's own grant, and when a client must stop using it."""
    advice: tuple[frozenset[str], Exact | None]


class Examiner(Trial):
    """Works out the right answers with no engine at hand."""

    def __init__(self, settings: Settings, tally: Tally, thorough: bool = False) -> None:
        """A `thorough` one asks every question after every event."""
        super().__init__(settings, tally)
        self._thorough = thorough
        self.answers: list[Answers] = []
        self._margin = int(GATE.up(settings.margin_s))
        self.margins = (self._margin,)
        self._burst: Transmit | None = None
        self._holds: bool | None = None
        self._offence: Offence | None = None

    def _play(self, event: Event) -> None:
        refused_by: set[Rule] = set()
        outlived = self._burst is not None and GATE.down(event.t) > end_of(self._burst, GATE)
        if outlived:
            self._burst, self._holds = None, False
        if event.event == "transmit":
            self._offence = Offence(self.history, event)
            # Rounding must never turn an unlawful burst into one that is permitted.
            refused_by = refusals(self.history, event, self._margin)
            refused_by = refused_by or broken_by(self.laws[0], event)
            self.tally.note(refused_by)
            fact = self._record_wish(event, not refused_by, not refused_by)
            if not refused_by:
                self._burst, self._holds = fact, True
        else:
            self._record(event)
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
                outlived,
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
        end = end_of(burst, GATE)
        broken = broken_on_air(self.history, burst, end + self._margin)
        broken = broken or broken_on_air(self.laws[0], burst, end_of(burst, EXACT))
        if broken:
            self._offence = Offence(self.history, burst, end_of(burst, EXACT))
        if broken or self.history.event.event == "stop":
            self._burst, self._holds = None, False
            self.tally.cut += 1
            self.tally.note(broken)
        elif self.history.t == end:
            self._holds = None  # ending the permit now takes nothing from the burst
        return broken


def _questions(history: History, turn: int | None) -> list[tuple[tuple[int, ...], Purpose]]:
    """What to ask `most` about. Purposes take turns, except where they are meant to differ."""
    event = history.event
    if event.event == "transmit":
        return [(event.channels, event.purpose)] if turn is None or turn % 2 else []
    differ = untold(history) or (history.parameters is not None and not history.operating)
    purposes = PURPOSES if differ or turn is None else [PURPOSES[turn % len(PURPOSES)]]
    return [(usable_channels(history, purpose)[:1] or (41,), purpose) for purpose in purposes]


def _offers(history: History, turn: int | None) -> tuple[Purpose, dict[int, Most]] | None:
    wish = history.event
    if wish.event != "transmit" or (turn is not None and turn % _TURNS_PER_OFFERS):
        return None
    found = {c: most(history, (c,), wish.purpose) for c in usable_channels(history, wish.purpose)}
    return wish.purpose, {channel: limits for channel, limits in found.items() if limits}


class Candidate:
    """An engine that is being held to the answers."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._permit: Permit | None = None

    def check(self, right: Answers) -> None:
        try:
            if right.outlived:
                self._check_expiry(right.event.t)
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
        _same(
            "the permit",
            (sorted(answer.channels), answer.purpose),
            (sorted(wish.channels), wish.purpose),
        )
        _as_asked(
            "power", answer.eirp_dbm, wish.eirp_dbm, GATE.up(wish.eirp_dbm, HUNDREDTHS) / HUNDREDTHS
        )
        _as_asked(
            "density", answer.psd_dbm, wish.psd_dbm, GATE.up(wish.psd_dbm, HUNDREDTHS) / HUNDREDTHS
        )
        _as_asked("start", answer.not_before, wish.t, GATE.down(wish.t) / SECOND)
        _same("the end of the permit", EXACT.down(answer.not_after), end_of(wish, GATE))
        if self._permit is not None:
            _same("`holds` of the previous permit", self._engine.holds(self._permit), False)
        self._permit = answer

    def _check_expiry(self, t: float) -> None:
        """Any one call with a later time ends a permit. Its channel says which is tried."""
        engine, permit = self._engine, self._permit
        assert permit is not None
        calls: list[tuple[str, Callable[[float], object]]] = [
            ("most", lambda t: engine.most(t, permit.channels, "data")),
            ("offers", lambda t: engine.offers(t, "data")),
            ("advice", engine.advice),
            ("share", engine.share),
            ("may_report", engine.may_report),
        ]
        turn = permit.channels[0] % (len(calls) + 2)  # in the other turns the event comes first
        for name, call in calls[turn : turn + 1]:
            call(t)
            _same(f"`holds` once `{name}` has had a later time", engine.holds(permit), False)

    def _check_permit(self, right: Answers) -> None:
        if self._permit is None or right.holds is None:
            return
        if self._engine.holds(self._permit) != right.holds:
            if right.holds or right.cut_by:
                raise wrong_cut(right.cut_by)
            raise Mismatch("not_cut", "a permit holds although its burst is over")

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
        again = None if advice.call_again_at is None else GATE.down(advice.call_again_at)
        actions, due_again = right.advice
        _same("`advice`", (sorted(advice.actions), again), (sorted(actions), due_again))
        shared = self._engine.share(t)
        if isinstance(shared, Refusal) or right.share is None:
            _same("`share`", not isinstance(shared, Refusal), right.share is not None)
            return
        own, until = right.share
        times = EXACT.down(shared.valid_until), shared.t_dur_s
        _same("the end of `share`", times, (until, (until - GATE.up(t)) / SECOND))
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
        try:
            self._candidate.check(right := self.answers[-1])
        except Mismatch as wrong:
            if wrong.kind == "unlawful" or (wrong.kind == "not_cut" and right.cut_by):
                wrong.offence = self._offence
            raise


def _limits(allowance: Allowance) -> Most:
    return Most(allowance.eirp_dbm, allowance.psd_dbm, allowance.duration_s)


def _as_asked(what: str, got: float, asked: float, rounded: float | Exact) -> None:
    if got != asked:
        _same(f"the {what} of the permit", got, rounded)


def _same(what: str, got: object, right: object) -> None:
    if got != right:
        raise Mismatch("wrong_answer", f"{what} is {got}, but the oracle says {right}")
