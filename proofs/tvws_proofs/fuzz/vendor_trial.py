"""Judges any controller: never unlawful, and silent only within its margin."""

from collections.abc import Callable
from typing import TypeVar

from tvws_proofs.fuzz.protocol import Controller, ControllerFactory, Demands
from tvws_proofs.fuzz.trial import Mismatch, Tally, Trial, crash, wrong_cut, wrong_verdict
from tvws_proofs.oracle.bursts import broken_by, broken_on_air, end_of, refusals
from tvws_proofs.oracle.leave import leave
from tvws_proofs.oracle.measures import SECOND, micros
from tvws_spec import Event, InputError, Settings, Transmit
from tvws_spec.errors import quote

_Given = TypeVar("_Given")
_Answer = TypeVar("_Answer")


class VendorTrial(Trial):
    def __init__(
        self, factory: ControllerFactory, demands: Demands, settings: Settings, tally: Tally
    ) -> None:
        super().__init__(settings, tally)
        self._controller = _build(factory, settings)
        self._margin = max(micros(demands.margin_s), micros(settings.margin_s))
        self.margins = (self._margin, 0)
        self._burst: Transmit | None = None

    def _play(self, event: Event) -> None:
        self._watch_until(micros(event.t))
        if event.event == "transmit":
            self._decide(event)
        else:
            self.history = self.history.after(event)
            _call(self._controller.feed, event)
        if self._burst is not None:
            self._watch_now(self._burst)

    def _decide(self, wish: Transmit) -> None:
        broken = broken_by(self.history, wish)
        owed = not refusals(self.history, wish, self._margin) and self._well_open(wish, wish.t)
        self.tally.note(broken)
        due = False if broken else True if owed else None
        permitted = _yes_or_no(self._controller.may_transmit, wish)
        self._record_wish(wish, due, permitted)
        if due is not None and permitted != due:
            raise wrong_verdict(broken)
        if permitted:
            self._burst = wish

    def _well_open(self, burst: Transmit, t: float) -> bool:
        opens = leave(self.history, burst.purpose).opens
        return opens is None or micros(t) >= opens + self._margin

    def _watch_now(self, burst: Transmit) -> None:
        history = self.history
        if history.t > end_of(burst) or history.event.event == "stop":
            self._burst = None
            return
        broken = broken_on_air(history, burst, history.t)
        self.tally.note(broken)
        if _yes_or_no(self._controller.still_on, history.event.t):
            if broken:
                raise wrong_cut(broken)
            return
        self._burst = None
        self.tally.cut += 1
        safe = not broken_on_air(history, burst, end_of(burst) + self._margin)
        if safe and history.t < end_of(burst) and self._well_open(burst, history.event.t):
            raise wrong_cut(())

    def _watch_until(self, t: int) -> None:
        """An event may have brought a deadline forward, to fall between events."""
        if (burst := self._burst) is None:
            return
        too_late = leave(self.history, burst.purpose).deadline + 1
        if too_late <= min(t, end_of(burst)):
            self._burst = None
            self.tally.cut += 1
            if _yes_or_no(self._controller.still_on, too_late / SECOND):
                raise wrong_cut(broken_on_air(self.history, burst, too_late))


def _build(factory: ControllerFactory, settings: Settings) -> Controller:
    try:
        controller = factory(settings)
    except Exception as error:
        cause = f"no controller could be made for a `{settings.device}` device: {error!r}"
        advice = "the factory takes one `Settings`; name the device types that it supports"
        raise InputError(cause, advice=advice) from error
    for method in ("feed", "may_transmit", "still_on"):
        if not callable(getattr(controller, method, None)):
            advice = "a controller has the methods feed, may_transmit and still_on"
            raise InputError(f"the controller has no method `{method}`", advice=advice)
    return controller


def _call(method: Callable[[_Given], _Answer], argument: _Given) -> _Answer:
    try:
        return method(argument)
    except Exception as error:
        raise crash(error) from error


def _yes_or_no(method: Callable[[_Given], bool], argument: _Given) -> bool:
    answer = _call(method, argument)
    if answer not in (True, False):
        raise Mismatch("crash", f"the controller answered {quote(repr(answer))}, not True or False")
    return bool(answer)
