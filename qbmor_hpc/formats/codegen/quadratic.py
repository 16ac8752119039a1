"""A quadratic model as the tables that its C code reads. Rank-local."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from ...system import DenseDynamics, DenseModel, count_coefficients, is_linear, restrict, semi_explicit
from ...transient import RODASP, c_array
from .form import Form, require_few, require_finite

_FOLDABLE = 1e4  # Folding in an E of this condition leaves twelve digits, which the tightest tolerance asks for.
_MANY_STATES = 50  # From here on a dense factorisation is most of a linear model's step.


def quadratic_form(model: DenseModel) -> Form:
    """With v = (unknowns, inputs that are not constant, 1), f = Σ_k columns[k] v[factors[k, 0]] v[factors[k, 1]].

    The first d equations are z' = f, and the others 0 = f. The outputs are `readout` @ v.
    """
    require_few(count_coefficients(model))
    (semi := semi_explicit(model, _FOLDABLE)).require_index_one()
    r, d = model.order, semi.states
    model = _hessenberg(semi.model, d) if is_linear(model) and d > _MANY_STATES else semi.model
    factors, columns = DenseDynamics(model).monomials()
    readout = np.pad(np.hstack([model.C, model.D]), ((0, 0), (0, 1 - model.constant_input)))
    readout[:, -1] += model.y0
    require_finite(columns, readout)

    reads = np.zeros(readout.shape[1], dtype=bool)
    reads[factors[columns[:, d:].any(axis=1)]] = True
    feedthrough = (readout != 0) | np.outer(readout[:, d:r].any(axis=1), reads)
    rows, padding = r + r % 2, ((0, -len(columns) % 4 if len(columns) else 4), (0, 0))
    fields = {
        "rows": rows,
        "n_states": d,
        "n_terms": len(columns) + padding[0][1],
        "factors": c_array(np.pad(factors, padding)),
        "columns": c_array(np.pad(columns, padding)),
        "readout": c_array(readout),
        "or_leaves": "",
        **_of_method(),
    }
    return Form("quadratic", ("tables", "algebra"), fields, feedthrough[:, r:], (len(reads) + 2) * (rows + 1))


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


def _of_method() -> dict[str, Any]:
    gamma, ahead, behind, nodes, drift = RODASP
    distinct = nodes[:-1]  # The last two are both 1.
    slope = np.linalg.inv(np.vander(distinct, increasing=True))[1]
    tables = {
        "ahead": [np.pad(row, (0, len(nodes) - len(row))) for row in ahead],
        "behind": [np.pad(row, (0, len(nodes) - len(row))) for row in behind],
        "nodes": nodes,
        "drift": drift,
        "slope": slope,
    }
    return {"gamma": gamma, "n_stages": len(nodes), **{name: c_array(table) for name, table in tables.items()}}
