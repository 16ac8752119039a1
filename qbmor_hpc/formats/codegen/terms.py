"""A model as the tables that the C code reads. Rank-local."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from ..._errors import InputError
from ...engine import Array
from ...system import DenseDynamics, DenseModel, count_coefficients, is_linear, restrict, semi_explicit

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
        if (count := count_coefficients(model)) > _MOST_NUMBERS:
            raise InputError(
                f"the code would hold {count:,} numbers, past the limit of {_MOST_NUMBERS:,}; reduce to a lower --order"
            )
        (form := semi_explicit(model, _FOLDABLE)).require_index_one()
        model = _hessenberg(form.model, form.states) if is_linear(model) and form.states > _MANY_STATES else form.model
        factors, columns = DenseDynamics(model).monomials()
        readout = np.pad(np.hstack([model.C, model.D]), ((0, 0), (0, 1 - model.constant_input)))
        readout[:, -1] += model.y0
        if not (np.isfinite(columns).all() and np.isfinite(readout).all()):
            raise InputError("the model holds NaN or infinity, or numbers that overflow; reduce it again")
        return cls(form.states, factors, columns, readout)

    def feedthrough(self) -> Array:
        """Whether an output may depend at once on a value, as [output, value]."""
        order, reads = self.columns.shape[1], np.zeros(self.readout.shape[1], dtype=bool)
        reads[self.factors[self.columns[:, self.n_states :].any(axis=1)]] = True
        return (self.readout != 0) | np.outer(self.readout[:, self.n_states : order].any(axis=1), reads)


def _hessenberg(model: DenseModel, d: int) -> DenseModel:
    """With a lower Hessenberg A among its d states, which the C code factorises in order² operations."""
    V, W = np.eye(model.order), np.eye(model.order)
    balanced, (scales, _) = la.matrix_balance(model.A[:d, :d], permute=False, separate=True)
    if not np.triu(balanced, 2).any():
        return model
    rotation = la.hessenberg(balanced.T, calc_q=True)[1]
    V[:d, :d], W[:d, :d] = scales[:, None] * rotation, rotation / scales[:, None]
    result = restrict(model, V, W)
    result.A[:d, :d] = np.tril(result.A[:d, :d], 1)
    return replace(result, E=model.E)
