"""A vector of the graph as a sum of terms, each with the vectors that test it. Collective."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...engine import Array
from ..algebra import Graph, Node, in_order, is_linear

_LONGEST_STENCIL, _MOST_SUMS = 32, 256  # Entries in a row, and rows: a matrix with longer and fewer ones takes sums.


@dataclass(frozen=True, eq=False)
class Term:
    """It adds Π `factors` times `tests`ᵀ `node`. The factors are scalars, which need no sampling."""

    factors: tuple[Node, ...]
    node: Node
    tests: Array


@dataclass(frozen=True)
class _Product:
    """Of scalars, a constant, and at most one `vector`."""

    scalars: tuple[Node, ...]
    constant: Array | float
    vector: Node | None


class Sums:
    """For nodes that are in order. Those in `affine` are so in the unknowns, their rates and the inputs."""

    def __init__(self, graph: Graph, nodes: list[Node]) -> None:
        self._graph, self.affine, self._products = graph, set[Node](), dict[Node, _Product]()
        self.numbers = {node: number for number, node in enumerate(nodes)}
        for node in nodes:
            if is_linear(node) and self.affine.issuperset(node.operands):
                self.affine.add(node)
            self._products[node] = self._as_product(node)

    def is_a_sum(self, node: Node) -> bool:
        """Whether it adds up many rows of a nonlinear vector, as an inner product does. It needs its own rule."""
        if node.op != "matrix" or node in self.affine or node.size > _MOST_SUMS:
            return False
        return bool(node.detail.operator.nonzeros() > _LONGEST_STENCIL * node.size)

    def terms(self, root: Node, tests: Array) -> list[Term]:
        """Their sum is `tests`ᵀ root. Each is affine, or else acts entry by entry."""
        pending: dict[Node, dict[tuple[Node, ...], Array]] = {root: {(): tests}}
        found = []

        def hand_on(node: Node, factors: tuple[Node, ...], tests: Array) -> None:
            known = pending.setdefault(node, {})
            known[factors] = known[factors] + tests if factors in known else tests

        for node in reversed(in_order([root])):
            for factors, W in pending.pop(node, {}).items():
                product = self._products[node]
                if node in self.affine:
                    found.append(Term(factors, node, W))
                elif node.op == "sum":
                    for weight, operand in zip(node.detail, node.operands, strict=True):
                        hand_on(operand, factors, weight * W)
                elif node.op == "matrix":
                    hand_on(node.operands[0], factors, node.detail.operator.times(W, transpose=True))
                elif product.vector is node:
                    found.append(Term(factors, node, W))
                else:
                    factors = tuple(sorted(factors + product.scalars, key=self.numbers.__getitem__))
                    W = np.reshape(product.constant, (-1, 1)) * W
                    if product.vector is None:  # One of the scalars takes its place.
                        W = self._graph.ones(node.size).operator.times(W, transpose=True)
                    hand_on(product.vector or factors[0], factors[product.vector is None :], W)
        return found + [Term(factors, node, W) for node, own in pending.items() for factors, W in own.items()]

    def _as_product(self, node: Node) -> _Product:
        parts = [self._products[operand] for operand in node.operands]
        if node.is_constant:
            return _Product((), node.detail, None)
        if node.op == "matrix" and node.operands[0].size == 1 < node.size:
            return _Product(node.operands, node.detail.operator @ np.ones(self._graph.layout(1).size), None)
        if node.op == "sum" and len(parts) == 1:
            return _Product(parts[0].scalars, node.detail[0] * parts[0].constant, parts[0].vector)
        if node.op == "product" and not (parts[0].vector and parts[1].vector):
            (a, b), scalars = parts, parts[0].scalars + parts[1].scalars
            if len(scalars) <= _LONGEST_STENCIL:
                return _Product(scalars, a.constant * b.constant, a.vector or b.vector)
        return _Product((), 1.0, node)
