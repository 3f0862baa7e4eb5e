"""Runs the monitors along a stream of events, following each burst to its end.

A violation of our readings is held back until it is known whether the text is broken too: at the
burst's end, or when the longer time that the text gives a duty has run.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from tvws_proofs.audit.air import Burst, View, add_up, barely, no_burst
from tvws_proofs.audit.coverage import Coverage
from tvws_proofs.audit.monitor import OURS, GivenUp, Numbered, monitor_for
from tvws_proofs.audit.untold import UntoldWatch
from tvws_proofs.audit.violation import Cause, Violation
from tvws_spec.errors import InputError
from tvws_spec.events import Event, Request, Share, Stop, Transmit
from tvws_spec.language.readings import readings_in
from tvws_spec.readings import NAMES
from tvws_spec.rules import RULES_BY_ID
from tvws_spec.rules.rule import Rule
from tvws_spec.settings import Settings
from tvws_spec.telling import number, tell
from tvws_spec.units import MICROSECONDS, exactly

MAX_OVERLAPPING_BURSTS = 10_000

_AHEAD = 5 * MICROSECONDS
_GENERAL_CLAUSES = ("6.1a", "6.1b")  # named last, as they say least
_MOST_SHAPES = 256
_NEVER = float("inf")


@dataclass
class _Missed:
    """A duty that is overdue, and the ways of judging by which it is."""

    deadline: float
    violation: Violation | None
    """None once it has been told."""
    unlawful: set[GivenUp] = field(default_factory=set)


class Judge:
    def __init__(
        self, settings: Settings, locate: Callable[[int], tuple[object, int]], as_written: bool
    ) -> None:
        self._device, self._locate = settings.device, locate
        self._monitor = monitor = monitor_for(settings.device, as_written)
        self._memory = monitor.compiler.memory(settings)
        self._book, self._peaks_add = monitor.book, _peaks_add(monitor.given_up)
        self._on_air: list[Burst] = []
        self._missed: dict[int, _Missed] = {}  # by the duty's place in the book
        self.coverage = Coverage(monitor, self._memory)
        self.untold = UntoldWatch(monitor, self._memory, locate)
        self.events = 0

    def run(self, events: Iterable[Numbered]) -> Iterator[Violation]:
        """Nearly every line of a log is a lawful burst like the last, so that path is short.

        Verdicts are worked out some way ahead, and stand until an event changes the history.
        """
        monitor, memory, on_air = self._monitor, self._memory, self._on_air
        lawful: dict[tuple[object, ...], tuple[float, float]] = {}  # a shape's duration, last end
        nothing_due_until = now = last_end = -_NEVER
        # A lawful burst is followed only if the next event falls inside it.
        last: tuple[int, Transmit] | None = None
        for self.events, numbered in enumerate(events, start=1):
            line, event = numbered
            earlier, now = now, exactly(event.t, MICROSECONDS)
            if now < last_end and last and now < barely(last_end):
                on_air.append(Burst(*last, barely(last_end)))
            last_end = -_NEVER
            if on_air:
                yield from self._play_until(now, earlier)
            if now > nothing_due_until:
                if not self._missed and self._book.duties_kept(memory, now + _AHEAD):
                    nothing_due_until = now + _AHEAD
                else:
                    yield from self._judge_duties(line, barely(now))
            if type(event) is Transmit:
                if not event.sent:
                    continue
                purpose = event.purpose
                shape = event.channels, event.eirp_dbm, event.psd_dbm, event.duration_s, purpose
                known = lawful.get(shape)
                if known is None or known[1] < now:
                    if len(lawful) >= _MOST_SHAPES:
                        lawful.clear()
                    known = lawful[shape] = self._look_ahead(event, now)
                end = now + known[0]
                if end <= known[1] and not on_air:
                    last, last_end = (line, event), end
                else:
                    yield from self._begin(Burst(line, event, barely(end)), now)
                if purpose != "cease":  # no other burst changes the history
                    continue
            elif type(event) is Stop:  # nor does a stop
                yield from self._keep_on_air(lambda _: False)
                continue
            elif type(event) is Request or type(event) is Share:
                yield from self._judge_output(line, event, now)
            self.coverage.note_moment(now)
            kind = event.event
            self.untold.before(kind, line, now)
            monitor.step(kind)(memory, now, numbered, event)
            self.untold.after(line, now)
            lawful.clear()
            nothing_due_until = -_NEVER
            if on_air and kind != "transmit":
                yield from self._judge_again(event, now)
        if self.events:
            self.untold.before("stop", line, now)
            self.coverage.note_moment(max(now, last_end, *(burst.end for burst in on_air)))
        yield from self._play_until(_NEVER, now)
        for missed in self._missed.values():
            if missed.violation:
                yield self._attributed(missed.violation, missed.unlawful)

    def _look_ahead(self, event: Transmit, now: float) -> tuple[float, float]:
        """The burst's duration, and a time until which any like it is sure to be lawful."""
        self.coverage.has_transmitted = True
        duration = exactly(event.duration_s, MICROSECONDS)
        burst = Burst(0, event, now + duration)
        if event.purpose == "cease":  # an order's terms hang on when it begins, so none is foreseen
            self.coverage.note("transmit", next(burst.views(now, burst.end, False, peaks_add=True)))
            return duration, -_NEVER
        views = list(burst.views(now, now + _AHEAD, False, peaks_add=True))
        self.coverage.note("transmit", views[0])
        return duration, now + _AHEAD if self._all_kept(views) else -_NEVER

    def _all_kept(self, views: Iterable[View]) -> bool:
        return all(self._book.burst_kept(self._memory, *view) for view in views)

    def _begin(self, burst: Burst, now: float) -> Iterator[Violation]:
        if len(self._on_air) >= MAX_OVERLAPPING_BURSTS:
            file, line = self._locate(burst.line)
            cause = f"more than {MAX_OVERLAPPING_BURSTS} bursts overlap"
            raise InputError(cause, file=str(file), line=line, advice="`duration_s` is in seconds")
        self._on_air.append(burst)
        others = len(self._on_air) - 1
        if others:
            add_up(self._on_air)
        how = f", with {others} more on the air" if others else ""
        yield from self._judge_from(burst, now, False, how)

    def _judge_again(self, event: Event, now: float) -> Iterator[Violation]:
        add_up(self._on_air)
        across = f" runs across `{event.event}` at t = {number(event.t)} s"
        for burst in self._on_air:
            yield from self._judge_from(burst, now, True, across)

    def _judge_from(
        self, burst: Burst, now: float, under_way: bool, how: str
    ) -> Iterator[Violation]:
        views = burst.views(now, burst.end, under_way, peaks_add=self._peaks_add)
        burst.clear = not burst.unlawful and self._all_kept(views)
        return self._judge_at(burst, now, under_way, how)

    def _play_until(self, now: float, last_event: float) -> Iterator[Violation]:
        for burst in self._on_air:
            at = burst.end if burst.end <= now else max(barely(now), last_event)
            yield from self._judge_at(burst, at, True, " runs past a deadline")
        yield from self._keep_on_air(lambda burst: now < burst.end)

    def _keep_on_air(self, goes_on: Callable[[Burst], bool]) -> Iterator[Violation]:
        for burst in self._on_air:
            if burst.violation and not goes_on(burst):
                yield self._attributed(burst.violation, burst.unlawful)
        self._on_air[:] = filter(goes_on, self._on_air)

    def _judge_at(self, burst: Burst, at: float, under_way: bool, how: str) -> Iterator[Violation]:
        if burst.clear or NAMES in burst.unlawful:
            return

        def broken(way: GivenUp) -> list[Rule]:
            views = burst.views(at, burst.end, under_way, peaks_add=_peaks_add(way))
            return self._failing(self._monitor.books[way].on["transmit"], views, burst.event)

        if not burst.unlawful:
            if not (rules := broken(self._monitor.given_up)):
                return
            burst.violation = self._unlawful(burst, rules, at, how)
        self._poll(burst.unlawful, broken)
        if NAMES in burst.unlawful and burst.violation:
            # If the text was broken only later, that is the graver matter, and must be named.
            ids = dict.fromkeys((*burst.violation.rules, *(rule.id for rule in broken(NAMES))))
            self.coverage.note_broken(ids)
            yield replace(burst.violation, rules=tuple(ids))
            burst.violation = None

    def _poll(self, unlawful: set[GivenUp], finds_against: Callable[[GivenUp], object]) -> None:
        """Add the ways of judging that now find against something which our own way does."""
        unlawful.add(self._monitor.given_up)
        for way in self._monitor.books:  # the text comes first
            if NAMES not in unlawful and way not in unlawful and finds_against(way):
                unlawful.add(way)

    def _attributed(self, violation: Violation, unlawful: set[GivenUp]) -> Violation:
        """With the readings that each make it unlawful, or else that it needs all together."""
        if NAMES in unlawful:
            return violation
        names = self._monitor.readings
        bearing = (readings_in(RULES_BY_ID[rule].formula) for rule in violation.rules)
        readings = (
            [name for name in names if NAMES - {name} in unlawful]
            or [name for name in names if OURS | {name} not in unlawful]
            or sorted(OURS.union(*bearing))
        )
        return replace(violation, readings=tuple(readings))

    def _failing(self, rules: tuple[Rule, ...], views: Iterable[View], event: Event) -> list[Rule]:
        verdicts = [self._monitor.formulas(rules)(self._memory, *view, event) for view in views]
        return [rule for rule, *kept in zip(rules, *verdicts, strict=True) if not all(kept)]

    def _unlawful(self, burst: Burst, broken: list[Rule], at: float, how: str) -> Violation:
        broken.sort(key=lambda rule: rule.clause in _GENERAL_CLAUSES)
        # A duty that silence would have excused is now broken too.
        missed = self._failing(self._book.excusable, [no_burst(at, at)], burst.event)
        what = tell(burst.event, self._device) + how
        violation = self._violation(burst.line, burst.event.t, broken, what)
        return replace(violation, rules=(*violation.rules, *(duty.id for duty in missed)))

    def _judge_output(self, line: int, event: Request | Share, now: float) -> Iterator[Violation]:
        end = barely(exactly(event.valid_until, MICROSECONDS)) if isinstance(event, Share) else now
        view = no_burst(now, end)
        self.coverage.note(event.event, view)

        def broken(way: GivenUp) -> list[Rule]:
            return self._failing(self._monitor.books[way].on[event.event], [view], event)

        if rules := broken(self._monitor.given_up):
            unlawful: set[GivenUp] = set()
            self._poll(unlawful, broken)
            what = tell(event, self._device)
            yield self._attributed(self._violation(line, event.t, rules, what), unlawful)

    def _judge_duties(self, line: int, now: float) -> Iterator[Violation]:
        memory, books = self._memory, self._monitor.books
        standing = zip(self._book.owed(memory), self._book.deadlines(memory), strict=True)
        for place, (owed, deadline) in enumerate(standing):
            missed = self._missed.get(place)
            if missed and not (owed and deadline == missed.deadline):
                if missed.violation:
                    yield self._attributed(missed.violation, missed.unlawful)
                del self._missed[place]
            if not owed or now <= deadline:
                continue
            if place not in self._missed:
                duty = self._book.binding[place]
                what = f"the time to `{duty.action}` passes, and it has not"
                violation = self._violation(line, deadline / MICROSECONDS, [duty], what)
                self._missed[place] = _Missed(deadline, violation)
            missed = self._missed[place]

            def overdue(way: GivenUp, place: int = place) -> bool:
                return books[way].owed(memory)[place] and books[way].deadlines(memory)[place] < now

            self._poll(missed.unlawful, overdue)
            if missed.violation and NAMES in missed.unlawful:
                yield missed.violation
                missed.violation = None

    def _violation(self, line: int, t: float, rules: Sequence[Rule], what: str) -> Violation:
        causes = []
        for earlier, event in self._monitor.origins(self._memory, rules):
            if earlier != line:
                file, place = self._locate(earlier)
                causes.append(
                    Cause(str(file), place, event.t, event.event, tell(event, self._device))
                )
        file, place = self._locate(line)
        ids = tuple(rule.id for rule in rules)
        self.coverage.note_broken(ids)
        return Violation(str(file), place, t, ids, what, tuple(causes))


def _peaks_add(way: GivenUp) -> bool:
    """Two bursts in one channel may peak in different parts of it, and a log does not say."""
    return "emissions-add" not in way
