"""Takes each fix of mutants.toml out of the device, and sees whether the campaign finds the fault.

python -m tests.proofs.network.mutants [NAME ...]
"""

import subprocess
import sys
import tomllib
from importlib.machinery import SourceFileLoader
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
MUTANTS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
MOST_RUNS = 500  # one shard of `make soak`


def mutated(name):
    mutant = MUTANTS[name]
    source = (ROOT / mutant["file"]).read_text("utf-8")
    assert source.count(mutant["old"]) == 1, f"the edit of `{name}` no longer applies"
    return compile(source.replace(mutant["old"], mutant["new"]), mutant["file"], "exec")


def hunt(name, runs=MOST_RUNS):
    """The run in which the mutant first fails a check that the whole device passes, and why."""
    from tvws_proofs.network.run import run
    from tvws_proofs.network.scenario import Scenario

    command = [sys.executable, "-m", __spec__.name, "--child", name, str(runs)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as child:
        try:
            for line in child.stdout:
                number, check, finding, scenario = line.split("\t")
                whole = run(Scenario.model_validate_json(scenario))
                if all(other.check != check for other in whole.findings):
                    return int(number), finding
            assert child.wait() == 0, f"the campaign on `{name}` broke down"
        finally:
            child.kill()
    return None


def _campaign(name, runs):
    """In a process of its own, which has not imported the device yet."""
    code, get_code = mutated(name), SourceFileLoader.get_code
    module = MUTANTS[name]["file"].partition("/")[2].removesuffix(".py").replace("/", ".")
    SourceFileLoader.get_code = lambda self, full: code if full == module else get_code(self, full)

    from tvws_proofs.network.campaign import worlds_of
    from tvws_proofs.network.run import run

    for number, scenario in enumerate(worlds_of(seed=0, runs=runs), start=1):
        for finding in run(scenario).findings:
            if finding.check != "crash":  # which would show only that the edit was clumsy
                print(
                    number, finding.check, finding, scenario.model_dump_json(), sep="\t", flush=True
                )


def main(names):
    survivors = 0
    for name in names or [name for name, mutant in MUTANTS.items() if "beyond" not in mutant]:
        found = hunt(name)
        survivors += found is None
        said = f"run {found[0]}: {found[1]}" if found else f"NOT FOUND in {MOST_RUNS} runs"
        print(f"{name}: {said}", flush=True)
    return 1 if survivors else 0


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        _campaign(sys.argv[2], int(sys.argv[3]))
    else:
        sys.exit(main(sys.argv[1:]))
