"""Q and N between the principal components X_j of x̂ and Y_d of ŷ, with the norms that the remainder of H2 needs.

Few components matter, so the triangle inequality over these tables bounds ‖f̂‖ and ‖g‖ closely, at no cost of size n
a pair. One cancellation would escape it: where an input is a boundary value, Q(x ⊗ x) and N x u are each large there,
and their sum is not. So a second table gives each component X_j the input u_j that goes with it.
"""

from dataclasses import dataclass

import numpy as np

from ..engine import Array
from ..system import Operators

# Below this product of two components' weights, a crude bound on their ‖g‖ does no harm.
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True, eq=False)
class Tables:
    u: Array  # At [j, a]
    Q: Array | None  # Y_dᵀQ(X_j ⊗ X_k) at [d, j, k]
    N: Array  # Y_dᵀN_a X_j at [a, d, j]
    f_Q: Array  # ‖Q(X_j ⊗ X_k)‖
    f_joint: Array  # ‖Q(X_j ⊗ X_k) + ½ Σ_a (u_ja N_a X_k + u_ka N_a X_j)‖
    f_N: Array  # ½‖N_a X_j‖
    g_Q: Array  # ‖Q(X_j ⊗ ·)ᵀY_d‖, or more
    g_N: Array  # ½‖N_aᵀY_d‖
    peaks: Array  # ‖X_j‖∞
    norm_Q: float
    norm_N: Array  # ½‖N_a‖


def matching_inputs(z: Array) -> Array:
    """The u at [j, a] for which Σ_j z_j u_j is nearest to each solution's own unit input. `z` is at [j, sample, a]."""
    k, count, m = z.shape
    units, flat = np.tile(np.eye(m), count), z.reshape(k, count * m)
    return np.linalg.lstsq(np.hstack([flat.real, flat.imag]).T, np.hstack([units, 0 * units]).T, rcond=None)[0]


def tabulate(fom: Operators, X: Array, u: Array, Y: Array, weights: Array) -> Tables:
    """`weights` holds the product of the weights of X_j and Y_d, each relative to the first. Collective."""
    layout, (k, d) = fom.layout, weights.shape
    N, f_N, g_N, norm_N = np.zeros((fom.m, d, k)), np.zeros((fom.m, k)), np.zeros((fom.m, d)), np.zeros(fom.m)
    halves = {a: (matrix @ X) / 2 for a, matrix in enumerate(fom.N) if matrix is not None}
    for a, matrix in enumerate(fom.N):
        if matrix is not None:
            N[a], f_N[a], norm_N[a] = 2 * layout.inner(Y, halves[a]), layout.norms(halves[a]), matrix.norm() / 2
            g_N[a] = layout.norms(matrix.times(Y, transpose=True)) / 2

    peaks = layout.max(np.abs(X))
    norm_Q = fom.Q.envelope().norm()
    f_Q, g_Q = np.zeros((k, k)), np.outer(norm_Q * peaks, np.ones(d))
    apart = np.abs(u) @ f_N
    Q, f_joint = np.zeros((d, k, k)), apart + apart.T
    for j, product in enumerate(fom.Q.products(X) if fom.Q.nonzeros else ()):
        upto = slice(j + 1)
        Q[:, j, upto] = Q[:, upto, j] = layout.inner(Y, product)
        f_Q[j, upto] = f_Q[upto, j] = layout.norms(product)
        f_joint[j, upto] = f_joint[upto, j] = f_Q[j, upto] + apart[j, upto] + apart[upto, j]
        if leading := int((weights[j, 0] * weights[upto, 0] > _NEGLIGIBLE).sum() if d else 0):
            joint = product[:, :leading]
            for a, half in halves.items():
                joint = joint + u[j, a] * half[:, :leading] + np.outer(half[:, j], u[:leading, a])
            f_joint[j, :leading] = f_joint[:leading, j] = layout.norms(joint)
        if leading := int((weights[j] > _NEGLIGIBLE).sum()):
            g_Q[j, :leading] = layout.norms(fom.Q.apply(X[:, j], Y[:, :leading], transpose=True))
    return Tables(u, Q if fom.Q.nonzeros else None, N, f_Q, f_joint, f_N, g_Q, g_N, peaks, norm_Q, norm_N)
