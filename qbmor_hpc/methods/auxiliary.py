"""The paper's bound Δ = ‖r_du‖ ‖r_pr‖ / β for an auxiliary model of one transfer function. Collective."""

import math

import numpy as np

from ..engine import Array, real_product
from .bases import Partners, equally_wide


class Auxiliary(Partners):
    """The bases (V1, W1) or (V2, W2)."""

    def deltas(self, points: Array, betas: Array, forcings: Array) -> Array:
        """Δ at [point, output, column], for right-hand sides at [:, point, column] or one block for all points."""
        fom = self._run.fom
        with equally_wide(self._run, self.V, self.W):
            dual, primal = self._residuals(points, fom.Ct, True), self._residuals(points, forcings, False)
        return dual[:, :, None] * primal[:, None] / betas[:, None, None]

    def _residuals(self, points: Array, b: Array, transpose: bool) -> Array:
        """‖b - G(s) V z‖ with Wᵀ(b - G(s) V z) = 0, at [point, column]; or the same for Gᵀ, W and V."""
        fom, count, columns = self._run.fom, len(points), b.shape[-1]
        V, W = (self.W.columns(), self.V) if transpose else (self.V.columns(), self.W)
        both = np.hstack([fom.E.times(V, transpose), fom.A.times(V, transpose)])
        E, A = np.hsplit(W.inner(both), 2)
        tested = W.inner(b.reshape(len(b), math.prod(b.shape[1:]))).reshape(W.width, *b.shape[1:])
        tested = np.broadcast_to(tested if b.ndim == 3 else tested[:, None], (len(E), count, columns))
        z = self._run.engine.agreed(
            lambda: np.stack([_solve(s * E - A, tested[:, k]) for k, s in enumerate(points)], axis=1)
        )
        weights = np.concatenate([-points[:, None] * z, z])
        if b.ndim == 3:
            return fom.layout.norms(b + real_product(both, weights))
        R = W.triangular_factor(np.hstack([b, both]))
        return np.linalg.norm(R[:, None, :columns] + real_product(R[:, columns:], weights), axis=0)


def _solve(matrix: Array, block: Array) -> Array:
    try:
        return np.linalg.solve(matrix, block)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, block, rcond=None)[0]
