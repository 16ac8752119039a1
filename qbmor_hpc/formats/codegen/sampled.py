"""A sampled model as the kernel's C and the tables that it reads. Rank-local."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import structural_rank

from ...engine import Array
from ...system import DenseModel, Terms
from ...transient import SMALL_SIGNAL, Tables, c_array, kernel_source
from .form import Form, require_few, require_finite


def sampled_form(model: DenseModel, terms: Terms) -> Form:
    tables, r = Tables.of(terms), model.order
    require_few(tables.numbers.size + tables.steps.size + tables.doubles)
    arrays = {"numbers": tables.numbers, "sizes": terms.sizes, "gauges": model.C.ravel(), "offsets": model.y0}
    require_finite(model.E, *arrays.values())
    rank = _rank(model.E)
    # Compilers warn of a structure whose zeros are left out, as `c_array` would.
    steps = "".join(f"    {{{', '.join(map(str, row))}}},\n" for row in tables.steps.tolist())
    fields = {
        "kernel": kernel_source(),
        "steps": f"{{\n{steps}}}",
        "residual": terms.residual,
        "output": terms.output,
        "span": float(terms.span),
        "level": SMALL_SIGNAL,
        "algebraic": c_array(terms.algebraic.astype(int)),
        "is_singular": int(rank < r),
        "n_stored": model.n_inputs,
        "n_numbers": max(tables.numbers.size, 1),
        "doubles": tables.doubles,
        "integers": tables.integers,
        "or_leaves": " takes a function out of its domain,",
        **{name: c_array(array) for name, array in arrays.items()},
    }
    return Form("sampled", ("tables",), fields, _feedthrough(terms, rank), tables.doubles + r * (5 * r + 8))


def _rank(E: Array) -> int:
    """In any units of the equations and the unknowns."""
    for axis in (1, 0):
        E = E / np.abs(E).max(axis=axis, keepdims=True).clip(1e-300)
    return int(np.linalg.matrix_rank(E))


def _feedthrough(terms: Terms, rank: int) -> Array:
    """At index 1 only the algebraic unknowns jump, with the inputs in their equations.

    Any unknown may jump at a higher index, or where the mass has a lower `rank` than its zero columns explain.
    """
    r, jumping = len(terms.sizes), terms.algebraic
    equations, outputs = terms.reads(terms.residual), terms.reads(terms.output)
    constraints = equations[~equations[:, r : 2 * r].any(axis=1)]
    if rank + structural_rank(csr_matrix(constraints[:, :r] & jumping)) < r:
        jumping, constraints = np.ones(r, dtype=bool), equations
    return outputs[:, 2 * r :] | np.outer(outputs[:, :r][:, jumping].any(axis=1), constraints[:, 2 * r :].any(axis=0))
