"""GMRES in complex arithmetic, which a real PETSc lacks. On the real form its spectrum would be mirrored."""

from collections.abc import Callable

import numpy as np

from .blocks import Array
from .layout import Layout

_RESTART = 30  # Complex vectors: as much memory as a reference's two bases.
_PROGRESS = 0.2  # A whole cycle that leaves more of the residual than this will not get there.

Operator = Callable[[Array], Array]


def gmres(layout: Layout, apply: Operator, precondition: Operator, b: Array, rtol: float) -> tuple[Array, int, float]:
    """x, the number of steps, and ‖b - apply(x)‖ / ‖b‖, which is within `rtol` unless it stalled. Collective."""
    x, residual, steps, previous = np.zeros(len(b), dtype=complex), b, 0, np.inf
    given = length = float(layout.norms(b))
    while rtol * given < length < _PROGRESS * previous:
        previous = length
        direction, count, length = _cycle(layout, lambda v: apply(precondition(v)), residual, length, rtol * given)
        x, steps = x + precondition(direction), steps + count
        if length > rtol * given:
            length = float(layout.norms(residual := b - apply(x)))
    return x, steps, length / (given or 1.0)


def _cycle(layout: Layout, apply: Operator, start: Array, length: float, goal: float) -> tuple[Array, int, float]:
    basis, H = np.empty((_RESTART + 1, len(start)), dtype=complex), np.zeros((_RESTART + 1, _RESTART), dtype=complex)
    basis[0], target = start / length, np.r_[length, np.zeros(_RESTART)]
    for k in range(1, _RESTART + 1):
        vector = apply(basis[k - 1])
        H[:k, k - 1] = layout.inner(basis[:k].T, vector.conj()).conj()
        vector -= H[:k, k - 1] @ basis[:k]
        H[k, k - 1] = layout.norms(vector)
        if not np.isfinite(H).all():
            return np.full(len(start), np.nan + 0j), k, np.inf
        weights = np.linalg.lstsq(H[: k + 1, :k], target[: k + 1], rcond=None)[0]
        left = float(layout.comm.max(np.linalg.norm(target[: k + 1] - H[: k + 1, :k] @ weights)))
        if left <= goal or not H[k, k - 1]:
            break
        basis[k] = vector / H[k, k - 1]
    return weights @ basis[: len(weights)], k, left
