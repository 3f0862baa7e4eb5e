"""Mutates the plain Python around the controller's table, and counts what the tests catch.

Run `python -m tests.mutation` in a checkout, on Linux. It exits with 1 if fewer than 95% of the
mutants that change an answer die, and with 2 if it cannot tell.
"""

import argparse
import random
import sys
import tempfile
from pathlib import Path

from tests.mutation.generate import mutants_of, unchanged
from tests.mutation.score import Score, read_harmless
from tests.mutation.trial import SURVIVED, Bench, Unusable

CHECKOUT = Path(__file__).resolve().parents[2]

_SPEC = ("units", "plan", "limits", "sums", "geodesy", "parameters", "inputs")
_ENGINE = [f"tests/engine/test_{name}.py" for name in ("calls", "answers", "gate", "faults")]
# Each file that is mutated, with its own tests. The rest of the suite would kill hardly any more,
# and every survivor would have to wait for it.
TARGETS = {f"spec/tvws_spec/{name}.py": [f"tests/spec/test_{name}.py"] for name in _SPEC} | {
    path.relative_to(CHECKOUT).as_posix(): _ENGINE
    for path in sorted(CHECKOUT.glob("engine/tvws_engine/*.py"))
}


def main():
    args = _parser().parse_args()
    files = [file for file in TARGETS if not args.file or Path(file).name in args.file]
    made = [mutant for file in files for mutant in mutants_of(CHECKOUT, file)]
    harmless = read_harmless()
    chosen = [m for m in made if args.match in m.name and (m.name in harmless or not args.listed)]
    if args.sample and args.sample < len(chosen):
        sample = set(random.Random(args.seed).sample(chosen, args.sample))
        chosen = [mutant for mutant in chosen if mutant in sample]
    try:
        score = Score(_verdicts(chosen, args), harmless)
    except Unusable as error:
        print(error, file=sys.stderr)
        return 2
    for name in sorted(harmless - {mutant.name for mutant in made}):
        if not args.file or name.startswith(tuple(args.file)):
            print(f"listed as harmless, but there is no such mutant: {name}")
    print(*score.lines(), sep="\n")
    return 0 if score.passes else 1


def _verdicts(mutants, args):
    if not mutants:
        raise Unusable("no mutant fits these options")

    def trial(mutant):
        return mutant, args.tests or TARGETS[mutant.file]

    files = dict.fromkeys(mutant.file for mutant in mutants)
    controls = [trial(unchanged(CHECKOUT, file)) for file in files]
    tests = [test for _, own in controls for test in own]
    verdicts = dict.fromkeys(mutants)
    with tempfile.TemporaryDirectory(prefix="tvws-mutation-") as folder:
        bench = Bench(CHECKOUT, Path(folder), list(dict.fromkeys(tests)))
        # Were the bench itself to fail tests, every mutant would seem to die.
        for control, outcome in bench.run(controls, args.jobs):
            if outcome.verdict != SURVIVED:
                raise Unusable(f"{control.file} does not survive unchanged: {' '.join(outcome)}")
        for mutant, outcome in bench.run(map(trial, mutants), args.jobs):
            verdicts[mutant] = outcome.verdict
            if args.verbose:
                print(outcome.verdict, mutant.name, outcome.test, sep="\t", flush=True)
    return verdicts


def _parser():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    add, names = parser.add_argument, [Path(file).name for file in TARGETS]
    add("--file", nargs="+", choices=names, metavar="NAME", help="only these, such as `units.py`")
    add("--match", default="", metavar="TEXT", help="only mutants with this in their names")
    add("--listed", action="store_true", help="only those listed as harmless")
    add("--sample", type=_count, metavar="N", help="only so many mutants, drawn at random")
    add("--seed", type=int, default=0, help="for `--sample`")
    add("--jobs", type=_count, default=1, metavar="N", help="mutants to try at once")
    add("--tests", nargs="+", metavar="TEST", help="pytest paths or ids, in place of the usual")
    add("--verbose", action="store_true", help="print each verdict, with the test that gave it")
    return parser


def _count(text):
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"`{text}` is not a whole number above zero")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
