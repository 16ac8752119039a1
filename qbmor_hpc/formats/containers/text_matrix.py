"""What the text formats of matrices share: compression, a lost end, indices from 1, and a stored triangle."""

import bz2
import gzip
import re
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..._errors import InputError
from ...engine import Array
from ..text import as_text
from .variable import sparse_matrix

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_TAIL_BYTES = 1024  # Room for four lines of full precision, also in UTF-16.
_TYPED_WIDTH = 8  # Numbers that are longer, and all of one form, were printed by a program.


def open_text(path: Path) -> TextIO:
    """Compression is told by the content, since browsers unpack a .gz and keep its name."""
    with path.open("rb") as file:
        return as_text(_OPENERS.get(file.read(3), open)(path, "rb"))


def doubtful_end(path: Path) -> str | None:
    """A warning if the last number has no line end, and is the start of one in the form of those before it.

    That is how a typed `-1` looks, and a file that was cut. What nobody would type raises `ValueError`.
    """
    with path.open("rb") as file:
        if file.read(3) in _OPENERS:  # Their checksums tell.
            return None
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        tail = file.read().replace(b"\0", b"").decode("latin-1")
    last = [line.split()[-1] for line in tail.splitlines()[-4:] if line.strip()]
    if len(last) < 4 or tail[-1].isspace():
        return None
    *whole, end = (re.sub(r"\d", "0", number.lstrip("+-")).replace("-", "+").lower() for number in last)
    if len(set(whole)) > 1 or len(whole[0]) <= max(len(end), _TYPED_WIDTH) or not whole[0].startswith(end):
        return None
    if "+" in whole[0] and (len(end) > _TYPED_WIDTH or re.search(r"\.\d*00$", last[-1])):
        raise ValueError("its last number is cut short")
    return f"{path.name} ends in {last[-1]}, shorter than the numbers before it and with no line end; is it complete?"


def from_one(numbers: Array, size: int) -> Array:
    """Indices counted from 1, as counted from 0."""
    faulty = ~((numbers >= 1) & (numbers <= min(size, 2**53)) & (numbers == np.floor(numbers)))
    if faulty.any():
        raise ValueError(f"entry {faulty.argmax() + 1} has the index {numbers[faulty][0]:g}, outside 1 to {size}")
    return numbers.astype(np.int64) - 1


def mirrored(half: Any, sign: int, path: Path) -> Any:
    """The symmetric (1) or skew-symmetric (-1) matrix of which `half` is either triangle; for 0, `half` itself."""
    if not sign:
        return half
    if (half.row > half.col).any() and (half.row < half.col).any():
        raise InputError(
            f"{path} is declared symmetric, but has entries on both sides of the diagonal; "
            "if it lists the whole matrix, declare it general (in Harwell-Boeing, RUA)"
        )
    off = half.row != half.col
    rows, columns = np.concatenate([half.row, half.col[off]]), np.concatenate([half.col, half.row[off]])
    return sparse_matrix(half.shape, rows, columns, np.concatenate([half.data, sign * half.data[off]]))
