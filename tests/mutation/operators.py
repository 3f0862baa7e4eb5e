"""cosmic-ray's operators, and two more for slips that its own cannot make."""

import parso
from cosmic_ray.operators.operator import Operator
from cosmic_ray.operators.provider import OperatorProvider

_PAIRS = (
    ("up", "down"),
    ("ceil", "floor"),
    ("min", "max"),
    ("any", "all"),
    ("low_hz", "high_hz"),
    ("_at_least", "_at_most"),
    ("TOWARD_SILENCE", "NOT_AT_ALL"),
)
_OPPOSITE = {a: b for pair in _PAIRS for a, b in (pair, pair[::-1])}


class _Single(Operator):
    """Makes one mutant of each node that it `fits`."""

    def mutation_positions(self, node):
        if self.fits(node):
            yield node.start_pos, node.end_pos

    @classmethod
    def examples(cls):
        return ()


class SwapName(_Single):
    """Rounds the other way, or takes the other extreme or edge."""

    def fits(self, node):
        return node.type == "name" and node.value in _OPPOSITE and not node.is_definition()

    def mutate(self, node, index):
        node.value = _OPPOSITE[node.value]
        return node


class DropStatement(_Single):
    """Leaves out a call, a `raise`, or a store into an object."""

    def fits(self, node):
        if node.parent is None or node.parent.type != "simple_stmt":
            return False
        target = node.children[0] if node.type == "expr_stmt" else node
        return target.type in ("atom_expr", "raise_stmt") or target == "raise"

    def mutate(self, node, index):
        return parso.parse(node.get_first_leaf().prefix + "pass")


def _stock():
    # The two that take arguments swap variables at random, and have to be told their names.
    provider = OperatorProvider()
    return [provider[name]() for name in provider if not provider[name].arguments()]


STOCK = _stock()
ADDED = [SwapName(), DropStatement()]
