import subprocess
import sys

import pytest

from tvws_cli.dispatch import COMMANDS
from tvws_spec.rules import RULES


def test_every_help_has_an_example_and_loads_nothing_heavy():
    code = (
        "import sys; from tvws_cli.dispatch import COMMANDS, main\n"
        "assert not any(main([*words, '--help']) for words in [[], *([c] for c in COMMANDS)])\n"
        "print(sorted({'z3', 'numpy', 'hypothesis', 'matplotlib'} & set(sys.modules)))"
    )
    told = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert told.count("example:\n  tvws ") == len(COMMANDS) + 1
    assert told.endswith("\n[]\n")


@pytest.mark.parametrize("words", [["nonesuch"], ["simulate"], ["clauses", "--nonesuch"]])
def test_bad_usage_is_exit_2_with_one_line_and_advice(tvws, words):
    result = tvws(*words)
    assert result.status == 2
    assert len(result.err.splitlines()) == 2


def test_an_internal_error_is_inconclusive_and_shows_no_traceback(tvws, monkeypatch):
    monkeypatch.delenv("TVWS_TRACEBACK")
    monkeypatch.setattr("tvws_cli.commands.clauses.run", lambda _: 1 / 0)
    result = tvws("clauses")
    assert result.status == 3
    assert result.err.startswith("tvws: internal error: ZeroDivisionError")


def test_clauses_lists_the_rule_book(tvws):
    listed = tvws("clauses", "--json").json["rules"]
    assert [rule["id"] for rule in listed] == [rule.id for rule in RULES]
    assert all(rule["clause"] and rule["summary"] and rule["evidence"] for rule in listed)
    told = tvws("clauses", "6.1.4.3", "--formulas").out
    assert "6.1.4.3/cease  [proof; mode I]" in told
    assert "age of last contact ≤ 60 s" in told
