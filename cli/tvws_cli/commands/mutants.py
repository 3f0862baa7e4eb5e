"""Break the controller's table and the rules in every small way, and see which checks notice.

The proofs must kill each mutant of the table, or show that it keeps every verdict and advice. The
timelines alone must kill 95% of those that change one. The whole run takes many minutes.
"""

import argparse

from tvws_cli.options import how_many
from tvws_cli.output import STATUS, add_json_option, print_json, progress

EXAMPLE = """tvws mutants --clause 6.1.3.3
tvws mutants --json > mutants.json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--clause", action="append", help="only this clause or section; may be repeated")
    add("--sample", type=how_many, metavar="N", help="N of the table's mutants and N of the rules'")
    add("--timelines", type=how_many, default=1000, metavar="N", help="default %(default)s")
    add("--seed", type=int, default=0, metavar="N", help="chooses the timelines and the sample")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    from tvws_proofs.mutants.campaign import run_mutation
    from tvws_spec.rules import rules_in

    only = args.clause and list(dict.fromkeys(r for c in args.clause for r in rules_in(c)))
    mutation = run_mutation(
        only, timelines=args.timelines, sample=args.sample, seed=args.seed, on_progress=progress
    )
    progress("")
    if args.json:
        print_json(mutation.as_json())
        return STATUS[mutation.result]
    for fate in (*mutation.table, *mutation.rules):
        if fate.result == "undecided":
            print(f"undecided by the proofs: {fate.name}")
        elif fate.killed_by_timelines is False:
            print(f"missed by the timelines: {fate.name}")
    for rule in mutation.unpinned:
        print(f"pinned by no check: {rule}")
    print(
        "{table} mutants of the table: the proofs kill {killed}, {killed_by_explanation} of them "
        "only for the clauses that they cite. {reworded} give other reasons for the same clauses, "
        "{unprovable} fail a proof of explanation that no timeline bears out, {equivalent} are "
        "equivalent and {undecided} undecided.\n"
        "The timelines alone kill {killed_by_timelines}.\n"
        "{rule_mutants} mutants of the rules: {rule_mutants_killed} killed, "
        "{rule_mutants_equivalent} equivalent, {rule_mutants_undecided} undecided.".format_map(
            mutation.counts
        )
    )
    return STATUS[mutation.result]
