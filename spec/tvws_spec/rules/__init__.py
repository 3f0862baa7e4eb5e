"""The rule book: sections 4 to 6 of IMDA TS WSD, in the specification's order."""

import re

from tvws_spec.errors import InputError, quote
from tvws_spec.rules import general, location, parameters, radio, security, updates
from tvws_spec.rules.rule import Rule

RULES: tuple[Rule, ...] = (
    *general.RULES,
    *radio.RULES,
    *parameters.RULES,
    *updates.RULES,
    *location.RULES,
    *security.RULES,
)
RULES_BY_ID = {rule.id: rule for rule in RULES}
CLAUSES = tuple(dict.fromkeys(rule.clause for rule in RULES))

_TABLES = {"table1": "5.1.4", "table2": "5.2.1", "table3": "6.1.2"}


def clause_id(spelling: str) -> str | None:
    """`6.4.2b` from `§6.4.2(b)`, `clause 6.4.2 B` and the like; None if it is no clause number."""
    bare = re.sub(r"^(clause|section|sec\.?|cl\.?)|[§()\s]", "", spelling.strip().lower())
    bare = re.sub(r"\.(?=[a-z]$)", "", bare.rstrip("."))
    return _TABLES.get(bare) or (bare if re.fullmatch(r"\d+(\.\d+)*[a-z]?", bare) else None)


def within(clause: str, section: str) -> bool:
    """Whether `clause` is `section` or a part of it."""
    return clause.startswith(section) and not clause[len(section) :][:1].isdigit()


def rules_in(spelling: str) -> tuple[Rule, ...]:
    """The rules of a clause or a section, or the one rule with this id."""
    section = clause_id(spelling)
    found = tuple(r for r in RULES if r.id == spelling or (section and within(r.clause, section)))
    if not found:
        advice = "`tvws clauses` lists them all"
        raise InputError(f"no rule comes from {quote(spelling)}", advice=advice)
    return found
