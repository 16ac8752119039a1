"""The nodes of a graph of vector operations.

op           operands   detail
constant                this rank's entries
input                   its number, from 0; it is a scalar
unknown                 an `Unknown`
rate                    an `Unknown`, whose derivative it is
unshifted    a          none; it is a, whose value at the start must not enter A
sum          any        the weights
matrix       a          a `Matrix`
product      a, b       none; entry by entry, as the rest are
quotient     a, b
function     a          its name, or the exponent of a power
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...engine import Array
from .functions import function_of

_DESCRIBED = 12  # Nodes, which fit a line.


@dataclass(eq=False)
class Unknown:
    """`start` has this rank's entries. For an algebraic unknown it is only a guess, until it is made consistent."""

    name: str
    size: int
    start: Array
    is_algebraic: bool
    at: int = 0


@dataclass(eq=False)
class Node:
    """`at` is its place in the text, and `name` what the text calls it. `number` is a constant's one value."""

    op: str
    size: int
    operands: tuple["Node", ...]
    detail: Any
    at: int
    depth: int
    name: str = ""
    number: float | None = None

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"


def in_order(roots: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """The nodes that the roots need and that are not `known`, each after its operands."""
    done: dict[Node, None] = {}
    pending = [(root, False) for root in roots][::-1]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            done[node] = None
        elif node not in done and node not in known:
            pending += [(node, True), *((operand, False) for operand in reversed(node.operands))]
    return list(done)


def is_linear(node: Node) -> bool:
    """In its operands."""
    if node.op == "product":
        return any(operand.is_constant for operand in node.operands)
    return node.op not in ("quotient", "function")


def value_of(op: str, detail: Any, values: Sequence[Array]) -> Array:
    """Of an operation on its operands' values. Collective."""
    if op == "sum":
        total = detail[0] * values[0]
        for weight, value in zip(detail[1:], values[1:], strict=True):
            total += weight * value
        return total
    if op == "matrix":
        return detail.operator @ values[0]
    if op == "function":
        return function_of(detail).value(values[0])
    return values[0] * values[1] if op == "product" else values[0] / values[1] if op == "quotient" else values[0]


def describe(root: Node) -> str:
    """In the text's own notation, cut short where it is long."""
    left = _DESCRIBED

    def text(node: Node, is_operand: bool = True) -> str:
        nonlocal left
        if node.op in ("unknown", "rate"):
            return node.detail.name + "'" * (node.op == "rate")
        if node.name or node.number is not None:
            return node.name or f"{node.number:g}"
        if node.op == "unshifted" or (node.op == "matrix" and not node.detail.name):
            return text(node.operands[0], is_operand)
        if (left := left - 1) < 0 or not node.operands:
            return "…"
        if node.op == "function" and isinstance(node.detail, str):
            return f"{node.detail}({text(node.operands[0], False)})"
        parts = [text(operand, node.op != "sum" or operand.op == "sum") for operand in node.operands[:_DESCRIBED]]
        if node.op == "sum":
            terms = (f"{weight:g}*{part}".removeprefix("1*") for weight, part in zip(node.detail, parts, strict=False))
            whole = " + ".join(term.replace("-1*", "-", term.startswith("-1*")) for term in terms).replace("+ -", "- ")
        elif node.op == "matrix":
            whole = f"{node.detail.name}*{parts[0]}"
        else:
            whole = f"{parts[0]}.^{node.detail:g}" if node.op == "function" else parts[0]
            whole += "".join({"product": ".*", "quotient": "./"}[node.op] + part for part in parts[1:])
        return f"({whole})" if is_operand else whole

    return text(root, False)
