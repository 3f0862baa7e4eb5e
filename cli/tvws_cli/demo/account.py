"""What the demo tells its reader, and whether every check has held."""

import textwrap

_WIDTH = 100


class DemoError(Exception):
    """The demo could not go on, so it shows nothing either way."""


class Account:
    def __init__(self) -> None:
        self.checks = 0
        self.failures: list[str] = []
        self._headings = 0

    def heading(self, text: str) -> None:
        self._headings += 1
        print(f"\n{self._headings}. {text}", flush=True)

    def say(self, text: str, mark: str = "") -> None:
        first = f"   {mark:<6}" if mark else "   "
        lines = textwrap.fill(
            text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first)
        )
        print(lines, flush=True)

    def check(self, holds: bool, text: str) -> None:
        self.checks += 1
        self.failures += [] if holds else [text]
        self.say(text, "ok" if holds else "FAIL")
