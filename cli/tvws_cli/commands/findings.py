"""List the specification's contradictions and gaps, each with the reading taken.

Where it is a matter of logic or arithmetic, z3 demonstrates the problem from the clauses as they
are worded, and then that the rule book resolves it.
"""

import argparse
import textwrap

from tvws_cli.output import Exit, add_json_option, print_json

EXAMPLE = """tvws findings
tvws findings sleep-timer"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these findings")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    from tvws_proofs.findings import findings
    from tvws_spec.errors import InputError, quote
    from tvws_spec.readings import READINGS

    known = [reading.name for reading in READINGS]
    for name in args.names:
        if name not in known:
            raise InputError(f"no finding {quote(name)}", advice=f"there are {', '.join(known)}")
    found = findings(tuple(args.names))
    if args.json:
        print_json({"findings": [finding.as_json() for finding in found]})
    for finding in () if args.json else found:
        reading, shown = finding.reading, finding.demonstration
        print(f"{reading.name} ({', '.join(reading.clauses)})")
        _paragraph("problem", reading.summary)
        _paragraph("reading", reading.reading)
        if reading.as_written:
            _paragraph("lenient", f"As written: {reading.as_written}")
        if shown and shown.result != "holds":
            _paragraph("z3", f"NOT SHOWN ({shown.result}): {shown.problem}; {shown.resolution}")
        elif shown:
            values = [f"{name}: {value}" for name, value in shown.witness.items()]
            evidence = "; ".join(shown.conflict or values)
            _paragraph("conflict" if shown.conflict else "witness", f"{shown.problem} ({evidence})")
            _paragraph("resolved", shown.resolution)
        print()
    results = {finding.demonstration.result for finding in found if finding.demonstration}
    if "refuted" in results:
        return Exit.VIOLATED
    return Exit.INCONCLUSIVE if "unknown" in results else Exit.HOLDS


def _paragraph(label: str, text: str) -> None:
    print(textwrap.fill(text, 96, initial_indent=f"  {label:<10}", subsequent_indent=" " * 12))
