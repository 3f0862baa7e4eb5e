"""From outcomes to the figure. A survivor counts against it unless `harmless.toml` lists it."""

import tomllib
from collections import Counter
from pathlib import Path

from tests.mutation.trial import KILLED, SURVIVED, TIMED_OUT, UNIMPORTABLE

TARGET_PERCENT = 95
_LISTED = "listed"
_COLUMNS = (UNIMPORTABLE, KILLED, TIMED_OUT, _LISTED, SURVIVED)


def read_harmless():
    groups = tomllib.loads(Path(__file__).with_name("harmless.toml").read_text("utf-8"))["group"]
    return {name for group in groups for name in group["mutants"]}


class Score:
    """`verdicts` maps each mutant that was tried to its verdict."""

    def __init__(self, verdicts, harmless):
        self._harmless = harmless
        self._verdicts = {
            mutant: _LISTED if verdict == SURVIVED and mutant.name in harmless else verdict
            for mutant, verdict in verdicts.items()
        }

    @property
    def passes(self):
        counts = Counter(self._verdicts.values())
        return 100 * _dead(counts) >= TARGET_PERCENT * (_dead(counts) + counts[SURVIVED])

    def lines(self):
        files = {}
        for mutant, verdict in self._verdicts.items():
            files.setdefault(Path(mutant.file).name, Counter())[verdict] += 1
            if verdict == SURVIVED:
                yield f"survived, line {mutant.line} of {mutant.name}"
            elif verdict != _LISTED and mutant.name in self._harmless:
                yield f"listed as harmless, but it did not survive: {mutant.name}"
        total = Counter(self._verdicts.values())
        stock = Counter(verdict for mutant, verdict in self._verdicts.items() if mutant.stock)
        yield _row("", "made", *_COLUMNS)
        for label, counts in (*files.items(), ("all", total), ("stock operators", stock)):
            yield _row(label, counts.total(), *(counts[column] for column in _COLUMNS))
        dead, alive = _dead(total), total[SURVIVED]
        yield f"Of all that import, {_rate(dead, alive + total[_LISTED])} die."
        yield f"Of those not listed as harmless, {_rate(dead, alive)} die."


def _dead(counts):
    return counts[KILLED] + counts[TIMED_OUT]


def _row(label, *cells):
    widths = [len(heading) + 2 for heading in ("made", *_COLUMNS)]
    return f"{label:16}" + "".join(f"{c:>{w}}" for c, w in zip(cells, widths, strict=True))


def _rate(dead, alive):
    # Rounded down, so that a miss never reads as the target.
    tenths = 1000 * dead // (dead + alive) if dead + alive else 1000
    return f"{dead} of {dead + alive} ({tenths / 10}%)"
