"""MATLAB's -v7.3 files, which are HDF5 with every array transposed."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_CHANNELS, require_memory
from ...engine import Array
from ..reading import reading
from .pieces import Sparse, in_pieces, placed
from .variable import Other, Variable, expand_pointers, sparse_matrix

_NUMERIC = {"", "double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_CHUNK = 2**20  # Numbers read at once: 8 MiB, small beside a model.
_HEADER = b"MATLAB 7.3 MAT-file, written by qbmor. HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\x00\x02IM"


def mat73_variables(path: Path) -> dict[str, Variable]:
    import h5py

    with reading(path), h5py.File(path, "r", locking=False) as file:
        return _members(path, file)


def write_mat73(stream: BinaryIO, matrices: Mapping[str, Any]) -> None:
    import h5py

    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, given in matrices.items():
            if isinstance(matrix := in_pieces(given, by_columns=True), Sparse):
                node = file.create_group(name)
                node.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
                pointers = node.create_dataset(
                    "jc", (matrix.shape[1] + 1,), "u8", compression="gzip", compression_opts=1
                )
                _fill(pointers, matrix.pointers())
                if matrix.count:
                    _fill(node.create_dataset("ir", (matrix.count,), "u8"), matrix.places())
                    _fill(node.create_dataset("data", (matrix.count,), "f8"), matrix.values())
            elif matrix.count == 0:
                node = file.create_dataset(name, data=np.array(matrix.shape, dtype="u8"))
                node.attrs["MATLAB_empty"] = np.uint8(1)
            else:
                _fill(node := file.create_dataset(name, matrix.shape[::-1], "f8"), matrix.values())
            node.attrs["MATLAB_class"] = np.bytes_("double")
    stream.seek(0)
    stream.write(_HEADER)


def _fill(dataset: Any, pieces: Iterable[Array]) -> None:
    """A vector, or a matrix along its rows. A piece is the end of one row, whole rows, and the start of another."""
    width = dataset.shape[-1]
    for first, piece in placed(pieces):
        while len(piece):
            row, column = divmod(first, width)
            rows, count = 1 if column else max(len(piece) // width, 1), min(len(piece), width - column)
            block = (slice(row, row + rows), slice(column, column + count))[-dataset.ndim :]
            dataset[block] = piece[: rows * count].reshape((rows, count)[-dataset.ndim :])
            first, piece = first + rows * count, piece[rows * count :]


def _members(path: Path, group: Any) -> dict[str, Variable]:
    import h5py

    # A link could lead out of the file, and MATLAB writes none.
    names = [name for name in group if name[0] != "#" and isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: _variable(path, group[name]) for name in names}


def _variable(path: Path, node: Any) -> Variable:
    load, kind = partial(_load, path, node.name), _class(node)
    return Variable(load, kind == "struct", None if kind == "cell" else partial(_shape, path, node.name))


def _shape(path: Path, place: str) -> tuple[int, ...]:
    import h5py

    with reading(path), h5py.File(path, "r", locking=False) as file:
        if (node := file[place]).attrs.get("MATLAB_empty", 0):
            return (0, 0)
        if "MATLAB_sparse" in node.attrs:
            return int(node.attrs["MATLAB_sparse"]), len(_child(node, "jc")) - 1
        return getattr(node, "shape", ())[::-1] if _class(node) in _NUMERIC else ()


def _load(path: Path, place: str) -> Any:
    import h5py

    name = place.strip("/").replace("/", ".")
    with reading(path, name), h5py.File(path, "r", locking=False) as file:
        node = file[place]
        if _class(node) == "struct" and isinstance(node, h5py.Group):
            return _members(path, node)
        return _value(node, f"{name} in {path}")


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _value(node: Any, what: str, in_cell: bool = False) -> Any:
    kind = _class(node)
    if node.attrs.get("MATLAB_empty", 0):
        return np.zeros((0, 0))
    if kind == "cell":
        if in_cell or node.size > MAX_CHANNELS:
            return Other("a cell array that is too large, or inside another")
        return [_value(node.file[reference], what, in_cell=True) for reference in _array(node, what).ravel()]
    if "MATLAB_sparse" in node.attrs:
        return _sparse(node, what)
    if kind not in _NUMERIC or not hasattr(node, "dtype"):
        return Other("text" if kind == "char" else f"a MATLAB {kind or 'object'}")
    return _array(node, what).T


def _sparse(group: Any, what: str) -> Any:
    rows, values = (_array(_child(group, key), what) if key in group else np.zeros(0) for key in ("ir", "data"))
    pointers = _stored(_child(group, "jc"))
    chunks = (pointers[start : start + _CHUNK] for start in range(0, len(pointers), _CHUNK))
    columns = expand_pointers(chunks, len(pointers) - 1, len(rows))
    shape = (group.attrs["MATLAB_sparse"], len(pointers) - 1)
    return sparse_matrix(shape, rows[: len(columns)], columns, values[: len(columns)])


def _child(group: Any, key: str) -> Any:
    if type(group.get(key, getlink=True)).__name__ != "HardLink":
        raise ValueError(f"its {key} is missing")
    return group[key]


def _array(dataset: Any, what: str) -> Array:
    require_memory(2.0 * dataset.size * dataset.dtype.itemsize, what, "check its size, or store it as sparse")
    array = np.asarray(_stored(dataset)[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _stored(dataset: Any) -> Any:
    """HDF5 lets a few bytes declare any size, and lets an array live in other files."""
    if dataset.external or dataset.is_virtual:
        where = f"{dataset.name.strip('/')} in {dataset.file.filename}"
        raise InputError(f"{where} keeps its numbers in another file; save the model as one file")
    # Deflate packs at most 1,032 bytes into one, so 2¹² numbers to a byte are out of its reach.
    if dataset.size > _CHUNK and dataset.size > 2**12 * dataset.id.get_storage_size():
        raise ValueError(f"it declares {dataset.size:,} numbers, more than the file holds")
    return dataset
