"""The equations as they are written, with no lift: their values, and their sparse Jacobians. Collective."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..engine import Array, RowMatrix
from ..system import Dynamics, past_table
from .algebra import Matrix, Node, Table, Unknown, describe, evaluated, in_order, is_linear, scaled_rows, slopes_of
from .meaning import Model

_ENTRIES_AT_ONCE = 2**23  # Of all nodes' values: more states than that are evaluated in parts.
_AT_THE_EDGE = 0.02  # Of a root's largest argument: a run that ends this near 0 has likely crossed it.


class Written(Dynamics):
    """u has the model's kept inputs, and y its kept outputs plus `offset`. x is measured from each run's own start.

    x has two kinds of algebraic unknowns after the model's own: a derivative that stands in an output or a nonlinear
    term, and a vector whose product with a matrix would fill the Jacobian. With `is_implicit`, derivatives stay in the
    equations' nonlinear terms, so that E is only the mass at the start, and `residual` must be asked.
    The start is that for the inputs at their `references`, and lies `moved` from the model's.
    """

    def __init__(
        self,
        model: Model,
        offset: Array | float = 0.0,
        references: Sequence[float] | None = None,
        is_implicit: bool = False,
        moved: Array | None = None,
    ) -> None:
        self.model = model = replace(model, graph=(graph := model.graph.branch()))
        references = model.references if references is None else references
        residuals, y = _explicit(model, references, is_implicit)
        self.unknowns, self._offset = list(residuals), offset
        self.layout = graph.layout(n := sum(x.size for x in residuals))
        whole, self.moved = Unknown("x", n, np.zeros(0), False), np.zeros(self.layout.size) if moved is None else moved
        self.x, self.rate, leaves = graph.unknown(whole), graph.rate(whole), {}
        origin = self.x if moved is None else graph.sum([self.x, graph.vector(moved, n)])
        for x, first in zip(residuals, np.cumsum([0, *(x.size for x in residuals)]).tolist(), strict=False):
            pick, shift = Matrix.picking(graph.comm, (x.size, n), first), model.shifts.get(x, graph.number(0.0))
            leaves[graph.unknown(x)] = graph.sum([graph.matrix(pick, origin), graph.vector(x.start, x.size), shift])
            leaves[graph.rate(x)] = graph.matrix(pick, self.rate)
        self.r, self.y = _substituted(model, [graph.stack(list(residuals.values())), y], leaves)
        self._r, self._y, self._leaves = in_order([self.r]), in_order([self.y]), leaves
        starts = graph.stack([graph.vector(x.start, x.size) for x in residuals])
        self._start = x0, u0 = starts.detail + self.moved, np.array(references, dtype=float)[list(model.inputs)]
        self.E = -1.0 * RowMatrix.from_rows(self.layout, self.derivative(self.r, self.rate, 0 * x0, u0))

    @property
    def start(self) -> tuple[Array, Array]:
        return self._start

    @property
    def nodes(self) -> list[Node]:
        return list(dict.fromkeys([*self._r, *self._y]))

    @property
    def numbers(self) -> Array:
        """For each of this rank's rows, the place of its vector among the `unknowns`."""
        return np.cumsum([x.size for x in self.unknowns]).searchsorted(self.layout.rows, side="right")

    @property
    def matrices(self) -> list[RowMatrix]:
        """Those that f and g multiply by."""
        return [self.E, *(node.detail.operator for node in self.nodes if node.op == "matrix")]

    def force(self, x: Array, u: Array) -> Array:
        return np.array(self.values(self._r, np.zeros(x.shape), x, u)[self.r])

    def residual(self, rate: Array, x: Array, u: Array) -> Array:
        """Also of blocks, with a column for each of many states."""
        return (
            np.array(self.values(self._r, rate, x, u)[self.r]) if x.ndim == 1 else self.along([self.r], rate, x, u)[0]
        )

    def outputs(self, x: Array, u: Array) -> Array:
        layout, y = self.model.graph.layout(self.y.size), np.zeros(self.y.size)
        y[layout.start : layout.stop] = self.values(self._y, 0 * x, x, u)[self.y]
        return layout.comm.sum(y)[list(self.model.outputs)] + self._offset

    def jacobian(self, x: Array, u: Array) -> RowMatrix:
        return RowMatrix.from_rows(self.layout, self.derivative(self.r, self.x, x, u))

    def orient(self, A: RowMatrix) -> Array:
        """Give each equation the sign that makes its own block of E positive, or else that of A negative."""
        graph, numbers = self.model.graph, self.numbers
        masses, slopes = (np.bincount(numbers, one.diagonal_entries(), len(self.unknowns)) for one in (self.E, A))
        masses, slopes = graph.comm.sum(np.array([masses, slopes], dtype=float))
        signs = np.where(np.where(masses != 0, masses, -slopes) < 0, -1.0, 1.0)[numbers]
        if self.layout.any(signs < 0):
            self.r, self.E = graph.product(graph.vector(signs, self.r.size), self.r), self.E.scaled(signs, abs(signs))
            self._r = in_order([self.r])
        return signs

    def past_tables(self, x: Array, u: Array) -> Iterator[tuple[str, str]]:
        """The name of each table that this state reads past its ends, and a warning."""
        tables = [node for node in self.nodes if isinstance(node.detail, Table)]
        values = self.values(in_order(node.operands[0] for node in tables), 0 * x, x, u)
        for node in tables:
            read, table = values[node.operands[0]], node.detail
            least, most = self.layout.comm.max(np.array([(-read).max(initial=-np.inf), read.max(initial=-np.inf)]))
            yield from ((table.name, text) for text in past_table(table.name, table.pieces, -least, most))

    def domain_left(self, rate: Array, x: Array, u: Array) -> str:
        """In words, a root whose argument is about 0 at the last of these states, if there is one."""
        nodes = in_order([*self.model.residuals.values(), self.model.y])
        for node in filter(_is_a_root, nodes):
            (values,) = self.along(_substituted(self.model, node.operands[:1], self._leaves), rate, x, u)
            if self.layout.any(values[:, -1] <= _AT_THE_EDGE * values.max(axis=1)):
                argument = describe(node.operands[0])
                return f"{describe(node)} may leave its domain there; write max({argument}, 0) for {argument} in it"
        return ""

    def values(self, nodes: Sequence[Node], rate: Array, x: Array, u: Array) -> dict[Node, Array]:
        """Of nodes that are in order."""
        inputs, own = np.zeros((len(self.model.ports.inputs), *u.shape[1:])), self.model.graph.layout(1).size
        inputs[list(self.model.inputs)], states = u[: len(self.model.inputs)], {self.x: x, self.rate: rate}
        return evaluated(
            nodes, lambda leaf: states[leaf] if leaf in states else inputs[leaf.detail :][:own], *u.shape[1:]
        )

    def along(self, wanted: Sequence[Node], rate: Array, x: Array, u: Array) -> list[Array]:
        """The values of these nodes at [row, state]."""
        nodes, count = in_order(wanted), u.shape[1]
        found = [np.empty((self.model.graph.layout(node.size).size, count)) for node in wanted]
        width = max(_ENTRIES_AT_ONCE * self.layout.comm.size // max(sum(node.size for node in nodes), 1), 1)
        for part in (slice(first, first + width) for first in range(0, count, width)):
            values = self.values(nodes, rate[:, part], x[:, part], u[:, part])
            for block, node in zip(found, wanted, strict=True):
                block[:, part] = values[node]
        return found

    def tangents(self, V: Array) -> dict[Node, Array]:
        """Each node about the start, for x = V z: its value, and its derivatives by z, z' and the kept inputs."""
        (r, u0), kept = (V.shape[1], self._start[1]), self.model.inputs
        values = self.values(self.nodes, 0 * self.moved, 0 * self.moved, u0)
        found: dict[Node, Array] = {}
        for node in values:
            block = np.zeros((len(values[node]), 1 + 2 * r + len(kept)))
            if node in (self.x, self.rate):
                block[:, 1 + r * (node is self.rate) :][:, :r] = V
            elif node.op == "input" and node.detail in kept:
                block[:, 1 + 2 * r + kept.index(node.detail)] = 1.0
            elif node.op == "matrix":
                block = np.ascontiguousarray(node.detail.operator @ found[node.operands[0]])
            elif node.op == "largest":
                block = node.detail.operator.times(slopes_of(node, values)[0][:, None] * found[node.operands[0]], True)
            elif node.operands:
                for slope, operand in zip(slopes_of(node, values), node.operands, strict=True):
                    block += 0.0 if operand.is_constant else slope[:, None] * found[operand]
            block[:, 0], found[node] = values[node], block
        return found

    def derivative(self, root: Node, leaf: Node, x: Array, u: Array) -> sp.csr_matrix:
        """This rank's rows of it, for `r` or `y` where no unknown changes, by the chain rule from the leaf up."""
        nodes = self._r if root is self.r else self._y
        values, blocks = self.values(nodes, 0 * x, x, u), {leaf: RowMatrix.identity(self.layout).rows()}
        with np.errstate(all="ignore"):
            for node in nodes:
                if node.op == "matrix" and node.operands[0] in blocks:
                    blocks[node] = node.detail.times_rows(blocks[node.operands[0]])
                elif any(operand in blocks for operand in node.operands):
                    pairs = zip(slopes_of(node, values), node.operands, strict=True)
                    terms = [scaled_rows(slope, blocks[operand]) for slope, operand in pairs if operand in blocks]
                    block = sum(terms[1:], terms[0])
                    blocks[node] = node.detail.transposed.times_rows(block) if node.op == "largest" else block
        return blocks.get(root, sp.csr_matrix((len(values[root]), self.layout.n)))


def at_start(model: Model, nodes: Sequence[Node], references: Sequence[float]) -> dict[Node, Array]:
    """The values of the model's own nodes, with the derivatives at 0."""

    def of_leaf(leaf: Node) -> Array:
        if leaf.op == "unknown":
            return leaf.detail.start
        return np.full(model.graph.layout(leaf.size).size, references[leaf.detail] if leaf.op == "input" else 0.0)

    return evaluated(nodes, of_leaf)


def _is_a_root(node: Node) -> bool:
    is_fraction = node.op == "function" and isinstance(node.detail, float) and node.detail > 0 < node.detail % 1
    is_root = is_fraction or node.op == "power" or (node.op == "function" and node.detail == "sqrt")
    return is_root and (inner := node.operands[0]).op != "max" and (inner.op != "function" or inner.detail != "abs")


def _explicit(model: Model, references: Sequence[float], is_implicit: bool) -> tuple[dict[Unknown, Node], Node]:
    """The residuals and the outputs, with the two kinds of algebraic unknowns."""
    graph, nodes = model.graph, in_order([*model.residuals.values(), model.y])
    added, rates, leaves = dict[Unknown, Node](), dict[Node, Node](), dict[Node, Node]()

    def copy(node: Node, copies: dict[Node, Node]) -> None:
        if node not in copies:
            start = np.nan_to_num(at_start(model, in_order([node]), references)[node], posinf=0.0, neginf=0.0)
            added[x := Unknown("copy", node.size, start, True)] = node
            copies[node] = graph.unknown(x)

    for node in in_order([*(node for node in nodes if not (is_implicit or is_linear(node))), model.y]):
        if node.op == "rate":
            copy(node, rates if is_implicit else leaves)
    widths: dict[Node, Array] = {}
    for node in nodes:
        own = np.full(graph.layout(node.size).size, float(node.op in ("unknown", "rate")))
        is_entrywise = node.op not in ("matrix", "largest")
        widths[node] = sum((widths[operand] for operand in node.operands if is_entrywise), own)
        if node.op == "matrix":
            if (found := node.detail.widths(widths[operand := node.operands[0]])) is None:
                copy(operand, leaves)
                found = node.detail.widths(np.ones(len(widths[operand])))
            widths[node] = found
    equations = dict(zip(model.residuals, _substituted(model, list(model.residuals.values()), leaves), strict=True))
    for x, node in added.items():
        inside = node.operands and graph.operation(
            node.op, node.size, _substituted(model, node.operands, leaves), node.detail
        )
        equations[x] = graph.sum([inside or node, graph.unknown(x)], [1.0, -1.0])
    return equations, _substituted(model, [model.y], leaves | rates)[0]


def _substituted(model: Model, roots: Sequence[Node], leaves: dict[Node, Node]) -> tuple[Node, ...]:
    new = dict(leaves)
    for node in in_order(roots, leaves):
        operands = tuple(new[operand] for operand in node.operands)
        new[node] = model.graph.operation(node.op, node.size, operands, node.detail) if operands else node
    return tuple(new[root] for root in roots)
