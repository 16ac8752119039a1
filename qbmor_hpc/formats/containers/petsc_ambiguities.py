"""What a PETSc file does not say, and its content may suggest: symmetric storage and single precision. Rank-local."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from ...engine import Array
from ..reading import reading
from .petsc_binary import PetscFile

_CHUNK = 2**14  # Rows or values looked at in one go. The first chunk nearly always settles the matter.
# Doubles whose last 32 bits are all zero are round numbers, such as 1/h² on a mesh of up to 2¹⁶ cells.
_ROUND_EXPONENT, _ROUND_FRACTION_BITS = 34, 16
# The last 32 bits of a double read as a float near the first 32 one time in six, so twelve do so once in 10⁹.
_NEAR, _ENOUGH_PAIRS = 2.0**20, 12


def is_upper_half(file: PetscFile) -> bool | None:
    """Whether it has no entry below its diagonal blocks, as PETSc writes SBAIJ. `None` if it has none above either."""
    n = file.shape[0]
    if file.entries is None or file.shape != (n, n):
        return False
    first, above, block = 0, False, _declared_block(file.path)
    for start in range(0, n, _CHUNK):
        lengths = file.lengths(start, min(_CHUNK, n - start)).astype(np.int64)
        if not 0 <= lengths.min() <= lengths.max() <= file.entries or first + lengths.sum() > file.entries:
            return False  # Damaged, as reading it will say.
        rows, columns = np.repeat(start + np.arange(len(lengths)), lengths), file.columns(first, int(lengths.sum()))
        block = block or 1 + int((rows - columns).max(initial=0))
        if n % block or (lengths % block).any() or (columns // block < rows // block).any():
            return False
        first, above = first + len(rows), above or bool((columns // block > rows // block).any())
    return above or None


def seem_single_complex(files: Collection[PetscFile]) -> bool:
    """Whether files with 8 bytes a value hold pairs of floats rather than doubles."""
    samples = [file.values(0, min(file.count, _CHUNK)).astype(">f8") for file in files]
    if any(map(_are_pairs, samples)):
        return True
    # As a double, the pair (1, 0) is 1/128.
    sizes = np.abs(np.concatenate([np.zeros(0), *samples]))
    return 2.0**-7 in sizes and 1.0 not in sizes and not any(sample.view(">u4")[1::2].any() for sample in samples)


def _are_pairs(doubles: Array) -> bool:
    with np.errstate(all="ignore"):
        real, imaginary = np.abs(doubles.view(">f4").reshape(-1, 2).T.astype(float))
        if imaginary.any():
            near = (imaginary == 0) | (real == 0) | ((imaginary < _NEAR * real) & (real < _NEAR * imaginary))
            return bool(near.all()) and len(np.unique(imaginary)) >= _ENOUGH_PAIRS
        fractions, exponents = np.frexp(doubles[np.isfinite(doubles)])
        ragged = (np.ldexp(fractions, _ROUND_FRACTION_BITS) % 1 != 0) & (np.ldexp(fractions, exponents + 2) % 1 != 0)
    return bool((ragged | (np.abs(exponents) > _ROUND_EXPONENT)).any())


def _declared_block(path: Path) -> int | None:
    info = Path(f"{path}.info")
    with reading(info):
        match = info.is_file() and re.search(rb"-matload_block_size ([1-9]\d{0,5})\b", info.read_bytes())
    return int(match[1]) if match else None
