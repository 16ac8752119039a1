"""Petrov-Galerkin projection, WᵀEV and so on, of a full model and of a small one."""

from dataclasses import replace

import numpy as np

from .._limits import require_memory
from ..engine import Array, Basis, RowMatrix
from .operators import Operators
from .reduced import DenseModel, is_linear


def project(fom: Operators, V: Basis, W: Basis, leading: DenseModel | None = None) -> DenseModel:
    """Collective. `leading`, the projection on the first columns of V and W, saves most of the work."""
    r = V.width
    blocks = (leading.E, leading.A, *leading.N) if leading else (np.zeros((0, 0)),) * (2 + fom.m)
    E, A, *N = (_bordered(one, V, W, block) for one, block in zip((fom.E, fom.A, *fom.N), blocks, strict=True))
    Q = _project_quadratic(fom, V.columns(), W, leading) if fom.Q.nonzeros else _no_quadratic(r)
    B, C = W.inner(fom.B), V.inner(fom.Ct).T
    return DenseModel(E, A, np.array(N), Q, B, C, fom.D.copy(), fom.y0.copy(), fom.constant_input)


def restrict(model: DenseModel, V: Array, W: Array) -> DenseModel:
    """The projection of a small model. Rank-local."""
    size, r = V.shape
    Q = _no_quadratic(r)
    if not is_linear(model):
        Q = (V.T @ ((W.T @ model.Q).reshape(r * size, size) @ V).reshape(r, size, r)).reshape(r, r * r)
    E, A, N = (W.T @ matrix @ V for matrix in (model.E, model.A, model.N))
    return replace(model, E=E, A=A, N=N, Q=Q, B=W.T @ model.B, C=model.C @ V)


def _bordered(matrix: RowMatrix | None, V: Basis, W: Basis, leading: Array) -> Array:
    known, result = len(leading), np.zeros((V.width, V.width))
    if matrix is not None:
        result[:known, :known], result[:, known:] = leading, W.inner(matrix @ V.columns(known))
    if matrix is not None and known:
        result[known:, :known] = V.inner(matrix.times(W.columns(known), transpose=True))[:known].T
    return result


def _no_quadratic(r: int) -> Array:
    return np.broadcast_to(0.0, (r, r * r))


def _project_quadratic(fom: Operators, V: Array, W: Basis, leading: DenseModel | None) -> Array:
    r, known = V.shape[1], 0 if leading is None else leading.order
    require_memory(24 * r**3, f"the quadratic term of order {r}", "lower --max-order or loosen the tolerance")
    Q = np.empty((r, r, r))
    if leading is not None:
        Q[:known, :known, :known] = leading.Q.reshape(known, known, known)
        Q[known:, :known, :known] = fom.Q.forms(W.columns(known), V[:, :known])
    for j, product in enumerate(fom.Q.products(V, known), known):
        Q[:, j, : j + 1] = Q[:, : j + 1, j] = W.inner(product)
    return Q.reshape(r, r * r)
