"""The integrals of piecewise linear finite elements. Each rank assembles only its own rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine import Array, Layout, RowMatrix
from ...system import Quadratic

_CUBIC = 3  # Quadrature that is exact for a product of three linear functions.


class Assembler:
    """`nodes` lists the unknowns' nodes; v is 0 at all others. A form's last function is the test function.

    Methods are collective. Without `cells` or `facets`, they integrate over the whole mesh.
    """

    def __init__(self, mesh: Any, nodes: Array, layout: Layout) -> None:
        self._mesh, self._layout = mesh, layout
        self._unknowns = np.full(mesh.nvertices, -1)
        self._unknowns[nodes] = np.arange(len(nodes))

    def matrix(self, form: Callable[..., Any], facets: Array | None = None) -> RowMatrix:
        from skfem import BilinearForm

        return RowMatrix.from_entries(self._layout, *self._entries(BilinearForm(form), 2, None, facets))

    def quadratic(self, form: Callable[..., Any]) -> Quadratic:
        from skfem import TrilinearForm

        return Quadratic(self._layout, *self._entries(TrilinearForm(form), 3, None, None))

    def load(self, density: Callable[[Array], Any], cells: Array | None = None, facets: Array | None = None) -> Array:
        """This rank's rows of ∫ density(x) φ_i."""
        from skfem import LinearForm

        rows, values = self._entries(LinearForm(lambda test, at: density(at.x) * test), 1, cells, facets)
        return np.bincount(rows - self._layout.start, values, self._layout.size).astype(float)

    def total(self, density: Callable[[Array], Any], cells: Array | None = None, facets: Array | None = None) -> float:
        """∫ density(x), the walls' share included."""
        from skfem import Functional

        comm, chosen = self._layout.comm, self._chosen(cells, facets)
        share = np.array_split(chosen, comm.size)[comm.rank]
        form = Functional(lambda at: density(at.x) * np.ones_like(at.x[0]))
        return float(comm.sum(form.assemble(self._basis(share, facets is not None)) if len(share) else 0.0))

    def _chosen(self, cells: Array | None, facets: Array | None) -> Array:
        return facets if facets is not None else np.arange(self._mesh.nelements) if cells is None else cells

    def _basis(self, members: Array, on_facets: bool) -> Any:
        from skfem import CellBasis, FacetBasis

        if on_facets:
            return FacetBasis(self._mesh, self._mesh.elem(), facets=members, intorder=_CUBIC)
        return CellBasis(self._mesh, self._mesh.elem(), elements=members, intorder=_CUBIC)

    def _entries(self, form: Any, arity: int, cells: Array | None, facets: Array | None) -> tuple[Array, ...]:
        """Global indices, the row first, and values."""
        chosen = self._chosen(cells, facets)
        corners = (self._mesh.t if facets is None else self._mesh.facets)[:, chosen]
        chosen = chosen[self._layout.owns(self._unknowns[corners]).any(axis=0)]
        if len(chosen) == 0:
            return (*np.zeros((arity, 0), dtype=np.int64), np.zeros(0))
        entries = form.coo_data(self._basis(chosen, facets is not None))
        indices = self._unknowns[entries.indices]
        kept = self._layout.owns(indices[0]) & (indices >= 0).all(axis=0)
        return (*indices[:, kept], entries.data[kept])
