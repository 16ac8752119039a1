"""The forms in which users write the bilinear term. Collective."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ...engine import Layout, RowMatrix
from .scattered import Scattered

# One array for all inputs, a list with an entry an input, or some inputs' matrices by their numbers from 0.
Bilinear = Scattered | list[Scattered | None] | Mapping[int, Scattered]


def per_input(N: Bilinear, layout: Layout, m: int) -> tuple[tuple[RowMatrix | None, ...], str]:
    """A matrix an input, `None` where it is zero, with a phrase that says how `N` was read."""
    n, comm = layout.n, layout.comm
    if isinstance(N, Scattered):
        if N.count(comm) == 0 and (N.size == 1 or N.shape == (n, n)):
            return (None,) * m, f"{N.name}: zero"
        stack, form = _stack(N, n, m)
        parts, phrase = _pages(stack), f"{N.name}: {N.dimensions}, {form}"
    elif isinstance(N, list):
        if len(N) != m:
            raise InputError(f"N holds {len(N)} matrices, but B has {m} inputs; give one an input, empty where zero")
        parts, phrase = N, f"N: a list of {m}, a matrix for each input"
    else:
        if beyond := [matrix.name for a, matrix in N.items() if a >= m]:
            raise InputError(f"{beyond[0]} belongs to no input, since B has {m}; remove it, or add a column to B")
        parts = [N.get(a) for a in range(m)]
        phrase = ", ".join(f"{N[a].name} for input {a + 1}" for a in sorted(N))
    return tuple(_matrix(part, layout) for part in parts), phrase


def _matrix(N: Scattered | None, layout: Layout) -> RowMatrix | None:
    n = layout.n
    if N is None or N.size == 0:
        return None
    zero = N.count(layout.comm) == 0
    if N.shape != (n, n) and not (N.size == 1 and (zero or n == 1)):
        raise N.misfit("N", f"{n} x {n}, like A")
    if zero:
        return None
    matrix = N.reshaped(n, n).sparse_rows(layout)
    return matrix if matrix.nonzeros() else None


def _stack(N: Scattered, n: int, m: int) -> tuple[Scattered, str]:
    """N with the axes (input, row, column)."""
    if N.shape == (m, n, n):
        return N, "the first axis counts the inputs"
    if N.shape == (n, n, m):
        return N.permuted(2, 0, 1), "the last axis counts the inputs"
    if N.shape == (n, n * m) or (n == 1 and N.is_vector(m)):
        return N.reshaped(n, m, n).permuted(1, 0, 2), "one matrix" if m == 1 else f"N1 to N{m} side by side"
    if N.shape == (n * m, n):
        return N.reshaped(m, n, n), f"N1 to N{m} one below the other"
    if m == 1:
        raise N.misfit("N", f"{n} x {n}, like A")
    raise N.misfit("N", f"one {n} x {n} matrix for each of the {m} inputs: side by side, a list, or N1 to N{m}")


def _pages(stack: Scattered) -> list[Scattered | None]:
    order = np.argsort(stack.index[0], kind="stable")
    cuts = np.searchsorted(stack.index[0][order], np.arange(1, stack.shape[0]))
    flattened = replace(stack, shape=stack.shape[1:], index=stack.index[1:])
    return [flattened.part(chosen) for chosen in np.split(order, cuts)]
