"""What a sparse factorisation would cost, from how fast the neighbourhood of an unknown grows. Collective."""

import math
from dataclasses import dataclass

import numpy as np

from .backend import Backend
from .matrix import RowMatrix

_STEPS = 24  # Enough to tell a volume from a surface, and no more work than one solve.
_FLAT_CUT = 1.6  # A cut along a grid's axes, over the volume by the diameter.
_SEEDS = (0.2113, 0.4711, 0.7887)  # Shares of n. On a grid, round ones lie on its faces.


@dataclass(frozen=True)
class Fronts:
    """`widest` estimates the separator that halves the graph of `n` unknowns: √n on a square, n^⅔ in a cube."""

    n: int
    dimension: int
    widest: float

    @property
    def entries(self) -> float:
        """Of L and U by nested dissection, roughly: the top fronts lead in a volume, and all levels on a surface."""
        return 20 * self.widest**2 + 6 * self.n * np.log2(self.widest + 2)


def estimate_fronts(E: RowMatrix, A: RowMatrix, backend: Backend) -> Fronts:
    """A ball of radius r holds c r^d unknowns, so two radii give the dimension and the diameter."""
    layout, pattern = E.layout, abs(E) + abs(A)
    reached = layout.rows[:, None] == (layout.n * np.array(_SEEDS)).astype(int)
    volumes = [np.ones(len(_SEEDS))]
    with layout.comm.owning() as owner:
        pattern.assemble(backend.product, owner)
        while len(volumes) <= _STEPS and (len(volumes) < 3 or volumes[-1].max() < layout.n / 4):
            reached |= pattern @ (1.0 * reached) > 0
            volumes.append(layout.comm.sum(reached.sum(axis=0)))
    radius, largest = len(volumes) - 1, volumes[-1].argmax()
    near, far = volumes[radius // 2][largest], volumes[radius][largest]
    dimension = float(np.clip(np.log(far / near) / np.log((radius + 0.5) / (radius // 2 + 0.5)), 1, 3))
    # Walls slow the growth, and a grid has a whole number of dimensions.
    dimension = math.ceil(dimension - 0.25)
    widest = _FLAT_CUT * layout.n / (2 * (radius + 0.5) * (layout.n / far) ** (1 / dimension))
    return Fronts(layout.n, dimension, float(widest))
