"""Building nodes: equal ones are shared, constants are folded, and a scalar spreads over a vector. Collective."""

import copy
import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ...engine import Array, Comm, Layout, distribute
from ..text import TextError
from .functions import Table
from .matrix import Matrix
from .nodes import Node, Unknown, value_of

_MAX_OPERATIONS = 200_000  # Named expressions can double the work with each line.
_MAX_DEPTH = 300  # The lift recurses through linear operations, and Python allows 1,000 frames.
_LARGEST_WHOLE_POWER = 1024  # Ten squarings.


class Graph:
    """New nodes take `at` for their place in the text."""

    def __init__(self, comm: Comm) -> None:
        self.comm, self.at, self._operations = comm, 0, 0
        self._nodes: dict[Hashable, Node] = {}
        self._layouts: dict[int, Layout] = {}
        self.ones = functools.cache(functools.partial(Matrix.spreading, comm))

    def branch(self) -> "Graph":
        """A graph with the nodes so far, whose further ones this one does not keep. Rank-local."""
        branch = copy.copy(self)
        branch._nodes, branch._operations = dict(self._nodes), 0
        return branch

    def layout(self, size: int) -> Layout:
        if size not in self._layouts:
            self._layouts[size] = distribute(self.comm, size)
        return self._layouts[size]

    def number(self, value: float, size: int = 1) -> Node:
        if not math.isfinite(value):
            raise self._undefined()
        if (key := ("number", value, size)) not in self._nodes:
            entries = np.broadcast_to(float(value), self.layout(size).size)
            self._nodes[key] = Node("constant", size, (), entries, self.at, 0, number=value)
        return self._nodes[key]

    def vector(self, entries: Array, size: int, name: str = "") -> Node:
        if self.comm.any(not np.isfinite(entries).all()):
            raise self._undefined()
        if size == 1:
            return self.number(float(self.comm.sum(entries.sum())))
        return Node("constant", size, (), entries, self.at, 0, name)

    def input(self, number: int, name: str) -> Node:
        (node := self.operation("input", 1, (), number)).name = name
        return node

    def unknown(self, unknown: Unknown) -> Node:
        return self.operation("unknown", unknown.size, (), unknown)

    def rate(self, unknown: Unknown) -> Node:
        return self.operation("rate", unknown.size, (), unknown)

    def spread(self, a: Node, size: int) -> Node:
        if a.size == size:
            return a
        return self.matrix(self.ones(size), a) if a.number is None else self.number(a.number, size)

    def total(self, a: Node) -> Node:
        """The sum of the entries."""
        return a if a.size == 1 else self.matrix(self.ones(a.size).transposed, a)

    def stack(self, parts: Sequence[Node]) -> Node:
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0, *(part.size for part in parts)]).tolist()
        places = (Matrix.picking(self.comm, (one.size, starts[-1]), starts[k]) for k, one in enumerate(parts))
        return self.sum([self.matrix(place.transposed, part) for place, part in zip(places, parts, strict=True)])

    def matrix(self, matrix: Matrix, a: Node) -> Node:
        return self.operation("matrix", matrix.shape[0], (self.spread(a, matrix.shape[1]),), matrix)

    def sum(self, terms: Sequence[Node], weights: Sequence[float] | None = None) -> Node:
        size, merged = max(term.size for term in terms), dict[Node, float]()
        for term, weight in zip(terms, weights or [1.0] * len(terms), strict=True):
            term = self.spread(term, size)
            merged[term] = merged.get(term, 0.0) + weight
        kept = {term: weight for term, weight in merged.items() if weight and term.number != 0}
        if not kept or list(kept.values()) == [1.0]:
            return next(iter(kept), None) or self.number(0.0, size)
        return self.operation("sum", size, tuple(kept), tuple(kept.values()))

    def product(self, a: Node, b: Node) -> Node:
        size = max(a.size, b.size)
        for one, other in ((a, b), (b, a)):
            if one.number is not None:
                return self.spread(self.sum([other], [one.number]), size)
        a, b = self.spread(a, size), self.spread(b, size)
        return self._nodes.get(("product", (b, a), None)) or self.operation("product", size, (a, b))

    def quotient(self, a: Node, b: Node) -> Node:
        if b.is_constant or b.size < a.size:  # One reciprocal of a scalar serves a whole vector.
            return self.product(a, self.operation("quotient", b.size, (self.number(1.0, b.size), b)))
        return self.operation("quotient", b.size, (self.spread(a, b.size), b))

    def function(self, name: str | float | Table, a: Node) -> Node:
        return self.operation("function", a.size, (a,), name)

    def entrywise(self, op: str, a: Node, b: Node) -> Node:
        size = max(a.size, b.size)
        return self.operation(op, size, (self.spread(a, size), self.spread(b, size)))

    def largest(self, a: Node) -> Node:
        return a if a.size == 1 else self.operation("largest", 1, (a,), self.ones(a.size))

    def power(self, a: Node, b: Node) -> Node:
        """Whole and half powers come down to products and a root, whose lifts are algebraic."""
        if (p := b.number) is None or a.is_constant:
            return self.entrywise("power", a, b)
        if abs(p) > _LARGEST_WHOLE_POWER or 2 * p != round(2 * p):
            result = self.function(p, a)
        elif p < 0:
            result = self.quotient(self.number(1.0), self.power(a, self.number(-p)))
        elif p in (0, 0.5, 1):
            result = self.function("sqrt", a) if p == 0.5 else a if p else self.number(1.0, a.size)
        else:
            part = p // 2 if p % 2 == 0 else p // 1 if p % 1 else p - 1
            result = self.product(self.power(a, self.number(part)), self.power(a, self.number(p - part)))
        return self.spread(result, max(a.size, b.size))

    def operation(self, op: str, size: int, operands: tuple[Node, ...], detail: Any = None) -> Node:
        """The node as it is given, with operands of the right sizes."""
        self._operations += 1
        depth = 1 + max((operand.depth for operand in operands), default=0)
        if self._operations > _MAX_OPERATIONS or depth > _MAX_DEPTH:
            cause = f"the equations take over {_MAX_OPERATIONS:,} operations, or over {_MAX_DEPTH} in a row"
            raise TextError(cause, "compute their constant parts beforehand, and give those as values", self.at)
        if (key := (op, operands, detail)) not in self._nodes:
            node = Node(op, size, operands, detail, self.at, depth)
            if operands and all(operand.is_constant for operand in operands):
                with np.errstate(all="ignore"):
                    node = self.vector(value_of(op, detail, [np.array(one.detail) for one in operands]), size)
            self._nodes[key] = node
        return self._nodes[key]

    def _undefined(self) -> TextError:
        return TextError("this part is no finite real number", "keep every value defined and below 1e308", self.at)
