"""Terms for a master with clients: what they hold, and the order that takes it back."""

from tvws_spec import inputs as i
from tvws_spec.inputs import CHANNEL, CHANNELS, DURATION, EIRP, END, NOW, on
from tvws_spec.language.expr import FALSE, TIME, Expr, all_of, any_of, choose, greatest, least
from tvws_spec.language.past import before, carried, last, since
from tvws_spec.language.readings import as_we_read, by_reading
from tvws_spec.rules import terms as t

# Who they are.
ORDERS = (on("transmit") & t.CEASE).named(
    "it orders its clients to cease", "A burst goes out whose purpose is a cease order."
)
ATTACHED = since(
    "clients are attached",
    "Its list of clients is not empty, and no order or restart has come since.",
    on("clients") & i.any_clients(i.CLIENT_IDS),
    until=on("clients", "restart") | ORDERS,
)
CLIENTS = t.kept(
    "attached clients", "The master's latest list of its clients.", i.CLIENT_IDS, when=on("clients")
)
REPORTED_CLIENTS = carried(
    "reported clients",
    "The clients in its last request, and those in earlier ones that were then still attached.",
    i.IDENTIFIERS,
    lambda earlier: choose(
        t.REPORTS,
        i.reported(i.CLIENT_IDS, earlier, choose(ATTACHED, CLIENTS, i.NOBODY)),
        i.NOBODY,
    ),
    when=t.REPORTS | on("restart"),
    initially=i.NOBODY.value,
)
UNREPORTED = (t.TRUSTED & ATTACHED & ~i.includes(REPORTED_CLIENTS, CLIENTS)).named(
    "a client is unreported", "It is connected, and has not told the database of every client."
)

# What they hold.
_SHARES = (on("share") & t.OPERATING).named("it shares", "It gives its clients its own parameters.")
SHARED = since(
    "a share is on record",
    "It has shared since it started or last ordered its clients off.",
    _SHARES,
    until=ORDERS | on("restart"),
)
GIVEN = t.kept(
    "shared parameters",
    "The parameters that it held when it last shared.",
    t.PARAMETERS,
    when=_SHARES,
)
SHARED_UNTIL = carried(
    "end of the shares",
    "When the longest share ends, each new one cutting earlier ones back to the deadline.",
    TIME,
    lambda earlier: choose(
        before(SHARED), greatest(least(earlier, t.DEADLINE), i.SHARE_END), i.SHARE_END
    ),
    when=_SHARES,
)


def outlast(moment: Expr) -> Expr:
    """Whether clients may still hold parameters after this moment."""
    return as_we_read(SHARED).implies(moment < as_we_read(SHARED_UNTIL))


def has_room(deadline: Expr) -> Expr:
    """Whether there is time for an order."""
    return NOW + i.CEASE_WINDOW <= deadline


# A withdrawal by grant.
_REPLACED = before(t.PARAMETERS)
_REPLACES_ITS_OWN = t.ACCEPTS & before(t.GRANTED & t.OWN)
_COULD_HAVE_ORDERED = all_of(
    before(t.GRANTED_FOR_FIX & t.IN_AREA),
    before(t.HOLDS) | (NOW - t.REVOKED_AT < i.CEASE_WINDOW),
    i.valid_from(_REPLACED) <= NOW,
    NOW + i.CEASE_WINDOW < before(t.DEADLINE),
).named(
    "the replaced parameters would serve for an order",
    "The replaced parameters were good here for the next second, and at most just revoked.",
)
_GIVES_LESS = any_of(
    i.takes_away(choose(SHARED, GIVEN, _REPLACED), t.PARAMETERS, i.ASO, i.IMT),
    ~t.STARTED,
    choose(SHARED, t.DEADLINE < SHARED_UNTIL, ~has_room(t.DEADLINE)),
).named(
    "the grant gives less than clients hold",
    "The new grant takes a channel, bandwidth or power from clients, starts later, or ends sooner.",
)
UNTOLD = since(
    "clients are untold of a withdrawal",
    "A new grant has taken something from attached clients, and no order or share has followed.",
    all_of(
        _REPLACES_ITS_OWN & t.OWN & ATTACHED & outlast(i.LATEST_NOW),
        _COULD_HAVE_ORDERED & _GIVES_LESS,
    ),
    until=_SHARES | ~ATTACHED,
)
WITHDRAWS = (UNTOLD & ~before(UNTOLD)).named(
    "a grant withdraws",
    "A grant takes something from clients, the first to do so since they were told.",
)
WITHDRAWN = t.kept(
    "withdrawn parameters", "The parameters that a withdrawal replaced.", _REPLACED, when=WITHDRAWS
)
WITHDRAWN_AT = last(
    "time of withdrawal", "When the grant that withdrew arrived.", NOW, when=WITHDRAWS
)
TOLD_BY_ORDER = since(
    "the last order told of a withdrawal",
    "Its latest cease order was the first after a withdrawal.",
    ORDERS & before(UNTOLD),
    until=ORDERS | WITHDRAWS,
)
_TELLS = all_of(
    t.CEASE & t.GRANTED & t.OWN,
    choose(i.UNDER_WAY, TOLD_BY_ORDER, UNTOLD),
    END - DURATION < WITHDRAWN_AT + i.CEASE_WINDOW,
    i.covers_all(WITHDRAWN, CHANNELS),
).named(
    "it tells of a withdrawal",
    "The burst is the first order after a withdrawal, begun within 1 s, on the old channels.",
)
TELLS = by_reading("cease-and-instruct", _TELLS, FALSE)
IN_FORCE = choose(TELLS, WITHDRAWN, t.PARAMETERS).named(
    "parameters in force", "The last grant, or for the order that tells of it, the one before."
)

# The order after a revocation.
ORDER_SENT = since(
    "the order has gone out",
    "It has sent a cease order since its own parameters were revoked.",
    ORDERS & t.REVOKED & t.OWN,
    until=t.IS_REVOKED,
)


def within(parameters: Expr) -> Expr:
    """Whether the burst keeps to their spectrum, whatever the time and place."""
    return all_of(
        i.covers(parameters, CHANNEL),
        EIRP <= i.granted_eirp(parameters, CHANNELS, CHANNEL),
        t.DENSITY <= i.granted_psd(parameters, CHANNEL),
        i.bandwidth(CHANNELS) <= i.max_bandwidth(parameters),
    )


# As written, the text commands an order and sets no terms for it. After 60 s no client needs one.
def _follows_the_end_of(parameters: Expr, ended: Expr) -> Expr:
    return (ended <= NOW) & (NOW <= ended + i.CLIENT_CONTACT) & within(parameters)


def _follows(replacement: Expr) -> Expr:
    ever = since("it has replaced some", "A grant has.", replacement, until=on("restart"))
    old = t.kept("replaced parameters", "Those that it replaced.", _REPLACED, when=replacement)
    at = last("time of replacement", "When it did.", NOW, when=replacement)
    return ever & i.covers_all(old, CHANNELS) & _follows_the_end_of(old, at)


_AFTER_REVOCATION = t.REVOKED & t.OWN & _follows_the_end_of(t.PARAMETERS, t.REVOKED_AT)
COMMANDED = t.CEASE & any_of(
    _AFTER_REVOCATION,
    t.GRANTED & t.OWN & _follows_the_end_of(t.PARAMETERS, t.DEADLINE),
    _follows(_REPLACES_ITS_OWN),
    _follows(_REPLACES_ITS_OWN & i.takes_away(_REPLACED, t.PARAMETERS, i.ASO, i.IMT)),
    # A grant that only the text accepts has, for us, called off the one before.
    as_we_read(_AFTER_REVOCATION),
    as_we_read(
        (UNTOLD | TOLD_BY_ORDER)
        & i.covers_all(WITHDRAWN, CHANNELS)
        & _follows_the_end_of(WITHDRAWN, WITHDRAWN_AT)
    ),
)

# What a burst relies on. A cease order is held to the revoked parameters.
_RELIES = t.HOLDS | (t.REVOKED & t.OWN & t.CEASE)
RELIES = by_reading("cease-and-instruct", _RELIES, _RELIES & ~COMMANDED).named(
    "it relies on parameters",
    "It holds parameters, or the burst is a cease order under revoked ones.",
)
RELIES_ON_OWN = (RELIES & t.OWN & ~TELLS).named(
    "it relies on its own parameters",
    "It is a master, and the burst is under the database's last grant to it.",
)
