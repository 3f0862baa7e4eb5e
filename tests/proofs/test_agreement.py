"""The readers of the rule language agree: the evaluator, z3, and the `transitions` machine."""

from functools import cache

import z3
from hypothesis import given, settings
from hypothesis import strategies as st

from tvws_engine.machine import Controller
from tvws_engine.program import program_for
from tvws_engine.table import TABLE
from tvws_proofs.fuzz.corpus import scripts
from tvws_proofs.smt.encode import Encoder, literal, python_value, renaming
from tvws_proofs.smt.system import controller_updates
from tvws_spec import inputs as i
from tvws_spec.language import expr as e
from tvws_spec.language.evaluate import Compiler
from tvws_spec.units import MICROSECONDS, down

COLOUR = e.Sort("colour", "enum", ("red", "green", "blue"))
VARIABLES = {
    e.Var(e.NUMBER, "x", "event"): st.integers(-3, 3) | st.integers(),
    e.Var(e.NUMBER, "y", "event"): st.integers(-3, 3),
    e.Var(e.BOOL, "p", "event"): st.booleans(),
    e.Var(COLOUR, "c", "event"): st.sampled_from(COLOUR.members),
}
X, Y, P, C = VARIABLES


@cache
def numbers(depth):
    leaves = st.sampled_from([X, Y]) | st.integers(-3, 3).map(lambda n: e.Const(e.NUMBER, n))
    if not depth:
        return leaves
    inner = numbers(depth - 1)
    binary = (e.Expr.__add__, e.Expr.__sub__, e.least, e.greatest)
    return st.one_of(
        *(st.builds(op, inner, inner) for op in binary),
        st.builds(e.half, inner),
        st.builds(e.choose, truths(depth - 1), inner, inner),
        leaves,
    )


@cache
def truths(depth):
    leaves = st.sampled_from([P, e.TRUE, e.FALSE, C.is_("red"), C.is_("green", "blue")])
    if not depth:
        return leaves
    inner, number = truths(depth - 1), numbers(depth - 1)
    return st.one_of(
        *(st.builds(op, number, number) for op in (e.Expr.__le__, e.Expr.__lt__, e.Expr.equals)),
        *(
            st.builds(op, inner, inner)
            for op in (e.all_of, e.any_of, e.Expr.implies, e.Expr.equals)
        ),
        st.builds(e.Expr.__invert__, inner),
        st.builds(e.Expr.among, number, st.sets(st.integers(-3, 3), min_size=1)),
        st.builds(e.Expr.named, inner, st.just("a name")),
        leaves,
    )


@settings(max_examples=400)
@given(truths(3) | numbers(3), st.tuples(*VARIABLES.values()), st.sets(st.integers(0, 3)))
def test_the_evaluator_agrees_with_the_z3_encoding(expr, values, known_early):
    bound = list(zip(VARIABLES, values, strict=True))
    known = {v: e.Const(v.sort, x) for n, (v, x) in enumerate(bound) if n in known_early}
    evaluated = Compiler([], known).value(expr, list(VARIABLES))([], *values)
    encode = Encoder()
    term = z3.substitute(encode(expr), *((encode(v), literal(v.sort, x)) for v, x in bound))
    assert evaluated == python_value(expr.sort, z3.simplify(term))


def table_event(kind):
    return "order" if kind == "transmit" else kind


@cache
def relation(device, kind):
    """The z3 terms for the registers after an event, with each lookup left as an unknown."""
    updates = controller_updates(TABLE.registers, [m for m in TABLE.moves if device in m.devices])
    encode = Encoder()
    fixed = [(encode(v), literal(v.sort, x)) for v, x in ((i.DEVICE, device), (i.KIND, kind))]
    fixed.append((encode(i.PURPOSE), literal(i.PURPOSE.sort, "cease")))
    after = {r: z3.simplify(z3.substitute(encode(x), *fixed)) for r, x in updates.items()}
    moves = [
        move for move in TABLE.moves if move.event == table_event(kind) and device in move.devices
    ]
    nodes = e.walk(*(x for move in moves for x in (move.when, *move.set.values())))
    leaves = [n for n in nodes if isinstance(n, e.Var | e.Lookup) and n not in TABLE.registers]
    return encode, after, [*TABLE.registers, *leaves]


def identity(value):
    return getattr(value, "xyz", None) or getattr(value, "grant", value)


@settings(max_examples=20)
@given(scripts())
def test_the_transitions_machine_follows_the_z3_relation(script):
    device = script.settings.device
    program = program_for(TABLE, device)
    controller, slots = Controller(program, script.settings), program.compiler.slots
    references = {}

    def encoded(sort, value):
        if sort.kind != "ref":
            return literal(sort, value)
        known = references.setdefault(sort, [key(i.BLANK[sort])])
        if key(value) not in known:
            known.append(key(value))
        return z3.IntVal(known.index(key(value)))

    def key(value):
        return tuple(map(identity, value)) if isinstance(value, tuple) else identity(value)

    latest = None
    for event in script.events:
        now = down(event.t, MICROSECONDS)
        if latest is not None and now < latest:
            break
        latest = now
        if event.event == "transmit" and event.purpose != "cease":
            continue
        encode, after, leaves = relation(device, event.event)
        values = reader(device, event.event)(controller.memory, now, event)
        fill = renaming(
            [(encode(x), encoded(x.sort, v)) for x, v in zip(leaves, values, strict=True)]
        )
        controller.step(table_event(event.event), now, event)
        for register, term in after.items():
            expected = z3.simplify(fill(term))
            assert expected.eq(encoded(register.sort, controller.memory[slots[register]])), (
                register.name
            )


@cache
def reader(device, kind):
    return program_for(TABLE, device).compiler.value(relation(device, kind)[2], [i.NOW], event=True)
