import random

import pytest

from tests.device.gnss.test_logs import gga, gsa, rmc
from tvws_device.gnss.tracker import Tracker
from tvws_spec import Position

HOUR = 3600
START = 24 * HOUR - 100  # so that most runs cross midnight

pytestmark = pytest.mark.clause("6.2.6")


def epoch(time_s, **fields):
    minutes, seconds = divmod(round((START + time_s) % (24 * HOUR), 2), 60)
    return gga(f"{minutes // 60:02.0f}{minutes % 60:02.0f}{seconds:05.2f}", **fields).encode()


def with_fix(time_at, seconds, step=1, calendar_ahead_s=None):
    """The host's seconds at which there is a fix, if the receiver's time is then `time_at`."""
    utc = None if calendar_ahead_s is None else lambda: START + now + calendar_ahead_s
    tracker, found = Tracker(utc=utc), []
    for now in range(0, seconds, step):
        time_s = time_at(now)
        tracker.poll(b"", now - 0.25)
        tracker.poll(b"" if time_s is None else epoch(time_s), now)
        tracker.poll(b"", now + 0.25)
        if tracker.stale_at is not None:
            found.append(now)
    return found


def spans(seconds):
    known = set(seconds)
    starts, ends = ([t for t in seconds if t + side not in known] for side in (-1, 1))
    return list(zip(starts, ends, strict=True))


@pytest.mark.parametrize("length", [2, 3, 10, 16, 100, 700])
def test_a_loop_counts_only_for_its_first_pass(length):
    assert spans(with_fix(lambda t: t % length, 3 * length + 60)) == [(0, length - 1)]


@pytest.mark.parametrize("hours", [1, 11, 12, 13, 23, 37])
def test_so_does_a_loop_of_hours(hours):
    length = hours * HOUR
    assert max(with_fix(lambda t: t % length, 3 * length, step=120)) < length


def test_a_loop_joined_midway_counts_only_to_its_end():
    assert spans(with_fix(lambda t: (t + 60) % 100, 600)) == [(0, 39)]


@pytest.mark.parametrize("lag_s", [5, 25, HOUR])
def test_a_feed_that_pauses_and_goes_on_behind_time_never_counts(lag_s):
    def time_at(t):
        return t if t < 100 else None if t < 100 + lag_s else t - lag_s

    assert max(with_fix(time_at, lag_s + 600, calendar_ahead_s=0)) < 103


def test_the_end_of_a_step_forward_needs_no_calendar():
    assert with_fix(lambda t: t + HOUR * (100 <= t < 200), 300)[-1] == 299


@pytest.mark.parametrize("first", [90, 0, -HOUR])
def test_ten_old_epochs_never_count_and_the_live_feed_does_at_once(first):
    found = with_fix(lambda t: first + t % 10 if 100 <= t < 400 else t, 450)
    assert spans(found) == [(0, 99), (400, 449)]


def test_nor_do_ten_whose_time_of_day_is_ahead():
    found = with_fix(lambda t: 5 * HOUR + t % 10 if 100 <= t < 400 else t, 450)
    assert spans(found) == [(0, 99), (401, 449)]


def test_a_replay_of_what_was_heard_never_counts():
    found = with_fix(lambda t: t - 150 if 200 <= t < 340 else t, 400)
    assert spans(found) == [(0, 199), (340, 399)]


@pytest.mark.parametrize("pace", [0.1, 0.5, 0.8, 1.25, 2, 60])
def test_epochs_at_the_wrong_pace_stop_counting(pace):
    assert max(with_fix(lambda t: t * pace, 900)) < 60


@pytest.mark.parametrize("pace", [0.98, 1.02])
def test_so_do_epochs_at_nearly_the_right_pace(pace):
    assert max(with_fix(lambda t: t * pace, 2400)) < 1200


@pytest.mark.parametrize(
    ("step", "back_at"), [(-2, 102), (-18, 118), (-HOUR, 116), (18, 115), (7 * HOUR, 115)]
)
def test_a_receiver_recovers_from_a_step_of_its_time(step, back_at):
    found = with_fix(lambda t: t + step * (t >= 100), 200, calendar_ahead_s=step)
    assert spans(found) == [(0, 99), (back_at, 199)]


def test_steps_in_quick_succession_wait_longer_until_the_time_has_been_steady():
    found = with_fix(lambda t: t + 60 * sum(t >= at for at in (50, 100, 800)), 900)
    assert spans(found) == [(0, 49), (65, 99), (130, 799), (815, 899)]


def test_days_of_drift_jitter_and_outages_cost_no_fix():
    chance = random.Random(183)

    def time_at(t):
        return None if 5 * HOUR <= t < 15 * HOUR else t * 1.0005 - chance.uniform(0, 2)

    assert len(with_fix(time_at, 60 * HOUR, step=120)) == 50 * 30


def test_a_receiver_that_is_on_for_the_same_hours_each_day_is_no_loop():
    found = with_fix(lambda t: t if t % (24 * HOUR) < 8 * HOUR else None, 48 * HOUR, step=120)
    assert len(found) == 16 * 30 - 2


def test_an_epoch_in_doubt_can_show_a_move_but_cannot_pass_for_a_fix():
    tracker = Tracker()
    for now, data in enumerate([epoch(0), b"", b"", b"", b""]):
        tracker.poll(data, now)
    tracker.poll(epoch(500, where="0130.0000,N,10351.0000,E"), 5)
    assert (tracker.poll(b"", 5.25), tracker.stale_at) == ([], None)
    assert (tracker.rough.lat, tracker.rough.accuracy_m > 50) == (1.5, True)
    assert "may be old" in tracker.problem


@pytest.mark.parametrize(("range_error_m", "expected"), [(None, []), (10, [40]), (12.6, [])])
def test_the_receivers_own_range_error_replaces_the_default(range_error_m, expected):
    tracker = Tracker(range_error_m=range_error_m)
    events = tracker.poll(epoch(0, hdop="4.0"), 0) + tracker.poll(b"", 0.25)
    assert [event.accuracy_m for event in events if isinstance(event, Position)] == expected


@pytest.mark.parametrize("range_error_m", [0, -1, float("nan")])
def test_a_range_error_that_would_pass_any_fix_is_refused(range_error_m):
    with pytest.raises(ValueError, match="range_error_m"):
        Tracker(range_error_m=range_error_m)


def test_a_receiver_that_is_not_understood_is_reported_with_the_cause():
    tracker = Tracker()
    tracker.poll((rmc(where="0118.0000,N,351.0000,E") + gsa()).encode(), 0)
    assert "longitude" in tracker.problem
