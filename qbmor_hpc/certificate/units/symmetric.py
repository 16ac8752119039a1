"""Units for a one-sided projection, which keeps a model's dissipation only if the weights W = D V make it symmetric.

log D is the least-squares fit to the ratios |G_ji / G_ij|. A mass matrix settles it. Without one, convection looks
like units that grow along the flow, so the fit also leans to the units in which the nonlinear term is uniform.
Collective.
"""

from dataclasses import replace

import numpy as np

from ...engine import Array, Engine, RowMatrix
from ...system import Operators
from .natural import Units

_BESIDE_MASS = 1e-4  # The weight of A's ratios, where E has its own.
_UNIFORM = 0.1  # The pull of the nonlinear term: it acts over a few nodes, and leaves neighbours symmetric.
_UNLINKED = 1e-9  # Blocks that no ratio links keep their natural units.
_LARGEST_LOG = 200.0  # Keeps strong convection in a linear model from overflowing.


def symmetric_units(engine: Engine, fom: Operators, frequency: float, natural: Units) -> Units:
    model, layout = fom.scaled(natural.rows, natural.columns), fom.layout
    of_mass, mass_ratios = _links(model.E, abs(model.E))
    has_own = of_mass.row_sums() > 0
    links, ratios = _links(model.A, frequency * abs(model.E) + abs(model.A), np.where(has_own, _BESIDE_MASS**0.5, 1.0))
    links, mass, nonlinear = links + of_mass, model.E.row_sums(), model.Q.envelope().row_sums()
    pulled = (nonlinear > 0) & (mass > 0) & ~has_own
    uniform = np.zeros(layout.size)
    uniform[pulled] = 2 * np.log(nonlinear[pulled]) - 3 * np.log(mass[pulled])
    uniform[pulled] -= layout.inner(uniform, 1.0 * pulled) / max(layout.inner(1.0 * pulled, 1.0 * pulled), 1)
    pull = _UNLINKED + _UNIFORM * pulled
    pencil = engine.pencil(RowMatrix.diagonal(layout, links.row_sums() + pull), links, 1.0)
    logs = pencil.solve(1.0, (ratios + mass_ratios + pull * uniform)[:, None])[:, 0].real
    pencil.close()
    root = np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG) / 2)
    return replace(natural, rows=natural.rows * root, columns=natural.columns / root)


def asymmetry(fom: Operators, frequency: float) -> float:
    """The largest imbalance of a row against its column, as a logarithm: 0 if |G| is symmetric."""
    size = frequency * abs(fom.E) + abs(fom.A)
    links, ratios = _links(size, size)
    return float(fom.layout.max(np.abs(ratios) / np.maximum(links.row_sums(), _UNIFORM)))


def _links(matrix: RowMatrix, size: RowMatrix, factors: Array | None = None) -> tuple[RowMatrix, Array]:
    """For the entries ij whose mirror ji is there too: their weights, and each row's weighted sum of log |ji / ij|.

    A weight is near 1 if the two are as large as the diagonal of `size`. No scaling of the model changes it.
    """
    layout, one, other = matrix.layout, abs(matrix).rows(), abs(matrix).transposed().rows()
    rows, columns, products = RowMatrix.from_rows(layout, one.multiply(other)).entries()
    rows, columns, products = (part[rows != columns] for part in (rows, columns, products))
    own, diagonal = rows - layout.start, size.diagonal_entries()
    weights = products / (products + diagonal[own] * layout.take(diagonal, columns))
    if factors is not None:
        weights *= factors[own] * layout.take(factors, columns)
    logs = np.log(products) - 2 * np.log(np.ravel(one[own, columns])) if len(own) else products
    return RowMatrix.from_entries(layout, rows, columns, weights), np.bincount(own, weights * logs, layout.size)
