"""The engine that a radio's controller embeds."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from operator import index as _index
from typing import Any, Literal

from tvws_engine.answers import Advice, Allowance, Permit, Reason, Refusal
from tvws_engine.machine import Controller
from tvws_engine.model import Table
from tvws_engine.program import Burst, program_for
from tvws_engine.table import TABLE, registers
from tvws_spec import inputs as i
from tvws_spec.errors import quote
from tvws_spec.events import MAX_TIME_S, Event, Grant, Purpose, Restart
from tvws_spec.plan import usable_channels
from tvws_spec.settings import Settings
from tvws_spec.timeline import EVENT_TYPES
from tvws_spec.units import CENTIBELS, MICROSECONDS, down, up

_RETRY_S = 1.0
_KINDS = {kind: name for name, kind in EVENT_TYPES.items()}
_PURPOSES = i.PURPOSE.sort.members
# With its own state or the wish in doubt, a device cannot know that it keeps to its parameters.
_IN_DOUBT = ("6.1.2.2",)

_Wish = tuple[int, int, tuple[int, ...], int, int, Purpose]
"""End, duration, channels, EIRP, density and purpose, in whole units."""


class _BadWish(Exception):
    """A question that makes no sense. It is refused, but says nothing against the state."""


class _BadInput(Exception):
    """A time or an event that leaves the state in doubt."""


class Engine:
    """Decides what one device may transmit. It has no clock and is not thread-safe.

    `t` is seconds on any clock that never steps back and runs through sleep. No method raises:
    a bad time, a bad event or an internal error latches the state `fault`, in which all is
    refused until a `Restart` begins the device anew.
    """

    _table: Table = TABLE
    _controller: Controller
    _memory: list[Any]
    _latest: float
    _fault: Refusal | None
    _permit: Permit | None
    _wish: _Wish

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._program = program_for(self._table, settings.device)
        self._gate = self._program.gates["transmit"]
        self._begin()

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def state(self) -> str:
        """`idle`, `introducing`, `operating`, `ceasing`, `ordered`, `ceased` or `fault`."""
        return self._controller.state

    def feed(self, event: Event) -> None:
        """Tell it what happened. Then check `holds`, since the event may cut a burst."""
        try:
            if self._fault is not None and isinstance(event, Restart):
                self._begin()
            kind = _KINDS.get(type(event))
            if kind is None:
                raise _BadInput(f"{quote(event)} is not an event")
            now = self._advance(event.t)
            self._controller.step(kind, now, event)
            if self._permit is not None and (kind == "stop" or not self._may_go_on(now)):
                self._permit = None
        except BaseException as error:
            self._refuse_after(error)

    def ask(
        self,
        t: float,
        channels: Iterable[int],
        eirp_dbm: float,
        psd_dbm: float,
        duration_s: float,
        purpose: Purpose = "data",
    ) -> Permit | Refusal:
        """May this burst start now? A permit takes the place of the one before it."""
        try:
            now = self._advance(t)
            try:
                numbers = _checked(channels, purpose)
                eirp, psd = up(eirp_dbm, CENTIBELS), up(psd_dbm, CENTIBELS)
                duration = up(duration_s, MICROSECONDS)
            except (TypeError, ValueError, OverflowError):
                raise _BadWish("channels, power, density and duration must be numbers") from None
            if duration <= 0:
                raise _BadWish(f"the duration {quote(duration_s)} is not above zero")
            end = now + duration + (now / MICROSECONDS < t)
            memory, passes = self._memory, self._gate.passes
            wish = (end, duration, numbers, eirp, psd, purpose)
            for n in numbers:
                if not passes(memory, now, end, duration, numbers, n, eirp, psd, purpose, False):
                    return self._refusal("transmit", now, *wish)
            if purpose == "cease":
                self._controller.step("order", now, None)
            self._wish = wish
            self._permit = Permit(numbers, eirp_dbm, psd_dbm, t, end / MICROSECONDS, purpose)
            return self._permit
        except BaseException as error:
            return self._refuse_after(error)

    def holds(self, permit: Permit) -> bool:
        """Whether this is the latest permit, and no event has cut it or come after its end.

        Any thread may call this. Compare the clock with `permit.not_after` as well.
        """
        return permit is self._permit and permit is not None

    def most(
        self, t: float, channels: Iterable[int], purpose: Purpose = "data"
    ) -> Allowance | Refusal:
        """The highest power and density, and the longest burst, that `ask` would permit now."""
        try:
            now = self._advance(t)
            numbers = _checked(channels, purpose)
            start = up(t, MICROSECONDS)
            probes = _by_channel(now, start, 0, numbers, 0, 0, purpose)
            ceilings = self._gate.ceilings(self._memory, probes)
            (eirp, guard, index), psd = ceilings[i.EIRP], ceilings[i.PSD][0]
            duration = ceilings[i.DURATION][0]
            if i.END in ceilings:
                duration = max(1, min(duration, ceilings[i.END][0] - start))
            wish = (start + duration, duration, numbers, eirp, psd, purpose)
            bursts = _by_channel(now, *wish)
            if not all(self._gate.passes(self._memory, *burst) for burst in bursts):
                return self._refusal("transmit", now, *wish)
            limit = guard.reason(self._memory, bursts[index])
            return Allowance(
                numbers, eirp / CENTIBELS, psd / CENTIBELS, duration / MICROSECONDS, limit
            )
        except BaseException as error:
            return self._refuse_after(error)

    def offers(self, t: float, purpose: Purpose = "data") -> tuple[Allowance, ...]:
        """`most` for each single channel that can be used now, lowest channel first."""
        plan = usable_channels(aso=self._settings.aso, imt=self._settings.imt)
        answers = (self.most(t, (number,), purpose) for number in plan)
        return tuple(answer for answer in answers if isinstance(answer, Allowance))

    def may_report(self, t: float) -> Literal[True] | Refusal:
        """May a master send device parameters to the peer that it is connected to?"""
        try:
            now = self._advance(t)
            return self._judge("request", now, now)
        except BaseException as error:
            return self._refuse_after(error)

    def share(self, t: float) -> Grant | Refusal:
        """The parameters that a master may give a client now. They end before its own do."""
        try:
            now = self._advance(t)
            probe = _by_channel(now, now, 0, (0,), 0, 0, "data")
            ceilings = self._program.gates["share"].ceilings(self._memory, probe)
            end = max(now, ceilings[i.END][0]) if i.END in ceilings else now
            if (verdict := self._judge("share", now, end)) is not True:
                return verdict
            held: Grant = self._memory[self._program.compiler.slots[registers.grant]].grant
            return Grant(
                t=t,
                channels=held.channels,
                max_bandwidth_hz=held.max_bandwidth_hz,
                valid_until=end / MICROSECONDS,
                t_dur_s=max(0, end - up(t, MICROSECONDS)) / MICROSECONDS,
            )
        except BaseException as error:
            return self._refuse_after(error)

    def advice(self, t: float) -> Advice:
        """What to do now, most urgent first, and when to call again."""
        try:
            now = self._advance(t)
            values = self._program.prompts(self._memory, now)
            prompts = zip(self._program.actions, values[0::2], values[1::2], strict=True)
            starts = [(action, start) for action, applies, start in prompts if applies]
            due = tuple(dict.fromkeys(action for action, start in starts if start <= now))
            later = [start for _, start in starts if start > now]
            later += [now + down(_RETRY_S, MICROSECONDS)] if due else []
            return Advice(due, min(later) / MICROSECONDS if later else None)
        except BaseException as error:
            self._refuse_after(error)
            return Advice((), None)

    def _begin(self) -> None:
        self._permit = None
        self._latest = -MAX_TIME_S
        self._controller = Controller(self._program, self._settings)
        self._memory = self._controller.memory
        self._fault = None

    def _advance(self, t: float) -> int:
        # NaN fails every comparison, so it lands here too.
        if not self._latest <= t <= MAX_TIME_S:
            if math.isfinite(t) and abs(t) <= MAX_TIME_S:
                raise _BadInput(f"time ran backwards, from {self._latest} s to {t} s")
            raise _BadInput(f"{quote(t)} is not a usable time")
        self._latest = t
        return down(t, MICROSECONDS)

    def _may_go_on(self, now: int) -> bool:
        bursts = _by_channel(now, *self._wish, under_way=True)
        return now < self._wish[0] and all(self._gate.passes(self._memory, *b) for b in bursts)

    def _judge(self, output: str, now: int, end: int) -> Literal[True] | Refusal:
        wish: _Wish = (end, 0, (0,), 0, 0, "data")
        if self._program.gates[output].passes(self._memory, *_by_channel(now, *wish)[0]):
            return True
        return self._refusal(output, now, *wish)

    def _refusal(self, output: str, *burst: object) -> Refusal:
        if self._fault is not None:
            return self._fault
        # Wording costs far more than deciding, so it waits until somebody reads it.
        return Refusal(partial(self._explain, output, tuple(self._memory), burst))

    def _explain(self, output: str, memory: Sequence[object], burst: Burst) -> tuple[Reason, ...]:
        return self._program.gates[output].reasons(memory, _by_channel(*burst))

    def _refuse_after(self, error: BaseException) -> Refusal:
        if isinstance(error, _BadWish):
            return Refusal((Reason(_IN_DOUBT, str(error)),))
        self._permit = None
        if self._fault is None:
            cause = str(error) if isinstance(error, _BadInput) else f"internal error {error!r}"
            self._fault = Refusal((Reason(_IN_DOUBT, f"silent until a restart: {cause}"),))
        self._controller.fail()
        if not isinstance(error, Exception):
            raise error  # an interrupt may have left a move half made, but is not ours to swallow
        return self._fault


def _checked(channels: Iterable[int], purpose: str) -> tuple[int, ...]:
    try:
        numbers = tuple(map(_index, channels))
    except TypeError:
        raise _BadWish(f"{quote(channels)} is not a list of channel numbers") from None
    if len(numbers) != 1 and len(set(numbers)) != max(len(numbers), 1):
        raise _BadWish(f"{quote(numbers)} is empty or names a channel twice")
    if purpose not in _PURPOSES:
        raise _BadWish(f"{quote(purpose)} is not a purpose")
    return numbers


def _by_channel(
    now: int,
    end: int,
    duration: int,
    channels: tuple[int, ...],
    eirp: int,
    psd: int,
    purpose: str,
    *,
    under_way: bool = False,
) -> list[Burst]:
    return [(now, end, duration, channels, n, eirp, psd, purpose, under_way) for n in channels]
