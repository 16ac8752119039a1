"""MATLAB files of any version: telling them apart, and writing them. Rank-local."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from ..._errors import InputError
from ..reading import reading
from .mat5 import HEADER_BYTES, mat5_variables
from .mat5_writer import write_mat5
from .mat73 import mat73_variables, write_mat73
from .pieces import Dense, Sparse, in_pieces
from .variable import Variable

_LEVEL_5_BYTES = 2**31 - 2**10  # MATLAB's limit for one variable.
_OCTAVE_MARKS = (b"# Created by Octave", b"# name:", b"Octave-1-", b"\x1f\x8b")


def mat_variables(path: Path) -> dict[str, Variable]:
    with reading(path):
        with path.open("rb") as file:
            header = file.read(HEADER_BYTES)
        if header[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
            return mat5_variables(path, "<" if header.endswith(b"IM") else ">")
        if header[124:] in (b"\x00\x02IM", b"\x02\x00MI"):
            return mat73_variables(path)
        if header.startswith(b"MATLAB") or not header:
            raise ValueError("its header is incomplete")
    if header.startswith(_OCTAVE_MARKS):
        found = "in one of Octave's own formats"
    elif header.startswith(b"\x89HDF"):
        found = "plain HDF5, not a MATLAB file"
    elif header.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the file itself; fetch it with `git lfs pull`")
    else:
        found = "no MATLAB file of version 5 to 7.3"
    raise InputError(f"{path} is {found}; load it in MATLAB or Octave, and write it again with `save -v7 model.mat`")


def write_mat(stream: BinaryIO, matrices: Mapping[str, Any]) -> None:
    """As -v7, which Octave and SciPy read too, unless a matrix is too large for that."""
    matrices = {name: in_pieces(matrix, by_columns=True) for name, matrix in matrices.items()}
    (write_mat73 if max(map(_bytes, matrices.values())) > _LEVEL_5_BYTES else write_mat5)(stream, matrices)


def _bytes(matrix: Dense | Sparse) -> int:
    return 12 * matrix.count + 4 * matrix.shape[1] if isinstance(matrix, Sparse) else 8 * matrix.count
