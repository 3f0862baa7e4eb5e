"""When parameters run out: by their own terms, or for want of contact."""

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.history import History, Parameters
from tvws_proofs.oracle.measures import CONTACT_PERIOD, HOUR, Exact
from tvws_spec.events import Confirm, Purpose

Deadline = tuple[Rule, Exact]


def deadlines(history: History, held: Parameters, purpose: Purpose = "data") -> list[Deadline]:
    grant, lens = held.grant, history.lens
    found = [(Rule.EXPIRED, lens.down(grant.valid_until))]
    if grant.t_dur_s is not None and not (
        history.is_master and history.as_written("whole-channels")
    ):
        found.append((Rule.DURATION, held.arrival.t + lens.down(grant.t_dur_s)))
    if not history.is_master:
        return [*found, _contact_deadline(history, held, purpose)]
    if held.arrival.effect.ground is Rule.UNREGISTERED:
        return found
    if not held.own:
        return [*found, (Rule.INTRODUCTION_OVER, _ends(history, held.sent_at, CONTACT_PERIOD))]
    return [*found, _update_deadline(history, held)]


def last_moment(history: History, held: Parameters) -> Exact:
    """The first deadline for data, whether or not a revocation has come before it."""
    return min(t for _, t in deadlines(history, held))


def contact(history: History) -> tuple[History, Exact]:
    """The reply that set the timer of the parameters held, and the time from which that runs."""
    reply = history.latest("own_grant", "lent_grant", "confirmation")
    assert reply is not None
    if history.is_master:
        from_arrival = history.as_written("answered-request")
        return reply, reply.t if from_arrival or reply.request is None else reply.request.t
    if not history.verified or (
        reply.event.event == "grant" and history.as_written("first-contact")
    ):
        assert history.parameters is not None
        return reply, history.parameters.sent_at
    signal = history.latest("confirmation")
    assert signal is not None
    starts = [(signal, _signal_sent(signal))]
    starts += (
        (moment, moment.sent_at(moment.event))
        for moment in history.since(signal)
        if moment.event.event == "grant"
    )
    return min(starts, key=lambda start: start[1])


def _signal_sent(signal: History) -> Exact:
    assert isinstance(signal.event, Confirm)
    sent, asked = signal.sent_at(signal.event), signal.before.latest("request", "confirmation")
    if asked is None or asked.effect.kind != "request" or signal.as_written("answered-request"):
        return sent
    return min(sent, asked.t)


def _contact_deadline(history: History, held: Parameters, purpose: Purpose) -> Deadline:
    reply, since = contact(history)
    if purpose == "identify":  # it has 60 s of its own, from when the parameters were sent
        since = max(since, held.sent_at)
    rule = Rule.CONTACT_LOST
    if history.sleeps_since(since):
        rule = Rule.CLIENT_OVERSLEPT
    elif history.verified and reply.event.event == "grant" and since < reply.t:
        rule = Rule.AGED_GRANT
    return rule, _ends(history, since, CONTACT_PERIOD)


def _update_deadline(history: History, held: Parameters) -> Deadline:
    lens, strict = history.lens, not history.as_written("update-timer")
    period = 6 * HOUR if held.grant.t_update_s is None else lens.down(held.grant.t_update_s)
    if strict and history.settings.t_update_s is not None:
        period = min(period, lens.down(history.settings.t_update_s))
    reply, since = contact(history)
    daily = history.settings.device == "mode2" and (strict or len(history.area) > 1)
    if daily and period > 24 * HOUR:
        return Rule.DAILY_CHECK, _ends(history, since, 24 * HOUR)
    rule = history.setback(reply, Rule.STRAY_CONFIRMATION, Rule.OTHER_DATABASE) or Rule.LAPSED
    if history.sleeps_since(since):
        rule = Rule.MASTER_OVERSLEPT
    return rule, _ends(history, since, period)


def _ends(history: History, since: Exact, period: Exact) -> Exact:
    if not history.as_written("sleep-timer"):
        return since + period
    sleeps = history.sleeps_since(since)
    return since + period + (0 if any(length > period for length in sleeps) else sum(sleeps))
