"""Writing MATLAB's -v7 files, a piece at a time. `scipy.io.savemat` would hold each matrix whole, and twice."""

import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import BinaryIO

import numpy as np

from .pieces import Dense, Sparse, encoded

_HEADER = b"MATLAB 5.0 MAT-file, written by qbmor".ljust(116) + bytes(8) + b"\x00\x01IM"
# The format's numbers for types of data, and for classes of arrays.
_TYPES, _MATRIX, _COMPRESSED = {"i1": 1, "<i4": 5, "<u4": 6, "<f8": 9}, 14, 15
_SPARSE_CLASS, _DOUBLE_CLASS = 5, 6
_EFFORT = 1  # Deflate's fastest: a model's doubles hardly shrink at any level.

_Element = tuple[str, int, Iterable[np.ndarray]]  # A type, a count, and so many numbers.


def write_mat5(stream: BinaryIO, matrices: Mapping[str, Dense | Sparse]) -> None:
    """The matrices come by columns. A variable's length is known only afterwards, so the stream must seek."""
    stream.write(_HEADER)
    for name, matrix in matrices.items():
        start, deflate = stream.tell(), zlib.compressobj(_EFFORT)
        stream.write(bytes(8))
        stream.writelines(map(deflate.compress, _variable(_elements(name, matrix))))
        stream.write(deflate.flush())
        end = stream.tell()
        stream.seek(start)
        stream.write(struct.pack("<II", _COMPRESSED, end - start - 8))
        stream.seek(end)


def _elements(name: str, matrix: Dense | Sparse) -> list[_Element]:
    # MATLAB wants room for one entry even in a sparse matrix of zeros.
    flags = [_SPARSE_CLASS, max(matrix.count, 1)] if isinstance(matrix, Sparse) else [_DOUBLE_CLASS, 0]
    head = (("<u4", flags), ("<i4", matrix.shape), ("i1", list(name.encode())))
    elements: list[_Element] = [(kind, len(numbers), [np.array(numbers)]) for kind, numbers in head]
    if isinstance(matrix, Sparse):
        elements += [("<i4", matrix.count, matrix.places()), ("<i4", matrix.shape[1] + 1, matrix.pointers())]
    return [*elements, ("<f8", matrix.count, matrix.values())]


def _variable(elements: list[_Element]) -> Iterator[bytes]:
    """Each element is a tag of 8 bytes, and its numbers padded to a multiple of 8."""
    sizes = [count * np.dtype(kind).itemsize for kind, count, _ in elements]
    yield struct.pack("<II", _MATRIX, sum(8 + size + -size % 8 for size in sizes))
    for (kind, _, pieces), size in zip(elements, sizes, strict=True):
        yield struct.pack("<II", _TYPES[kind], size)
        yield from encoded(pieces, kind)
        yield bytes(-size % 8)
