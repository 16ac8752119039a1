"""The equations as they are written, with no lift: their values, and their sparse Jacobian. Collective."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..engine import Array, RowMatrix
from ..system import Dynamics
from .algebra import Matrix, Node, Unknown, function_of, in_order, is_linear, scaled_rows, value_of
from .meaning import Model


class Written(Dynamics):
    """u has the model's kept inputs, and y its kept outputs. With `y0`, those begin there.

    x has two kinds of algebraic unknowns after the model's own: a derivative that stands in a nonlinear term, and a
    vector whose product with a matrix would fill the Jacobian.
    """

    def __init__(self, model: Model, y0: Array | None = None) -> None:
        self._model = model = replace(model, graph=(graph := model.graph.branch()))
        residuals, y = _explicit(model)
        self.unknowns, sizes = list(residuals), [x.size for x in residuals]
        self.layout = graph.layout(sum(sizes))
        whole = Unknown("x", sum(sizes), np.zeros(0), False)
        self._x, self._rate, leaves = graph.unknown(whole), graph.rate(whole), {}
        for x, first in zip(residuals, np.cumsum([0, *sizes]).tolist(), strict=False):
            pick = Matrix.picking(graph.comm, (x.size, whole.size), first)
            leaves[graph.unknown(x)] = graph.sum([graph.matrix(pick, self._x), graph.vector(x.start, x.size)])
            leaves[graph.rate(x)] = graph.matrix(pick, self._rate)
        roots = _substituted(model, [graph.stack(list(residuals.values())), y], leaves)
        self._f, self._y = (in_order([root]) for root in roots)
        starts = graph.stack([graph.vector(x.start, x.size) for x in residuals])
        self._start = x0, u0 = np.array(starts.detail), np.array(model.references)[list(model.inputs)]
        self.E = -1.0 * self._derivative(self._rate, 0 * x0, u0)
        self._offset = 0.0 if y0 is None else y0 - self._outputs(0 * x0, u0)

    @property
    def start(self) -> tuple[Array, Array]:
        return self._start

    @property
    def matrices(self) -> list[RowMatrix]:
        """Those that f and g multiply by."""
        return [self.E, *(node.detail.operator for node in self._f + self._y if node.op == "matrix")]

    def force(self, x: Array, u: Array) -> Array:
        return np.array(self._values(self._f, x, u)[self._f[-1]])

    def outputs(self, x: Array, u: Array) -> Array:
        return self._outputs(x, u) + self._offset

    def jacobian(self, x: Array, u: Array) -> RowMatrix:
        return self._derivative(self._x, x, u)

    def _outputs(self, x: Array, u: Array) -> Array:
        layout, y = self._model.graph.layout(self._y[-1].size), np.zeros(self._y[-1].size)
        y[layout.start : layout.stop] = self._values(self._y, x, u)[self._y[-1]]
        return layout.comm.sum(y)[list(self._model.outputs)]

    def _values(self, nodes: Sequence[Node], x: Array, u: Array) -> dict[Node, Array]:
        inputs, own = np.zeros(len(self._model.ports.inputs)), self._model.graph.layout(1).size
        inputs[list(self._model.inputs)] = u[: len(self._model.inputs)]
        states = {self._x: x, self._rate: np.zeros(len(x))}
        return _evaluated(
            nodes, lambda leaf: states[leaf] if leaf in states else inputs[leaf.detail : leaf.detail + own]
        )

    def _derivative(self, leaf: Node, x: Array, u: Array) -> RowMatrix:
        """Of f, by the chain rule from the leaf up."""
        values, blocks = self._values(self._f, x, u), {leaf: RowMatrix.identity(self.layout).rows()}
        with np.errstate(all="ignore"):
            for node in self._f:
                if node.op == "matrix" and node.operands[0] in blocks:
                    blocks[node] = node.detail.times_rows(blocks[node.operands[0]])
                elif any(operand in blocks for operand in node.operands):
                    pairs = zip(_slopes(node, values), node.operands, strict=True)
                    terms = [scaled_rows(slope, blocks[operand]) for slope, operand in pairs if operand in blocks]
                    blocks[node] = sum(terms[1:], terms[0])
        return RowMatrix.from_rows(self.layout, blocks.get(self._f[-1], sp.csr_matrix((len(x), self.layout.n))))


def _slopes(node: Node, values: dict[Node, Array]) -> list[Array]:
    """Of an operation entry by entry, in each operand."""
    z, (a, *others) = values[node], (values[operand] for operand in node.operands)
    if node.op == "sum":
        return [np.full(len(z), weight) for weight in node.detail]
    if node.op == "function":
        return [function_of(node.detail).slope(a, z)]
    return [others[0], a] if node.op == "product" else [1 / others[0], -z / others[0]]


def _explicit(model: Model) -> tuple[dict[Unknown, Node], Node]:
    """The residuals and the outputs, with the two kinds of algebraic unknowns."""
    graph, roots = model.graph, [*model.residuals.values(), model.y]
    nodes, added, leaves = in_order(roots), dict[Unknown, Node](), dict[Node, Node]()

    def copy(node: Node) -> None:
        if node not in leaves:
            x = Unknown("copy", node.size, _at_start(model, node), True)
            added[x], leaves[node] = node, graph.unknown(x)

    for node in in_order([*(node for node in nodes if not is_linear(node)), model.y]):
        if node.op == "rate":
            copy(node)
    widths: dict[Node, Array] = {}
    for node in nodes:
        own = np.full(graph.layout(node.size).size, float(node.op in ("unknown", "rate")))
        widths[node] = sum((widths[operand] for operand in node.operands if node.op != "matrix"), own)
        if node.op == "matrix":
            if (found := node.detail.widths(widths[operand := node.operands[0]])) is None:
                copy(operand)
                found = node.detail.widths(np.ones(len(widths[operand])))
            widths[node] = found
    *residuals, y = _substituted(model, roots, leaves)
    equations = dict(zip(model.residuals, residuals, strict=True))
    for x, node in added.items():
        inside = node.operands and graph.operation(
            node.op, node.size, _substituted(model, node.operands, leaves), node.detail
        )
        equations[x] = graph.sum([inside or node, graph.unknown(x)], [1.0, -1.0])
    return equations, y


def _at_start(model: Model, root: Node) -> Array:
    """With the derivatives at 0, and the inputs at their references."""

    def at_start(leaf: Node) -> Array:
        if leaf.op == "unknown":
            return leaf.detail.start
        value = model.references[leaf.detail] if leaf.op == "input" else 0.0
        return np.full(model.graph.layout(leaf.size).size, value)

    return np.nan_to_num(_evaluated(in_order([root]), at_start)[root], posinf=0.0, neginf=0.0)


def _evaluated(nodes: Sequence[Node], of_leaf: Callable[[Node], Array]) -> dict[Node, Array]:
    """The values of nodes that are in order. `of_leaf` gives those of the inputs, the unknowns and their rates."""
    values: dict[Node, Array] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.operands:
                values[node] = value_of(node.op, node.detail, [values[operand] for operand in node.operands])
            else:
                values[node] = node.detail if node.is_constant else of_leaf(node)
    return values


def _substituted(model: Model, roots: Sequence[Node], leaves: dict[Node, Node]) -> tuple[Node, ...]:
    new = dict(leaves)
    for node in in_order(roots, leaves):
        operands = tuple(new[operand] for operand in node.operands)
        new[node] = model.graph.operation(node.op, node.size, operands, node.detail) if operands else node
    return tuple(new[root] for root in roots)
