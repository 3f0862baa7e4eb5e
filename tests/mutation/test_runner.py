import subprocess
import sys

import pytest

from tests.mutation.__main__ import CHECKOUT
from tests.mutation.generate import Mutant, mutants_of
from tests.mutation.score import Score
from tests.mutation.trial import KILLED, SURVIVED, UNIMPORTABLE


@pytest.mark.skipif(sys.platform != "linux", reason="the runner forks and limits memory")
def test_the_runner_reports_a_kill_and_a_survivor():
    # This one test pins the 100 kHz, but not the 1 MHz.
    test = "tests/spec/test_limits.py::test_power_and_density"
    options = ["--file", "limits.py", "--match", "BANDWIDTH_HZ", "--tests", test, "--verbose"]
    command = [sys.executable, "-m", "tests.mutation", "--jobs", "2", *options]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (1, "")
    assert f"killed\tlimits.py: REFERENCE_BANDWIDTH_HZ = «100_000 → 100001»\t{test}" in done.stdout
    assert "survived\tlimits.py: SPURIOUS_WIDE_BANDWIDTH_HZ = «1_000_000 → 999999»" in done.stdout
    assert done.stdout.endswith("Of those not listed as harmless, 2 of 4 (50.0%) die.\n")


def test_constants_are_mutated_and_annotations_are_not(tmp_path):
    source = "A: int | None = 5\n\n\ndef f(x: int | None) -> int | None:\n    return max(x)\n"
    (tmp_path / "m.py").write_text(source)
    assert [(mutant.line, mutant.name) for mutant in mutants_of(tmp_path, "m.py")] == [
        (1, "m.py: A: int | None = «5 → 6»"),
        (1, "m.py: A: int | None = «5 → 4»"),
        (5, "m.py f: return «max → min»(x)"),
    ]


def test_only_a_listed_survivor_is_excused_and_a_failed_import_is_no_kill():
    def score(kills):
        verdicts = [SURVIVED, SURVIVED, UNIMPORTABLE, *[KILLED] * kills]
        tried = {Mutant(str(n), "m.py", 1, "", True): v for n, v in enumerate(verdicts)}
        return Score(tried, harmless={"0", "3"})

    assert (score(18).passes, score(19).passes) == (False, True)
    lines = list(score(19).lines())
    assert lines[:2] == ["survived, line 1 of 1", "listed as harmless, but it did not survive: 3"]
    assert lines[-2] == "Of all that import, 19 of 21 (90.4%) die."
