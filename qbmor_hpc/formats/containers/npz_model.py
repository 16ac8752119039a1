"""A full model in an .npz file, where a sparse matrix is several arrays with one prefix. Rank-local."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._errors import InputError
from ..reading import reading
from .npz_file import member_shape, npz_names, read_member, write_npz
from .pieces import Dense, Sparse, in_pieces
from .variable import Variable, expand_pointers, sparse_matrix

# The names that `scipy.sparse.save_npz` uses.
_PARTS = ("data", "indices", "indptr", "row", "col", "offsets", "shape", "format")


def npz_variables(path: Path) -> dict[str, Variable]:
    names = npz_names(path)
    prefixes = (name.rpartition("_")[0] for name in names if name.endswith(("_indptr", "_indices", "_row", "_col")))
    sparse = dict.fromkeys(name for name in prefixes if name not in names or f"{name}_data" in names)
    parts = {f"{name}_{part}" for name in sparse for part in _PARTS}
    variables = {
        name: Variable(partial(read_member, path, name), peek=partial(member_shape, path, name))
        for name in names
        if name not in parts
    }
    return variables | {name: sparse_variable(path, f"{name}_") for name in sparse}


def sparse_variable(path: Path, prefix: str = "") -> Variable:
    def part(name: str) -> Any:
        if prefix + name not in npz_names(path):
            raise InputError(
                f"{path} has no array {prefix}{name}; save a sparse matrix as {prefix}data, {prefix}indices, "
                f"{prefix}indptr and {prefix}shape, and a dense one as one array (in a folder, with numpy.save)"
            )
        return read_member(path, prefix + name)

    def shape() -> tuple[int, ...]:
        with reading(path, prefix.rstrip("_")):
            return tuple(map(int, part("shape").tolist()))

    def load() -> Any:
        with reading(path, prefix.rstrip("_")):
            names = npz_names(path)
            layout = part("format").astype(str).item() if f"{prefix}format" in names else "csr"
            return _sparse("coo" if f"{prefix}row" in names else layout, shape(), part)

    return Variable(load, peek=shape)


def _sparse(layout: str, shape: tuple[int, ...], part: Callable[[str], Any]) -> Any:
    values = part("data")
    if layout == "coo":
        return sparse_matrix(shape, part("row"), part("col"), values)
    if layout == "dia":
        diagonals, columns = np.nonzero(values)
        rows = columns - part("offsets")[diagonals]
        inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1])
        return sparse_matrix(shape, rows[inside], columns[inside], values[diagonals, columns][inside])
    if layout == "bsr":
        _, height, width = values.shape
        blocks, i, j = index = np.nonzero(values)
        rows = expand_pointers([part("indptr")], shape[0] // height, len(values))[blocks]
        return sparse_matrix(shape, height * rows + i, width * part("indices")[blocks] + j, values[index])
    if layout not in ("csr", "csc"):
        raise ValueError(f"its format is {layout}, which SciPy does not write")
    lines = expand_pointers([part("indptr")], shape[layout == "csc"], len(values))
    rows, columns = (lines, part("indices")) if layout == "csr" else (part("indices"), lines)
    return sparse_matrix(shape, rows, columns, values)


def write_npz_model(stream: BinaryIO, matrices: Mapping[str, Any]) -> None:
    """A sparse matrix comes by rows."""
    arrays: dict[str, Any] = {}
    for name, given in matrices.items():
        if isinstance(matrix := in_pieces(given, by_columns=False), Sparse):
            integer = np.int32 if max(*matrix.shape, matrix.count) < 2**31 else np.int64
            arrays[f"{name}_data"] = Dense((matrix.count,), matrix.values)
            arrays[f"{name}_indices"] = Dense((matrix.count,), matrix.places, dtype=integer)
            arrays[f"{name}_indptr"] = Dense((matrix.shape[0] + 1,), matrix.pointers, dtype=integer)
            arrays[f"{name}_shape"] = matrix.shape
        else:
            arrays[name] = given
    write_npz(stream, arrays)
