"""The forms in which users write the quadratic term. Collective."""

import numpy as np

from ..._errors import InputError
from ...engine import Array, Layout
from ..quadratic import Quadratic
from .scattered import Scattered

COMPACT_ORDERS = {"upper": "x1x1, x1x2, ..., x1xn, x2x2, ...", "lower": "x1x1, x2x1, x2x2, x3x1, ..."}


def from_matrix(Q: Scattered, layout: Layout, compact: str | None) -> tuple[Quadratic, str]:
    """From n × n², n × n × n or the compact n × n(n + 1)/2, with a phrase that says which it was."""
    n = layout.n
    if Q.shape == (n, n, n):
        return _quadratic(layout, *Q.index, Q.values), "entry (i, j, k) multiplies x_j x_k in equation i"
    if Q.shape == (n, n * n) or Q.size == n == 1:
        rows, columns = Q.reshaped(n, n * n).index
        return _quadratic(layout, rows, *np.divmod(columns, n), Q.values), "a column for each x_j x_k"
    if Q.shape != (n, n * (n + 1) // 2):
        raise Q.misfit("Q", f"{n} x {n * n} (n x n^2), or {n} x {n * (n + 1) // 2} in compact form")
    if compact is None and n > 2:  # The two orders agree for n = 2.
        choices = " or ".join(f"--compact {order} for {columns}" for order, columns in COMPACT_ORDERS.items())
        raise InputError(
            f"{Q.name} is a compact quadratic matrix, whose column order cannot be seen; "
            f"give {choices} (compact= in qb.load)"
        )
    rows, columns = Q.index
    lengths = np.arange(1, n + 1) if compact == "lower" else np.arange(n, 0, -1)
    starts = np.cumsum(lengths) - lengths
    left = np.searchsorted(starts, columns, side="right") - 1
    right = columns - starts[left] + (0 if compact == "lower" else left)
    return _quadratic(layout, rows, left, right, Q.values), f"compact, {COMPACT_ORDERS[compact or 'upper']}"


def from_table(table: Scattered, layout: Layout) -> tuple[Quadratic, str]:
    """From rows (i, j, k, value), counted from 1."""
    if table.is_vector(4):
        table = table.reshaped(1, 4)
    if len(table.shape) != 2 or table.shape[1] != 4:
        raise table.misfit("Qijk", "a table with the 4 columns i, j, k and value")
    remedy = f"i, j and k must be whole numbers from 1 to {layout.n}"
    if table.count(layout.comm) < 3 * table.shape[0]:
        raise InputError(f"{table.name} holds the index 0; {remedy}")
    share = Layout(layout.comm, table.shape[0])
    rows = table.dense_rows(share)

    def indices() -> Array:
        index = rows[:, :3]
        faulty = ((index < 1) | (index > layout.n) | (index != np.floor(index))).any(axis=1)
        if faulty.any():
            first = faulty.argmax()
            found = ", ".join(f"{number:.15g}" for number in index[first])
            raise InputError(f"row {share.start + first + 1} of {table.name} has the indices ({found}); {remedy}")
        return index.T.astype(np.int64, order="C") - 1

    return _quadratic(layout, *layout.comm.agree(indices), rows[:, 3]), "a row (i, j, k, value) for each entry"


def _quadratic(layout: Layout, *entries: Array) -> Quadratic:
    return Quadratic(layout, *layout.route(*entries))
