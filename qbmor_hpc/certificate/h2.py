"""The reference for H2, and the bound on its distance from the true H2.

With x = x̂ + δ at the two samples and y = ŷ + e at their sum,

    H2 - ŷᵀf̂ = eᵀf̂ + ŷᵀ(f - f̂) + eᵀ(f - f̂),        ŷᵀ(f - f̂) = g1ᵀδ1 + g2ᵀδ2 + ŷᵀQ(δ1 ⊗ δ2),

where g1 = (Q(x̂2 ⊗ ·) + ½N_a)ᵀŷ and g2 likewise. x̂ and ŷ are cut to their principal components, and what
that leaves out counts in δ and e. Of δ and e, only the rows that Q and N touch need a bound.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._types import Array
from ..engine import real_product
from .norm_tables import Tables, matching_inputs, tabulate
from .samples import Row, SecondOrder, batches, with_conjugates
from .spaces import ROUNDING, Fit, Spaces


@dataclass(frozen=True, eq=False)
class _States:
    """At the samples and their conjugates: the moduli of x̂'s coordinates and of its unmatched input, and ‖δ‖."""

    sizes: Array
    unmatched: Array
    deltas: Array


@dataclass(frozen=True, eq=False)
class SecondReference:
    """`values` holds H2 for each of this rank's rows. The rest is over all ranks."""

    values: list[Array]
    scale: float
    remainder: float
    worst_sums: Array


def second_reference(spaces: Spaces, primal: Fit, x_errors: Array, rows: list[Row], accuracy: float) -> SecondReference:
    """`primal` and `x_errors` are the fit at the samples and its error bounds. Collective."""
    fom, comm = spaces.fom, spaces.fom.comm
    U_x, x_weights = comm.on_root(lambda: _components(primal, accuracy))
    U_y, y_weights = comm.on_root(lambda: _components(spaces.dual.fit(spaces.dual_points), accuracy))
    z, cut = _truncate(primal.z, U_x)
    u, unmatched = comm.on_root(lambda: matching_inputs(z))
    tables = tabulate(fom, spaces.primal.X @ U_x, u, spaces.dual.X @ U_y, np.outer(x_weights, y_weights))
    second = SecondOrder(tables.Q, tables.N, z)
    moduli = [with_conjugates(np.abs(part), axis=1) for part in (z, unmatched)]
    states = _States(moduli[0], moduli[1], with_conjugates(x_errors + cut))
    values, remainders = [], []
    for batch, sums, cuts in batches(rows, min(spaces.dual.width + 1, 200) * fom.p):
        dual = spaces.dual.fit(sums)
        w, cut = _truncate(dual.z, U_y)
        errors = dual.errors(spaces.betas.lower(sums, spaces.parts[1])) + cut
        for row, w_row, e_row in zip(batch, np.split(w, cuts, axis=1), np.split(errors, cuts), strict=True):
            values.append(second.h2(row, w_row))
            remainders.append(_remainder(tables, row, states, np.abs(w_row), e_row))
    scale = float(comm.max(max((np.abs(value).max() for value in values), default=0.0)))
    remainder = float(comm.max(max((part.max() for part in remainders), default=0.0)))
    worst = [row.sums[part > 0.01 * remainder] for row, part in zip(rows, remainders, strict=True)]
    worst_sums = np.concatenate(comm.allgather(np.concatenate([np.zeros(0, dtype=complex), *worst])))
    return SecondReference(values, scale, remainder, worst_sums)


def _components(fit: Fit, accuracy: float) -> tuple[Array, Array]:
    """The real directions that hold every column's solutions to well within `accuracy`, and their weights."""
    relative = (fit.z / fit.lengths.max(axis=0).clip(1e-300)).reshape(len(fit.z), fit.lengths.size)
    if not len(relative):
        return np.zeros((0, 0)), np.zeros(0)
    U, weights, _ = la.svd(np.hstack([relative.real, relative.imag]), full_matrices=False, lapack_driver="gesvd")
    kept = weights > 0.3 * accuracy
    return U[:, kept], weights[kept] / weights[0]


def _truncate(z: Array, U: Array) -> tuple[Array, Array]:
    """The coordinates in the components U, and the length of what they leave out."""
    kept = real_product(U.T, z)
    return kept, np.linalg.norm(z - real_product(U, kept), axis=0)


def _remainder(tables: Tables, row: Row, states: _States, w: Array, errors: Array) -> Array:
    """The largest remainder over the channels, for each pair of the row.

    `w` holds the moduli of ŷ's coordinates. Arrays here are at [partner, output, a, b], or broadcast to that.
    """
    z1, z2, w = states.sizes[:, row.i], states.sizes[:, row.partners].transpose(1, 0, 2), w.transpose(1, 2, 0)
    u1, u2 = states.unmatched[:, row.i], states.unmatched[:, row.partners].transpose(1, 0, 2)
    delta1, delta2 = states.deltas[row.i][:, None], states.deltas[row.partners][:, None, None, :]
    e, y = errors[..., None, None], np.linalg.norm(w, axis=2)[..., None, None]

    apart = (z1.T @ tables.f_Q + tables.f_N) @ z2 + (tables.f_N @ z1).T
    joint = (z1.T @ tables.f_joint + u1.T @ tables.f_N) @ z2 + (tables.f_N @ z1).T @ u2
    f = np.minimum(apart, joint)[:, None]
    g_Q, g_N = w @ tables.g_Q.T, w @ tables.g_N.T
    g1 = (g_Q @ z2)[:, :, None, :] + g_N[..., None]
    g2 = (g_Q @ z1)[..., None] + g_N[:, :, None, :]
    # Bounds on the norms of the matrices Q(x̂2 ⊗ ·) + ½N_a and Q(x̂1 ⊗ ·) + ½N_b.
    slope1 = tables.norm_Q * (tables.peaks @ z2)[:, None, None, :] + tables.norm_N[:, None]
    slope2 = tables.norm_Q * (tables.peaks @ z1)[:, None] + tables.norm_N
    both = tables.norm_Q * delta1 * delta2
    terms = slope1 * z1.sum(axis=0)[:, None] + slope2 * z2.sum(axis=1)[:, None, None, :]

    of_dual = e * (f + slope1 * delta1 + slope2 * delta2 + both)
    of_states = g1 * delta1 + g2 * delta2 + y * both
    return (of_dual + of_states + ROUNDING * y * terms).max(axis=(1, 2, 3))
