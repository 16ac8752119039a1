"""A full model in an .npz file, where a sparse matrix is several arrays with one prefix. Rank-local."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import scipy.sparse as sp

from ..reading import reading
from .npz_file import npz_names, read_member, write_npz
from .variable import Variable, expand_pointers, sparse_matrix

# The names that `scipy.sparse.save_npz` uses.
_PARTS = ("data", "indices", "indptr", "row", "col", "shape", "format")


def npz_variables(path: Path) -> dict[str, Variable]:
    names = npz_names(path)
    suffixes = ("_indptr", "_indices", "_row", "_col")
    sparse = dict.fromkeys(name.rpartition("_")[0] for name in names if name.endswith(suffixes))
    parts = {f"{name}_{part}" for name in sparse for part in _PARTS}
    variables = {name: Variable(partial(read_member, path, name)) for name in names if name not in parts}
    return variables | {name: Variable(partial(read_sparse, path, f"{name}_")) for name in sparse}


def read_sparse(path: Path, prefix: str = "") -> Any:
    names = npz_names(path)

    def part(name: str) -> Any:
        if prefix + name not in names:
            raise ValueError(f"it has no array {prefix}{name}")
        return read_member(path, prefix + name)

    with reading(path, prefix.rstrip("_")):
        shape, values = part("shape").tolist(), part("data")
        if f"{prefix}row" in names:
            return sparse_matrix(shape, part("row"), part("col"), values)
        layout = part("format").astype(str).item() if f"{prefix}format" in names else "csr"
        if layout not in ("csr", "csc"):
            raise ValueError(f"its format is {layout}, not csr, csc or coo")
        lines = expand_pointers([part("indptr")], shape[layout == "csc"], len(values))
        rows, columns = (lines, part("indices")) if layout == "csr" else (part("indices"), lines)
        return sparse_matrix(shape, rows, columns, values)


def write_npz_model(stream: BinaryIO, matrices: Mapping[str, Any]) -> None:
    arrays = {}
    for name, matrix in matrices.items():
        if sp.issparse(matrix):
            rows = matrix.tocsr()
            arrays.update({f"{name}_{part}": getattr(rows, part) for part in ("data", "indices", "indptr", "shape")})
        else:
            arrays[name] = matrix
    write_npz(stream, arrays)
