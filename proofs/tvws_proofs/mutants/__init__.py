"""Breaks the controller's table and the rules on purpose, to show that the checks notice."""

from tvws_proofs.mutants.generate import Mutant, RuleMutant, rule_mutants, table_mutants
from tvws_proofs.mutants.verdicts import Verdict, judge, judge_rule

__all__ = [
    "Mutant",
    "RuleMutant",
    "Verdict",
    "judge",
    "judge_rule",
    "rule_mutants",
    "table_mutants",
]
