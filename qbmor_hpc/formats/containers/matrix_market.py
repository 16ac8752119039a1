"""Matrix Market files. Rank-local.

`scipy.io.mmread` allocates what the header declares and can crash on a damaged file, so the header is read here and
the numbers by `numpy.loadtxt`.
"""

import gzip
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError
from ...engine import Array
from ..reading import reading
from ..text import as_text, real_number
from .variable import sparse_matrix

_NUMBERS_PER_VALUE = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def read_matrix_market(path: Path) -> Any:
    with reading(path):
        if _ends_inside_a_number(path):
            raise ValueError("its last number is cut short")
        try:
            return _read(path, None)
        except ValueError:  # The fast parser does not know Fortran's exponents.
            return _read(path, real_number)


def write_matrix_market(stream: BinaryIO, matrix: Any) -> None:
    from scipy.io import mmwrite

    mmwrite(stream, matrix if matrix.size else sp.coo_matrix(matrix), field="real", precision=17, symmetry="general")


def _ends_inside_a_number(path: Path) -> bool:
    """A typed file may lack its last line end too, but its numbers are not all long and equally long."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 512, 0))
        tail = file.read()
    widths = [len(line.split()[-1].lstrip(b"+-")) for line in tail.splitlines()[-4:] if line.strip()]
    is_open = tail[-1:] in b"0123456789.eE+-" and path.suffix.lower() != ".gz"
    return is_open and len(widths) == 4 and len(set(widths[:3])) == 1 and widths[0] > max(widths[3], 8)


def _read(path: Path, converter: Any) -> Any:
    with as_text(gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb")) as text:
        lines = (line for line in text if line.strip())
        banner = next(lines, "").lower().split()
        if len(banner) != 5 or banner[0].lstrip("%") != "matrixmarket" or banner[2] not in ("coordinate", "array"):
            raise InputError(
                f"{path} has no Matrix Market header; its first line must be like "
                "%%MatrixMarket matrix coordinate real general"
            )
        *_, layout, field, symmetry = banner
        if field not in _NUMBERS_PER_VALUE or symmetry not in _MIRROR_SIGNS:
            raise ValueError(f"its header has the unknown kind {field} {symmetry}")
        sizes = [int(word) for word in next((line for line in lines if line.lstrip()[0] != "%"), "").split()]
        table = np.loadtxt(text, comments="%", ndmin=2, converters=converter, encoding=None)
    sparse, sign, width = layout == "coordinate", _MIRROR_SIGNS[symmetry], _NUMBERS_PER_VALUE[field]
    if len(sizes) != 2 + sparse or min(sizes) < 0 or (sign and sizes[0] != sizes[1]):
        raise ValueError(f"the sizes {sizes} do not suit a {symmetry} {layout} matrix")
    count = sizes[2] if sparse else sizes[0] * (sizes[0] + sign) // 2 if sign else sizes[0] * sizes[1]
    if len(table) != count or table.size != count * (2 * sparse + width):
        raise ValueError(f"it declares {count:,} entries of {2 * sparse + width} numbers, and holds {table.size:,}")
    if count == 0:
        return sp.coo_matrix((sizes[0], sizes[1]))
    values = table[:, -2] + 1j * table[:, -1] if width == 2 else table[:, -1] if width else np.ones(count)
    if sparse:
        rows, columns = _indices(table[:, 0], sizes[0]), _indices(table[:, 1], sizes[1])
    elif sign:
        columns, rows = np.triu_indices(sizes[0], int(sign < 0))
    else:
        return values.reshape(sizes, order="F")
    return _mirrored(sparse_matrix(sizes[:2], rows, columns, values), sign)


def _indices(numbers: Array, size: int) -> Array:
    faulty = ~((numbers >= 1) & (numbers <= min(size, 2**53)) & (numbers == np.floor(numbers)))
    if faulty.any():
        raise ValueError(f"entry {faulty.argmax() + 1} has the index {numbers[faulty][0]:g}, outside 1 to {size}")
    return numbers.astype(np.int64) - 1


def _mirrored(half: Any, sign: int) -> Any:
    if not sign:
        return half
    if (half.row > half.col).any() and (half.row < half.col).any():
        raise ValueError("its header says symmetric, but it has entries on both sides of the diagonal")
    off = half.row != half.col
    rows, columns = np.concatenate([half.row, half.col[off]]), np.concatenate([half.col, half.row[off]])
    return sparse_matrix(half.shape, rows, columns, np.concatenate([half.data, sign * half.data[off]]))
