"""What the proof of a rule takes on trust, worked out from its formula."""

from collections.abc import Iterator
from functools import cache

from tvws_spec import inputs as i
from tvws_spec.language.evaluate import substitution
from tvws_spec.language.expr import BOOL, Const, Expr, Lookup, Op, Var, children
from tvws_spec.language.past import Before, Last
from tvws_spec.language.printing import show
from tvws_spec.limits import Device
from tvws_spec.rules.rule import Rule

HEADINGS = {
    "lookups": "lookups computed outside the proof",
    "flags": "flags that the host reports",
    "figures": "figures from events and settings",
    "limits": "limits that rule and controller share",
}


@cache
def taken_on_trust(rule: Rule) -> dict[str, list[str]]:
    """By the keys of `HEADINGS`. Empty for a rule that does not rest on proof."""
    found: dict[str, set[str]] = {key: set() for key in HEADINGS}
    for device in rule.devices if rule.evidence == "proof" else ():
        for node in _nodes(rule.formula, device):
            if isinstance(node, Lookup):
                found["lookups"].add(node.function.name.lstrip("_"))
            elif isinstance(node, Var) and node.read and node is not i.KIND:
                is_flag = node.sort == BOOL or node is i.PURPOSE
                found["flags" if is_flag else "figures"].add(node.name)
            elif isinstance(node, Const) and node.sort.kind == "int" and node.value:
                found["limits"].add(show(node))
            elif isinstance(node, Op) and node.op == "in" and node.args[0] is i.CHANNEL:
                found["limits"].add("Table 1")
    return {key: sorted(names) for key, names in found.items() if names}


def _nodes(root: Expr, device: Device) -> Iterator[Expr]:
    """All that `root` is made of for this device type, through its history."""
    settle = substitution({i.DEVICE: Const(i.DEVICE.sort, device)})
    pending, seen = [settle(root)], set[Expr]()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            yield node
            pending += children(node)
            if isinstance(node, Before):
                pending.append(settle(node.term))
            elif isinstance(node, Last):
                pending += map(settle, (node.value, node.when))
