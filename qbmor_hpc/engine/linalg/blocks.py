"""Real and complex blocks of columns, handled without making a real matrix complex. Rank-local."""

import math
from typing import Any

import numpy as np
import scipy.linalg as la
from numpy.typing import NDArray

Array = NDArray[Any]


def real_product(matrix: Any, block: Array) -> Array:
    """matrix @ block for a real matrix, dense or sparse."""
    if not np.iscomplexobj(block):
        return matrix @ block
    pairs = np.ascontiguousarray(block).reshape(len(block), math.prod(block.shape[1:])).view(np.float64)
    return np.ascontiguousarray(matrix @ pairs).view(np.complex128).reshape(matrix.shape[0], *block.shape[1:])


def real_columns(block: Array) -> list[Array]:
    """Views of a vector's or a block's columns, with a complex one as its real and then its imaginary part."""
    columns = np.atleast_2d(block.T)
    return [part for one in columns for part in (one.real, one.imag)] if np.iscomplexobj(block) else list(columns)


def empty_like(block: Array, rows: int) -> Array:
    """A block of the same kind and width, stored by column."""
    return np.empty((rows, *block.shape[1:]), dtype=complex if np.iscomplexobj(block) else float, order="F")


def squared_norms(block: Array) -> Array:
    parts = (block.real, block.imag) if np.iscomplexobj(block) else (block,)
    return np.sum([np.einsum("i...,i...->...", part, part) for part in parts], axis=0)


def reciprocal(sizes: Array) -> Array:
    """The factors that bring these sizes to 1, and leave a 0 alone."""
    return 1 / np.where(sizes > 0, sizes, 1.0)


def solve_or_nan(matrix: Array, block: Array) -> Array:
    """For a small dense matrix; NaN where it is singular."""
    try:
        return np.linalg.solve(matrix, block)
    except np.linalg.LinAlgError:
        return np.full(block.shape, np.nan)


def svd(matrix: Array, full: bool = False) -> tuple[Array, Array, Array]:
    """U, the singular values and Vᴴ. Divide and conquer is fast, but fails now and then where QR iteration does not."""
    try:
        return np.linalg.svd(matrix, full_matrices=full)
    except np.linalg.LinAlgError:
        return la.svd(matrix, full_matrices=full, lapack_driver="gesvd")
