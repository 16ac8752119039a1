"""Row and column scalings that even out a pencil."""

import numpy as np

from .backend import Backend
from .blocks import Array, reciprocal
from .layout import Layout
from .matrix import RowMatrix

_SWEEPS = 12  # The factors are rounded coarsely, so further sweeps change few of them.
_STEP = 2  # Factors differ by powers of 2**_STEP.


def equilibrate(E: RowMatrix, A: RowMatrix, frequency: float, backend: Backend) -> tuple[Array, Array]:
    """Powers of two that bring the row and column sums of frequency·|E| + |A| near 1. Collective.

    Powers of two add no rounding error. Rows go first, so the units of the equations do not matter.
    """
    size = frequency * abs(E) + abs(A)
    columns = np.ones(E.layout.size)
    with E.layout.comm.owning() as owner:
        size.assemble(backend.product, owner)
        for _ in range(_SWEEPS):
            rows = reciprocal(size @ columns)
            columns = reciprocal(size.times(rows, transpose=True))
    return _powers_of_two(E.layout, rows), _powers_of_two(E.layout, columns)


def _powers_of_two(layout: Layout, factors: Array) -> Array:
    """Rounded coarsely about their mean, so that an even model stays as it is. The offsets break ties."""
    exponents = np.log2(factors)
    mean = layout.comm.sum(exponents.sum()) / layout.n
    return 2.0 ** (_STEP * np.round((exponents - mean) / _STEP + 1e-7) + np.round(mean + 1e-7))
