"""All that the controller remembers."""

from tvws_spec import inputs as i
from tvws_spec.language.expr import BOOL, LENGTH, SPAN, TIME, Expr, Sort, Var, choose, least

STATES = ("idle", "introducing", "operating", "ceasing", "ordered", "ceased", "fault")
STANDING = Sort("registration", "enum", ("none", "registered", "refused"))


def _register(name: str, sort: Sort) -> Var:
    start = {"bool": False, "int": 0, "enum": next(iter(sort.members), None)}
    return Var(sort, name, "register", initially=start.get(sort.kind, i.BLANK.get(sort)))


STATE = _register("state", Sort("state", "enum", STATES))
asleep = _register("asleep", BOOL)
slept = _register("slept", BOOL)

connected = _register("connected", BOOL)
authorised = _register("authorised", BOOL)
authenticated = _register("authenticated", BOOL)
peer = _register("peer", i.NAME)
# These two explain why it holds no parameters, and mean nothing once it does.
unauthorised_offer = _register("unauthorised_offer", BOOL)
unauthenticated_offer = _register("unauthenticated_offer", BOOL)

has_fix = _register("has_fix", BOOL)
fix = _register("fix", i.POINT)
accuracy = _register("accuracy", LENGTH)
displaced = _register("displaced", BOOL)

# The latest request: a master's on this connection, or a client's that is still unanswered.
asked = _register("asked", BOOL)
asked_at = _register("asked_at", TIME)
asked_with_fix = _register("asked_with_fix", BOOL)
asked_point = _register("asked_point", i.POINT)
asked_area = _register("asked_area", i.POINTS)
identified = _register("identified", BOOL)
# A revocation: a master's until it asks again, or a client's latest.
barred = _register("barred", BOOL)
barred_at = _register("barred_at", TIME)

registration = _register("registration", STANDING)
home = _register("home", i.POINT)

grant = _register("grant", i.PARAMETERS)
grantor = _register("grantor", i.NAME)
expires_at = _register("expires_at", TIME)
contact_at = _register("contact_at", TIME)
interval = _register("interval", SPAN)
introduce_until = _register("introduce_until", TIME)
overheard = _register("overheard", BOOL)
radius = _register("radius", LENGTH)
anchored = _register("anchored", BOOL)
anchor = _register("anchor", i.POINT)
area = _register("area", i.POINTS)

order_until = _register("order_until", TIME)
attached = _register("attached", BOOL)
clients = _register("clients", i.IDENTIFIERS)
reported_clients = _register("reported_clients", i.IDENTIFIERS)

# What clients were given, and a withdrawal of it by a new grant.
shared = _register("shared", BOOL)
given = _register("given", i.PARAMETERS)
shared_until = _register("shared_until", TIME)
untold = _register("untold", BOOL)
told_by_order = _register("told_by_order", BOOL)
withdrawn = _register("withdrawn", i.PARAMETERS)
tell_until = _register("tell_until", TIME)

REGISTERS = tuple(value for value in list(globals().values()) if isinstance(value, Var))

# Shorthands that several parts of the table use.
trusted = authorised & authenticated
registered = registration.is_("registered")
from_home = i.distance(fix, home) + accuracy
_from_anchor = i.distance(fix, anchor)
from_area = (
    choose(i.MODE2, least(_from_anchor, i.distance_to_nearest(fix, area)), _from_anchor) + accuracy
)
leeway = choose(STATE.is_("operating"), radius, i.L_VAL_LIMIT)


def deadline_of(expiry: Expr, contact: Expr, t_update: Expr) -> Expr:
    capped = choose(i.MODE2, least(t_update, i.DAILY_CHECK), t_update)
    return least(expiry, contact + choose(i.MODE1, i.CLIENT_CONTACT, capped))


deadline = deadline_of(expires_at, contact_at, interval)
