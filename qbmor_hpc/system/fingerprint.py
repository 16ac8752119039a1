"""A few numbers that tell one model from another, on any number of ranks. Collective."""

import numpy as np

from ..engine import Array, Pencil
from .operators import Operators

# Assembly and Newton's method round differently on other rank counts, so equal bits are too much to ask.
_SAME = 1e-9


def fingerprint(fom: Operators, pencil: Pencil) -> list[float]:
    """Random forms of the equilibrated matrices, in which an entry counts whatever the units of its row."""
    scaled = fom.equilibrated(pencil)
    u, v, w = (fom.layout.noise(seed) for seed in (11, 12, 13))
    products = [matrix @ v for matrix in (scaled.E, scaled.A, scaled.Q.matrix(w))]
    products += [0 * v if N is None else N @ v for N in scaled.N]
    products += [*scaled.B.T, *scaled.Ct.T, np.log2(pencil.rows), np.log2(pencil.columns)]
    return [float(number) for product in products for number in _summary(fom, u, product)]


def same_fingerprint(one: list[float], other: list[float]) -> bool:
    return len(one) == len(other) and bool(np.allclose(one, other, rtol=1e-11, atol=_SAME))


def _summary(fom: Operators, weights: Array, vector: Array) -> tuple[float, float]:
    size = fom.comm.max(np.abs(vector).max(initial=0.0)) or 1.0
    return np.log(size), fom.comm.sum(weights @ vector) / size
