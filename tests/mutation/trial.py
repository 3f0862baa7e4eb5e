"""Tries mutants against tests, each in a forked process, on a temporary copy of the checkout.

The parent loads the third-party libraries once and holds none of the project's modules. A child
imports the project afresh, with the mutant's source in place of one file.
"""

import gc
import os
import resource
import shutil
import signal
import sys
import time
import traceback
from contextlib import redirect_stdout
from importlib import import_module
from importlib.machinery import PathFinder, SourceFileLoader
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import Phase, settings

UNIMPORTABLE, KILLED, TIMED_OUT, SURVIVED = "fail on import", "killed", "timed out", "survived"

_FOLDERS = ("spec", "engine", "radio", "device", "proofs", "cli")
_PYTEST = (
    "-qx", "--tb=short", "--assert=plain", "--capture=sys", "--disable-plugin-autoload",
    "-o", "addopts=--import-mode=importlib", "-p", "no:cacheprovider", "-p", "no:warnings",
    # What a race between threads catches is chance, and the figure has to repeat.
    "-k", "not from_another_thread",
)  # fmt: skip
_MEMORY_BYTES = 2**31
_LEAST_LIMIT_S = 2
_SLOWDOWN = 5


class Outcome(NamedTuple):
    verdict: str
    test: str = ""


class Unusable(Exception):
    """The run can tell nothing about the mutants."""


class Bench:
    """Takes over this process: its directory, its import path and its Hypothesis profile."""

    def __init__(self, checkout, folder, tests):
        self._folder = folder
        self._limit_s = _LEAST_LIMIT_S
        for name in (*_FOLDERS, "tests"):
            shutil.copytree(
                checkout / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        shutil.copy(checkout / "pyproject.toml", folder)
        os.chdir(folder)
        others = [entry for entry in sys.path if Path(entry) != checkout]
        sys.path[:] = [*(str(folder / name) for name in _FOLDERS), *others]
        sys.dont_write_bytecode = False
        # The suite's profile inherits this. That an example fails is enough; nobody reads it.
        settings.register_profile("unshrunk", phases=[Phase.explicit, Phase.generate])
        settings.load_profile("unshrunk")
        self._warm_up(tests)

    def _warm_up(self, tests):
        _forget_the_project()
        stopwatch = _Stopwatch()
        with redirect_stdout(StringIO()) as report:
            status = pytest.main([*_PYTEST, *tests], [stopwatch])
        if status:
            raise Unusable(f"the tests fail with nothing mutated\n{report.getvalue()}")
        self._limit_s = max(_LEAST_LIMIT_S, _SLOWDOWN * stopwatch.longest_s)
        _forget_the_project()
        gc.collect()
        gc.freeze()

    def run(self, trials, jobs):
        """For pairs of a mutant and its tests: each mutant with its `Outcome`."""
        running = {}
        try:
            for mutant, tests in trials:
                if len(running) >= jobs:
                    yield self._reap(running)
                if pid := os.fork():
                    running[pid] = mutant
                else:
                    self._be_the_child(mutant, tests)
            while running:
                yield self._reap(running)
        finally:
            for pid in running:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)

    def _reap(self, running):
        pid, status = os.wait()
        mutant, note = running.pop(pid), self._folder / f"{pid}.outcome"
        if os.waitstatus_to_exitcode(status) not in (0, -signal.SIGPROF):
            raise Unusable(f"the trial of `{mutant.name}` broke down")
        return mutant, Outcome(*note.read_text("utf-8").split("\n", 1))

    def _be_the_child(self, mutant, tests):
        try:
            # A mutant such as `hertz ** hertz` would eat all the time and memory that there is.
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
            sys.stdout = sys.stderr = StringIO()
            _Trial(self._folder, self._limit_s).run(mutant, tests)
        except BaseException:
            traceback.print_exc(file=sys.__stderr__)
        finally:
            os._exit(1)


class _Trial:
    """One child's work, and the pytest plugin that ends it at the first failure."""

    def __init__(self, folder, limit_s):
        self._folder, self._limit_s = folder, limit_s

    def run(self, mutant, tests):
        module = ".".join(Path(mutant.file).with_suffix("").parts[1:]).removesuffix(".__init__")
        sys.meta_path.insert(0, _Substitute(module, mutant.source))
        self._wind_the_clock(UNIMPORTABLE)
        try:
            import_module(module)
        except Exception:
            self._end(UNIMPORTABLE)
        # Most mutants die in the first file, and need not wait for the others to be collected.
        for batch in filter(None, (tests[:1], tests[1:])):
            if status := pytest.main([*_PYTEST, *batch], [self]):
                raise Unusable(f"pytest ended with {status!r}\n{sys.stdout.getvalue()}")
        self._end(SURVIVED)

    def pytest_collection(self):
        self._wind_the_clock(UNIMPORTABLE)

    def pytest_collectreport(self, report):
        if report.failed:
            self._end(UNIMPORTABLE)

    def pytest_runtest_logstart(self, nodeid):
        self._wind_the_clock(TIMED_OUT, nodeid)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item, call):
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self._end(KILLED, item.nodeid)

    def _wind_the_clock(self, *outcome):
        """The signal ends the process even inside a C loop, so its outcome is noted beforehand."""
        # CPU time, so that a busy machine kills no mutant.
        signal.setitimer(signal.ITIMER_PROF, self._limit_s)
        self._note(*outcome)

    def _end(self, *outcome):
        self._wind_the_clock(*outcome)
        os._exit(0)

    def _note(self, verdict, test=""):
        (self._folder / f"{os.getpid()}.outcome").write_text(f"{verdict}\n{test}", "utf-8")


class _Substitute:
    """Imports one module from other source. No file changes, so jobs can share the copy."""

    def __init__(self, module, source):
        self._module, self._source = module, source

    def find_spec(self, name, path, target=None):
        if name != self._module:
            return None
        spec = PathFinder.find_spec(name, path)
        spec.loader = SourceFileLoader(name, spec.origin)
        spec.loader.get_code = lambda _: compile(self._source, spec.origin, "exec")
        return spec


class _Stopwatch:
    longest_s = 0.0

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self):
        began = time.process_time()
        result = yield
        self.longest_s = max(self.longest_s, time.process_time() - began)
        return result


def _forget_the_project():
    for name in list(sys.modules):
        if name.startswith("tvws_") or name.partition(".")[0] == "tests":
            del sys.modules[name]
