"""A model as the tables that the C code reads. Rank-local."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from ..._errors import InputError
from ...engine import Array
from ...system import DenseModel, count_states, is_linear, restrict, semi_explicit

_FOLDABLE = 1e4  # Folding in an E of this condition leaves twelve digits, which the tightest tolerance asks for.
_MANY_STATES = 50  # From here on a dense factorisation is most of a linear model's step.
_MOST_NUMBERS = 10_000_000  # 250 MB of C, and several GB in a compiler.


@dataclass(frozen=True)
class Terms:
    """With v = (unknowns, inputs that are not constant, 1), f = Σ_k columns[k] v[factors[k, 0]] v[factors[k, 1]].

    The first `n_states` equations are z' = f, and the others 0 = f. The outputs are `readout` @ v.
    """

    n_states: int
    factors: Array
    columns: Array
    readout: Array

    @classmethod
    def of(cls, model: DenseModel) -> Terms:
        r, m, linear = model.order, model.n_inputs, is_linear(model)
        if not linear and (count := r * int(model.Q.any(axis=0).sum() / 2 + model.N.any(axis=1).sum())) > _MOST_NUMBERS:
            raise InputError(
                f"the code would hold {count:,} numbers, past the limit of {_MOST_NUMBERS:,}; reduce to a lower --order"
            )
        model = semi_explicit(model, _FOLDABLE)
        if linear and count_states(model) > _MANY_STATES:
            model = _hessenberg(model)
        one = r + m - model.constant_input
        parts: list[tuple[Array, Array | int, Array]] = [(np.arange(r + m), one, np.hstack([model.A, model.B]).T)]
        if not linear:
            Q, (j, k) = model.Q.reshape(r, r, r), np.triu_indices(r)
            parts += [(np.arange(r), r + a, N.T) for a, N in enumerate(model.N) if N.any()]
            parts += [(j, k, (Q[:, j, k] + (j != k) * Q[:, k, j]).T)]
        factors = np.vstack([np.column_stack(np.broadcast_arrays(left, right)) for left, right, _ in parts])
        columns, readout = np.vstack([part[2] for part in parts]), np.zeros((model.n_outputs, one + 1))
        readout[:, : r + m] = np.hstack([model.C, model.D])
        readout[:, one] += model.y0
        if not (np.isfinite(columns).all() and np.isfinite(readout).all()):
            raise InputError("the model holds NaN or infinity, or numbers that overflow; reduce it again")
        kept = columns.any(axis=1)
        return cls(count_states(model), factors[kept], columns[kept], readout)

    def feedthrough(self) -> Array:
        """Whether an output may depend at once on a value, as [output, value]."""
        order, reads = self.columns.shape[1], np.zeros(self.readout.shape[1], dtype=bool)
        reads[self.factors[self.columns[:, self.n_states :].any(axis=1)]] = True
        return (self.readout != 0) | np.outer(self.readout[:, self.n_states : order].any(axis=1), reads)


def _hessenberg(model: DenseModel) -> DenseModel:
    """With a lower Hessenberg A among the states, which the C code factorises in order² operations."""
    d, V, W = count_states(model), np.eye(model.order), np.eye(model.order)
    balanced, (scales, _) = la.matrix_balance(model.A[:d, :d], permute=False, separate=True)
    if not np.triu(balanced, 2).any():
        return model
    rotation = la.hessenberg(balanced.T, calc_q=True)[1]
    V[:d, :d], W[:d, :d] = scales[:, None] * rotation, rotation / scales[:, None]
    result = restrict(model, V, W)
    result.A[:d, :d] = np.tril(result.A[:d, :d], 1)
    return replace(result, E=model.E)
