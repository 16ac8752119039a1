"""The values of expressions, and what the operators do with them. Collective.

A matrix is known only by its products with vectors, so that no product of two matrices is ever formed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

from ..algebra import Graph, Node, in_order
from ..text import Link, TextError

_MAX_MATRIX_DEPTH = 100  # Each takes a few frames, and Python allows 1,000.
_FIT = "make their lengths equal; an unknown's comes from the matrix that multiplies it, or from its start"


@dataclass(frozen=True)
class Vector:
    """A scalar has one entry. `inner` is the place of a `*` that made it from two vectors without being asked by `.'`.

    Such a scalar `may_scale` a vector once it is in parentheses or has a name, if one of the two was a given one.
    """

    node: Node
    is_row: bool = False
    inner: int | None = None
    is_weighted: bool = False
    may_scale: bool = False

    def __str__(self) -> str:
        return "a scalar" if self.node.size == 1 else f"a vector of {self.node.size}"


@dataclass(frozen=True)
class Operator:
    """One that `has_operand`, a scalar on its right, is also its product with that scalar spread over a vector."""

    shape: tuple[int, int]
    times: Callable[[Node], Node]
    transposed_times: Callable[[Node], Node]
    depth: int = 0
    has_operand: bool = False

    def __str__(self) -> str:
        return f"a {self.shape[0]} x {self.shape[1]} matrix"


Value = Vector | Operator


class Arithmetic:
    """`suspect_products` are the places of inner products that scale an unknown vector: allowed, and often a slip."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self.suspect_products = graph, list[int]()

    def sum(self, terms: Sequence[Value], links: Sequence[Link]) -> Value:
        g, weights = self._graph, [1.0, *(1.0 if link.symbol == "+" else -1.0 for link in links)]
        if any(isinstance(term, Vector) for term in terms):
            terms = [self._spread(term) for term in terms]
        widest = terms[0]
        for term, link in zip(terms[1:], links, strict=True):
            g.at = link.at
            if isinstance(widest, Vector) and isinstance(term, Vector):
                self._require_fit(widest, term, link.symbol)
                widest = max(widest, term, key=lambda one: one.node.size)
            elif not (isinstance(widest, Operator) and isinstance(term, Operator) and widest.shape == term.shape):
                self.refuse(f"{link.symbol} has {widest} and {term}", "multiply each matrix by its vector")
        if isinstance(widest, Vector):
            vectors = [term for term in terms if isinstance(term, Vector)]
            return self._entrywise(g.sum([one.node for one in vectors], weights), *vectors)
        matrices = [term for term in terms if isinstance(term, Operator)]
        return self._operator(
            widest.shape,
            lambda x: g.sum([one.times(x) for one in matrices], weights),
            lambda x: g.sum([one.transposed_times(x) for one in matrices], weights),
            *matrices,
        )

    def apply(self, left: Value, symbol: str, right: Value) -> Value:
        """Any operator but + and -."""
        g, is_scalar = self._graph, isinstance(right, Vector) and right.node.size == 1
        if symbol == "/" and not is_scalar:
            self.refuse(f"/ has {right} on its right", "write ./ to divide entry by entry; a matrix goes on the left")
        if symbol == "^" and not (is_scalar and isinstance(left, Vector) and left.node.size == 1):
            self.refuse(f"^ has {left} and {right}, and takes scalars", "write .^ for powers entry by entry")
        if isinstance(left, Operator) and isinstance(right, Vector) and is_scalar and symbol in ("/", "./"):
            return self._scaled(left, replace(right, node=g.quotient(g.number(1.0), right.node)))
        if isinstance(left, Operator) or isinstance(right, Operator):
            is_scaling = is_scalar or (isinstance(left, Vector) and left.node.size == 1)
            if symbol != "*" and not (symbol == ".*" and is_scaling):
                self.refuse(f"{symbol} has {left} and {right}", "use parentheses as in a.*(M*x), or * for a product")
            return self._matrix_product(left, right)
        self._require_fit(left, right, symbol)
        if symbol == "*":
            return self._vector_product(left, right)
        build = {"*": g.product, "/": g.quotient, "^": g.power}[symbol[-1]]
        if symbol == "/" and left.node.size > 1:
            right = self._as_factor(right, left)
        return self._entrywise(build(left.node, right.node), left, right)

    def larger(self, left: Value, right: Value, name: str) -> Vector:
        """Entry by entry."""
        a, b = (one if isinstance(one, Vector) else Vector(self.entries(one)) for one in (left, right))
        self._require_fit(a, b, name)
        return self._entrywise(self._graph.entrywise("max", a.node, b.node), a, b)

    def transposed(self, value: Value) -> Value:
        if isinstance(value, Vector):
            return replace(value, is_row=not value.is_row)
        return self._operator(value.shape[::-1], value.transposed_times, value.times, value)

    def entries(self, value: Value, size: int = 1) -> Node:
        """For a place that wants a vector, of this size at least."""
        if isinstance(value := self._spread(value), Operator):
            self.refuse(f"this is {value}, where a vector should be", "multiply it by a vector")
        if value.inner is not None and size > 1:
            cause = "* stands between two vectors, and a vector is wanted here"
            raise TextError(cause, "write .* for a product entry by entry, or a.'*b for the inner product", value.inner)
        return value.node

    def refuse(self, cause: str, remedy: str) -> NoReturn:
        raise TextError(cause, remedy, self._graph.at)

    def _spread(self, value: Value) -> Value:
        if isinstance(value, Operator) and value.has_operand:
            return Vector(value.times(self._graph.number(1.0, value.shape[1])))
        return value

    def _vector_product(self, left: Vector, right: Vector) -> Vector:
        g = self._graph
        if left.node.size > 1 and right.node.size > 1:
            if right.is_row:
                self.refuse("* has a row on its right, which would make a full matrix", "write it as a*(b.'*x)")
            total = g.total(g.product(left.node, right.node))
            is_weighted = not all(map(_has_unknowns, (left.node, right.node)))
            return Vector(total) if left.is_row else Vector(total, False, g.at, is_weighted)
        if left.node.size != right.node.size:
            left, right = self._as_factor(left, right), self._as_factor(right, left)
        return self._entrywise(g.product(left.node, right.node), left, right)

    def _as_factor(self, scalar: Vector, vector: Value) -> Vector:
        if scalar.inner is None or not (scalar.may_scale and scalar.is_weighted):
            return scalar
        if isinstance(vector, Operator) or _has_unknowns(vector.node):
            self.suspect_products.append(scalar.inner)
        return Vector(scalar.node)

    def _matrix_product(self, left: Value, right: Value) -> Value:
        if isinstance(left, Vector):
            assert isinstance(right, Operator)
            if left.node.size == 1:
                return self._scaled(right, left)
            if left.node.size == right.shape[0]:
                return Vector(right.transposed_times(left.node), left.is_row)
        elif isinstance(right, Operator):
            if left.shape[1] == right.shape[0]:
                return self._operator(
                    (left.shape[0], right.shape[1]),
                    lambda x: left.times(right.times(x)),
                    lambda x: right.transposed_times(left.transposed_times(x)),
                    left,
                    right,
                )
        elif right.node.size == 1:
            return replace(self._scaled(left, right), has_operand=True)
        elif right.node.size == left.shape[1]:
            return Vector(left.times(right.node))
        remedy = "check the sizes, or transpose a matrix with .'"
        raise TextError(f"* has {left} and {right}, which do not fit", remedy, self._graph.at)

    def _scaled(self, matrix: Operator, scalar: Vector) -> Operator:
        """The factor goes to the vector, so that a parameter's product with it is entry by entry."""
        g, factor = self._graph, self.entries(scalar, matrix.shape[1])
        return self._operator(
            matrix.shape,
            lambda x: matrix.times(g.product(factor, x)),
            lambda x: matrix.transposed_times(g.product(factor, x)),
            matrix,
        )

    def _operator(
        self, shape: tuple[int, int], times: Callable[[Node], Node], back: Callable[[Node], Node], *parts: Operator
    ) -> Operator:
        if (depth := 1 + max(part.depth for part in parts)) > _MAX_MATRIX_DEPTH:
            self.refuse(f"over {_MAX_MATRIX_DEPTH} operations on matrices follow each other", "give their result")
        return Operator(shape, times, back, depth, all(part.has_operand for part in parts))

    def _entrywise(self, node: Node, *operands: Vector) -> Vector:
        inner = [one for one in operands if self.entries(one, node.size) and one.inner is not None]
        is_row = any(one.is_row and one.node.size > 1 for one in operands)
        if not inner:
            return Vector(node, is_row)
        return Vector(node, False, inner[0].inner, *(all(flags) for flags in zip(*map(_flags, inner), strict=True)))

    def _require_fit(self, left: Vector, right: Vector, symbol: str) -> None:
        if len({left.node.size, right.node.size} - {1}) > 1:
            self.refuse(f"{symbol} has {left} and {right}", _FIT)


def _flags(vector: Vector) -> tuple[bool, bool]:
    return vector.is_weighted, vector.may_scale


def _has_unknowns(node: Node) -> bool:
    return any(part.op in ("unknown", "rate") for part in in_order([node]))
