"""From the equations as they are written and a pair of bases to a small model's terms. Collective.

Each term is split into its linearisation at the start, which is projected exactly, and a remainder, which is sampled.
Terms of one length share their rows and weights, so that they also share the work on them.
"""

from __future__ import annotations

import functools
import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine import Array, Layout
from ...system import Recorder, Terms
from ..algebra import Node, Table
from ..written import Written
from .cubature import cubature, near_the_top
from .sums import Sums, Term

_MIXED = 128  # Random mixtures of the snapshots, which keep the size of any misfit to a tenth.
_SPARSE = 4  # A stencil's matrix is taken entry by entry if it has so many columns for each entry of a row.

# The rows, and their weights, by the number of a sum and the length of its terms. One that is missing keeps all rows.
Rule = dict[tuple[int, int], tuple[Array, Array]]
Snapshots = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Fit:
    """What a rule is fitted to: `snapshots` of z', z and u as columns, at which its error counts as `weights` times it.

    That error must be `tolerance` on the mean. Terms with no more than `few` rows keep them all. A largest entry is
    looked for in `many` snapshots, since it wanders, or else keeps all its rows.
    """

    snapshots: Snapshots
    many: Snapshots | None
    weights: Array
    tolerance: float
    few: int


class Sampler:
    """Its models have so many stored `inputs`, and their outputs lack `y0`."""

    def __init__(self, written: Written, inputs: int, y0: Array, span: float) -> None:
        self.written, self.inputs, self.y0, self.span = written, inputs, y0, span
        self.sums = Sums(written.model.graph, written.nodes)

    def terms(self, V: Array, W: Array, rule: Rule | Fit) -> tuple[Terms, Rule]:
        """Wᵀ r(V z', V z, u), with sizes of 1, by a given rule or by one that is fitted now."""
        projection, model = _Projection(self, V, rule), self.written.model
        residual = projection.tested(self.written.r, W)
        kept = np.equal.outer(model.graph.layout(self.written.y.size).rows, model.outputs)
        output = projection.tested(self.written.y, 1.0 * kept, self.y0)
        steps, rows = tuple(projection.tape.steps), projection.count
        return Terms(
            steps, residual, output, np.ones(V.shape[1]), self.span, rows, not projection.rule
        ), projection.rule

    @property
    def longest_search(self) -> int:
        """The most entries that an output takes the largest of."""
        return max((node.operands[0].size for node in self.written.nodes if node.op == "largest"), default=0)

    @functools.cached_property
    def fingerprint(self) -> str:
        """Tells these equations from others with the same linearisation, on any number of ranks."""
        model, graph = self.written.model, self.written.model.graph
        parts: list[object] = [model.inputs, model.outputs]
        for node in self.written.nodes:
            detail = node.detail.content if isinstance(node.detail, Table) else node.detail
            if node.op in ("constant", "matrix"):
                columns = graph.layout(node.operands[0].size).noise(1) + 2 if node.operands else None
                entries = node.detail if columns is None else node.detail.operator @ columns
                sizes = np.abs(entries) + entries / 2  # They tell the signs, and their sum cannot cancel.
                detail = f"{graph.comm.sum(sizes @ (graph.layout(node.size).noise(2) + 2)):.10e}"
            detail = None if node.op in ("unknown", "rate", "largest") else detail
            parts.append((node.op, node.size, [self.sums.numbers[one] for one in node.operands], detail))
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


class _Projection:
    """Takes down the steps. `count` is the number of rows at which they evaluate terms."""

    def __init__(self, sampler: Sampler, V: Array, rule: Rule | Fit) -> None:
        self._written, self._sums, self._V = sampler.written, sampler.sums, V
        self._fit = rule if isinstance(rule, Fit) else None
        self.rule = Rule() if isinstance(rule, Fit) else rule
        self.tape, self.count = Recorder(V.shape[1], sampler.inputs), 0
        self._tangents, self._layout = sampler.written.tangents(V), sampler.written.model.graph.layout
        self._steps: dict[tuple[Node, bytes], int] = {}

    def tested(self, root: Node, tests: Array, less: Array | float = 0.0) -> int:
        """`tests`ᵀ root."""
        tape, terms, width = self.tape, self._sums.terms(root, tests), tests.shape[1]
        linear = {term.factors: np.zeros((width, self._tangents[root].shape[1])) for term in terms}
        linear.setdefault((), np.zeros((width, self._tangents[root].shape[1])))[:, 0] -= less
        parts: dict[tuple[Node, ...], list[int]] = {factors: [] for factors in linear}
        for term in (term for term in terms if term.node in self._sums.affine):
            linear[term.factors] += self._layout(term.node.size).inner(term.tests, self._tangents[term.node])
        nonlinear = sorted((one for one in terms if one.node not in self._sums.affine), key=lambda one: one.node.size)
        for size, group in ((size, list(found)) for size, found in itertools.groupby(nonlinear, lambda t: t.node.size)):
            layout, rule = self._layout(size), self._rule(root, tests, group)
            rows, weights = rule or (_used(layout, group), 1.0)
            self.count += len(rows)
            for term in group:
                sampled, tangents = layout.take(term.tests, rows).T * weights, self._tangents[term.node]
                if rule:
                    linear[term.factors] += layout.inner(term.tests, tangents) - sampled @ layout.take(tangents, rows)
                if len(rows):
                    parts[term.factors].append(tape.add("matrix", self._at(term.node, rows), numbers=sampled))
        products = []
        for factors, block in linear.items():
            product = tape.total([self._affine(block), *parts[factors]])
            for factor in factors:
                scalar = tape.add("pick", self._at(factor, np.zeros(1, dtype=np.int64)), numbers=np.zeros(width))
                product = tape.add("product", scalar, product)
            products.append(product)
        return tape.total(products)

    def _affine(self, block: Array) -> int:
        """From tangents."""
        u0, r = self._written.start[1], self._V.shape[1]
        constant, by_state, by_rate, by_input = np.hsplit(block, [1, 1 + r, 1 + 2 * r])
        padded = np.pad(by_input, ((0, 0), (0, self.tape.steps[2].size - len(u0))))
        return self.tape.affine(constant[:, 0] - by_input @ u0, by_state, by_rate, padded)

    def _at(self, node: Node, rows: Array) -> int:
        """These rows of a node."""
        if (key := (node, rows.tobytes())) not in self._steps:
            self._steps[key] = self._new(node, rows)
        return self._steps[key]

    def _new(self, node: Node, rows: Array) -> int:
        tape, layout = self.tape, self._layout(node.size)
        if node in self._sums.affine:
            return self._affine(layout.take(self._tangents[node], rows))
        if self._sums.is_a_sum(node):
            if len(rows) < node.size:
                return tape.add("pick", self._at(node, np.arange(node.size)), numbers=rows)
            return self.tested(node, 1.0 * np.equal.outer(layout.rows, rows))
        if node.op == "matrix":
            return self._stencil(node, rows)
        if node.op == "largest":
            self.count += len(near := self._near_the_top(node))
            return tape.add("largest", self._at(node.operands[0], near))
        operands = [self._at(operand, rows) for operand in node.operands]
        if node.op == "sum":
            return tape.total(
                [self._times(np.full(len(rows), w), a) for w, a in zip(node.detail, operands, strict=True)]
            )
        if isinstance(node.detail, Table):
            return tape.add("table", *operands, numbers=node.detail.pieces, name=node.detail.name)
        if node.op != "function" or isinstance(node.detail, str):
            return tape.add(node.detail or node.op, *operands)
        return tape.add("power", *operands, tape.add("constant", numbers=np.full(len(rows), node.detail)))

    def _stencil(self, node: Node, rows: Array) -> int:
        """A term inside a term is needed only on the rows that the kept ones read."""
        tape, matrix = self.tape, node.detail.rows_at(rows)
        if not matrix.nnz:
            return tape.add("constant", numbers=np.zeros(len(rows)))
        (read, places), lengths = np.unique(matrix.indices, return_inverse=True), np.diff(matrix.indptr)
        inner = self._at(node.operands[0], read.astype(np.int64))
        if len(read) <= _SPARSE * lengths.max() and len(read) > 1:
            return tape.add("matrix", inner, numbers=matrix[:, read].toarray())
        entries = ((np.minimum(matrix.indptr[:-1] + k, matrix.nnz - 1), k < lengths) for k in range(lengths.max()))
        return tape.total(
            [self._times(matrix.data[at] * has, tape.add("pick", inner, numbers=places[at])) for at, has in entries]
        )

    def _times(self, factors: Array, step: int) -> int:
        return (
            step if (factors == 1).all() else self.tape.add("product", self.tape.add("constant", numbers=factors), step)
        )

    def _rule(self, root: Node, tests: Array, group: Sequence[Term]) -> tuple[Array, Array] | None:
        layout, fit = self._layout(size := group[0].node.size), self._fit
        key = self._sums.numbers[root], size
        if fit is None or layout.comm.sum(_is_used(group).sum()) <= fit.few:
            return self.rule.get(key)
        scalars = list(dict.fromkeys(factor for term in group for factor in term.factors))
        wanted = [*(term.node for term in group), *scalars, *[root] * (root is not self._written.r)]
        values, coordinates = self._along(fit.snapshots, wanted)
        if not coordinates.shape[1]:
            return None
        weights = fit.weights
        if root is not self._written.r:  # Any other sum counts against how far it moves.
            moves = np.ptp(self._layout(root.size).inner(tests, values[root]), axis=1)
            weights = np.diag(1 / np.where(moves > 0, moves, np.inf))
        factors = {scalar: layout.comm.sum(values[scalar].sum(axis=0)) for scalar in scalars}
        mixing = np.random.default_rng(0).standard_normal((count := coordinates.shape[1], _MIXED)) / _MIXED**0.5
        remainders = [
            (values[term.node] - self._tangents[term.node] @ coordinates)
            * np.prod([np.ones(count), *(factors[scalar] for scalar in term.factors)], axis=0)
            @ ((np.eye(count) if count <= _MIXED else mixing) / count**0.5)
            for term in group
        ]
        if rule := cubature(layout, remainders, [term.tests @ weights.T for term in group], fit.tolerance):
            self.rule[key] = rule
        return rule

    def _near_the_top(self, node: Node) -> Array:
        (operand,), key, fit = node.operands, (self._sums.numbers[node], 0), self._fit
        if fit and fit.many and operand.size > fit.few and (found := self._along(fit.many, [operand]))[1].shape[1]:
            rows = near_the_top(self._layout(operand.size), found[0][operand], fit.tolerance)
            self.rule[key] = rows, np.ones(len(rows))
        return self.rule[key][0] if key in self.rule else np.arange(operand.size)

    def _along(self, snapshots: Snapshots, nodes: Sequence[Node]) -> tuple[dict[Node, Array], Array]:
        """At the snapshots inside the nodes' domains: their values, and what the tangents are to be multiplied by."""
        (rates, z, u), u0, V = snapshots, self._written.start[1], self._V
        found = self._written.along(nodes, V @ rates, V @ z, u)
        is_outside = np.any([~(np.abs(block) < 1e100).all(axis=0) for block in found], axis=0)
        inside = self._layout(1).comm.max(1 * is_outside) == 0
        coordinates = np.vstack([np.ones(len(inside)), z, rates, u[: len(u0)] - u0[:, None]])
        return {node: block[:, inside] for node, block in zip(nodes, found, strict=True)}, coordinates[:, inside]


def _is_used(group: Sequence[Term]) -> Array:
    return np.any([term.tests.any(axis=1) for term in group], axis=0)


def _used(layout: Layout, group: Sequence[Term]) -> Array:
    return layout.allgather(layout.rows[_is_used(group)])
