"""Matrix Market files. Rank-local.

`scipy.io.mmread` allocates what the header declares and can crash on a damaged file, so the header is read here and
the numbers by `numpy.loadtxt`.
"""

from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError
from ..reading import reading
from ..text import real_number
from .pieces import Dense, Sparse, in_pieces
from .text_matrix import doubtful_end, from_one, mirrored, open_text
from .variable import Variable, sparse_matrix

_NUMBERS_PER_VALUE = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def matrix_market_variable(path: Path) -> Variable:
    def load() -> Any:
        with reading(path):
            try:
                return _read(path, None)
            except ValueError:  # The fast parser does not know Fortran's exponents.
                return _read(path, real_number)

    def shape() -> tuple[int, ...]:
        with reading(path), open_text(path) as text:
            return tuple(_header(text, path)[3][:2])

    def caveat() -> str | None:
        with reading(path):
            return doubtful_end(path)

    return Variable(load, peek=shape, caveat=caveat)


def write_matrix_market(stream: BinaryIO, matrix: Any) -> None:
    """A dense matrix comes by columns, and a sparse one by rows. Each number reads back as the same double."""
    matrix = in_pieces(matrix, by_columns=not sp.issparse(matrix))
    layout, sizes = ("array", []) if isinstance(matrix, Dense) and matrix.count else ("coordinate", [matrix.count])
    stream.write(f"%%MatrixMarket matrix {layout} real general\n".encode())
    stream.write(" ".join(map(str, [*matrix.shape, *sizes])).encode() + b"\n")
    indices = [matrix.lines(), matrix.places()] if isinstance(matrix, Sparse) else []
    line = "{} " * len(indices) + "{!r}\n"
    for *counted, values in zip(*indices, matrix.values(), strict=True):
        columns = [*(index.astype(np.int64) + 1 for index in counted), values.astype(float)]
        stream.write("".join(map(line.format, *(column.tolist() for column in columns))).encode())


def _header(text: TextIO, path: Path) -> tuple[str, str, str, list[int]]:
    """The layout, the field, the symmetry and the sizes."""
    lines = filter(str.strip, text)
    banner = next(lines, "").lower().replace("%", " ").split()
    if len(banner) != 5 or banner[0] != "matrixmarket" or banner[2] not in ("coordinate", "array"):
        raise InputError(
            f"{path} has no Matrix Market header; its first line must be like "
            "%%MatrixMarket matrix coordinate real general"
        )
    *_, layout, field, symmetry = banner
    if field not in _NUMBERS_PER_VALUE or symmetry not in _MIRROR_SIGNS:
        raise InputError(f"{path} is of the unknown kind {field} {symmetry}; save it as real general")
    sizes = next((line for line in lines if line.lstrip()[0] != "%"), "").partition("%")[0]
    return layout, field, symmetry, [int(word) for word in sizes.split()]


def _read(path: Path, converter: Any) -> Any:
    with open_text(path) as text:
        layout, field, symmetry, sizes = _header(text, path)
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
        rows, columns = from_one(table[:, 0], sizes[0]), from_one(table[:, 1], sizes[1])
    elif sign:
        columns, rows = np.triu_indices(sizes[0], int(sign < 0))
    else:
        return values.reshape(sizes, order="F")
    return mirrored(sparse_matrix(sizes[:2], rows, columns, values), sign, path)
