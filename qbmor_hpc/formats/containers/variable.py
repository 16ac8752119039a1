"""What every reader of a model file hands on: names, and a way to load each."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError
from ...engine import Array

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """Loaded on demand, so that what a model does not need costs nothing.

    `load` gives an array, a sparse matrix, a list (a cell array), a dictionary of `Variable` (a struct) or `Other`.
    `peek` gives the shape without the numbers, where the format allows. `caveat` gives a warning for whoever uses it.
    """

    load: Callable[[], Any]
    is_struct: bool = False
    peek: Callable[[], Shape | None] | None = None
    caveat: Callable[[], str | None] = lambda: None

    @cached_property
    def shape(self) -> Shape | None:
        """`None` if it cannot be read, and () if it is no array. A cell array counts as a stack of its parts."""
        try:
            return self.peek() if self.peek else _shape(self.load())
        except InputError:
            return None

    @classmethod
    def holding(cls, value: Any) -> Variable:
        return cls(lambda: value, isinstance(value, dict))


@dataclass(frozen=True)
class Other:
    """Something that is not numbers. `kind` completes the sentence "X is …"."""

    kind: str


def _shape(value: Any) -> Shape:
    if isinstance(value, list):
        return (len(value), *max(map(_shape, value), default=()))
    return tuple(getattr(value, "shape", ()))


def expand_pointers(chunks: Iterable[Array], lines: int, capacity: int) -> Array:
    """The row or column of each stored entry, from the `lines + 1` pointers of a compressed matrix.

    They come in chunks because a quadratic term has n² columns, whose pointers outweigh its entries by far.
    """
    found, seen, last = [np.zeros(0, dtype=np.int64)], 0, 0
    for chunk in chunks:
        if chunk.dtype.kind not in "iu" or chunk.ndim != 1:
            raise ValueError("its pointers are not a list of integers")
        steps = np.flatnonzero(np.concatenate([chunk[:1] != last, chunk[1:] != chunk[:-1]]))
        counts = np.diff(chunk[steps].astype(np.int64), prepend=last)
        if len(steps):
            last = int(chunk[-1])
            if seen + steps[0] == 0 or counts.min() < 0 or not 0 <= chunk.min() <= chunk.max() <= capacity:
                raise ValueError("its pointers do not rise from 0 to its number of entries")
            found.append(np.repeat(seen + steps - 1, counts))
        seen += len(chunk)
    if seen != lines + 1:
        raise ValueError(f"it has {seen:,} pointers in place of {lines + 1:,}")
    return np.concatenate(found)


def sparse_matrix(shape: Iterable[int], rows: Array, columns: Array, values: Array) -> sp.coo_matrix:
    """In coordinate form, whose memory does not grow with the shape. SciPy checks the indices' range."""
    if len(values) and not (rows.dtype.kind in "iu" and columns.dtype.kind in "iu"):
        raise ValueError("its indices are not integers")
    values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    return sp.coo_matrix((values, (rows.astype(np.int64), columns.astype(np.int64))), shape=tuple(map(int, shape)))
