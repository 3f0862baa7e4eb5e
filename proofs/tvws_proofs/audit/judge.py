"""Runs the monitors along a stream of events, following each burst to its end."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from tvws_proofs.audit.monitor import Numbered, monitor_for
from tvws_proofs.audit.violation import Cause, Violation
from tvws_spec.errors import InputError
from tvws_spec.events import Event, Request, Share, Stop, Transmit
from tvws_spec.parameters import UNLIMITED
from tvws_spec.rules.rule import Rule
from tvws_spec.settings import Settings
from tvws_spec.telling import number, tell
from tvws_spec.units import CENTIBELS, MICROSECONDS, down, up

MAX_OVERLAPPING_BURSTS = 10_000

_AHEAD = 5 * MICROSECONDS
_GENERAL_CLAUSES = ("6.1a", "6.1b")  # named last, as they say least
_MOST_SHAPES = 256
_NEVER = float("inf")


@dataclass(slots=True)
class _Burst:
    line: int
    event: Transmit
    end: int
    clear: bool = True
    """It is lawful to its end, unless an event intervenes."""


class Judge:
    def __init__(self, settings: Settings, locate: Callable[[int], tuple[object, int]]) -> None:
        self._device, self._locate = settings.device, locate
        self._monitor = monitor = monitor_for(settings.device)
        self._memory = monitor.compiler.memory(settings)
        self._untriggered = monitor.on | {"duty": tuple[Rule, ...](monitor.duties)}
        self._triggers = {on: monitor.triggers(rules) for on, rules in self._untriggered.items()}
        self._on_air: list[_Burst] = []
        self._missed: dict[Rule, int] = {}
        self.events = 0

    @property
    def exercised(self) -> list[Rule]:
        idle = {rule for rules in self._untriggered.values() for rule in rules}
        return [rule for rule in self._monitor.rules if rule not in idle]

    def run(self, events: Iterable[Numbered]) -> Iterator[Violation]:
        """Nearly every line of a log is a lawful burst like the last, so that path is short.

        Verdicts are worked out some way ahead, and stand until an event changes the history.
        """
        monitor, memory, on_air = self._monitor, self._memory, self._on_air
        lawful: dict[tuple[object, ...], tuple[int, int]] = {}  # a shape's duration and last end
        nothing_due_until = -_NEVER
        # A lawful burst is followed only if the next event falls inside it.
        last: tuple[int, Transmit] | None = None
        last_end = -UNLIMITED
        for self.events, numbered in enumerate(events, start=1):
            line, event = numbered
            t = event.t
            now = down(t, MICROSECONDS)
            if now < last_end and last:
                on_air.append(_Burst(*last, last_end))
            last_end = -UNLIMITED
            if on_air:
                yield from self._play_until(now)
            if now > nothing_due_until:
                if monitor.duties_kept(memory, now + _AHEAD):
                    nothing_due_until = now + _AHEAD
                elif not monitor.duties_kept(memory, now):
                    yield from self._missed_duties(numbered, now)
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
                end = now + known[0] + (now / MICROSECONDS < t)
                if end <= known[1] and not on_air:
                    last, last_end = (line, event), end
                else:
                    yield from self._begin(_Burst(line, event, end), now)
                if purpose != "cease":  # no other burst changes the history
                    continue
            elif type(event) is Stop:  # nor does a stop
                on_air.clear()
                continue
            elif type(event) is Request or type(event) is Share:
                yield from self._judge_output(line, event, now)
            kind = event.event
            monitor.step(kind)(memory, now, numbered, event)
            lawful.clear()
            nothing_due_until = -_NEVER
            self._note_triggers("duty", "data")
            if on_air and kind != "transmit":
                yield from self._judge_again(numbered, now)
        yield from self._play_until(_NEVER)

    def _look_ahead(self, event: Transmit, now: int) -> tuple[int, int]:
        """The burst's duration, and a time until which any like it is sure to be lawful."""
        self._note_triggers("transmit", event.purpose)
        is_clear = self._is_clear(event, now, now + _AHEAD, False)
        return up(event.duration_s, MICROSECONDS), now + _AHEAD if is_clear else now

    def _begin(self, burst: _Burst, now: int) -> Iterator[Violation]:
        burst.clear = self._is_clear(burst.event, now, burst.end, False)
        if not burst.clear and (broken := self._broken(burst, now, False)):
            yield self._unlawful(burst, broken, now, "")
        elif len(self._on_air) < MAX_OVERLAPPING_BURSTS:
            self._on_air.append(burst)
        else:
            file, line = self._locate(burst.line)
            cause = f"more than {MAX_OVERLAPPING_BURSTS} bursts overlap"
            raise InputError(cause, file=str(file), line=line, advice="`duration_s` is in seconds")

    def _is_clear(self, event: Transmit, now: int, end: int, under_way: bool) -> bool:
        memory, (duration, eirp, psd) = self._memory, _figures(event)
        kept, channels, purpose = self._monitor.burst_kept, event.channels, event.purpose
        for n in channels:
            if not kept(memory, now, end, duration, channels, n, eirp, psd, purpose, under_way):
                return False
        return True

    def _broken(self, burst: _Burst, at: int, under_way: bool) -> list[Rule]:
        event = burst.event
        duration, eirp, psd = _figures(event)
        rest = (eirp, psd, event.purpose, under_way)
        views = [(at, burst.end, duration, event.channels, n, *rest) for n in event.channels]
        return self._failing(self._monitor.on["transmit"], views, event)

    def _failing(
        self, rules: tuple[Rule, ...], views: Sequence[tuple[object, ...]], event: Event
    ) -> list[Rule]:
        verdicts = [self._monitor.formulas(rules)(self._memory, *view, event) for view in views]
        return [rule for rule, *kept in zip(rules, *verdicts, strict=True) if not all(kept)]

    def _play_until(self, now: float) -> Iterator[Violation]:
        going_on = []
        for burst in self._on_air:
            at = int(min(now, burst.end))
            if not burst.clear and (broken := self._broken(burst, at, True)):
                yield self._unlawful(burst, broken, at, " runs past a deadline")
            elif now < burst.end:
                going_on.append(burst)
        self._on_air[:] = going_on

    def _judge_again(self, numbered: Numbered, now: int) -> Iterator[Violation]:
        going_on = []
        for burst in self._on_air:
            burst.clear = self._is_clear(burst.event, now, burst.end, True)
            if not burst.clear and (broken := self._broken(burst, now, True)):
                event = numbered[1]
                across = f" runs across `{event.event}` at t = {number(event.t)} s"
                yield self._unlawful(burst, broken, now, across)
            else:
                going_on.append(burst)
        self._on_air[:] = going_on

    def _unlawful(self, burst: _Burst, broken: list[Rule], at: int, how: str) -> Violation:
        # A duty that silence would have excused is now broken too.
        excusable = tuple(duty for duty in self._monitor.duties if duty.excused_by_silence)
        broken.sort(key=lambda rule: rule.clause in _GENERAL_CLAUSES)
        missed = self._failing(excusable, [_view(at, at)], burst.event)
        what = tell(burst.event, self._device) + how
        violation = self._violation(burst.line, burst.event.t, broken, what)
        return replace(violation, rules=(*violation.rules, *(duty.id for duty in missed)))

    def _judge_output(self, line: int, event: Request | Share, now: int) -> Iterator[Violation]:
        self._note_triggers(event.event, "data")
        end = up(event.valid_until, MICROSECONDS) if isinstance(event, Share) else now
        if broken := self._failing(self._monitor.on[event.event], [_view(now, end)], event):
            yield self._violation(line, event.t, broken, tell(event, self._device))

    def _missed_duties(self, numbered: Numbered, now: int) -> Iterator[Violation]:
        duties = self._monitor.binding
        overdue = self._failing(tuple(duties), [_view(now, now)], numbered[1])
        for duty, deadline in zip(duties, self._monitor.deadlines(self._memory, now), strict=True):
            if duty in overdue and self._missed.get(duty) != deadline:
                self._missed[duty] = deadline
                what = f"the time to `{duty.action}` passes, and it has not"
                yield self._violation(numbered[0], deadline / MICROSECONDS, [duty], what)

    def _note_triggers(self, output: str, purpose: str) -> None:
        if not self._triggers[output](self._memory, purpose):
            return
        triggers = self._monitor.triggers
        left = tuple(
            r for r in self._untriggered[output] if not triggers((r,))(self._memory, purpose)
        )
        self._untriggered[output], self._triggers[output] = left, triggers(left)

    def _violation(self, line: int, t: float, rules: list[Rule], what: str) -> Violation:
        causes = []
        for earlier, event in self._monitor.origins(self._memory, rules):
            if earlier != line:
                file, place = self._locate(earlier)
                causes.append(
                    Cause(str(file), place, event.t, event.event, tell(event, self._device))
                )
        file, place = self._locate(line)
        return Violation(str(file), place, t, tuple(rule.id for rule in rules), what, tuple(causes))


def _figures(burst: Transmit) -> tuple[int, int, int]:
    duration = up(burst.duration_s, MICROSECONDS)
    return duration, up(burst.eirp_dbm, CENTIBELS), up(burst.psd_dbm, CENTIBELS)


def _view(now: int, end: int) -> tuple[object, ...]:
    """`inputs.BURST` for a rule that is about no burst."""
    return now, end, 0, (), 0, 0, 0, "data", False
