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
power        a, b
max          a, b
function     a          its name, the exponent of a power, or a `Table`
largest      a          a column of ones as long as a; it is the largest entry
"""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine import Array
from ...system import OPERATIONS
from .functions import Table, function_of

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
    return node.op not in (*OPERATIONS, "function", "largest")


def value_of(op: str, detail: Any, values: Sequence[Array]) -> Array:
    """Of an operation on its operands' values. Collective."""
    if op == "sum":
        total = detail[0] * values[0]
        for weight, value in zip(detail[1:], values[1:], strict=True):
            total += weight * value
        return total
    if op == "matrix":
        return detail.operator @ values[0]
    if op == "largest":
        scalars, entries = detail.operator.layout, np.nan_to_num(values[0], nan=np.inf, posinf=np.inf, neginf=-np.inf)
        return np.full((scalars.size, *entries.shape[1:]), scalars.comm.max(entries.max(axis=0, initial=-np.inf)))
    if op == "unshifted":
        return values[0]
    return (function_of(detail) if op == "function" else OPERATIONS[op]).value(*values)


def evaluated(nodes: Sequence[Node], of_leaf: Callable[[Node], Array], *columns: int) -> dict[Node, Array]:
    """The values of nodes that are in order. `of_leaf` gives those of the inputs, the unknowns and their rates.

    With a number of `columns`, all are blocks of that width. Collective.
    """
    values: dict[Node, Array] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.operands:
                values[node] = value_of(node.op, node.detail, [values[operand] for operand in node.operands])
            elif node.is_constant:
                values[node] = np.broadcast_to(node.detail, (*columns, len(node.detail))).T if columns else node.detail
            else:
                values[node] = of_leaf(node)
    return values


def slopes_of(node: Node, values: dict[Node, Array]) -> list[Array]:
    """In each operand, entry by entry. Those of the largest entry are still to be added up. Collective."""
    z, given = values[node], [values[operand] for operand in node.operands]
    if node.op == "sum":
        return [np.full(len(z), weight) for weight in node.detail]
    if node.op == "largest":
        comm = node.detail.operator.layout.comm
        is_top = given[0] == comm.sum(z.sum())
        return [is_top / comm.sum(is_top.sum())]
    with np.errstate(all="ignore"):
        return (function_of(node.detail) if node.op == "function" else OPERATIONS[node.op]).finite_slopes(z, *given)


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
        if isinstance(node.detail, Table):
            return node.detail.name
        if node.op in ("max", "largest") or (node.op == "function" and isinstance(node.detail, str)):
            arguments = ", ".join(text(operand, False) for operand in node.operands)
            return f"{node.detail if node.op == 'function' else 'max'}({arguments})"
        parts = [text(operand, node.op != "sum" or operand.op == "sum") for operand in node.operands[:_DESCRIBED]]
        if node.op == "sum":
            terms = (f"{weight:g}*{part}".removeprefix("1*") for weight, part in zip(node.detail, parts, strict=False))
            whole = " + ".join(term.replace("-1*", "-", term.startswith("-1*")) for term in terms).replace("+ -", "- ")
        elif node.op == "matrix":
            whole = f"{node.detail.name}*{parts[0]}"
        else:
            whole = f"{parts[0]}.^{node.detail:g}" if node.op == "function" else parts[0]
            whole += "".join({"product": ".*", "quotient": "./", "power": ".^"}[node.op] + part for part in parts[1:])
        return f"({whole})" if is_operand else whole

    return text(root, False)
