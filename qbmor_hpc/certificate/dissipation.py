"""Proving that a model is dissipative. Collective.

Write A = -S + K, with S symmetric and K skew. For any v > 0, put x = v ξ, and let ⟨S⟩ be S with -|S_ij| off its
diagonal. With w_ij = max(-S_ij, 0),

    x*Sx ≥ Σ_{i<j} w_ij v_i v_j |ξ_i - ξ_j|² + Σ d_i |x_i|²,      d = ⟨S⟩v / v,

so d > 0 is the whole proof, however v was found. Cauchy-Schwarz bounds |x*Kx| by the same two sums.
"""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from .._errors import InputError, SolverError
from ..engine import Array, Engine, Pencil, RowMatrix
from ..system import Operators
from .beta import SAFETY, SVD_TOLERANCE
from .coercivity import CoercivityBound

_EPSILON = float(np.finfo(float).eps)
_SMALL = 1_000  # Unknowns: expansion points then cost next to nothing, and give a closer bound.
_ASSEMBLY_ROUNDING = 1e3 * _EPSILON  # Of the largest rate: a hundred elements' terms, each good to a few bits.
_ROUGH = 1e-5  # For v. Its residual is then far below each entry of the load.
_HEAVY_DAMPING = 10.0  # No pole in such a sector has a damping ratio below 0.1.


@dataclass(frozen=True, eq=False)
class Dissipation:
    """For every complex x that is 0 on the `decoupled` unknowns, and with M = diag(`mass`):

        x*Sx ≥ x* diag(`weights`) x ≥ `rate` x*Mx,      |x*Kx| ≤ min(`sector` x*Sx, `skew_rate` x*Mx),
        |x*Ex| ≤ x*Mx,      Re x*Ex ≥ `mass_share` x*Mx,      |Im x*Ex| ≤ `mass_skew` x*Mx.

    Equations may have changed their sign. A decoupled unknown is fixed by an equation 0 = a x_i alone, as in a lift.
    """

    decoupled: Array
    weights: Array
    mass: Array
    rate: float
    sector: float
    skew_rate: float
    mass_share: float
    mass_skew: float

    @property
    def rules_out_resonances(self) -> bool:
        return self.sector < _HEAVY_DAMPING and self.mass_share >= 0

    def coercivity(self, pencil: Pencil) -> CoercivityBound:
        """In the pencil's scaling."""
        layout, decoupled = pencil.layout, self.decoupled

        def bound(weights: Array) -> float:
            with np.errstate(divide="ignore"):
                inverses = 1 / (np.column_stack([pencil.rows, pencil.columns]) * np.sqrt(weights)[:, None])
            return float(1 / layout.max(inverses[~decoupled]).prod())

        inverses = decoupled / np.abs(pencil.A.diagonal_entries())
        coupling = pencil.A.scaled(1.0 * ~decoupled, inverses).norm() if layout.any(decoupled) else 0.0
        scaled = bound(self.weights), bound(self.mass), coupling, float(layout.max(inverses))
        return CoercivityBound(*scaled, self.rate, self.sector, self.skew_rate, self.mass_share, self.mass_skew)


def may_dissipate(engine: Engine, fom: Operators) -> bool:
    """Whether a proof would be of use."""
    return fom.n > _SMALL or engine.solver == "iterative"


def decoupled_unknowns(fom: Operators) -> Array:
    return (np.diff(fom.A.rows().indptr) == 1) & (fom.E.row_sums() == 0) & (fom.E.column_sums() == 0)


def find_dissipation(engine: Engine, fom: Operators) -> Dissipation | None:
    """`None` where it cannot be proved, which does not show that the model lacks it."""
    if not may_dissipate(engine, fom):
        return None
    layout, E, A = fom.layout, fom.E, fom.A
    diagonal = A.diagonal_entries()
    if layout.any((diagonal == 0) | (diagonal * E.diagonal_entries() > 0)):
        return None
    decoupled = decoupled_unknowns(fom)
    if layout.any(decoupled | (diagonal > 0)):
        E, A = (matrix.scaled(-np.sign(diagonal) * ~decoupled, 1.0 * ~decoupled) for matrix in (E, A))
    mass, mass_share, mass_skew = _of_mass(E)
    if not layout.any(mass > 0):
        return None
    mirror = A.transposed()
    S, K = -0.5 * (A + mirror) + RowMatrix.diagonal(layout, 1.0 * decoupled), abs(0.5 * (A + -1.0 * mirror))
    del mirror
    skew_rate = _largest_ratio(fom, K.row_sums(), mass)
    try:
        found = _by_comparison(engine, fom, S, K, mass, decoupled)
        if fom.assembly is not None and fom.assembly.A is A:
            found = found or _by_assembly(engine, fom, S, mass, fom.assembly.growth)
            mass_share = max(mass_share, fom.assembly.mass_share)
    except (InputError, SolverError):  # S is singular, or too far from definite for multigrid.
        return None
    if found is None:
        return None
    weights, sector = found
    rate = 1 / _largest_ratio(fom, mass, weights)
    return Dissipation(decoupled, weights, mass, rate, min(sector, skew_rate / rate), skew_rate, mass_share, mass_skew)


def _of_mass(E: RowMatrix) -> tuple[Array, float, float]:
    """M, and by Gershgorin's discs the least real part and the largest imaginary part of x*Ex over x*Mx."""
    mass, skew = (E.row_sums() + E.column_sums()) / 2, (E + -1.0 * E.transposed()).row_sums() / 2
    shares = np.column_stack([2 * (mass - E.diagonal_entries()), skew]) / np.where(mass > 0, mass, 1.0)[:, None]
    lacking, imaginary = E.layout.max(shares)
    return mass, 1 - float(lacking), float(imaginary)


def _by_comparison(
    engine: Engine, fom: Operators, S: RowMatrix, K: RowMatrix, mass: Array, decoupled: Array
) -> tuple[Array, float] | None:
    """The weights and the sector, where S has no large positive entry off its diagonal. `K` holds moduli."""
    layout, diagonal = fom.layout, S.diagonal_entries()
    links = S + RowMatrix.diagonal(layout, -diagonal)
    comparison = RowMatrix.diagonal(layout, diagonal) + -1.0 * abs(links)
    if layout.inner(kept := 1.0 * ~decoupled, comparison @ kept) <= 0:
        return None  # The constant vector shows that it is not definite, and saves the solve.
    # Weights like the mass bound the poles, and weights like the diagonal bound β of the equilibrated pencil.
    load = np.sum([part * kept / layout.inner(kept, part) for part in (mass, diagonal)], axis=0)
    with closing(engine.pencil(comparison, 0.0 * fom.E, 1.0, _evening(diagonal), is_laplacian=True)) as pencil:
        ((v, _),) = pencil.solve_each([(1.0, load[:, None], None)], _ROUGH)
    v = np.where(decoupled, 1.0, v[:, 0].real)
    if layout.any(~(v > 0)):
        return None
    terms = layout.max(np.diff(S.rows().indptr)) + 4  # Of a row's sum, each of which may add a rounding error.
    weights = (comparison @ v - terms * _EPSILON * (abs(comparison) @ v + K @ v)) / v
    if layout.any(~(weights > 0)):
        return None
    return weights, _sector(fom, abs(links) + -1.0 * links, K, v, weights)


def _sector(fom: Operators, doubled: RowMatrix, K: RowMatrix, v: Array, weights: Array) -> float:
    """An entry of K leans on its link w, which is half of `doubled`, unless it is cheaper to count it in full."""
    layout, roots = fom.layout, weights**-0.5
    strong = doubled.scaled(roots, roots).rows() > 2
    leaning = K.rows().multiply(strong)
    through = RowMatrix.from_rows(layout, leaning.power(2).multiply(doubled.rows().multiply(strong).power(-1))) @ v
    apart = RowMatrix.from_rows(layout, K.rows() - leaning) @ v
    return math.sqrt(_largest_ratio(fom, through, v * weights)) + _largest_ratio(fom, apart, v * weights)


def _by_assembly(
    engine: Engine, fom: Operators, S: RowMatrix, mass: Array, growth: float
) -> tuple[Array, float] | None:
    """S + growth · E is semidefinite, so the norm of its inverse gives its least eigenvalue."""
    root, scaling = np.sqrt(mass), _evening(S.diagonal_entries())
    with closing(engine.pencil(S + growth * fom.E, 0.0 * fom.E, 1.0, scaling, is_laplacian=True)) as pencil:
        weight = pencil.on_groups(RowMatrix.diagonal(fom.layout, root * scaling[0]))
        (norm,) = pencil.scan([1.0], lambda solver: solver.inverse_norm(SVD_TOLERANCE, weight, weight))
    rate = SAFETY / norm - growth
    blur = _ASSEMBLY_ROUNDING * _largest_ratio(fom, S.row_sums(), mass)
    return ((rate - blur) * mass, math.inf) if rate > blur else None


def _evening(diagonal: Array) -> tuple[Array, Array]:
    factors = 2.0 ** np.round(-np.log2(diagonal) / 2)
    return factors, factors


def _largest_ratio(fom: Operators, numerators: Array, denominators: Array) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(fom.layout.max(np.where(numerators > 0, numerators / denominators, 0.0)))
