"""Whether epochs are of the present, judged by their times against the host's clock.

A live receiver's time runs with the host's, so the difference between them stays put. Epochs that
keep one difference make a run, and one run is trusted: at first, the first. A step starts another,
which takes over once it has lasted a while and has left behind the times already heard. So a
receiver that corrects its time comes back, and a loop does not, since it only repeats itself.
A feed that has begun to lag shows a step back too, so the host's calendar must vouch for one.

A recording that plays once, at its own pace and from the start, passes.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from tvws_device.gnss.epochs import Fix, NoFix, Verdict, seconds_between
from tvws_device.gnss.sentences import DAY_S
from tvws_spec.limits import ACCURACY_M

# How far the difference may wander: a slow serial line, a busy host and a leap second together.
SLACK_S = 3.0
# How far the two clocks' rates may differ. Crystals are ten times better.
DRIFT = 1e-3
SETTLE_S = 15.0
MAX_SETTLE_S = 240.0
STEADY_S = 600.0

# Times of day come round again, so beyond this a time heard is not told from a new one.
_MEMORY_S = DAY_S / 2
_MAX_RUNS = 64
_DOUBT = "the fix may be old: its time repeats, has stepped or does not keep pace with the host's"


class _Run:
    """An epoch's arrival is known only to lie between two polls, `earliest` and `latest`."""

    def __init__(self, time_s: float, earliest: float, latest: float) -> None:
        self.first_s = self.last_s = time_s  # `last_s` counts on past midnight
        self.began_at = self.heard_at = latest
        # The greatest difference that some epoch must have had, and the least.
        self._most_s, self._least_s = time_s - latest, time_s - earliest

    @property
    def length_s(self) -> float:
        return self.last_s - self.first_s

    def lead_s(self, other: "_Run") -> float:
        """How far its time is ahead of the other's, at any one moment."""
        return seconds_between(other._most_s, self._most_s)

    def extend(self, time_s: float, earliest: float, latest: float, *, catch_up: bool) -> bool:
        """Add the epoch if it belongs. With `catch_up` it may be any amount ahead."""
        elapsed_s = latest - self.heard_at
        expected_s = self.last_s + elapsed_s
        time_s += DAY_S * round((expected_s - time_s) / DAY_S)
        most_s = max(self._most_s - DRIFT * elapsed_s, time_s - latest)
        least_s = min(self._least_s + DRIFT * elapsed_s, time_s - earliest)
        if catch_up:
            least_s = time_s - earliest
        if time_s <= self.last_s or most_s - least_s > SLACK_S or elapsed_s > _MEMORY_S:
            return False
        self.last_s, self.heard_at, self._most_s, self._least_s = time_s, latest, most_s, least_s
        return True

    def repeats(self, earlier: "_Run") -> bool:
        """Whether this run is now among the times that an earlier one went through."""
        behind_s = (earlier.last_s - self.last_s) % DAY_S
        if behind_s <= min(earlier.length_s, _MEMORY_S - (self.heard_at - earlier.heard_at)):
            return True
        # A loop too long to remember shows itself by starting at the same time of day again.
        same_start = abs(seconds_between(earlier.first_s, self.first_s)) <= SLACK_S
        is_long = earlier.length_s >= _MEMORY_S - STEADY_S
        return is_long and same_start and self.length_s <= earlier.length_s + SLACK_S


class Liveness:
    def __init__(self, utc: Callable[[], float] | None = None) -> None:
        self._utc = utc
        self._trusted: _Run | None = None
        self._once_trusted: deque[_Run] = deque(maxlen=_MAX_RUNS)
        self._rival: _Run | None = None
        self._past: deque[_Run] = deque(maxlen=_MAX_RUNS)
        self._settle_s = SETTLE_S
        self._newest = (-1, False)  # the last epoch's number, and whether it was live

    # enforces: 6.2.6
    def judge(self, verdict: Verdict, earliest: float, latest: float) -> Verdict:
        """The same verdict, or no fix if its epoch may be old."""
        fix = verdict if isinstance(verdict, Fix) else verdict.rough
        if fix is None:  # a receiver that has no place may have any time
            return verdict
        if fix.number != self._newest[0]:
            self._newest = (fix.number, self._is_live(fix.time_s, earliest, latest))
        if self._newest[1]:
            return verdict
        # It may be true, so it may still show a move. But nobody must take it for a fix.
        rough = replace(fix, accuracy_m=max(fix.accuracy_m, ACCURACY_M + 1))
        return NoFix(fix.number, fix.time_s, _DOUBT, rough, fix if verdict is fix else None)

    def _is_live(self, time_s: float, earliest: float, latest: float) -> bool:
        if (trusted := self._trusted) is None:
            self._trusted = _Run(time_s, earliest, latest)
            return True
        # A port that has just been opened may first give what had queued up in it.
        is_opening = not self._past and latest - trusted.began_at <= SLACK_S
        if trusted.extend(time_s, earliest, latest, catch_up=is_opening):
            self._replace_rival(None)
            if trusted.length_s >= STEADY_S:
                self._settle_s = SETTLE_S
            return True
        rival = self._rival
        if rival is None or not rival.extend(time_s, earliest, latest, catch_up=False):
            self._replace_rival(_Run(time_s, earliest, latest))
            return False
        if rival.length_s < self._settle_s or any(map(rival.repeats, (trusted, *self._past))):
            return False
        if rival.lead_s(trusted) < 0 and not self._is_vouched_for(rival):
            return False
        self._past.append(trusted)
        self._once_trusted.append(trusted)
        self._trusted, self._rival = rival, None
        # A feed at slightly the wrong pace looks like one step after another.
        self._settle_s = min(2 * self._settle_s, MAX_SETTLE_S)
        return True

    def _is_vouched_for(self, run: _Run) -> bool:
        if self._utc and abs(seconds_between(self._utc(), run.last_s)) <= SLACK_S:
            return True
        return any(abs(run.lead_s(earlier)) <= SLACK_S for earlier in self._once_trusted)

    def _replace_rival(self, rival: _Run | None) -> None:
        # Shorter runs can never be trusted, and would only crowd out the rest.
        if self._rival and self._rival.length_s >= SETTLE_S:
            self._past.append(self._rival)
        self._rival = rival
