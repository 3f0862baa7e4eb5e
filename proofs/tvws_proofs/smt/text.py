"""Whatever keeps our readings keeps the text.

The rule book is run twice over the same events, with its readings and without. The controller
takes no part, so this speaks of any device.
"""

from collections.abc import Iterator, Sequence
from functools import partial

from tvws_engine.model import Table
from tvws_proofs.smt.claims import Claim, Question
from tvws_proofs.smt.system import CLOCK, System
from tvws_spec import inputs as i
from tvws_spec.language.expr import LENGTH, Const, Expr, all_of
from tvws_spec.language.past import history_of
from tvws_spec.language.readings import readings_in, relaxed
from tvws_spec.limits import Device
from tvws_spec.readings import NAMES
from tvws_spec.rules import clients as c
from tvws_spec.rules import terms as t
from tvws_spec.rules import updates as u
from tvws_spec.rules.rule import Duty, Requirement, Rule

_NO_CONTROLLER = Table(registers=(), moves=(), guards={"transmit": ()}, prompts=())
_written = partial(relaxed, names=NAMES)


def _also_written(term: Expr) -> Expr:
    return term.implies(_written(term))


def _agree(term: Expr) -> Expr:
    return term.equals(_written(term))


_OF_THE_GRANT = (
    t.PARAMETERS,
    t.GRANTED_AT,
    t.OWN,
    t.FROM_A_MASTER,
    t.GRANTED_POINT,
    t.GRANTED_AREA,
)

# Candidates, as in `lemmas.py`: the text holds the parameters that we do, and for no less time.
LEMMAS = (
    *map(_also_written, (t.GRANTED, t.HOLDS, t.HAS_FIX, t.REPORTED_FIX, t.IDENTIFIED)),
    i.MODE1.implies(_also_written(t.VERIFIED)),
    t.REVOKED.implies(t.GRANTED & (t.REVOKED_AT <= CLOCK)),
    t.VERIFIED.implies(t.HOLDS),
    _written(t.REVOKED.implies(t.GRANTED)),
    t.ASKED.implies(t.TRUSTED & (t.ASKED_AT <= CLOCK)),
    t.TRUSTED.implies(t.CONNECTED),
    i.FIXED.implies(_agree(t.HAS_FIX) & _agree(t.REPORTED_FIX)),
    Const(LENGTH, 0) <= t.ACCURACY,
    *(t.HOLDS.implies(_agree(term)) for term in _OF_THE_GRANT),
    (t.HOLDS & t.OWN).implies(_also_written(t.GRANTED_FOR_FIX)),
    t.HOLDS.implies((t.HEARD_AT <= _written(t.HEARD_AT)) & (t.HEARD_AT <= CLOCK)),
    (t.HOLDS & (i.MODE1 | t.OWN)).implies(
        (t.LAST_CONTACT <= _written(t.LAST_CONTACT)) & (t.LAST_CONTACT <= CLOCK)
    ),
    i.NO_TIME <= _written(t.NAPPED),
    (i.MODE2 & t.GRANTED).implies(t.OWN),
    (i.FIXED & t.GRANTED & t.OWN).implies(t.GRANTED_FOR_FIX),
    (c.UNTOLD | c.TOLD_BY_ORDER).implies(c.WITHDRAWN_AT <= CLOCK),
    u.OWES_BEFORE_DEADLINE.implies(u.CAN_FORESTALL),
    u.OWES_AFTER_REVOCATION.implies(t.REVOKED),
    u.OWES_AREA_UPDATE.implies(u.STRAYED),
    i.MODE1.implies(~t.OWN & ~_written(t.OWN)),
)


def _accusing(rules: Sequence[Rule]) -> list[Rule]:
    """The rules that a log can break. A duty that silence excuses accuses nobody by itself."""
    return [r for r in rules if r.monitored and not (isinstance(r, Duty) and r.excused_by_silence)]


def both_books(rules: Sequence[Rule], device: Device) -> System:
    formulas = [rule.formula for rule in _accusing(rules) if device in rule.devices]
    history = history_of(CLOCK, *LEMMAS, *formulas, *map(_written, formulas))
    return System(_NO_CONTROLLER, _accusing(rules), device, history)


def text_claims(system: System) -> Iterator[Claim]:
    """One for each rule that the text words otherwise."""
    for rule in system.rules:
        if not readings_in(rule.formula):
            continue
        about: Question = "advice"
        kept = rule.formula
        if isinstance(rule, Requirement) and rule.on != "product":
            about = rule.on
            alike = (r for r in system.rules if isinstance(r, Requirement) and r.on == rule.on)
            kept = all_of(*(other.formula for other in alike))
        wrong = f"this keeps every rule as we read it, but breaks {rule.id} as written"
        yield Claim(rule.id, "text", (rule.id,), kept.implies(_written(rule.formula)), about, wrong)
