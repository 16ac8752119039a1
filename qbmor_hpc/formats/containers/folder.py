"""A model as a folder with a file for each matrix. Rank-local."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..reading import reading
from .matrix_market import read_matrix_market
from .npz_file import read_npy
from .npz_model import read_sparse
from .petsc_binary import is_petsc_binary, open_petsc_binary
from .variable import Other, Variable

_READERS: dict[str, Callable[[Path], Any]] = {
    ".mtx": read_matrix_market,
    ".mtx.gz": read_matrix_market,
    ".mm": read_matrix_market,
    ".petsc": open_petsc_binary,
    ".bin": open_petsc_binary,
    ".npy": read_npy,
    ".npz": read_sparse,
}
# Files with other endings may be matrices in a format that is not read, and must not pass unnoticed.
_NO_MATRICES = (".info", ".md", ".m", ".py", ".png", ".pdf", ".json", ".log", ".bak", "~")


def folder_variables(folder: Path) -> dict[str, Variable]:
    """By file name. `naming.stem` gives the matrix's name."""
    with reading(folder):
        paths = sorted(path for path in folder.iterdir() if not path.is_dir() and not path.name.startswith("."))
    return {path.name: Variable(partial(_load, path)) for path in paths if not path.name.lower().endswith(_NO_MATRICES)}


def _load(path: Path) -> Any:
    if os.path.exists(path) and not path.is_file():
        return Other("no regular file")
    if is_petsc_binary(path):
        return open_petsc_binary(path)
    for ending, read in _READERS.items():
        if path.name.lower().endswith(ending):
            return read(path)
    with reading(path), path.open("rb") as file:
        is_matrix_market = b"matrixmarket" in file.read(32).lower()
    return read_matrix_market(path) if is_matrix_market else Other("neither a Matrix Market nor a PETSc binary file")
