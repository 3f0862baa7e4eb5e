"""A master with a client, over a link that loses, delays, reorders and repeats frames.

The link may hand the client any frame that the master ever sent, at any later time, any number
of times, or never. All that is asked of it is that it does not understate a
frame's age, and does not alter the parameters in it.
"""

from collections.abc import Callable, Iterator

from tvws_engine.table import registers as r
from tvws_proofs.smt.claims import Claim, gate_of
from tvws_proofs.smt.induction import Induction, specialiser
from tvws_proofs.smt.lemmas import FRAME_SENT, HAS_SHARED, LAST_SHARE
from tvws_proofs.smt.system import ASSUMED, System
from tvws_spec import inputs as i
from tvws_spec.inputs import END, NOW
from tvws_spec.language.evaluate import substitution
from tvws_spec.language.expr import TIME, Expr, Var, all_of, choose, greatest, variables
from tvws_spec.rules import terms as t
from tvws_spec.rules.clients import within

_RULES = ("6.1.2.2/shared-parameters", "6.1.3.2/instruct", "6.1.4.3/cease")
_LAST_WORD = greatest(FRAME_SENT, t.HEARD_AT)

_SENT = Var(TIME, "when the delivered frame was sent", "finding")
_MASTER_GRANT = Var(i.PARAMETERS, "what the master held when it shared", "finding")
_MASTER_DEADLINE = Var(TIME, "the master's deadline when it shared", "finding")
_LAST_OFFERED = Var(TIME, "when a frame last offered such a burst", "finding")
_LOST_AT = Var(TIME, "when the master's grant last ceased to allow such a burst", "finding")


def client_claim(client: Induction) -> Claim:
    """The client's half, which has a timeline of its own when it fails."""
    bounded = (END <= _LAST_WORD + i.CLIENT_CONTACT) & (END <= i.valid_until(t.PARAMETERS))
    statement = client.system.gate("transmit").implies(bounded & within(t.PARAMETERS))
    wrong = "the client may transmit beyond its master's parameters, or 60 s after its last frame"
    return Claim("the client keeps to its last frame", "pair", _RULES, statement, "transmit", wrong)


def pair_claims(master: Induction, client: Induction) -> Iterator[Claim]:
    """Claims about the master's system, with a renamed copy of the client's beside it."""
    gate = client.system.gate("transmit")
    own = [*client.system.stored, *i.SETTINGS, *variables(*client.system.updates.values())]
    shared = (NOW, i.CHANNELS, i.CHANNEL, i.EIRP, i.PSD)
    rename = substitution(
        {v: Var(v.sort, f"client's {v.name}", v.scope) for v in own if v not in shared}
    )

    def clients(expr: Expr) -> Expr:
        return rename(specialiser("mode1")(expr))

    def linked(holds: Expr, last_word: Expr) -> Expr:
        return holds.implies(HAS_SHARED & (last_word <= LAST_SHARE))

    def claim(name: str, statement: Expr, wrong: str) -> Claim:
        given = clients(client.invariant & ASSUMED)
        return Claim(name, "pair", _RULES, given.implies(statement), None, wrong)

    link = linked(clients(t.HOLDS), clients(_LAST_WORD))
    delivery = HAS_SHARED & (_SENT <= LAST_SHARE) & (clients(NOW - i.AGE) <= _SENT)
    after_client = linked(*(clients(client.system.after(e)) for e in (t.HOLDS, _LAST_WORD)))
    client_moves = clients(i.on("grant", "confirm")).implies(delivery).implies(after_client)
    yield claim(
        "the client's last frame is one that the master sent",
        link.implies(master.system.after(link) & client_moves),
        "the client can count contact from later than the master's last frame",
    )
    in_time = END <= t.REVOKED_AT + i.CLIENT_CONTACT
    silent = t.REVOKED.implies(~gate_of(master.system, "share"))
    yield claim(
        "the client stops within 60 s of a revocation",
        silent & (link & t.REVOKED & clients(gate)).implies(in_time),
        "a client can transmit more than 60 s after its master's revocation",
    )

    frames_are_bounded = gate_of(master.system, "share").implies(
        t.OPERATING & r.grant.equals(t.PARAMETERS) & (END <= t.DEADLINE)
    )
    held = clients(t.PARAMETERS)
    unaltered = all_of(
        *(
            f(held, i.CHANNEL).equals(f(_MASTER_GRANT, i.CHANNEL))
            for f in (i.covers, i.granted_psd)
        ),
        i.granted_eirp(held, i.CHANNELS, i.CHANNEL).equals(
            i.granted_eirp(_MASTER_GRANT, i.CHANNELS, i.CHANNEL)
        ),
        i.max_bandwidth(held).equals(i.max_bandwidth(_MASTER_GRANT)),
        i.valid_until(held) <= _MASTER_DEADLINE,
    )
    inside = clients(within(_MASTER_GRANT)) & (END <= _MASTER_DEADLINE)
    yield claim(
        "the client stays inside the master's parameters",
        frames_are_bounded & (unaltered & clients(gate)).implies(inside),
        "a client can transmit beyond the parameters that its master held",
    )
    yield claim(
        "the client is inside the master's current grant 60 s after any narrowing",
        _follows_the_current_grant(master.system, client.system, clients),
        "a client can use a channel or a power more than 60 s after its master lost it",
    )


def _follows_the_current_grant(
    master: System, client: System, clients: Callable[[Expr], Expr]
) -> Expr:
    """Take any burst's channels, power and density, and follow whether each side allows it.

    No reading says what counts as a narrowing: it is any event after which the master's own
    registers no longer allow that burst. The tie below holds before a client has parameters.
    """
    allowed = r.STATE.is_("operating") & within(r.grant)
    usable = t.HOLDS & within(t.PARAMETERS)

    def tie(allowed: Expr, offered: Expr, lost: Expr, heard: Callable[[Expr], Expr]) -> Expr:
        return all_of(
            (offered <= NOW) & (allowed | (offered <= lost)),
            heard(usable).implies(heard(_LAST_WORD) <= offered),
        )

    def clients_next(expr: Expr) -> Expr:
        return clients(client.after(expr))

    offered = choose(i.on("share") & allowed, NOW, _LAST_OFFERED)
    lost = choose(allowed & ~master.after(allowed), NOW, _LOST_AT)
    master_moves = tie(master.after(allowed), offered, lost, clients)
    # A frame that grants or confirms such a burst was sent while the master still allowed it.
    frame = clients(i.on("grant", "confirm")) & clients_next(usable)
    honest = frame.implies(clients(NOW - i.AGE) <= _LAST_OFFERED)
    client_moves = honest.implies(tie(allowed, _LAST_OFFERED, _LOST_AT, clients_next))
    outside = clients(client.gate("transmit")) & ~allowed
    stops = outside.implies(END <= _LOST_AT + i.CLIENT_CONTACT)
    return tie(allowed, _LAST_OFFERED, _LOST_AT, clients).implies(
        master_moves & client_moves & stops
    )
