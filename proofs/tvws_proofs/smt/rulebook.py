"""Obligations about the rules themselves: consistency, vacuity and redundancy."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import product

from tvws_proofs.obligation import Obligation
from tvws_proofs.smt.claims import with_margin
from tvws_proofs.smt.encode import minimal_conflict
from tvws_proofs.smt.induction import Induction
from tvws_proofs.smt.search import Search
from tvws_spec import inputs as i
from tvws_spec.language.expr import TRUE, Expr, all_of
from tvws_spec.rules.rule import Duty, Requirement, Rule

_DATA = i.PURPOSE.is_("data") & ~i.UNDER_WAY & (i.NOW < i.END)


def _occasion(rule: Rule) -> str:
    return rule.on if isinstance(rule, Requirement) and rule.on != "product" else "advice"


class RuleBook:
    """The rules of one device type."""

    def __init__(self, induction: Induction) -> None:
        self._induction = induction
        self._system = induction.system

    @cached_property
    def _search(self) -> Search:
        return Search(self._system, controller=False)

    def consistency(self) -> Iterator[Obligation]:
        """Under each channel plan, some timeline ends in a data burst that keeps every rule."""
        device = self._system.device
        kept = {
            rule.id: with_margin(rule) if isinstance(rule, Requirement) else rule.formula
            for rule in self._system.rules
            if _occasion(rule) not in ("request", "share")
        }
        for aso, imt in product((True, False), repeat=2):
            name = f"aso {'on' if aso else 'off'}, imt {'on' if imt else 'off'}"
            outcome = partial(Obligation, name, "consistency", device=device)
            setting = (i.ASO if aso else ~i.ASO) & (i.IMT if imt else ~i.IMT) & _DATA
            found = self._search.find(setting & all_of(*kept.values()), "transmit", lawful=TRUE)
            if found:
                yield outcome(tuple(kept), "holds", story=found.story(), smtlib=found.smtlib)
            elif conflict := self._conflict(setting, kept):
                detail = f"no data burst can keep all of {', '.join(conflict)}; any fewer agree"
                yield outcome(conflict, "refuted", detail=detail)
            else:
                yield outcome(tuple(kept), "unknown", detail="neither a witness nor a conflict")

    def vacuity(self, rule: Rule) -> Iterator[Obligation]:
        """Some timeline triggers the rule and keeps it, and some timeline breaks it."""
        for verb, goal in (("triggered", rule.when & rule.formula), ("broken", ~rule.formula)):
            outcome = partial(
                Obligation, f"{rule.id} can be {verb}", "vacuity", (rule.id,), device=None
            )
            if found := self._search.find(goal, _occasion(rule), plain=False):
                yield outcome("holds", smtlib=found.smtlib)
            elif self._induction.exception_to(~goal) == "unsat":
                yield outcome("refuted", detail=f"{rule.id} can never be {verb}")
            else:
                yield outcome("unknown", detail=f"no short timeline has {rule.id} {verb}")

    def implied_by(self, rule: Rule) -> tuple[str, ...] | None:
        """The fewest other rules that leave no way to break this one, if there are such."""
        if isinstance(rule, Duty) or not rule.monitored:
            return None
        others = {
            other.id: other.formula
            for other in self._system.rules
            if other is not rule and _occasion(other) == _occasion(rule)
        }
        return self._conflict(~rule.formula, others)

    def _conflict(self, given: Expr, rules: dict[str, Expr]) -> tuple[str, ...] | None:
        term = self._induction.term
        facts = [*self._induction.premises, term(given)]
        return minimal_conflict(facts, {name: term(rule) for name, rule in rules.items()})
