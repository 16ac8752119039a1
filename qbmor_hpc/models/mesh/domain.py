"""A mesh as scikit-fem holds it, with groups that survive refinement. Rank-local."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ...engine import Array

# In scikit-fem's numbering of a tetrahedron's edges: those at each corner; and, for the octahedron of their midpoints,
# each diagonal with the ring around it.
_AT_CORNERS = np.array([[0, 2, 3], [0, 1, 4], [1, 2, 5], [3, 4, 5]])
_DIAGONALS = np.array([[2, 4], [1, 3], [0, 5]])
_RINGS = np.array([[0, 1, 5, 3], [0, 2, 5, 4], [1, 2, 3, 4]])


@dataclass(frozen=True, eq=False)
class Domain:
    """`groups` holds each group's cells or facets, as [member, corner] with sorted corners."""

    mesh: Any
    groups: Mapping[str, Array]

    @classmethod
    def of(cls, coordinates: Array, cells: Array, groups: Mapping[str, Array]) -> Domain:
        import skfem

        kind = skfem.MeshTri if cells.shape[1] == 3 else skfem.MeshTet
        domain = cls(kind(np.ascontiguousarray(coordinates.T), np.ascontiguousarray(cells.T)), groups)
        for name, members in groups.items():
            if len(domain.members(name)) != len(members):
                raise InputError(f"the group {name!r} is not part of the meshed domain; choose another group")
        return domain

    def holds_cells(self, name: str) -> bool:
        return self.groups[name].shape[1] == len(self.mesh.t)

    def members(self, name: str) -> Array:
        """The numbers of a group's cells, or of its facets."""
        return _find(np.sort((self.mesh.t if self.holds_cells(name) else self.mesh.facets).T), self.groups[name])

    def refined(self) -> Domain:
        """Every edge halved. A fine simplex lies in the coarse one that the parents of its corners span."""
        coarse = self.mesh
        fine, edges = (
            (coarse.refined(), coarse.facets) if coarse.dim() == 2 else (_split_tetrahedra(coarse), coarse.edges)
        )
        parents = np.hstack([np.tile(np.arange(coarse.nvertices), (2, 1)), edges]).T
        groups = {}
        for name, members in self.groups.items():
            simplices, width = np.sort((fine.t if self.holds_cells(name) else fine.facets).T), members.shape[1]
            spans = np.sort(parents[simplices].reshape(len(simplices), -1))
            new = np.diff(spans, prepend=-1) > 0
            inside = new.sum(axis=1) == width
            groups[name] = simplices[inside][_find(spans[inside][new[inside]].reshape(-1, width), members)]
        return Domain(fine, groups)


def _split_tetrahedra(mesh: Any) -> Any:
    """Eight for one, around the shortest diagonal. scikit-fem measures that without z, and so makes slivers."""
    points, middles = np.hstack([mesh.p, mesh.p[:, mesh.edges].mean(axis=1)]), mesh.t2e + mesh.nvertices
    ends = points[:, middles[_DIAGONALS]]
    choice = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=0).argmin(axis=0)
    diagonal, ring = (np.take_along_axis(middles, table[choice].T, axis=0) for table in (_DIAGONALS, _RINGS))
    cells = [np.vstack([mesh.t[k], middles[_AT_CORNERS[k]]]) for k in range(4)]
    cells += [np.vstack([diagonal, ring[k - 1], ring[k]]) for k in range(4)]
    return type(mesh)(np.ascontiguousarray(points), np.ascontiguousarray(np.hstack(cells)))


def _find(rows: Array, wanted: Array) -> Array:
    """The numbers of the rows that are among the wanted ones."""
    near = np.flatnonzero(np.isin(rows, wanted).all(axis=1))
    whole_row = np.dtype((np.void, 8 * rows.shape[1]))
    keys = [np.ascontiguousarray(block, dtype=np.int64).view(whole_row).ravel() for block in (rows[near], wanted)]
    return near[np.isin(keys[0], keys[1])]
