"""A small model solved for its derivatives, with its algebraic equations apart. Rank-local."""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .._errors import InputError
from ..engine import Array, reciprocal
from .projection import restrict
from .reduced import DenseModel

_NOISE = 1e-13  # Of a matrix's size: what the many products of a projection leave of a zero.


def semi_explicit(model: DenseModel, foldable: float = math.inf) -> DenseModel:
    """The same model with E = diag(1, …, 1, 0, …, 0). An index above 1 is refused.

    The unknowns keep their meaning, and those with an empty column in E go last, if the other columns are independent
    and their condition is below `foldable`. Otherwise they are rotated, which loses no digits.
    """
    if not all(np.isfinite(one).all() for one in (model.E, model.A, model.N, model.B, model.C, model.D, model.y0)):
        raise InputError("the model holds NaN or infinity; reduce it again")
    E = _without_noise(model.E, model.A)
    used, rows = E.any(axis=0), reciprocal(np.abs(E).sum(axis=1))
    columns = reciprocal(rows @ np.abs(E[:, used]))
    left, values, right = np.linalg.svd(rows[:, None] * E[:, used] * columns)
    rank = int((values > _NOISE * values.max(initial=0)).sum())
    V, W = np.eye(model.order)[:, np.argsort(~used, kind="stable")], rows[:, None] * left
    W[:, :rank] /= values[:rank]
    if rank == used.sum() and (values >= values.max(initial=0) / foldable).all():
        W[:, :rank] = W[:, :rank] @ right * columns
    else:
        V[used, : len(right)] = columns[:, None] * right.T
    result = replace(restrict(model, V, W), E=np.diag(1.0 * (np.arange(model.order) < rank)))
    _require_index_one(result, rank)
    return result


def count_states(model: DenseModel) -> int:
    """The differential unknowns of a `semi_explicit` model."""
    return int(np.trace(model.E))


def _without_noise(E: Array, A: Array) -> Array:
    """Empty each row and column that is rounding beside both E and A, since scaling would make much of it."""
    sizes = np.abs(E)

    def is_real(axis: int) -> Array:
        share = np.abs(A).max(axis=axis, keepdims=True) / (np.abs(A).max() or 1.0)
        return sizes.max(axis=axis, keepdims=True) > _NOISE * sizes.max() * share

    return E * is_real(0) * is_real(1)


def _require_index_one(model: DenseModel, states: int) -> None:
    if states == model.order:
        return
    J = model.A + model.constant_input * model.N[-1]
    J = J * reciprocal(np.abs(J).max(axis=1))[:, None]
    J = J * reciprocal(np.abs(J).max(axis=0))
    if la.svdvals(J[states:, states:])[-1] <= _NOISE:
        raise InputError(
            "the model's algebraic equations do not fix its algebraic unknowns, so its index is above 1; "
            "run it with `qbmor simulate`, or eliminate its constraints and reduce it again"
        )
