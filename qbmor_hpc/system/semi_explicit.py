"""The normal form of a small model: solved for its derivatives, with its algebraic equations apart. Rank-local."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import connected_components

from .._errors import InputError
from ..engine import Array, reciprocal, svd
from .projection import restrict
from .reduced import DenseModel

_NOISE = 1e-13  # Of a matrix's size: what the many products of a projection leave of a zero.


@dataclass(frozen=True, eq=False)
class SemiExplicit:
    """`model` has E = diag(1, …, 1, 0, …, 0), with `states` ones. V times its unknowns gives the original ones.

    It `is_plain` if E was regular and could be folded in, so that V = I.
    """

    model: DenseModel
    V: Array
    states: int
    is_plain: bool

    def require_index_one(self) -> None:
        model, d = self.model, self.states
        J = model.A + model.constant_input * model.N[-1]
        J = J * reciprocal(np.abs(J).max(axis=1))[:, None]
        J = J * reciprocal(np.abs(J).max(axis=0))
        if d < model.order and la.svdvals(J[d:, d:])[-1] <= _NOISE:
            raise InputError(
                "the model's algebraic equations do not fix its algebraic unknowns, so its index is above 1; "
                "run it with `qbmor simulate`, or eliminate its constraints and reduce it again"
            )


def semi_explicit(model: DenseModel, foldable: float = math.inf) -> SemiExplicit:
    """Unknowns that E does not couple are not mixed, which keeps the zeros of Q.

    Those that it couples keep their meaning if their columns of E are empty, or independent with a condition below
    `foldable`. Otherwise they are rotated, which loses no digits.
    """
    if not all(np.isfinite(one).all() for one in (model.E, model.A, model.N, model.B, model.C, model.D, model.y0)):
        raise InputError("the model holds NaN or infinity; reduce it again")
    E, V, W = _without_noise(model.E, model.A), np.eye(model.order), np.eye(model.order)
    labels, is_used = connected_components(E != 0, directed=False)[1], E.any(axis=0)
    is_state, is_plain = np.zeros(model.order, dtype=bool), bool(is_used.all())
    for label in np.unique(labels[is_used]):
        used, others = (np.flatnonzero((labels == label) & kind) for kind in (is_used, ~is_used))
        block = E[np.ix_(part := np.r_[used, others], used)]
        rows = reciprocal(np.abs(block).sum(axis=1))
        columns = reciprocal(rows @ np.abs(block))
        left, values, right = svd(rows[:, None] * block * columns, full=True)
        rank, left, right = int((values > _NOISE * values[0]).sum()), rows[:, None] * left, right * columns
        left[:, :rank] /= values[:rank]
        if rank == len(used) and values[0] <= foldable * values[-1]:
            left[:, :rank] = left[:, :rank] @ right
        else:
            lengths, is_plain = np.linalg.norm(right, axis=1), False
            V[np.ix_(used, used)], left[:, :rank] = right.T / lengths, left[:, :rank] * lengths[:rank]
        W[np.ix_(part, part)], is_state[used[:rank]] = left, True
    order = np.argsort(~is_state, kind="stable")
    normal = replace(restrict(model, V[:, order], W[:, order]), E=np.diag(1.0 * is_state[order]))
    return SemiExplicit(normal, V[:, order], int(is_state.sum()), is_plain)


def _without_noise(E: Array, A: Array) -> Array:
    """Empty each row and column that is rounding beside both E and A, since scaling would make much of it."""
    sizes = np.abs(E)

    def is_real(axis: int) -> Array:
        share = np.abs(A).max(axis=axis, keepdims=True) / (np.abs(A).max() or 1.0)
        return sizes.max(axis=axis, keepdims=True) > _NOISE * sizes.max() * share

    return E * is_real(0) * is_real(1)
