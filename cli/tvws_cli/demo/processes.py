"""The demo's child processes: each has a log, and none outlives the demo."""

import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self, TypeVar

from tvws_cli.demo.account import DemoError

LIFETIME_S = 600
"""Each child stops by itself after this, in case the demo is killed outright."""
_PATIENCE_S = 120
_POLL_S = 0.05

_T = TypeVar("_T")


class Process:
    def __init__(self, log: Path, words: tuple[object, ...]) -> None:
        self.log = log
        with log.open("wb") as output:
            # -P: a folder or file where the user stands must not shadow a module.
            self.handle = subprocess.Popen(
                [sys.executable, "-P", *map(str, words)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                bufsize=0,
                start_new_session=True,  # Ctrl-C reaches only the demo, which stops them in order
            )

    def write(self, data: bytes) -> None:
        assert self.handle.stdin is not None
        with suppress(OSError):  # `Processes.wait_for` reports one that has ended
            self.handle.stdin.write(data)

    def logged(self, pattern: str) -> str | None:
        found = re.search(f"({pattern})\r?\n", self.log.read_text(errors="replace"))
        return found[1] if found else None

    def stop(self) -> None:
        self.handle.terminate()
        try:
            self.handle.wait(_PATIENCE_S / 4)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.handle.kill()
            self.handle.wait()
            assert self.handle.stdin is not None
            self.handle.stdin.close()


class Processes:
    """Stops them in the reverse order of their starts."""

    def __init__(self) -> None:
        self._started: list[Process] = []
        self.meanwhile: Callable[[], None] = lambda: None
        """Called over and over during every wait."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            for process in reversed(self._started):
                process.stop()
        finally:
            for process in self._started:
                process.handle.kill()

    def start(self, log: Path, *words: object) -> Process:
        self._started.append(Process(log, words))
        return self._started[-1]

    def command(self, log: Path, *words: object) -> Process:
        return self.start(log, "-m", "tvws_cli", *words, "--json", "--seconds", LIFETIME_S)

    def wait_for(self, what: str, condition: Callable[[], _T | None]) -> _T:
        deadline = time.monotonic() + _PATIENCE_S
        while not (found := condition()):
            for process in self._started:
                if process.handle.poll() is not None:
                    raise DemoError(f"a process ended while waiting for {what}; see {process.log}")
            if time.monotonic() > deadline:
                raise DemoError(f"gave up waiting for {what} after {_PATIENCE_S} s")
            self.meanwhile()
            time.sleep(_POLL_S)
        return found

    def linger(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.wait_for("time to pass", lambda: time.monotonic() > end)
