import pytest

from tvws_spec import inputs as i
from tvws_spec.language import past
from tvws_spec.language.evaluate import Compiler
from tvws_spec.language.expr import BOOL, NUMBER, Const, Var, choose, least
from tvws_spec.language.printing import show
from tvws_spec.language.readings import as_we_read, by_reading, relaxed

A, B, C = (Var(BOOL, name, "event") for name in "abc")
X = Var(NUMBER, "x", "event")


@pytest.mark.parametrize(
    "nonsense",
    [
        lambda: i.NOW + i.NOW,
        lambda: i.NOW <= i.DURATION,
        lambda: i.EIRP + i.EIRP,
        lambda: i.EIRP - i.MARGIN,
        lambda: A & X,
        lambda: A <= B,
        lambda: choose(A, i.NOW, i.EIRP),
        lambda: i.PURPOSE.is_("chat"),
        lambda: i.distance(i.NEW_POINT, i.NOW),
        lambda: A and B,
        lambda: past.before(i.NOW),
        lambda: Compiler([]).value(X),
    ],
)
def test_nonsense_is_refused_when_it_is_written(nonsense):
    with pytest.raises(TypeError):
        nonsense()


def history(term, steps):
    stored = past.history_of(term)
    compiler = Compiler(stored)
    memory, step = compiler.memory(None), compiler.update(past.updates(stored), [A, B, X])
    values = []
    for a, b, x in steps:
        step(memory, a, b, x, None)
        values.append(compiler.value(term)(memory))
    return values


def test_since_holds_from_its_start_to_its_end_and_a_start_wins_a_tie():
    steps = [
        (False, False, 0),
        (True, False, 0),
        (False, False, 0),
        (True, True, 0),
        (False, True, 0),
    ]
    assert history(past.since("s", "", A, until=B), steps) == [False, True, True, True, False]


def test_last_sees_the_present_event_and_before_does_not():
    inner = past.last("inner", "", X, when=A)
    steps = [(True, True, 1), (True, True, 2), (False, True, 3)]
    assert history(past.last("now", "", inner, when=B), steps) == [1, 2, 2]
    assert history(past.last("then", "", past.before(inner), when=B), steps) == [0, 1, 2]


def test_a_carried_value_is_made_from_the_one_before():
    total = past.carried("total", "", NUMBER, lambda so_far: so_far + X, when=A)
    assert history(total, [(True, False, 2), (False, False, 9), (True, False, 3)]) == [2, 2, 5]


def test_giving_up_a_reading_changes_history_too_except_where_ours_is_kept():
    latest = past.last("latest", "", X, when=by_reading("r", A, B))
    steps, given_up = [(True, False, 1), (False, True, 2)], frozenset({"r"})
    assert history(latest, steps) == [1, 1]
    assert history(relaxed(latest, given_up), steps) == [0, 2]
    assert history(relaxed(as_we_read(latest), given_up), steps) == [1, 1]
    assert relaxed(latest, frozenset({"another"})) is latest


@pytest.mark.parametrize(
    ("expr", "words"),
    [
        ((A | B) & ~C, "(a or b) and not c"),
        (A | (B & C), "a or (b and c)"),
        (~A.named("it is late"), "not (it is late)"),
        (~(A & B), "not (a and b)"),
        (X - (X - Const(NUMBER, 1)), "x − (x − 1)"),
        (least(X, choose(A, X, X + X)), "min(x, (x if a, else x + x))"),
        (X.among([5, 6, 7, 9]), "x is in {5-7, 9}"),
        (i.DEFAULT_T_UPDATE, "6 h"),
        (i.OUT_OF_BAND_LIMIT, "-56.8 dBm"),
    ],
)
def test_printing_keeps_the_structure(expr, words):
    assert show(expr) == words
