"""How old a master's frames can be, as seen by a device that follows it.

A reply to a nonce is no older than the nonce. It also shows that the master's clock is at most
its stamp plus the time since the nonce went out, which then bounds the age of every later beacon.
Before any reply, a beacon's age can come only from the two hosts' UTC and its declared error.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from tvws_device.link.frames import Beacon, Frame, FrameError, FromMaster, Parameters
from tvws_device.link.station import Station
from tvws_spec import Grant
from tvws_spec.limits import CLIENT_CONTACT_S

DRIFT = 1e-3
"""The most by which two hosts' boot clocks may differ in rate."""
_ROUNDING_S = 1e-6
_SYNC_LASTS_S = 3600.0  # by then the allowance for drift has grown to seconds
_BEACONS_TO_TRUST_A_STEP = 3
_HINT = "are both hosts' clocks right?"


@dataclass
class Followed:
    """One run of one master."""

    session: str
    address: Hashable
    id: str
    sequence: int = -1
    clock_s: float = 0.0
    utc_s: float = 0.0
    heard_at: float = -float("inf")
    sync: tuple[float, float] | None = None
    """The stamp of its most prompt reply, and when the nonce for that went out."""


class Follower:
    """Accepts each of one master's frames at most once, and only in order."""

    def __init__(self, station: Station, clock_error_s: float, patience_s: float) -> None:
        self.master: Followed | None = None
        self._station, self._clock_error_s, self._patience_s = station, clock_error_s, patience_s
        self._utc_at_zero = station.utc() - station.gate.now()
        self._counter = 0
        self._vouching: list[float] = []

    # enforces: 6.4.3b
    def beacon_age(self, frame: Frame, beacon: Beacon, address: Hashable, t: float) -> float | None:
        """The longest that it can have been under way, or None if it is to be passed over."""
        master = self.master
        is_recent = master is not None and t < master.heard_at + CLIENT_CONTACT_S
        if master is None or not self._is_from(master, frame):
            # Only a later stamp shows that the master fell silent: an old one can be replayed.
            if master and is_recent and beacon.utc_s <= master.utc_s + self._patience_s:
                return None
            master = Followed(beacon.session, address, frame.sender.id)
        if beacon.sequence <= master.sequence:
            return None
        if master.sync and (t > master.sync[1] + _SYNC_LASTS_S or not is_recent):
            master.sync = None
        age_s = self._by_sync(master, beacon, t) if master.sync else self._by_utc(beacon, t)
        if age_s >= CLIENT_CONTACT_S:
            raise FrameError(f"the beacon may be {age_s:.0f} s old; {_HINT}")
        self.master, master.address = master, address
        master.utc_s = min(beacon.utc_s, self._utc(t))
        self._note(master, beacon, t)
        return age_s

    def accept(self, frame: Frame, message: FromMaster, t: float, asked_at: float | None) -> bool:
        """Take a frame of the followed master. `asked_at` is when the nonce in it went out."""
        master = self.master
        if master is None or not self._is_from(master, frame):
            return False
        if message.sequence <= master.sequence:
            return False
        if asked_at is not None:
            # A reply that waited for a slow database would make every later beacon seem old.
            syncs = filter(None, (master.sync, (message.clock_s, asked_at)))
            master.sync = min(syncs, key=lambda sync: sync[0] * (1 - DRIFT) - sync[1])
        self._note(master, message, t)
        return True

    def challenge(self) -> dict[str, Any]:
        """The fields that make a frame to the master fresh."""
        assert self.master is not None
        self._counter += 1
        return {
            "session": self.master.session,
            "heard_s": self.master.clock_s,
            "counter": self._counter,
            "nonce": self._station.token(),
        }

    @staticmethod
    def _is_from(master: Followed, frame: Frame) -> bool:
        return (frame.sender.id, frame.message.session) == (master.id, master.session)

    @staticmethod
    def _note(master: Followed, message: FromMaster, t: float) -> None:
        master.sequence, master.clock_s, master.heard_at = message.sequence, message.clock_s, t

    def _by_sync(self, master: Followed, beacon: Beacon, t: float) -> float:
        assert master.sync is not None
        stamp, asked_at = master.sync
        # It is later in sequence than the reply, so it was sent after the nonce.
        return max(0.0, t - asked_at - (beacon.clock_s - stamp) * (1 - DRIFT)) + _ROUNDING_S

    def _by_utc(self, beacon: Beacon, t: float) -> float:
        self._heed_a_correction(beacon, t)
        age_s = self._utc(t) - beacon.utc_s + self._clock_error_s
        if age_s < 0:
            raise FrameError(f"the beacon is dated {-age_s:.0f} s ahead; {_HINT}")
        return age_s * (1 + DRIFT)

    def _heed_a_correction(self, beacon: Beacon, t: float) -> None:
        """Believe a wall clock that was set back, once several beacons in a row agree with it."""
        utc_s = self._station.utc()
        if abs(utc_s - beacon.utc_s) > self._clock_error_s + self._patience_s:
            self._vouching = []
        elif beacon.utc_s > max(self._vouching, default=0):
            self._vouching.append(beacon.utc_s)
        if len(self._vouching) >= _BEACONS_TO_TRUST_A_STEP:
            self._utc_at_zero, self._vouching = utc_s - t, []

    def _utc(self, t: float) -> float:
        # Setting the wall clock back must not make old beacons young.
        return max(self._station.utc(), self._utc_at_zero + t)


# enforces: 6.1.2.2
def as_grant(parameters: Parameters, stamp_s: float, t: float, age_s: float) -> Grant:
    """Parameters that were stamped up to `age_s` ago, on this device's clock."""
    left_s = (parameters.until_s - stamp_s) * (1 - DRIFT) - age_s - _ROUNDING_S
    return Grant(
        t=t,
        channels=parameters.channels,
        max_bandwidth_hz=parameters.max_bandwidth_hz,
        valid_until=t + left_s,
        t_dur_s=max(0.0, left_s),
        age_s=age_s,
    )
