"""Reading MATLAB's level 5 files: -v6 and -v7, from MATLAB, Octave or SciPy.

`scipy.io.loadmat` trusts a file's types and sizes, so that one wrong byte can crash the process, and it holds
all n² column pointers of a quadratic term. Hence this reader.
"""

import math
import struct
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from ...engine import Array
from ..reading import reading
from .mat5_stream import COMPRESSED, MATRIX, Elements
from .variable import Other, Variable, expand_pointers, sparse_matrix

HEADER_BYTES = 128
_CELL, _STRUCT, _TEXT, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_LONGEST_NAME, _MOST_AXES, _MOST_PARTS = 4096, 64, 100_000  # Far past any model's; they bound a false size.
_MAX_NESTING = 2  # A cell array in a struct.
_SOME_TEXT = Other("text")


@dataclass(frozen=True)
class _Head:
    name: str
    flags: int
    capacity: int
    shape: tuple[int, ...]

    @property
    def kind(self) -> int:
        return self.flags & 0xFF

    @property
    def is_struct(self) -> bool:
        return self.kind == _STRUCT and math.prod(self.shape) == 1

    def array_shape(self) -> tuple[int, ...]:
        return self.shape if self.kind == _SPARSE or self.kind in _NUMERIC else ()


def mat5_variables(path: Path, byte_order: str) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    start, end = HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        while start < end:
            with reading(path, f"the variable after {next(reversed(variables))}" if variables else None):
                elements, stop = _open(file, start, byte_order)
                head = _head(elements)
            with reading(path, head.name):
                if stop > end and head.is_struct:  # Octave may overstate a struct's size, so only reading it tells.
                    _load(path, head.name, start, byte_order)
                elif stop > end:
                    raise ValueError(f"its last {stop - end:,} bytes are missing")
            if head.name:  # The nameless one is MATLAB's store for its objects.
                load, peek = partial(_load, path, head.name, start, byte_order), head.array_shape
                variables[head.name] = Variable(load, head.is_struct, None if head.kind == _CELL else peek)
            start = stop
    return variables


def _open(file: BinaryIO, start: int, byte_order: str) -> tuple[Elements, int]:
    """The elements of the variable at `start`, and where the next variable starts."""
    file.seek(start)
    kind, size = struct.unpack(f"{byte_order}II", file.read(8))
    elements = Elements(file, size, kind == COMPRESSED, byte_order)
    if (elements.tag()[0] if kind == COMPRESSED else kind) != MATRIX:
        raise ValueError("it does not start as a variable does")
    return elements, start + 8 + size


def _load(path: Path, name: str, start: int, byte_order: str) -> Any:
    with reading(path, name), path.open("rb") as file:
        elements, _ = _open(file, start, byte_order)
        value = _value(elements, _head(elements), depth=0)
        elements.finish()
        return value


def _head(elements: Elements) -> _Head:
    flags, capacity = map(int, elements.numbers(2))
    shape = () if flags & 0xFF == _OPAQUE else tuple(map(int, elements.numbers(_MOST_AXES)))
    if min(shape, default=0) < 0:
        raise ValueError(f"it declares the shape {shape}")
    return _Head(_text(elements.numbers(_LONGEST_NAME)), flags, capacity, shape)


def _value(elements: Elements, head: _Head, depth: int) -> Any:
    size = math.prod(head.shape)
    if head.kind == _SPARSE:
        return _sparse(elements, head, elements.numbers(max(head.capacity, 1)))
    if head.kind in _NUMERIC and head.flags & _LOGICAL_FLAG:
        # Octave gives a sparse logical matrix the class of a dense one. Only its 32-bit row indices tell.
        first = elements.numbers(max(size, head.capacity))
        return _sparse(elements, head, first) if first.itemsize == 4 else first.reshape(head.shape, order="F")
    if head.kind in _NUMERIC:
        return _values(elements, head, size).reshape(head.shape, order="F")
    if head.kind in (_CELL, _STRUCT) and (depth == _MAX_NESTING or size > _MOST_PARTS):
        return Other("a cell array or struct that is too large or too deeply nested")
    if head.kind == _CELL:
        return [_part(elements, depth) for _ in range(size)]
    if head.is_struct:
        (width,) = map(int, elements.numbers(1))
        names = elements.numbers(_MOST_PARTS * 64)
        fields = [_text(names[start : start + width]) for start in range(0, len(names), max(width, 1))]
        return {field: Variable.holding(_part(elements, depth)) for field in fields}
    if head.kind == _TEXT:
        _, length = elements.tag()
        elements.skip_to(elements.position + length)
        return _SOME_TEXT
    return Other("an array of structs" if head.kind == _STRUCT else "a MATLAB object")


def _part(elements: Elements, depth: int) -> Any:
    kind, size = elements.tag()
    if kind != MATRIX:
        raise ValueError("a cell or field does not start as a variable does")
    end = elements.position + size
    value = _value(elements, _head(elements), depth + 1) if size else []
    # Octave overstates the size of some short texts, so a size counts only for what was not read.
    if isinstance(value, Other) and value is not _SOME_TEXT:
        elements.skip_to(end)
    return value


def _sparse(elements: Elements, head: _Head, rows: Array) -> Any:
    _, n_columns = head.shape
    columns = expand_pointers(elements.chunks(), n_columns, len(rows))
    values = _values(elements, head, max(len(rows), 1), logical=bool(head.flags & _LOGICAL_FLAG))
    return sparse_matrix(head.shape, rows[: len(columns)], columns, values[: len(columns)])


def _values(elements: Elements, head: _Head, most: int, logical: bool = False) -> Array:
    real = elements.numbers(most, logical)
    return real + 1j * elements.numbers(most).reshape(real.shape) if head.flags & _COMPLEX_FLAG else real


def _text(characters: Array) -> str:
    text = characters.tobytes().partition(b"\0")[0].decode("latin-1")
    if not text.isprintable():
        raise ValueError(f"it holds the name {text[:40]!r}")
    return text
