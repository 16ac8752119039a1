"""Solves and an SVD whose answers are known in closed form."""

import numpy as np

from ..choice import EngineChoice
from ..linalg import RowMatrix
from ..parallel import Comm
from ..session import distribute, open_engine

_SIZE, _POINT = 96, 0.05 + 0.3j  # Small enough for no time, and large enough for Lanczos.
_STENCIL = {-1: 1.5, 0: -2.0, 1: 0.5}  # Unsymmetric, so that a wrong transposed solve shows.


def trial_errors(comm: Comm, group_size: int) -> tuple[float, float]:
    """The relative errors of the solves, plain and transposed, and of σ_min. Collective.

    A is circulant, so Fourier modes are its eigenvectors, and the singular values of sI - A are the |s - λ|.
    """
    layout = distribute(comm, max(_SIZE, 2 * comm.size))
    rows, n = layout.rows, layout.n
    columns = np.concatenate([(rows + offset) % n for offset in _STENCIL])
    A = RowMatrix.from_entries(layout, np.tile(rows, 3), columns, np.repeat(list(_STENCIL.values()), len(rows)))
    angles = 2 * np.pi * np.arange(n) / n
    gaps = _POINT - np.exp(1j * np.outer(angles, list(_STENCIL))) @ list(_STENCIL.values())
    waves = np.array([1, 7])
    modes = np.exp(1j * np.outer(rows, angles[waves]))
    with open_engine(comm, EngineChoice("auto", group_size)) as engine:
        pencil = engine.pencil(RowMatrix.identity(layout), A, abs(_POINT))
        misses = [
            np.abs(solution * gaps[sign * waves] - modes).max()
            for both in pencil.solve_each([(_POINT, modes, modes)] * engine.groups)
            for solution, sign in zip(both, (1, -1), strict=True)
        ]
        betas = pencil.scan([_POINT] * engine.groups, lambda solver: solver.original_beta(1e-8))
    return float(comm.max(np.max(misses))), float(np.abs(np.array(betas) / np.abs(gaps).min() - 1).max())
