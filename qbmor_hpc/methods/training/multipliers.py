"""The algebraic unknowns that their own equations do not hold, such as a pressure or a source's current. Collective."""

import numpy as np

from ...engine import Array
from ...system import Operators

_ALIKE = 1e-7  # Far above the rounding of a sparse product, and far below a chance agreement.


def multipliers_of(fom: Operators) -> Array:
    return (fom.E.column_sums() == 0) & (fom.A.diagonal_entries() == 0)


def are_idle(fom: Operators, multipliers: Array) -> Array:
    """Those that drop out of a one-sided model: nothing else reads them, and their column of A is like their row."""
    probes = np.column_stack([fom.layout.noise(seed) for seed in (1, 2)])
    row, column = fom.A @ probes, fom.A.times(probes, transpose=True)
    is_mirrored = np.isclose(row[:, 0] * column[:, 1], row[:, 1] * column[:, 0], rtol=_ALIKE, atol=0)
    others = [fom.Q.envelope(), *filter(None, fom.N)]
    is_used = sum(one.column_sums() + one.row_sums() for one in others) + np.abs(np.hstack([fom.B, fom.Ct])).sum(axis=1)
    return multipliers & is_mirrored & (is_used + fom.E.row_sums() == 0)
