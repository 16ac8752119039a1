"""The paper's bound Δ = ‖r_du‖ ‖r_pr‖ / β for an auxiliary model of one transfer function. Collective."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ..certificate import Run
from ..engine import real_product, triangular_factor
from .bases import equally_wide


class Auxiliary:
    """The bases (V1, W1) or (V2, W2)."""

    def __init__(self, run: Run) -> None:
        self._fom = run.fom
        self.V, self.W = run.engine.basis(run.fom.layout), run.engine.basis(run.fom.layout)

    def add(self, x: Array, y: Array) -> int:
        return self.V.add(x) + self.W.add(y)

    def deltas(self, points: Array, betas: Array, forcings: Array) -> Array:
        """Δ at [point, output, column], for right-hand sides at [:, point, column] or one block for all points."""
        fom, comm = self._fom, self._fom.comm
        V, W = equally_wide(comm, self.V.columns, self.W.columns)
        EV, AV = fom.E @ V, fom.A @ V
        E, A = comm.dot(W, EV), comm.dot(W, AV)
        dual = self._residuals(points, fom.Ct, V, E.T, A.T, fom.E.transposed_times(W), fom.A.transposed_times(W))
        primal = self._residuals(points, forcings, W, E, A, EV, AV)
        return dual[:, :, None] * primal[:, None] / betas[:, None, None]

    def _residuals(self, points: Array, b: Array, W: Array, E: Array, A: Array, EV: Array, AV: Array) -> Array:
        """‖b - G(s) V z‖ with Wᵀ(b - G(s) V z) = 0, at [point, column]."""
        comm, count, columns = self._fom.comm, len(points), b.shape[-1]
        tested = comm.sum(real_product(W.T, b))
        tested = np.broadcast_to(tested if b.ndim == 3 else tested[:, None], (len(E), count, columns))
        z = comm.on_root(lambda: np.stack([_solve(s * E - A, tested[:, k]) for k, s in enumerate(points)], axis=1))
        weights, both = np.concatenate([-points[:, None] * z, z]), np.hstack([EV, AV])
        if b.ndim == 3:
            return comm.norms(b + real_product(both, weights))
        R = triangular_factor(comm, np.hstack([b, both]))
        return np.linalg.norm(R[:, None, :columns] + real_product(R[:, columns:], weights), axis=0)


def _solve(matrix: Array, block: Array) -> Array:
    try:
        return np.linalg.solve(matrix, block)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, block, rcond=None)[0]
