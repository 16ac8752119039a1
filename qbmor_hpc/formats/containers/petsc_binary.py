"""PETSc's binary `Mat` and `Vec` files, from any build and without PETSc.

A file is big-endian: a class id, the sizes, and for a sparse matrix its row lengths, columns and values. It does not
say how wide its integers are or whether its scalars are complex, but its class id and its length tell. What they
leave open is in `petsc_ambiguities`.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._errors import InputError
from ..._limits import require_memory
from ...engine import Array, Comm, Layout
from ...system import Scattered
from ..reading import reading
from .pieces import Dense, encoded, in_pieces

_MAT, _VEC, _DENSE = 1211216, 1211214, -1
_CLASSES = {_MAT: "Mat", _VEC: "Vec", 1211218: "IS"}
_SCALARS = {8: ">f8", 16: ">c16", 4: ">f4"}


@dataclass(frozen=True)
class PetscFile:
    """A file whose header is known. `entries` is `None` where it is dense. `start` is the header's length.

    Of a `symmetric` one, the upper triangle stands for the whole.
    """

    path: Path
    shape: tuple[int, ...]
    entries: int | None
    start: int
    integer: np.dtype
    scalar: np.dtype
    symmetric: bool = False

    @property
    def count(self) -> int:
        return math.prod(self.shape) if self.entries is None else self.entries

    def lengths(self, first: int, count: int) -> Array:
        return self._numbers(self.start, self.integer, first, count)

    def columns(self, first: int, count: int) -> Array:
        return self._numbers(self.start, self.integer, self.shape[0] + first, count)

    def values(self, first: int, count: int) -> Array:
        integers = 0 if self.entries is None else self.shape[0] + self.entries
        return self._numbers(self.start + integers * self.integer.itemsize, self.scalar, first, count)

    def read(self, name: str, comm: Comm) -> Scattered:
        """Each rank reads a range of rows. Collective."""
        layout = Layout(comm, self.shape[0])
        if self.entries is None:
            return comm.agree(lambda: self._dense(name, layout))
        lengths = comm.agree(lambda: self.lengths(layout.start, layout.size))
        faulty = comm.any(((lengths < 0) | (lengths > self.entries)).any())
        counts = comm.allgather(int(lengths.sum()))
        with reading(self.path):
            if faulty or sum(counts) != self.entries:
                raise ValueError(f"its row lengths do not add up to its {self.entries:,} entries")
        return comm.agree(lambda: self._sparse(name, np.repeat(layout.rows, lengths), sum(counts[: comm.rank])))

    def _dense(self, name: str, layout: Layout) -> Scattered:
        width = math.prod(self.shape[1:])
        values = self.values(layout.start * width, layout.size * width).reshape(layout.size, *self.shape[1:])
        rows, *others = index = np.nonzero(values)
        return Scattered.checked(name, self.shape, (rows + layout.start, *others), values[index])

    def _sparse(self, name: str, rows: Array, first: int) -> Scattered:
        columns, values = self.columns(first, len(rows)), self.values(first, len(rows))
        with reading(self.path):
            if ((columns < 0) | (columns >= self.shape[1])).any():
                raise ValueError(f"it has an entry outside its {self.shape[1]:,} columns")
        if self.symmetric:  # Diagonal blocks are stored whole.
            kept, above = columns >= rows, columns > rows
            rows, columns = np.r_[rows[kept], columns[above]], np.r_[columns[kept], rows[above]]
            values = np.r_[values[kept], values[above]]
        return Scattered.checked(name, self.shape, (rows, columns), values)

    def _numbers(self, start: int, dtype: np.dtype, first: int, count: int) -> Array:
        require_memory(4 * count * dtype.itemsize, f"a rank's share of {self.path}", "use more nodes")
        with reading(self.path):
            numbers = np.fromfile(self.path, dtype, count, offset=start + first * dtype.itemsize).reshape(count)
        return numbers.astype(dtype.newbyteorder("="))


def is_petsc_binary(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return _integer_type(file.read(8)) is not None


def open_petsc_binary(path: Path) -> PetscFile:
    """Rank-local."""
    with reading(path), path.open("rb") as file:
        head, size = file.read(32), path.stat().st_size
        if (integer := _integer_type(head)) is None:
            raise ValueError("it does not start as a PETSc Mat or Vec does")
        width = integer.itemsize
        words = 4 if np.frombuffer(head, integer, 1)[0] == _MAT else 2
        _, *sizes = np.frombuffer(head, integer, words).tolist()
        shape, entries = tuple(sizes[:2]), None if words == 2 or sizes[2] == _DENSE else sizes[2]
        count = math.prod(shape) if entries is None else entries
        rest = size - width * (words + (0 if entries is None else shape[0] + entries))
        for length in _SCALARS:
            if 0 <= count * length < rest and min(shape) >= 0:
                file.seek(size - rest + count * length)
                if second := _CLASSES.get(int.from_bytes(file.read(width), "big")):
                    raise InputError(
                        f"{path} holds a {'Mat' if words == 4 else 'Vec'} and then a {second}, and PETSc stores no "
                        "names; write each object to a file of its own in one folder, such as A.petsc and B.petsc"
                    )
        fitting = [kind for length, kind in _SCALARS.items() if rest == count * length]
        if min(*shape, count) < 0 or not fitting:
            raise ValueError(f"its length does not suit one object of shape {shape} with {count:,} values")
        return PetscFile(path, shape, entries, width * words, integer, np.dtype(fitting[0]))


def write_petsc_binary(stream: BinaryIO, matrix: Any, complex_scalars: bool, index_bits: int) -> None:
    """Always as a sparse `Mat`, the layout that `MatLoad` reads into every matrix type. It comes by rows."""
    rows = in_pieces(matrix, by_columns=False)
    rows = rows.as_sparse() if isinstance(rows, Dense) else rows
    if max(*rows.shape, rows.count) >= 2 ** (index_bits - 1):
        raise InputError("the model is too large for PETSc's 32-bit indices; give --index-bits 64")
    for integers in ([np.array([_MAT, *rows.shape, rows.count])], rows.lengths(), rows.places()):
        stream.writelines(encoded(integers, f">i{index_bits // 8}"))
    stream.writelines(encoded(rows.values(), _SCALARS[16 if complex_scalars else 8]))


def _integer_type(head: bytes) -> np.dtype | None:
    widths = [width for width in (4, 8) if len(head) >= width and int.from_bytes(head[:width], "big") in (_MAT, _VEC)]
    return np.dtype(f">i{widths[0]}") if widths else None
