"""Petrov-Galerkin projection, WᵀEV and so on, of a small model and of a full one's terms."""

from dataclasses import replace

import numpy as np

from .._limits import require_memory
from ..engine import Array, Basis, RowMatrix
from .quadratic import Quadratic
from .reduced import DenseModel, is_linear


def restrict(model: DenseModel, V: Array, W: Array) -> DenseModel:
    """The projection of a small model. Rank-local."""
    size, r = V.shape
    Q = _no_quadratic(r)
    if not is_linear(model):
        Q = (V.T @ ((W.T @ model.Q).reshape(r * size, size) @ V).reshape(r, size, r)).reshape(r, r * r)
    E, A, N = (W.T @ matrix @ V for matrix in (model.E, model.A, model.N))
    terms = model._terms and model._terms.restricted(V, W)
    return replace(model, E=E, A=A, N=N, Q=Q, B=W.T @ model.B, C=model.C @ V, _terms=terms)


def project_matrix(matrix: RowMatrix | None, V: Basis, W: Basis, leading: Array) -> Array:
    """`leading` is its projection on the first columns. Collective."""
    known, result = len(leading), np.zeros((V.width, V.width))
    if matrix is not None:
        result[:known, :known], result[:, known:] = leading, W.inner(matrix @ V.columns(known))
    if matrix is not None and known:
        result[known:, :known] = V.inner(matrix.times(W.columns(known), transpose=True))[:known].T
    return result


def _no_quadratic(r: int) -> Array:
    return np.broadcast_to(0.0, (r, r * r))


def project_quadratic(term: Quadratic, basis: Basis, W: Basis, leading: DenseModel | None) -> Array:
    """Collective."""
    if not term.nonzeros:
        return _no_quadratic(basis.width)
    V, r, known = basis.columns(), basis.width, 0 if leading is None else leading.order
    require_memory(24 * r**3, f"the quadratic term of order {r}", "lower --max-order or loosen the tolerance")
    Q = np.empty((r, r, r))
    if leading is not None:
        Q[:known, :known, :known] = leading.Q.reshape(known, known, known)
        Q[known:, :known, :known] = term.forms(W.columns(known), V[:, :known])
    for j, product in enumerate(term.products(V, known), known):
        Q[:, j, : j + 1] = Q[:, : j + 1, j] = W.inner(product)
    return Q.reshape(r, r * r)
