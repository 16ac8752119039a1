"""A mesh with groups that survive refinement, and its boundary. Every rank holds the nodes and the cells' corners."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ...engine import Array, Comm, Layout
from .simplices import among, batches, facets_of, narrowed, tally

# By the number of corners: a simplex's edges, and the numbers of those at each corner.
_EDGES = {2: [[0, 1]], 3: [[0, 1], [1, 2], [0, 2]], 4: [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]}
_AT_CORNERS = {2: [[0], [0]], 3: [[0, 2], [0, 1], [1, 2]], 4: [[0, 2, 3], [0, 1, 4], [1, 2, 5], [3, 4, 5]]}
# For the octahedron of a tetrahedron's midpoints: each diagonal, and the ring around it.
_DIAGONALS = np.array([[2, 4], [1, 3], [0, 5]])
_RINGS = np.array([[0, 1, 5, 3], [0, 2, 5, 4], [1, 2, 3, 4]])


@dataclass(frozen=True, eq=False)
class Domain:
    """`points` is [node, axis]. `cells`, and each group's cells or facets, are [member, corner]."""

    points: Array
    cells: Array
    groups: Mapping[str, Array]

    @classmethod
    def of(cls, points: Array, cells: Array, groups: Mapping[str, Array]) -> Domain:
        """Rank-local."""
        for name, members in groups.items():
            if members.shape[1] < cells.shape[1]:
                near = cells[np.isin(cells, members).sum(axis=1) >= members.shape[1]]
                if not among(members, facets_of(near)).all():
                    raise InputError(f"the group {name!r} is not part of the meshed domain; choose another group")
        return cls(points, cells, groups)

    def boundary(self, comm: Comm) -> Array:
        """The facets of one cell alone. Each rank searches those whose first corner is in its range. Collective."""
        nodes = Layout(comm, len(self.points))
        own = (facets[nodes.owns(facets[:, 0])] for facets in map(facets_of, batches(self.cells)))
        facets, counts = tally(np.concatenate(list(own)))
        return np.concatenate(comm.allgather(facets[counts == 1]))

    def refined(self) -> Domain:
        """Every edge halved. The midpoints follow the old nodes, in the lexical order of their edges. Rank-local."""
        count = len(self.points)
        edges = np.unique(_edge_keys(self.cells, count))
        points = np.vstack([self.points, self.points[np.column_stack(np.divmod(edges, count))].mean(axis=1)])

        def split(simplices: Array) -> Array:
            middles = count + edges.searchsorted(_edge_keys(simplices, count))
            at_corners = enumerate(_AT_CORNERS[simplices.shape[1]])
            parts = [np.column_stack([simplices[:, corner], middles[:, own]]) for corner, own in at_corners]
            return narrowed(np.vstack([*parts, *_inner_parts(points, middles)]), len(points))

        return Domain(points, split(self.cells), {name: split(members) for name, members in self.groups.items()})


def _edge_keys(simplices: Array, count: int) -> Array:
    """A number for each [simplex, edge], on a mesh of `count` nodes."""
    ends = simplices[:, _EDGES[simplices.shape[1]]]
    return ends.min(axis=2).astype(np.int64) * count + ends.max(axis=2)


def _inner_parts(points: Array, middles: Array) -> list[Array]:
    """What is left of simplices without their corners. An octahedron is cut around its shortest diagonal."""
    if middles.shape[1] < len(_EDGES[4]):
        return [middles] if middles.shape[1] == len(_EDGES[3]) else []
    lengths = [np.linalg.norm(points[middles[:, one]] - points[middles[:, other]], axis=1) for one, other in _DIAGONALS]
    choice = np.argmin(lengths, axis=0)
    diagonal, ring = (np.take_along_axis(middles, table[choice], axis=1) for table in (_DIAGONALS, _RINGS))
    return [np.column_stack([diagonal, ring[:, k - 1], ring[:, k]]) for k in range(4)]
