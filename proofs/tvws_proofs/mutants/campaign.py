"""All the mutants, judged by the proofs and then by the timelines alone."""

import random
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any, TypeVar, get_args

from tvws_engine import Engine
from tvws_proofs.fingerprint import provenance
from tvws_proofs.fuzz import make_corpus, replay_corpus
from tvws_proofs.fuzz.corpus import Script
from tvws_proofs.mutants.generate import Mutant, rule_mutants, table_mutants
from tvws_proofs.mutants.verdicts import Result, judge, judge_rule
from tvws_proofs.replay import engine_for
from tvws_spec.errors import InputError
from tvws_spec.rules import RULES
from tvws_spec.rules.rule import Rule

FORMAT = "tvws-mutants/1"
TIMELINES_MUST_KILL = 0.95

_EXPLANATION = "explanation"
_T = TypeVar("_T")


@dataclass(frozen=True)
class Fate:
    name: str
    kind: str
    rules: tuple[str, ...]
    result: str
    by: str
    killed_by_timelines: bool | None = None
    """None unless it is a mutant of the table that may change a verdict or advice."""


@dataclass(frozen=True)
class Mutation:
    table: tuple[Fate, ...]
    rules: tuple[Fate, ...]
    seed: int
    timelines: int

    @property
    def counts(self) -> dict[str, int]:
        table, rules = (
            Counter(fate.result for fate in fates) for fates in (self.table, self.rules)
        )
        return {
            "table": len(self.table),
            **{r: table[r] for r in get_args(Result)},
            "killed_by_explanation": sum(fate.by.startswith(_EXPLANATION) for fate in self.table),
            "killed_by_timelines": sum(bool(fate.killed_by_timelines) for fate in self.table),
            "rule_mutants": len(self.rules),
            **{f"rule_mutants_{r}": rules[r] for r in ("killed", "equivalent", "undecided")},
        }

    @property
    def unpinned(self) -> list[str]:
        """Rules that can be voided or reversed with no check noticing."""
        coarse = (fate for fate in self.rules if fate.kind in ("voided", "reversed"))
        return sorted({fate.rules[0] for fate in coarse if fate.result != "killed"})

    @property
    def result(self) -> str:
        counts = self.counts
        visible = counts["killed"] - counts["killed_by_explanation"]
        if self.unpinned or counts["killed_by_timelines"] < TIMELINES_MUST_KILL * visible:
            return "violated"
        return "inconclusive" if counts["undecided"] + counts["rule_mutants_undecided"] else "holds"

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "result": self.result,
            "counts": self.counts,
            "seed": self.seed,
            "timelines": self.timelines,
            "mutants": [asdict(fate) for fate in self.table],
            "rule_mutants": [asdict(fate) for fate in self.rules],
            **provenance(),
        }


def run_mutation(
    only: Sequence[Rule] | None = None,
    *,
    timelines: int,
    sample: int | None = None,
    seed: int = 0,
    on_progress: Callable[[str], None] = lambda _: None,
) -> Mutation:
    def chosen(mutants: list[_T]) -> list[_T]:
        if sample is None or sample >= len(mutants):
            return mutants
        return random.Random(seed).sample(mutants, sample)

    on_progress(f"making {timelines:,} timelines")
    corpus = make_corpus(timelines, seed)
    if disagreement := replay_corpus(corpus, Engine):
        # It would seem to kill every mutant.
        cause = f"the engine itself differs from the oracle: {disagreement}"
        raise InputError(cause, advice="`tvws fuzz` shows how; mend that first")
    of_table, of_rules = chosen(table_mutants(only)), chosen(rule_mutants(only or RULES))
    table = []
    for done, mutant in enumerate(of_table):
        if done % 50 == 0:
            on_progress(f"{done} of {len(of_table)} mutants of the table")
        table.append(_fate(mutant, corpus))
    on_progress(f"{len(of_rules)} mutants of the rules")
    rules = [Fate(m.name, m.kind, m.rules, **asdict(judge_rule(m))) for m in of_rules]
    return Mutation(tuple(table), tuple(rules), seed, timelines)


def _fate(mutant: Mutant, corpus: Sequence[Script]) -> Fate:
    @cache
    def caught() -> bool:
        scripts = (script for script in corpus if script.settings.device in mutant.entry.devices)
        return replay_corpus(scripts, partial(engine_for, mutant.table)) is not None

    verdict = judge(mutant, caught)
    # The oracle checks only that a refusal names some clause which is broken.
    same_answers = verdict.result not in ("killed", "undecided")
    same_answers |= verdict.by.startswith(_EXPLANATION)
    by_timelines = None if same_answers else caught()
    return Fate(mutant.name, mutant.kind, mutant.rules, verdict.result, verdict.by, by_timelines)
