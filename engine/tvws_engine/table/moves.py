"""What each event does. An event that fits no move does nothing."""

from tvws_engine.model import Move
from tvws_engine.table import registers as r
from tvws_spec import inputs as i
from tvws_spec.inputs import NEW_PARAMETERS, NOW
from tvws_spec.language.expr import FALSE, TRUE, Const, Expr, Var, choose, least
from tvws_spec.rules.rule import MASTERS, ONLY_FIXED, ONLY_MODE1, ONLY_MODE2

_RUNNING = tuple(state for state in r.STATES if state != "fault")
_AWAKE = ~r.asleep
_SENT_AT = NOW - i.AGE

_FROM_DATABASE = ~i.FROM_MASTER & r.trusted & r.asked
_FROM_NEIGHBOUR = i.FROM_MASTER | ~r.connected
_REGISTERED_THERE = (
    r.registered & r.asked_with_fix & (i.distance(r.asked_point, r.home) <= i.L_VAL_LIMIT)
)

_NO_BAD_OFFER: dict[Var, Expr] = {r.unauthorised_offer: FALSE, r.unauthenticated_offer: FALSE}
_TAKE_PARAMETERS: dict[Var, Expr] = {
    r.grant: NEW_PARAMETERS,
    r.expires_at: least(i.valid_until(NEW_PARAMETERS), NOW + i.t_dur(NEW_PARAMETERS)),
}
_TAKE_RADIUS: dict[Var, Expr] = {r.radius: least(i.l_val(NEW_PARAMETERS), i.L_VAL_LIMIT)}
_OPEN_INTRODUCTION: dict[Var, Expr] = {r.introduce_until: _SENT_AT + i.CLIENT_CONTACT}
_MASTER_CONTACT: dict[Var, Expr] = {r.contact_at: r.asked_at, r.slept: FALSE}
_CLIENT_CONTACT: dict[Var, Expr] = {
    r.contact_at: choose(r.asked, least(r.asked_at, _SENT_AT), _SENT_AT),
    r.slept: FALSE,
}
_GRANTED_T_UPDATE = choose(
    i.sets_t_update(NEW_PARAMETERS), i.t_update(NEW_PARAMETERS), i.DEFAULT_T_UPDATE
)
_CLIENT_GRANT = _TAKE_PARAMETERS | _OPEN_INTRODUCTION | _CLIENT_CONTACT

MOVES = (
    Move(name="fail", event="fault", states=_RUNNING, to="fault", rules=()),
    Move(
        name="take a fix",
        event="position",
        states=_RUNNING,
        devices=MASTERS,
        when=i.NEW_ACCURACY <= i.ACCURACY_LIMIT,
        set={r.has_fix: TRUE, r.fix: i.NEW_POINT, r.accuracy: i.NEW_ACCURACY},
        rules=("6.2.3/located", "6.2.6/position-lost"),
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
            r.asked: FALSE,
        },
        rules=("6.1.1.1/checked-first", "6.1.1.2/approved-only", "6.4.2b/no-disclosure"),
    ),
    Move(
        name="ask the database",
        event="request",
        states=_RUNNING,
        devices=MASTERS,
        when=_AWAKE & r.trusted,
        set={
            r.asked: TRUE,
            r.asked_at: NOW,
            r.asked_with_fix: r.has_fix,
            r.asked_point: r.fix,
            r.asked_area: i.MORE_POINTS,
            r.reported_clients: i.CLIENT_IDS,
        },
        rules=("6.1.2.6/reported", "6.1.2.7/report-clients", "6.1.3.1/update"),
    ),
    Move(
        name="ask the master",
        event="request",
        states=_RUNNING,
        devices=ONLY_MODE1,
        when=_AWAKE,
        set={r.identified: TRUE, r.asked: TRUE, r.asked_at: NOW},
        rules=("6.1.2.8/identify", "6.1.4.1/update"),
    ),
    Move(
        name="register",
        event="registration",
        states=_RUNNING,
        devices=ONLY_FIXED,
        when=i.SUCCEEDED & _AWAKE & r.asked & r.asked_with_fix,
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
        set={r.registration: Const(r.STANDING, "registered"), r.home: i.NEW_POINT},
        rules=("6.2.3/moved",),
    ),
    Move(
        name="miss a grant in sleep",
        event="grant",
        states=_RUNNING,
        when=r.asleep & (i.MODE1 | _FROM_DATABASE | (i.FIXED & _FROM_NEIGHBOUR)),
        to="idle",
        set=_NO_BAD_OFFER,
        rules=("6.1.3.7/after-sleep", "6.1.4.5/after-sleep"),
    ),
    Move(
        name="take its own grant",
        event="grant",
        states=_RUNNING,
        devices=MASTERS,
        when=_FROM_DATABASE & (i.MODE2 | _REGISTERED_THERE),
        to="operating",
        set=_TAKE_PARAMETERS
        | _TAKE_RADIUS
        | _MASTER_CONTACT
        | _NO_BAD_OFFER
        | {
            r.interval: least(_GRANTED_T_UPDATE, i.PROFILE_T_UPDATE),
            r.anchored: r.asked_with_fix,
            r.anchor: r.asked_point,
            r.area: r.asked_area,
        },
        rules=("6.1.2.1/parameters-first", "6.1.2.3/registered-first", "6.1.3.3/cease"),
    ),
    Move(
        name="hear a grant",
        event="grant",
        states=_RUNNING,
        devices=ONLY_FIXED,
        when=_FROM_NEIGHBOUR | r.asked,
        to="introducing",
        set=_TAKE_PARAMETERS | _TAKE_RADIUS | _OPEN_INTRODUCTION | _NO_BAD_OFFER,
        rules=("6.1.2.5/through-another",),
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
    Move(
        name="take new parameters",
        event="grant",
        states=("operating",),
        devices=ONLY_MODE1,
        set=_CLIENT_GRANT,
        rules=("6.1.4.3/cease",),
    ),
    Move(
        name="hear a master",
        event="grant",
        states=("idle", "introducing", "ceased"),
        devices=ONLY_MODE1,
        to="introducing",
        set=_CLIENT_GRANT,
        rules=("6.1.2.1/parameters-first", "6.1.2.8/verified-first"),
    ),
    Move(
        name="renew with the database",
        event="confirm",
        states=("operating",),
        devices=MASTERS,
        when=_AWAKE & r.asked,
        set=_MASTER_CONTACT,
        rules=("6.1.3.1/update", "6.1.3.3/cease", "6.1.3.7/after-sleep"),
    ),
    Move(
        name="verify contact",
        event="confirm",
        states=("introducing", "operating"),
        devices=ONLY_MODE1,
        when=_AWAKE & r.identified,
        to="operating",
        set=_CLIENT_CONTACT | {r.asked: FALSE},
        rules=("6.1.2.8/verified-first", "6.1.4.3/cease", "6.1.4.5/after-sleep"),
    ),
    Move(
        name="prepare to cease",
        event="revoke",
        states=("operating",),
        devices=MASTERS,
        to="ceasing",
        set={r.order_until: NOW + i.CEASE_WINDOW},
        rules=("6.1.3.2/cease", "6.1.3.2/instruct"),
    ),
    Move(
        name="cease",
        event="revoke",
        states=("introducing", "operating"),
        to="ceased",
        rules=("6.1.3.2/cease", "6.1.4.2/cease"),
    ),
    Move(
        name="spend the one order",
        event="order",
        states=("ceasing",),
        devices=MASTERS,
        to="ordered",
        set={r.attached: FALSE},
        rules=("6.1.3.2/cease", "6.1.3.2/instruct"),
    ),
    Move(
        name="release the clients",
        event="order",
        states=_RUNNING,
        devices=MASTERS,
        set={r.attached: FALSE},
        rules=("6.1.3.3/instruct",),
    ),
    Move(
        name="list the clients",
        event="clients",
        states=_RUNNING,
        devices=MASTERS,
        set={r.attached: i.any_clients(i.CLIENT_IDS), r.clients: i.CLIENT_IDS},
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
        set=_NO_BAD_OFFER
        | dict.fromkeys((r.connected, r.authorised, r.authenticated), FALSE)
        | dict.fromkeys((r.asleep, r.asked, r.identified, r.attached), FALSE)
        | {
            r.has_fix: i.FIXED & r.has_fix,
            r.reported_clients: Const(i.IDENTIFIERS, i.BLANK[i.IDENTIFIERS], "nobody"),
        },
        rules=("6.1.1.1/checked-first", "6.1.2.1/parameters-first"),
    ),
)
