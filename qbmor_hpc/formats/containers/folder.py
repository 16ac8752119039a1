"""A model as a folder with a file for each matrix. Rank-local."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..reading import reading
from ..text import real_number
from .harwell_boeing import TYPE_LINE, harwell_boeing_variable
from .matrix_market import matrix_market_variable
from .npz_file import npy_shape, read_npy
from .npz_model import sparse_variable
from .petsc_binary import is_petsc_binary, open_petsc_binary
from .text_matrix import open_text
from .variable import Other, Variable

_Opener = Callable[[Path], Variable]
# Files with other endings may be matrices in a format that is not read, and must not pass unnoticed.
_NO_MATRICES = (".info", ".md", ".py", ".png", ".pdf", ".json", ".log", ".bak", ".names", "~")
_SOURCE_CODE = (".c", ".f", ".h", ".m")  # Unless it holds a matrix, as rail.c may.
_HEAD = 4096  # Characters that hold any format's header.


def folder_variables(folder: Path) -> dict[str, Variable]:
    """By file name. No file is opened until it is asked for."""
    with reading(folder):
        paths = sorted(path for path in folder.iterdir() if not path.is_dir() and not path.name.startswith("."))
    return {
        path.name: _on_demand(cache(partial(_variable, path)))
        for path in paths
        if not path.name.lower().endswith(_NO_MATRICES) and (path.suffix not in _SOURCE_CODE or holds_one_matrix(path))
    }


def holds_one_matrix(path: Path) -> bool:
    with suppress(InputError):
        return path.is_file() and _opener(path) is not None
    return False


def _on_demand(variable: Callable[[], Variable]) -> Variable:
    return Variable(lambda: variable().load(), peek=lambda: variable().shape, caveat=lambda: variable().caveat())


def _variable(path: Path) -> Variable:
    if path.exists() and not path.is_file():
        return Variable.holding(Other("no regular file"))
    if opener := _opener(path):
        return opener(path)
    with reading(path), open_text(path) as text:
        head = text.read(_HEAD)
        if not head:
            raise ValueError("it is empty")
    if head.startswith("version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the file itself; fetch it with `git lfs pull`")
    with suppress(ValueError):
        return Variable.holding(np.array([[real_number(head.strip())]]))
    if path.name.lower().endswith((".mtx", ".mtx.gz", ".mm")):
        return matrix_market_variable(path)
    kind = "neither Matrix Market, Harwell-Boeing, PETSc binary nor NumPy, by its first bytes"
    return Variable(lambda: Other(kind), peek=lambda: None)


def _opener(path: Path) -> _Opener | None:
    """By content, since a name such as rail.A says nothing of the format."""
    if is_petsc_binary(path):
        return lambda path: Variable.holding(open_petsc_binary(path))
    with reading(path):
        with path.open("rb") as file:
            start = file.read(6)
        if start == b"\x93NUMPY":
            return lambda path: Variable(partial(read_npy, path), peek=partial(npy_shape, path))
        if start.startswith(b"PK\3\4") and path.suffix.lower() == ".npz":
            return sparse_variable
        with open_text(path) as text:
            head = text.read(_HEAD)
    if head.lstrip("% \t\n").lower().startswith("matrixmarket"):
        return matrix_market_variable
    return harwell_boeing_variable if TYPE_LINE.search(head) else None
