"""What each event does. An event that fits no move does nothing."""

from tvws_engine.model import Move
from tvws_engine.table import registers as r
from tvws_spec import inputs as i
from tvws_spec.inputs import NEW_PARAMETERS, NOW
from tvws_spec.language.expr import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Var,
    all_of,
    any_of,
    choose,
    greatest,
    least,
)
from tvws_spec.rules.rule import MASTERS, ONLY_FIXED, ONLY_MODE1, ONLY_MODE2

_RUNNING = tuple(state for state in r.STATES if state != "fault")
_AWAKE = ~r.asleep
_SENT_AT = NOW - i.AGE

_ANSWERS = r.asked & i.NAMES_ITS_REQUEST.implies(i.ITS_REQUEST.equals(r.asked_at))
_FROM_DATABASE = ~i.FROM_MASTER & _ANSWERS & ~r.barred
_FROM_NEIGHBOUR = i.FROM_MASTER | ~r.connected
_REGISTERED_THERE = (
    r.registered & r.asked_with_fix & (i.distance(r.asked_point, r.home) <= i.L_VAL_LIMIT)
)

# A grant that would count, had it come at the right moment.
_IN_EARNEST = (~i.FROM_MASTER & r.trusted) | (i.FIXED & _FROM_NEIGHBOUR)

_NEW_EXPIRY = least(i.valid_until(NEW_PARAMETERS), NOW + i.t_dur(NEW_PARAMETERS))
_TAKE_PARAMETERS: dict[Var, Expr] = {
    r.grant: NEW_PARAMETERS,
    r.expires_at: _NEW_EXPIRY,
}
_TAKE_RADIUS: dict[Var, Expr] = {r.radius: least(i.l_val(NEW_PARAMETERS), i.L_VAL_LIMIT)}
_OPEN_INTRODUCTION: dict[Var, Expr] = {r.introduce_until: _SENT_AT + i.CLIENT_CONTACT}
_MASTER_CONTACT: dict[Var, Expr] = {r.contact_at: r.asked_at, r.slept: FALSE}
_NEW_INTERVAL = least(
    choose(i.sets_t_update(NEW_PARAMETERS), i.t_update(NEW_PARAMETERS), i.DEFAULT_T_UPDATE),
    i.PROFILE_T_UPDATE,
)
_TAKE_OWN_GRANT = (
    _TAKE_PARAMETERS
    | _TAKE_RADIUS
    | _MASTER_CONTACT
    | {
        r.grantor: r.peer,
        r.interval: _NEW_INTERVAL,
        r.anchored: r.asked_with_fix,
        r.anchor: r.asked_point,
        r.area: r.asked_area,
    }
)
_IS_ITS_OWN = _AWAKE & _FROM_DATABASE & (i.MODE2 | _REGISTERED_THERE)
_WITHDRAWS = all_of(
    r.attached & ~r.untold & r.shared.implies(i.LATEST_NOW < r.shared_until),
    r.STATE.is_("operating") | (NOW < r.order_until),
    r.anchored & (r.from_area <= r.radius),
    (i.valid_from(r.grant) <= NOW) & (NOW + i.CEASE_WINDOW < r.deadline),
    any_of(
        NOW < i.valid_from(NEW_PARAMETERS),
        r.deadline_of(_NEW_EXPIRY, r.asked_at, _NEW_INTERVAL)
        < choose(r.shared, r.shared_until, NOW + i.CEASE_WINDOW),
        i.takes_away(choose(r.shared, r.given, r.grant), NEW_PARAMETERS, i.ASO, i.IMT),
    ),
)
_OPEN_ORDER: dict[Var, Expr] = {r.order_until: NOW + i.CEASE_WINDOW}
_DETACH: dict[Var, Expr] = dict.fromkeys((r.attached, r.shared, r.untold), FALSE)
_ORDER = _DETACH | {r.told_by_order: r.untold}
_CALL_OFF: dict[Var, Expr] = {r.identified: FALSE, r.barred: TRUE, r.barred_at: NOW}


def _far_from(point: Expr) -> Expr:
    return r.leeway <= i.distance(i.NEW_POINT, point) - i.NEW_ACCURACY


def _calling_off(cause: str, event: str, when: Expr, also: dict[Var, Expr]) -> tuple[Move, ...]:
    """A client loses its parameters, and has to identify itself again."""
    return tuple(
        Move(
            name=f"{name} on {cause}",
            event=event,
            states=states,
            devices=ONLY_MODE1,
            when=when,
            to=to,
            set=_CALL_OFF | also,
            rules=("6.1.4.2/cease", "6.1.2.8/verified-first"),
        )
        for name, states, to in (
            ("stop", ("introducing", "operating"), "ceased"),
            ("stay silent", ("idle", "ceased"), None),
        )
    )


MOVES = (
    Move(name="fail", event="fault", states=_RUNNING, to="fault", rules=()),
    Move(
        name="take a fix",
        event="position",
        states=_RUNNING,
        devices=MASTERS,
        when=i.NEW_ACCURACY <= i.ACCURACY_LIMIT,
        set={r.has_fix: TRUE, r.fix: i.NEW_POINT, r.accuracy: i.NEW_ACCURACY, r.displaced: FALSE},
        rules=("6.2.3/located", "6.2.6/position-lost"),
    ),
    Move(
        name="see a move in a poor fix",
        event="position",
        states=_RUNNING,
        devices=ONLY_FIXED,
        when=(r.has_fix & _far_from(r.fix)) | (r.registered & _far_from(r.home)),
        set={r.displaced: TRUE},
        rules=("6.2.3/seen-elsewhere",),
    ),
    Move(
        name="reject a poor fix",
        event="position",
        states=_RUNNING,
        devices=ONLY_MODE2,
        set={r.has_fix: FALSE},
        rules=("6.2.6/position-lost",),
    ),
    Move(
        name="lose the fix",
        event="position_lost",
        states=_RUNNING,
        devices=ONLY_MODE2,
        set={r.has_fix: FALSE},
        rules=("6.2.6/position-lost",),
    ),
    Move(
        name="meet a peer",
        event="connect",
        states=_RUNNING,
        devices=MASTERS,
        set={
            r.connected: TRUE,
            r.authorised: i.PEER_AUTHORISED,
            r.authenticated: i.PEER_AUTHENTICATED,
            r.peer: i.NEW_PEER,
            r.asked: FALSE,
        },
        rules=("6.1.1.1/checked-first", "6.1.1.2/approved-only", "6.4.2b/no-disclosure"),
    ),
    *_calling_off("a new master", "connect", ~i.NEW_PEER.equals(r.peer), {r.peer: i.NEW_PEER}),
    Move(
        name="ask the database",
        event="request",
        states=_RUNNING,
        devices=MASTERS,
        when=_AWAKE & r.trusted,
        set={
            r.asked: TRUE,
            r.asked_at: NOW,
            r.barred: FALSE,
            r.asked_with_fix: r.has_fix & ~i.OMITS["location"],
            r.asked_point: r.fix,
            r.asked_area: i.MORE_POINTS,
            r.reported_clients: i.reported(
                i.CLIENT_IDS, r.reported_clients, choose(r.attached, r.clients, i.NOBODY)
            ),
        },
        rules=("6.1.2.6/reported", "6.1.2.7/report-clients", "6.1.3.1/update"),
    ),
    Move(
        name="ask the master",
        event="request",
        states=_RUNNING,
        devices=ONLY_MODE1,
        when=_AWAKE & ~i.OMITS["identifier"],
        set={r.identified: TRUE, r.asked: TRUE, r.asked_at: NOW},
        rules=("6.1.2.8/identify", "6.1.4.1/update"),
    ),
    Move(
        name="register",
        event="registration",
        states=_RUNNING,
        devices=ONLY_FIXED,
        when=i.SUCCEEDED & _AWAKE & _ANSWERS & r.asked_with_fix,
        set={r.registration: Const(r.STANDING, "registered"), r.home: r.asked_point},
        rules=("6.1.2.3/registered-first", "6.2.3/moved"),
    ),
    Move(
        name="be refused",
        event="registration",
        states=_RUNNING,
        devices=ONLY_FIXED,
        when=~i.SUCCEEDED & r.trusted,
        set={r.registration: Const(r.STANDING, "refused")},
        rules=("6.1.2.4/failed-registration",),
    ),
    Move(
        name="recall the registration",
        event="stored_registration",
        states=_RUNNING,
        devices=ONLY_FIXED,
        when=~r.registration.is_("refused"),
        set={r.registration: Const(r.STANDING, "registered"), r.home: i.NEW_POINT},
        rules=("6.2.3/moved", "6.1.2.4/failed-registration"),
    ),
    Move(
        name="take a grant of less",
        event="grant",
        states=("operating", "ceasing", "ordered"),
        devices=MASTERS,
        when=_IS_ITS_OWN & _WITHDRAWS,
        to="operating",
        set=_TAKE_OWN_GRANT
        | {
            r.untold: TRUE,
            r.told_by_order: FALSE,
            r.withdrawn: r.grant,
            r.tell_until: NOW + i.CEASE_WINDOW,
        },
        rules=("6.1.3.2/tell-of-less", "6.1.3.2/brief-order"),
    ),
    Move(
        name="take its own grant",
        event="grant",
        states=_RUNNING,
        devices=MASTERS,
        when=_IS_ITS_OWN,
        to="operating",
        set=_TAKE_OWN_GRANT,
        rules=("6.1.2.1/parameters-first", "6.1.2.3/registered-first", "6.1.3.3/cease"),
    ),
    Move(
        name="hear a grant",
        event="grant",
        states=_RUNNING,
        devices=ONLY_FIXED,
        when=_AWAKE & (_FROM_NEIGHBOUR | _FROM_DATABASE),
        to="introducing",
        set=_TAKE_PARAMETERS | _TAKE_RADIUS | _OPEN_INTRODUCTION | {r.overheard: _FROM_NEIGHBOUR},
        rules=("6.1.2.5/through-another",),
    ),
    Move(
        name="prepare to cease on a stray grant",
        event="grant",
        states=("operating",),
        devices=MASTERS,
        when=_IN_EARNEST,
        to="ceasing",
        set=_OPEN_ORDER,
        rules=("6.1.3.2/cease", "6.1.3.7/after-sleep"),
    ),
    Move(
        name="cease on a stray grant",
        event="grant",
        states=("introducing",),
        devices=ONLY_FIXED,
        when=_IN_EARNEST,
        to="ceased",
        rules=("6.1.3.2/cease", "6.1.3.7/after-sleep"),
    ),
    Move(
        name="ignore a grant",
        event="grant",
        states=_RUNNING,
        devices=MASTERS,
        set={
            r.unauthorised_offer: ~_FROM_NEIGHBOUR & ~r.authorised,
            r.unauthenticated_offer: ~_FROM_NEIGHBOUR & ~r.authenticated,
        },
        rules=("6.1c/no-unauthorised-parameters", "6.1.1.2/no-use", "6.4.2c/no-use"),
    ),
    *_calling_off("a grant in sleep", "grant", r.asleep, {}),
    Move(
        name="take new parameters",
        event="grant",
        states=("operating",),
        devices=ONLY_MODE1,
        set=_TAKE_PARAMETERS | _OPEN_INTRODUCTION | {r.contact_at: least(r.contact_at, _SENT_AT)},
        rules=("6.1.4.3/cease", "6.1.4.5/after-sleep"),
    ),
    Move(
        name="hear a master",
        event="grant",
        states=("idle", "introducing", "ceased"),
        devices=ONLY_MODE1,
        to="introducing",
        set=_TAKE_PARAMETERS | _OPEN_INTRODUCTION | {r.contact_at: _SENT_AT, r.slept: FALSE},
        rules=("6.1.2.1/parameters-first", "6.1.2.8/verified-first"),
    ),
    Move(
        name="renew with the database",
        event="confirm",
        states=("operating",),
        devices=MASTERS,
        when=_AWAKE & _ANSWERS & r.peer.equals(r.grantor),
        set=_MASTER_CONTACT,
        rules=("6.1.3.1/update", "6.1.3.3/cease", "6.1.3.7/after-sleep"),
    ),
    Move(
        name="verify contact",
        event="confirm",
        states=("introducing", "operating"),
        devices=ONLY_MODE1,
        when=_AWAKE & r.identified & (~r.barred | (r.barred_at < _SENT_AT) | (i.AGE <= i.NO_TIME)),
        to="operating",
        set={
            r.contact_at: choose(r.asked, least(r.asked_at, _SENT_AT), _SENT_AT),
            r.slept: FALSE,
            r.asked: FALSE,
        },
        rules=("6.1.2.8/verified-first", "6.1.4.3/cease", "6.1.4.5/after-sleep"),
    ),
    Move(
        name="prepare to cease",
        event="revoke",
        states=("operating",),
        devices=MASTERS,
        to="ceasing",
        set=_OPEN_ORDER | {r.barred: TRUE},
        rules=("6.1.3.2/cease", "6.1.3.2/instruct"),
    ),
    Move(
        name="cease",
        event="revoke",
        states=("introducing",),
        devices=ONLY_FIXED,
        to="ceased",
        set={r.barred: TRUE},
        rules=("6.1.3.2/cease",),
    ),
    Move(
        name="wait for a later request",
        event="revoke",
        states=_RUNNING,
        devices=MASTERS,
        set={r.barred: TRUE},
        rules=("6.1.3.2/cease",),
    ),
    *_calling_off("a revocation", "revoke", TRUE, {}),
    Move(
        name="spend the one order",
        event="order",
        states=("ceasing",),
        devices=MASTERS,
        to="ordered",
        set=_ORDER,
        rules=("6.1.3.2/cease", "6.1.3.2/instruct"),
    ),
    Move(
        name="release the clients",
        event="order",
        states=_RUNNING,
        devices=MASTERS,
        set=_ORDER,
        rules=("6.1.3.3/instruct", "6.1.3.2/tell-of-less"),
    ),
    Move(
        name="note a share",
        event="share",
        states=("operating",),
        devices=MASTERS,
        set={
            r.shared: TRUE,
            r.given: r.grant,
            r.shared_until: choose(
                r.shared, greatest(least(r.shared_until, r.deadline), i.SHARE_END), i.SHARE_END
            ),
            r.untold: FALSE,
        },
        rules=("6.1.3.2/tell-of-less",),
    ),
    Move(
        name="list the clients",
        event="clients",
        states=_RUNNING,
        devices=MASTERS,
        set={
            r.attached: i.any_clients(i.CLIENT_IDS),
            r.clients: i.CLIENT_IDS,
            r.untold: r.untold & i.any_clients(i.CLIENT_IDS),
        },
        rules=("6.1.2.7/report-clients",),
    ),
    Move(
        name="sleep",
        event="sleep",
        states=_RUNNING,
        set={r.asleep: TRUE, r.slept: TRUE},
        rules=("6.1.3.6/sleep", "6.1.4.4/sleep"),
    ),
    Move(
        name="wake",
        event="wake",
        states=_RUNNING,
        when=r.asleep,
        set={r.asleep: FALSE, r.has_fix: i.FIXED & r.has_fix},
        rules=("6.1.3.6/sleep", "6.1.4.4/sleep", "6.2.6/position-lost"),
    ),
    Move(
        name="restart",
        event="restart",
        states=_RUNNING,
        to="idle",
        set=dict.fromkeys((r.unauthorised_offer, r.unauthenticated_offer), FALSE)
        | dict.fromkeys((r.connected, r.authorised, r.authenticated), FALSE)
        | dict.fromkeys((r.asleep, r.asked, r.identified, r.barred), FALSE)
        | _DETACH
        | {r.has_fix: i.FIXED & r.has_fix, r.peer: i.NO_NAME, r.reported_clients: i.NOBODY},
        rules=("6.1.1.1/checked-first", "6.1.2.1/parameters-first"),
    ),
)
