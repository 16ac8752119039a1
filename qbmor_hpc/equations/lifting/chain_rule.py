"""The functions that can be lifted: those whose slope is rational in the argument and in such functions."""

from collections.abc import Callable

from ..algebra import Graph, Node, Table, describe
from ..text import TextError

# z' as a node of the graph g, from z = f(a) and a' = da.
Rate = Callable[[Graph, Node, Node, Node], Node]


def _one_plus_square(g: Graph, a: Node, sign: float = 1.0) -> Node:
    return g.sum([g.number(1.0), g.product(a, a)], [1.0, sign])


_RATES: dict[str, Rate] = {
    "exp": lambda g, a, z, da: g.product(z, da),
    "log": lambda g, a, z, da: g.quotient(da, a),
    "sqrt": lambda g, a, z, da: g.sum([g.quotient(da, z)], [0.5]),
    "sin": lambda g, a, z, da: g.product(g.function("cos", a), da),
    "cos": lambda g, a, z, da: g.sum([g.product(g.function("sin", a), da)], [-1.0]),
    "tan": lambda g, a, z, da: g.product(_one_plus_square(g, z), da),
    "sinh": lambda g, a, z, da: g.product(g.function("cosh", a), da),
    "cosh": lambda g, a, z, da: g.product(g.function("sinh", a), da),
    "tanh": lambda g, a, z, da: g.product(_one_plus_square(g, z, -1.0), da),
    "atan": lambda g, a, z, da: g.quotient(da, _one_plus_square(g, a)),
}


def rate_of(function: Node) -> Rate:
    if isinstance(name := function.detail, str):
        return _RATES[name]
    return lambda g, a, z, da: g.sum([g.quotient(g.product(z, da), a)], [name])


def as_exponential(g: Graph, power: Node) -> Node:
    return g.function("exp", g.product(power.operands[1], g.function("log", power.operands[0])))


def require_liftable(node: Node) -> None:
    is_foreign = isinstance(node.detail, Table) or (isinstance(node.detail, str) and node.detail not in _RATES)
    if node.op in ("max", "largest") or (node.op == "function" and is_foreign):
        remedy = f"a lift takes powers and {', '.join(_RATES)}"
        raise TextError(f"{describe(node)} cannot be lifted", remedy, node.at)
