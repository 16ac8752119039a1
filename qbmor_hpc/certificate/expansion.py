"""H2 from approximate solutions, and the bound on its distance from the true H2.

With x = x̂ + δ at the two samples and y = ŷ + e at their sum,

    H2 - ŷᵀf̂ = eᵀf̂ + ŷᵀ(f - f̂) + eᵀ(f - f̂),        ŷᵀ(f - f̂) = g1ᵀδ1 + g2ᵀδ2 + ŷᵀQ(δ1 ⊗ δ2),

where g1 = (Q(x̂2 ⊗ ·) + ½N_a)ᵀŷ and g2 likewise.
"""

import numpy as np

from ..engine import Array, real_product
from .norm_tables import Tables
from .samples import Pairs, SecondOrder, with_conjugates
from .spaces import ROUNDING


class Expansion:
    """For x̂ = X z, with ‖δ‖ ≤ `x_errors` at [sample, input], and ŷ = Y w. X and Y are orthonormal."""

    def __init__(self, tables: Tables, z: Array, x_errors: Array) -> None:
        self._tables, m = tables, z.shape[2]
        # Of each solution's unit input, at [input, sample, a].
        unmatched = np.eye(m)[:, None] - real_product(tables.u.T, z)
        self._second = SecondOrder(self._tables.Q, self._tables.N, z)
        self._z, self._unmatched = (with_conjugates(np.abs(part), axis=1) for part in (z, unmatched))
        self._deltas = with_conjugates(x_errors)

    def at(self, pairs: Pairs, w: Array, y_errors: Array) -> tuple[Array, ...]:
        """ŷᵀf̂, its remainder and the size of its terms, at [partner, (a, b), output]. `y_errors` bounds ‖e‖."""
        values, others = self._second.h2(pairs, w), self._remainder(pairs, np.abs(w), y_errors)
        return values, *(part.reshape(*part.shape[:2], -1).transpose(0, 2, 1) for part in others)

    def _remainder(self, pairs: Pairs, w: Array, errors: Array) -> tuple[Array, Array]:
        """From the moduli of the coordinates. Arrays here are at [partner, output, a, b], or broadcast to that."""
        tables = self._tables
        z1, z2, w = self._z[:, pairs.i], self._z[:, pairs.partners].transpose(1, 0, 2), w.transpose(1, 2, 0)
        u1, u2 = self._unmatched[:, pairs.i], self._unmatched[:, pairs.partners].transpose(1, 0, 2)
        delta1, delta2 = self._deltas[pairs.i][:, None], self._deltas[pairs.partners][:, None, None, :]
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
        return of_dual + of_states + ROUNDING * y * terms, y * f
