"""What is claimed of every reachable state. Each claim is one expression that must be true."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from tvws_engine.table import registers as r
from tvws_engine.table.registers import STATE
from tvws_proofs.smt.schedule import SCHEDULE
from tvws_proofs.smt.system import NO_DECIBELS, System, member
from tvws_spec import inputs as i
from tvws_spec.inputs import EIRP, END, MARGIN, NOW, PSD, TOLERANCE
from tvws_spec.language.evaluate import substitution
from tvws_spec.language.expr import (
    FALSE,
    LENGTH,
    NUMBER,
    POWER,
    TIME,
    TRUE,
    Const,
    Expr,
    Var,
    all_of,
    any_of,
    variables,
)
from tvws_spec.language.printing import show
from tvws_spec.rules import clients as c
from tvws_spec.rules import terms as t
from tvws_spec.rules.rule import Duty, Requirement

Question = Literal["transmit", "request", "share", "advice", "event"]


@dataclass(frozen=True, eq=False)
class Claim:
    name: str
    kind: str
    rules: tuple[str, ...]
    statement: Expr
    about: Question | None
    """What a counterexample ends with. None if it would not be one device's timeline."""
    wrong: str
    """What has gone wrong if the claim fails, in plain words."""
    lawful: Expr = FALSE
    """Whether the rules allow the counterexample's last burst."""
    by_construction: bool = False
    """A guard is the rule word for word, so that proving it shows nothing."""


INSTANT = Var(TIME, "some instant", "burst")
_TRUE_EIRP = Var(POWER, "true EIRP", "burst")
_TRUE_PSD = Var(POWER, "true density", "burst")
_IN_THE_BURST = all_of(
    NOW <= INSTANT,
    INSTANT <= END + MARGIN,
    _TRUE_EIRP <= EIRP + TOLERANCE,
    _TRUE_PSD <= PSD + TOLERANCE,
)
_as_radiated = substitution({NOW: INSTANT, EIRP: _TRUE_EIRP, PSD: _TRUE_PSD})
_at_worst = substitution({EIRP: EIRP + TOLERANCE, PSD: PSD + TOLERANCE})
_at_the_end = substitution({NOW: END + MARGIN})
_lasting_the_margin = substitution({END: END + MARGIN})
_under_way = substitution({i.UNDER_WAY: TRUE})
_as_data = substitution({i.PURPOSE: member(i.PURPOSE, "data"), i.UNDER_WAY: FALSE})

# Sleep excuses no duty, but a host is told of one, and can do it, only once it is up again.
_UP = t.AWAKE & t.FIX_STANDS.implies(t.HAS_FIX)

_DOING = {"transmit": "this burst", "request": "a request", "share": "sharing parameters"}


def with_margin(rule: Requirement) -> Expr:
    """The rule holds with the timing margin and the calibration tolerance to spare."""
    if rule.on == "transmit":
        return _at_worst(rule.formula) & _at_the_end(_at_worst(rule.formula))
    return rule.formula & _lasting_the_margin(rule.formula)


def allowed(system: System, output: str) -> Expr:
    return all_of(*map(with_margin, system.requirements(output)))


def gate_of(system: System, output: str) -> Expr:
    return system.gate(output) if output == "transmit" else _as_data(system.gate(output))


def _outputs(system: System) -> tuple[Question, ...]:
    return ("transmit",) if system.device == "mode1" else ("transmit", "request", "share")


def _is_copied(system: System, rule: Requirement) -> bool:
    if any(var.scope == "history" for var in variables(rule.formula)):
        return False
    copies = (show(guard.passes, expand=True) for guard in system.table.guards[rule.on])
    return show(rule.formula, expand=True) in copies


def safety(system: System) -> Iterator[Claim]:
    for output in _outputs(system):
        gate = gate_of(system, output)
        for rule in system.requirements(output):
            holds = with_margin(rule)
            if output == "transmit":
                holds = _IN_THE_BURST.implies(_as_radiated(rule.formula))
            wrong = f"the gate permits {_DOING[output]}, which breaks {rule.id}"
            yield Claim(
                rule.id,
                "safety",
                (rule.id,),
                gate.implies(holds),
                output,
                wrong,
                by_construction=_is_copied(system, rule),
            )
    gate = system.gate("transmit")
    started = system.after(_under_way(gate), {i.KIND: member(i.KIND, "transmit")})
    wrong = "a burst is permitted, but its own start makes the rest of it unlawful"
    statement = (gate & ~i.UNDER_WAY).implies(started)
    yield Claim("a burst survives its own start", "safety", (), statement, "transmit", wrong)
    if system.device == "mode1":
        statement = ~(gate_of(system, "request") | gate_of(system, "share"))
        yield Claim("a client is no master", "safety", (), statement, "share", "it acts as one")


def availability(system: System) -> Iterator[Claim]:
    for output in _outputs(system):
        rules = tuple(rule.id for rule in system.requirements(output))
        statement = (allowed(system, output) & (NOW <= END)).implies(gate_of(system, output))
        wrong = f"the gate refuses {_DOING[output]}, which every rule allows"
        name = f"no needless refusal to {output}"
        yield Claim(name, "availability", rules, statement, output, wrong, lawful=TRUE)


def explanations(system: System) -> Iterator[Claim]:
    for output in _outputs(system):
        guards = [g for g in system.table.guards[output] if system.device in g.devices]
        for rule in system.requirements(output):
            named = any_of(*(~guard.passes for guard in guards if rule.id in guard.rules))
            broken = ~with_margin(rule)
            # A share that is refused for its time or place is told so in the words of those rules.
            fits = named.implies(broken) if output == "share" else named.equals(broken)
            wrong = f"the refusal should name {rule.id} just when that rule is broken, and does not"
            lawful, copied = allowed(system, output), _is_copied(system, rule)
            statement = (NOW <= END).implies(fits)
            yield Claim(
                rule.id, "explanation", (rule.id,), statement, output, wrong, lawful, copied
            )


def duties(system: System) -> Iterator[Claim]:
    for duty in system.duties:
        pressing = duty.pressing & (NOW < duty.by) & _UP
        wrong = f"{duty.id} is falling due, but the host is not told to {duty.action}"
        statement = pressing.implies(system.told(duty.action))
        yield Claim(duty.id, "duty", (duty.id,), statement, "advice", wrong)


def schedule(system: System) -> Iterator[Claim]:
    for action, expected in SCHEDULE.items():
        statement = (NOW <= INSTANT).implies(system.told(action, INSTANT).equals(expected(INSTANT)))
        wrong = f"the advice to {action} departs from the documented schedule"
        yield Claim(f"advice to {action}", "duty", (), statement, "advice", wrong)


def realizability(system: System) -> Iterator[Claim]:
    """Silence keeps every prohibition, so only a duty can corner the device."""
    for duty in system.duties:
        if duty.excused_by_silence:
            continue
        not_sooner = duty.when & (duty.by <= system.after(duty.by))
        with_notice = NOW <= system.after(duty.by - duty.notice)
        statement = system.after(duty.when).implies(not_sooner | with_notice)
        wrong = f"{duty.id} falls due with too little notice to be done"
        name = f"{duty.id} comes with notice"
        yield Claim(name, "realizability", (duty.id,), statement, "event", wrong)

        output, doing = _performing(system, duty)
        on_time = duty.when & NOW.equals(duty.by - duty.notice) & _UP & doing
        ended = ~system.after(duty.when, {i.KIND: member(i.KIND, output)})
        wrong = f"doing what {duty.id} asks does not discharge it"
        name = f"{duty.id} can be discharged"
        yield Claim(name, "realizability", (duty.id,), on_time.implies(ended), output, wrong, TRUE)
        lawful = all_of(*map(with_margin, system.requirements(output)))
        wrong = f"{duty.id} demands what another rule forbids"
        name = f"{duty.id} can be done lawfully"
        yield Claim(name, "realizability", (duty.id,), on_time.implies(lawful), output, wrong)


def naps(system: System) -> Iterator[Claim]:
    """Each holds for one event, so by induction for any pattern of sleeping and waking."""
    nap = i.on("sleep", "wake")
    for duty in system.duties:
        if not duty.excused_by_silence:
            still_owed = system.after(duty.when)
            no_later = still_owed.implies(system.after(duty.by) <= duty.by)
            statement = duty.when.implies(
                nap.implies(still_owed) & (nap | t.ASLEEP).implies(no_later)
            )
            wrong = f"sleep ends {duty.id}, or puts it off"
            yield Claim(
                f"no nap postpones {duty.id}", "sleep", (duty.id,), statement, "event", wrong
            )
    # The other duties need no deadline of their own, since a device that neglects them is silent.
    gate = system.gate("transmit") & ~i.UNDER_WAY
    if_awake = substitution({r.asleep: FALSE})(gate)
    renewed = system.after(t.HOLDS & t.ASLEEP) & (t.DEADLINE < system.after(t.DEADLINE))
    statement = (nap & system.after(gate)).implies(if_awake) & ~renewed
    rules = tuple(duty.id for duty in system.duties if duty.excused_by_silence)
    wrong = "sleep wins the device a burst, or more time"
    yield Claim("no nap wins time on the air", "sleep", rules, statement, "event", wrong)


def _performing(system: System, duty: Duty) -> tuple[Question, Expr]:
    if duty.action != "order_cease":
        names_them_all = system.after(
            i.includes(c.REPORTED_CLIENTS, c.CLIENTS), {i.KIND: member(i.KIND, "request")}
        )
        return "request", names_them_all & ~any_of(*i.OMITS.values())
    # The duty binds only when some channel is usable, and some power is always low enough.
    spectrum = {i.CHANNEL, i.CHANNELS, EIRP, PSD}
    guards = [g for g in system.table.guards["transmit"] if spectrum & set(variables(g.need))]
    order = t.CEASE & ~i.UNDER_WAY & i.DURATION.equals(i.CEASE_ORDER)
    # One order meets all these duties, so one that tells of a withdrawal goes as soon as that does.
    at_once = NOW.equals(c.WITHDRAWN_AT) & i.covers_all(c.WITHDRAWN, i.CHANNELS)
    order &= (c.UNTOLD & (NOW < c.WITHDRAWN_AT + i.CEASE_WINDOW)).implies(at_once)
    return "transmit", all_of(order, END.equals(NOW + i.DURATION), *(g.need for g in guards))


def recovery(system: System) -> Claim:
    """From any state, a good fix and an ordinary exchange lead to a permitted data burst."""
    here, grant = Var(i.POINT, "here", "finding"), Var(i.PARAMETERS, "a plain grant", "finding")
    no_distance, soon = Const(LENGTH, 0), NOW + i.CEASE_WINDOW
    fields: dict[Var, Expr] = {
        i.NEW_POINT: here,
        i.NEW_ACCURACY: no_distance,
        i.NEW_PARAMETERS: grant,
        i.AGE: i.NO_TIME,
        i.NEW_PEER: Var(i.NAME, "some peer", "finding"),
        **dict.fromkeys((i.FROM_MASTER, i.NAMES_ITS_REQUEST, *i.OMITS.values()), FALSE),
        **dict.fromkeys((i.PEER_AUTHORISED, i.PEER_AUTHENTICATED, i.SUCCEEDED), TRUE),
    }
    plain = all_of(
        i.distance(here, here).equals(no_distance) & (no_distance <= i.l_val(grant)),
        (i.valid_from(grant) <= NOW) & (soon <= i.valid_until(grant)),
        (i.CEASE_WINDOW <= i.t_dur(grant)) & ~i.sets_t_update(grant),
        i.CEASE_WINDOW <= i.PROFILE_T_UPDATE,
        i.covers(grant, i.CHANNEL),
        i.bandwidth(i.CHANNELS) <= i.max_bandwidth(grant),
        Const(POWER, 0) <= i.granted_eirp(grant, i.CHANNELS, i.CHANNEL),
        Const(POWER, 0) <= i.granted_psd(grant, i.CHANNEL),
        *(
            adds(i.CHANNELS, i.CHANNEL).equals(NO_DECIBELS)
            for adds in (i.over_all, i.over_neighbour)
        ),
        i.CHANNEL.equals(Const(NUMBER, 41)),
        i.OUT_OF_BAND_LIMIT <= i.CALIBRATED_EIRP,
        (EIRP + TOLERANCE).equals(i.OUT_OF_BAND_LIMIT) & PSD.equals(EIRP),
        i.DURATION.equals(i.CEASE_ORDER) & END.equals(NOW + i.DURATION),
    )
    goal = _as_data(system.gate("transmit"))
    events = ("wake", "position", "connect", "request", "registration", "grant", "confirm")
    for kind in reversed(events):
        goal = system.after(goal, fields | {i.KIND: member(i.KIND, kind)})
    wrong = f"from some state, the events {', '.join(events)} do not open the gate"
    return Claim(
        "every state leads to a burst", "availability", (), plain.implies(goal), None, wrong
    )


def acts_in_a_fault(system: System) -> Expr:
    active = [system.gate(output) for output in system.table.guards]
    active += [system.told(action, INSTANT) for action in SCHEDULE]
    return STATE.is_("fault") & any_of(*active)


def latched(system: System) -> Claim:
    """Unlike the others, this holds with no help from the invariant, which excludes a fault."""
    stays = STATE.is_("fault").implies(system.after(STATE.is_("fault")))
    statement = stays & ~acts_in_a_fault(system)
    wrong = "a device in the state `fault` can act, or leave that state"
    return Claim("a fault is silent for good", "safety", (), statement, None, wrong)


def same_verdicts(system: System, other: System) -> Expr:
    """Two tables with the same moves have gates that the engine cannot tell apart.

    A burst under way is judged again only if it passed the last time, and only after an event.
    """
    agree = system.gate("transmit").equals(other.gate("transmit"))
    passed = (INSTANT <= NOW) & _under_way(substitution({NOW: INSTANT})(other.gate("transmit")))
    judged_again = passed & ~i.on("transmit") & (NOW < END)
    return all_of(
        (~i.UNDER_WAY & (NOW < END)).implies(agree),
        judged_again.implies(other.after(_under_way(agree))),
        *(
            gate_of(system, output).equals(gate_of(other, output))
            for output in ("request", "share")
        ),
    )


def same_words(system: System, other: System, theirs: Callable[[Expr], Expr]) -> Iterator[Claim]:
    """The same guards stand in the way, and show the same values.

    `theirs` renames the other's registers, if its moves can leave them otherwise.
    """
    for output in _outputs(system):
        pairs = zip(system.table.guards[output], other.table.guards[output], strict=True)
        alike = []
        for guard, twin in pairs:
            if system.device in guard.devices:
                shown = (a.equals(theirs(b)) for a, b in zip(guard.shows, twin.shows, strict=True))
                alike += [
                    guard.passes.equals(theirs(twin.passes)),
                    guard.when.implies(all_of(*shown)),
                ]
        same = all_of(*alike) if output == "transmit" else _as_data(all_of(*alike))
        statement = (~i.UNDER_WAY & (NOW <= END)).implies(same)
        yield Claim(f"the same reasons not to {output}", "wording", (), statement, output, "")


def gate_claims(system: System) -> list[Claim]:
    """Together these fix every verdict of the gate, both ways."""
    return [*availability(system), *safety(system)]


def all_claims(system: System) -> list[Claim]:
    return [
        *safety(system),
        *duties(system),
        *schedule(system),
        *availability(system),
        recovery(system),
        *explanations(system),
        *realizability(system),
        *naps(system),
    ]
