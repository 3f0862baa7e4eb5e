"""Single events for the adversary, each aimed by what the oracle knows at that moment."""

from collections.abc import Callable, Iterator
from typing import Any

from tvws_proofs.fuzz.protocol import Demands
from tvws_proofs.fuzz.trial import Trial
from tvws_proofs.fuzz.values import Dice, any_grant, any_home, away_from
from tvws_proofs.oracle import History
from tvws_proofs.oracle.bursts import ceilings_on, highest, time_left, usable_channels
from tvws_proofs.oracle.history import L_VAL_CM, WORST_ACCURACY_CM
from tvws_proofs.oracle.leave import leave
from tvws_proofs.oracle.measures import SECOND, Point
from tvws_spec import (
    Clients,
    Confirm,
    Connect,
    Event,
    Grant,
    Location,
    Position,
    PositionLost,
    Registration,
    Request,
    Restart,
    Revoke,
    Share,
    Sleep,
    Stop,
    StoredRegistration,
    Transmit,
    Wake,
)
from tvws_spec.events import Purpose

Events = Iterator[Event]

_CLIENT_LISTS = ((), ("a",), ("a",), ("b",), ("a", "b"))


class Stage:
    """The clock, the dice and the trial. Each event made must be played before the next is."""

    def __init__(self, trial: Trial, demands: Demands, dice: Dice) -> None:
        self._trial = trial
        self.dice = dice
        self.extensions = demands.extensions
        self.settings = trial.history.settings
        self.device = self.settings.device
        self.margins = trial.margins
        self.now = dice.pick(0, 0, 0, 1000, 1_000_000, -100, -1_000_000) * SECOND
        self.home = any_home(dice)

    @property
    def history(self) -> History:
        return self._trial.history

    @property
    def t(self) -> float:
        return self.now / SECOND

    def pause(self) -> None:
        self.now += self.dice.pick(0, 0, 1, 1000, 70_000, 300_000, 2 * SECOND)

    def reach(self, t: int) -> bool:
        """Move the clock to `t`, unless that is past."""
        self.now = max(self.now, t)
        return self.now == t

    def can_send(self, purpose: Purpose) -> bool:
        return time_left(self.history, leave(self.history, purpose)) > 0

    def channels(self) -> tuple[int, ...]:
        return usable_channels(self.history) or (41,)

    def purpose(self) -> Purpose:
        """Usually the one that stands the best chance."""
        if self.dice.chance(0.15):
            return self.dice.pick("data", "identify", "cease")
        if not self.can_send("data") and self.dice.chance(0.7):
            if self.can_send("identify"):
                return "identify"
            if self.can_send("cease"):
                return "cease"
        return "data"

    def wish(
        self,
        length: int = 1000,
        purpose: Purpose | None = None,
        channels: tuple[int, ...] | None = None,
        over: tuple[int, int] = (-100, -100),
    ) -> Transmit:
        """A burst whose power and density are `over` their limits by so many hundredths."""
        channels = channels or (self.dice.choice(self.channels()),)
        limits = ceilings_on(self.history, channels)
        return Transmit(
            t=self.t,
            channels=channels,
            eirp_dbm=round(highest(limits.eirp_dbm) + over[0] / 100, 2),
            psd_dbm=round(highest(limits.psd_dbm) + over[1] / 100, 2) if limits.psd_dbm else 0.0,
            duration_s=length / SECOND,
            purpose=purpose or self.purpose(),
        )

    def position(self, point: Point, accuracy_cm: int | None = None) -> Position:
        if accuracy_cm is None:
            accuracy_cm = self.dice.pick(0, 300, 500)
        return Position(t=self.t, lat=point[0], lon=point[1], accuracy_m=accuracy_cm / 100)

    def anchors(self) -> list[Point]:
        """The points from which the device's distance matters."""
        held, registered = self.history.parameters, self.history.registration
        points = [*(held.area if held else ()), *([registered] if registered else ())]
        return points or [self.home]

    def position_at_edge(
        self, anchor: Point, past_cm: int, towards: Point | None = None
    ) -> Position:
        held = self.history.parameters
        l_val = held.l_val_cm if held and self.dice.chance(0.85) else L_VAL_CM
        accuracy = min(self.dice.pick(0, 1, 500, 2000, WORST_ACCURACY_CM), l_val)
        point = away_from(self.dice, anchor, l_val - accuracy + past_cm, towards)
        return self.position(point, accuracy)

    def any_position(self) -> Position:
        dice, anchor = self.dice, self.dice.choice(self.anchors())
        if dice.chance(0.4):
            return self.position_at_edge(anchor, dice.nudge())
        point = away_from(dice, anchor, dice.pick(0, 0, 1000, 400_00))
        return self.position(point, dice.pick(None, None, WORST_ACCURACY_CM + dice.nudge()))

    def connect(self, trusted: bool = True) -> Connect:
        flags = (True, True) if trusted else self.dice.pick((True, False), (False, True))
        if not trusted and self.dice.chance(0.1):
            flags = (False, False)
        return Connect(t=self.t, authorised=flags[0], authenticated=flags[1])

    def request(self) -> Request:
        dice, fix = self.dice, self.history.fix
        here = self.home if fix is None else (fix.lat, fix.lon)
        count = dice.pick(1, 2) if dice.chance(0.35 if self.device == "mode2" else 0.1) else 0
        points = [away_from(dice, here, dice.pick(150_00, 400_00)) for _ in range(count)]
        clients: tuple[str, ...] = ()
        if self.extensions:
            clients = dice.pick(tuple(sorted(self.history.clients)), dice.choice(_CLIENT_LISTS))
        locations = tuple(Location(lat=lat, lon=lon) for lat, lon in points)
        return Request(t=self.t, locations=locations, clients=clients)

    def _age_s(self) -> float:
        if not self.extensions or self.dice.chance(0.65):
            return 0.0
        return self.dice.pick(0.000001, 0.25, 3.0, 20.0, 58.0)

    def grant(self, **changes: Any) -> Grant:
        grant = any_grant(self.dice, self.settings, self.now)
        from_master = self.extensions and self.dice.chance(0.5 if self.device == "mode1" else 0.02)
        chosen = {"age_s": self._age_s(), "from_master": from_master}
        return grant.model_copy(update=chosen | changes)

    def confirm(self) -> Confirm:
        return Confirm(t=self.t, age_s=self._age_s())

    def clients(self) -> Clients:
        return Clients(t=self.t, ids=self.dice.choice(_CLIENT_LISTS))

    def stored_registration(self) -> StoredRegistration:
        cm = self.dice.pick(0, 0, 40_00, L_VAL_CM + self.dice.nudge(), 400_00)
        lat, lon = away_from(self.dice, self.dice.choice(self.anchors()), cm)
        return StoredRegistration(t=self.t, lat=lat, lon=lon)

    def any_event(self) -> Event:
        """Any event at all, whether or not it makes sense for this device now."""
        t, dice = self.t, self.dice
        makers: list[Callable[[], Event]] = [
            self.any_position,
            self.any_position,
            self.request,
            self.request,
            self.grant,
            self.grant,
            self.confirm,
            self.confirm,
            lambda: self.connect(dice.chance(0.5)),
            lambda: Registration(t=t, ok=dice.chance(0.5)),
            lambda: PositionLost(t=t),
            lambda: Revoke(t=t),
            lambda: Sleep(t=t),
            lambda: Wake(t=t),
            lambda: Restart(t=t),
        ]
        if self.extensions:
            makers += [
                self.clients,
                self.stored_registration,
                lambda: self.one_of(Stop(t=t), Stop(t=t), Share(t=t, valid_until=t + 1)),
            ]
        return dice.choice(makers)()

    def one_of(self, *events: Event) -> Event:
        return self.dice.choice(events)
