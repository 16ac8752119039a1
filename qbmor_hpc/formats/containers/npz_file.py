"""NumPy's .npy and .npz, without pickles, and without holding a large array of zeros."""

import math
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ..._errors import InputError
from ..._limits import require_memory
from ...engine import Array
from ..reading import reading
from .pieces import Dense, encoded

_CHUNK_BYTES = 2**24  # The most memory that an array of zeros takes.


def write_npz(stream: BinaryIO, arrays: Mapping[str, Any]) -> None:
    """The same arrays give the same bytes. Only whole arrays of zeros are compressed: other numbers hardly shrink."""
    with zipfile.ZipFile(stream, "w") as archive:
        for name, value in arrays.items():
            array, entry = value if isinstance(value, Dense) else np.asarray(value), zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if _is_zero(array) else zipfile.ZIP_STORED
            entry.external_attr, dtype = 0o644 << 16, np.dtype(array.dtype)
            # Half of the 2 GiB from which zipfile needs ZIP64, to leave room for the header.
            with archive.open(entry, "w", force_zip64=math.prod(array.shape) * dtype.itemsize > 2**30) as member:
                if isinstance(array, Dense):
                    header = {"descr": dtype.str, "fortran_order": array.by_columns, "shape": array.shape}
                    npy.write_array_header_1_0(member, header)
                    member.writelines(encoded(array.values(), dtype))
                else:
                    npy.write_array(member, array, allow_pickle=False)


def _is_zero(array: Array | Dense) -> bool:
    if isinstance(array, Dense) or array.dtype.kind != "f":
        return False
    is_broadcast = array.size > 1 and not any(array.strides)
    return not (array.flat[0] if is_broadcast else array.any())


def npy_reader(stream: IO[bytes], length: int) -> Callable[[int], Array]:
    """For a stored vector of this length: a function that gives its next so many numbers. Damage is a `ValueError`."""
    shape, _, dtype = _header(stream)
    if shape != (length,) or dtype.kind not in "biufc":
        raise ValueError(f"it holds {dtype} of shape {shape} in place of {length:,} numbers")
    return lambda count: np.frombuffer(stream.read(count * dtype.itemsize), dtype, count)


def npz_names(path: Path) -> list[str]:
    with reading(path), zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


def read_member(path: Path, name: str) -> Array:
    """One array of an .npz file."""
    with reading(path, name), zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
        return _read(member, archive.getinfo(f"{name}.npy").file_size, f"{name} in {path}")


def read_npy(path: Path) -> Array:
    with reading(path), path.open("rb") as stream:
        return _read(stream, path.stat().st_size, str(path))


def member_shape(path: Path, name: str) -> tuple[int, ...] | None:
    with reading(path, name), zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
        return _shape(member)


def npy_shape(path: Path) -> tuple[int, ...] | None:
    with reading(path), path.open("rb") as stream:
        return _shape(stream)


def _shape(stream: IO[bytes]) -> tuple[int, ...] | None:
    """A single number is 1 × 1, as in MATLAB. A pickle may hold anything."""
    shape, _, dtype = _header(stream)
    return None if dtype.hasobject else shape or (1, 1) if dtype.kind in "biufc" else ()


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    return (npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0)(stream)


def _read(stream: IO[bytes], available: int, what: str) -> Array:
    shape, fortran_order, dtype = _header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{what} is a pickled Python object, which is never loaded; save a sparse matrix as the arrays "
            "NAME_data, NAME_indices, NAME_indptr and NAME_shape, or use scipy.io.savemat"
        )
    size = math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or size != available - stream.tell():
        raise ValueError(f"it declares the shape {shape}, and holds {available - stream.tell():,} bytes")
    content = None
    for offset in range(0, size, _CHUNK_BYTES):
        chunk = np.frombuffer(stream.read(_CHUNK_BYTES), np.uint8, min(_CHUNK_BYTES, size - offset))
        if content is None and (size <= _CHUNK_BYTES or chunk.any()):
            require_memory(size, what, "store it as a sparse matrix")
            content = np.zeros(size, np.uint8)
        if content is not None:
            content[offset : offset + len(chunk)] = chunk
    if content is None:
        return np.broadcast_to(np.zeros((), dtype), shape)
    return content.view(dtype).reshape(shape, order="F" if fortran_order else "C")
