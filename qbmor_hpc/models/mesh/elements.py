"""Gmsh's kinds of element, and what the readers of its formats deliver."""

from dataclasses import dataclass, field

import numpy as np

from ...engine import Array


@dataclass(frozen=True)
class Shape:
    """`simplices` lists corners, which Gmsh puts first at any order. `nodes` counts the nodes of each element type."""

    simplices: list[list[int]]
    nodes: dict[int, int]

    @property
    def dimension(self) -> int:
        return len(self.simplices[0]) - 1


def _orders(types: list[int], nodes: list[int]) -> dict[int, int]:
    return dict(zip(types, nodes, strict=True))


# Orders 1 to 10, as `gmsh.model.mesh.getElementProperties` gives them; then those without inner nodes.
_SHAPES = (
    Shape([[0]], {15: 1}),
    Shape([[0, 1]], _orders([1, 8, 26, 27, 28, *range(62, 67)], [p + 1 for p in range(1, 11)])),
    Shape(
        [[0, 1, 2]],
        _orders([2, 9, 21, 23, 25, *range(42, 47)], [(p + 1) * (p + 2) // 2 for p in range(1, 11)])
        | _orders([20, 22, 24, *range(52, 57)], [3 * p for p in range(3, 11)]),
    ),
    Shape(
        [[0, 1, 2], [0, 2, 3]],
        _orders([3, 10, 36, 37, 38, *range(47, 52)], [(p + 1) ** 2 for p in range(1, 11)])
        | _orders([16, 39, 40, 41, *range(57, 62)], [4 * p for p in range(2, 11)]),
    ),
    Shape(
        [[0, 1, 2, 3]],
        _orders([4, 11, 29, 30, 31, *range(71, 76)], [(p + 1) * (p + 2) * (p + 3) // 6 for p in range(1, 11)])
        | _orders([137, 32, 33, *range(79, 84)], [6 * p - 2 for p in range(3, 11)]),
    ),
)
_OTHERS = {
    "hexahedron": (5, 12, 17, *range(92, 106)),
    "wedge": (6, 13, 18, 90, 91, *range(106, 118)),
    "pyramid": (7, 14, 19, *range(118, 132)),
}
_LAST_TYPE = 140  # Of Gmsh 4.15.


class Unsupported(Exception):
    """A sound file that gives no model. The message follows the file's name."""


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one shape in the same physical groups. `nodes` is [element, node], as the file's tags."""

    shape: Shape
    nodes: Array
    groups: frozenset[int]


@dataclass(eq=False)
class Content:
    """Each of `points` is [node, axis], for the nodes in the same entry of `tags`."""

    tags: list[Array] = field(default_factory=lambda: [np.zeros(0, dtype=np.int64)])
    points: list[Array] = field(default_factory=lambda: [np.zeros((0, 3))])
    blocks: list[Block] = field(default_factory=list)


def shape_of(kind: int) -> tuple[Shape, int]:
    """The shape of an element type, and its number of nodes."""
    for shape in _SHAPES:
        if kind in shape.nodes:
            return shape, shape.nodes[kind]
    if not 0 < kind <= _LAST_TYPE:
        raise ValueError(f"there is no element type {kind}")
    name = next((name for name, kinds in _OTHERS.items() if kind in kinds), f"type {kind}")
    raise Unsupported(f"has {name} elements; mesh it with tetrahedra, without Recombine")


def one_part(number: int) -> Unsupported:
    return Unsupported(f"holds only partition {number} of a mesh; save it whole, with Mesh.PartitionSplitMeshFiles = 0")
