"""The length of each unknown and of u, from the matrices around them and from the starts. Rank-local.

Every name begins as a scalar, and grows once, by the surest rule that applies. Misfits are left to those who build.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ..algebra import TABLES
from ..text import Call, Chain, Group, Name, Negated, Syntax, Transposed, walk
from .calls import REDUCTIONS
from .names import Names

Growth = tuple[frozenset[str], int]


@dataclass(frozen=True)
class _Shape:
    """A vector has no `columns`. `free` names are still scalars, and stand entry by entry; `rated` ones with a '.

    A vector times a free name has the length `perhaps`: were the name a vector, this would be an inner product.
    """

    rows: int = 1
    columns: int = 0
    free: frozenset[str] = frozenset()
    rated: frozenset[str] = frozenset()
    perhaps: int = 1

    def beside(self, other: "_Shape") -> "_Shape":
        is_vector = any(not one.columns and (one.rows > 1 or one.free) for one in (self, other))
        sizes = max(self.rows, other.rows), 0 if is_vector else max(self.columns, other.columns)
        return _Shape(*sizes, self.free | other.free, self.rated | other.rated, max(self.perhaps, other.perhaps))


def infer_sizes(names: Names, given: Mapping[str, tuple[int, ...]]) -> dict[str, int]:
    """`given` has each value's shape, with one axis for a vector. A name that is missing in the result is a scalar."""
    sizes: dict[str, int] = {}
    while growths := next(filter(None, _Survey(names, given, sizes).growths()), None):
        sizes = {name: size for group, size in reversed(growths) for name in group} | sizes
    return sizes


class _Survey:
    def __init__(self, names: Names, given: Mapping[str, tuple[int, ...]], sizes: Mapping[str, int]) -> None:
        self._names, self._demands = names, list[Growth]()
        self._shapes = {name: _Shape(shape[0], sum(shape[1:])) for name, shape in given.items()}
        self._input = frozenset("u" if names.is_signal("u") else ())
        for name in [*names.orders, *self._input]:
            self._shapes[name] = _Shape(sizes[name]) if name in sizes else _Shape(free=frozenset([name]))
        for name, tree in names.definitions.items():
            self._shapes[name] = self._shapes[name] if name in given else self._shape(tree)

    def growths(self) -> Iterator[list[Growth]]:
        """What each rule finds, the surest first."""
        names = self._names
        sides = [(one, self._shape(one.left).beside(self._shape(one.right))) for one in names.equations]
        algebraic = frozenset(name for name, order in names.orders.items() if not order)
        constraints = [shape for one, shape in sides if not _has_derivative(one.left, one.right)]
        scalars = frozenset().union(*(one.free for one in constraints if max(one.rows, one.perhaps) == 1))
        for found in (
            [demand for demand in self._demands if len(demand[0]) == 1],
            [(self._shapes[name].free, self._shape(tree).rows) for (name, _), tree in names.starts.items()],
            [(shape.rated, shape.rows) for _, shape in sides],
            [(one.free & algebraic, one.rows) for one in constraints if len(one.free & algebraic) == 1],
            self._demands,
            [(one.free & algebraic - scalars, one.rows) for one in constraints],
            [(shape.rated, shape.perhaps) for _, shape in sides],
            [(one.free & algebraic - scalars, one.perhaps) for one in constraints],
        ):
            yield [(group, size) for group, size in found if group and size > 1]

    def _shape(self, tree: Syntax) -> _Shape:
        if isinstance(tree, Name):
            shape = self._shapes.get(tree.name, _Shape())
            return replace(shape, rated=shape.free) if tree.primes else shape
        if isinstance(tree, Call):
            first, *others = map(self._shape, tree.arguments[-1:] if tree.name in TABLES else tree.arguments)
            return first.beside(others[0]) if others else _Shape() if tree.name in REDUCTIONS else first
        if isinstance(tree, Group | Negated | Transposed):
            shape = self._shape(tree.operand)
            return _Shape(shape.columns, shape.rows) if isinstance(tree, Transposed) and shape.columns else shape
        if not isinstance(tree, Chain):
            return _Shape()
        shape = self._shape(tree.first)
        for link in tree.links:
            other = self._shape(link.operand)
            if link.symbol == "*":
                shape = self._product(shape, other)
            elif link.symbol != "/":
                shape = shape.beside(other)
        return shape

    def _product(self, left: _Shape, right: _Shape) -> _Shape:
        if left.columns and right.columns:
            return _Shape(left.rows, right.columns)
        if left.columns:
            if right.rows == 1 and not right.free:
                return replace(left, free=frozenset())  # A scalar factor, whose product is a matrix again.
            if right.rows == 1 and right.perhaps != left.columns:
                self._demands.append((right.free - self._input or right.free, left.columns))
            return _Shape(left.rows)
        if right.columns:
            return _Shape(right.columns) if left.rows > 1 else right
        if left.rows > 1 and right.rows > 1:
            return _Shape()
        vector, scalar = (left, right) if left.rows > 1 else (right, left)
        if vector.rows > 1 and scalar.free - self._input:
            return _Shape(perhaps=vector.rows)
        return left.beside(right) if vector.rows == 1 else vector


def _has_derivative(*trees: Syntax) -> bool:
    return any(isinstance(part, Name) and part.primes for tree in trees for part in walk(tree))
