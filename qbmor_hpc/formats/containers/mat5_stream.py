"""The tagged elements of a MATLAB level 5 file, read in order and with every declared size checked."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..._limits import require_memory
from ...engine import Array

MATRIX, COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8", 16: "u1"}
_CHUNK_BYTES = 2**22  # Small beside a model, and large enough to hide Python's cost for each read.
_DEFLATE_RATIO = 1032  # No deflate stream expands further.


class Elements:
    """Reads one variable: `size` bytes from the file's position. Damage raises `ValueError`."""

    def __init__(self, file: BinaryIO, size: int, compressed: bool, byte_order: str) -> None:
        self._file, self._unread, self._byte_order = file, size, byte_order
        self._inflater = zlib.decompressobj() if compressed else None
        self._most = size * _DEFLATE_RATIO if compressed else size
        self.position = 0

    def tag(self) -> tuple[int, int]:
        """The next element's type and size in bytes."""
        self.skip_to(self.position + -self.position % 8)
        (kind,) = struct.unpack(f"{self._byte_order}I", self._read(4))
        if kind >> 16:  # A small element has both in one word.
            return kind & 0xFFFF, kind >> 16
        (size,) = struct.unpack(f"{self._byte_order}I", self._read(4))
        return kind, size

    def chunks(self) -> Iterator[Array]:
        """The next element's numbers, a few megabytes at a time."""
        dtype, size = self._numeric_tag()
        for offset in range(0, size, _CHUNK_BYTES):
            yield np.frombuffer(self._read(min(_CHUNK_BYTES, size - offset)), dtype)

    def numbers(self, most: int, logical: bool = False) -> Array:
        """The next element, of at most `most` numbers. MATLAB tags the bytes of a `logical` one as doubles."""
        dtype, size = self._numeric_tag()
        if logical and size < most * dtype.itemsize:
            dtype = np.dtype("u1")
        if size > most * dtype.itemsize:
            raise ValueError(f"an element of {size:,} bytes stands where {most:,} numbers belong")
        require_memory(2 * size, "one of the file's arrays", "store it as a sparse matrix")
        return np.frombuffer(self._read(size), dtype)

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("an element is longer than the one that holds it")
        while self.position < position:
            self._read(min(position - self.position, _CHUNK_BYTES))

    def finish(self) -> None:
        """A compressed variable ends in its checksum, which is tested only once it is reached."""
        while self._inflater is not None and not self._inflater.eof:
            self._inflate(_CHUNK_BYTES)

    def _numeric_tag(self) -> tuple[np.dtype, int]:
        kind, size = self.tag()
        if kind not in _TYPES:
            raise ValueError(f"an element has the unknown type {kind}")
        if self.position + size > self._most:
            raise ValueError(f"an element declares {size:,} bytes, more than the file holds")
        return np.dtype(self._byte_order + _TYPES[kind]), size

    def _read(self, size: int) -> bytearray:
        content = bytearray()
        while len(content) < size:
            wanted = min(size - len(content), _CHUNK_BYTES)
            content += self._raw(wanted) if self._inflater is None else self._inflate(wanted)
        self.position += size
        return content

    def _inflate(self, most: int) -> bytes:
        assert self._inflater is not None
        if self._inflater.eof:
            raise ValueError("it ends early")
        content = self._inflater.decompress(self._inflater.unconsumed_tail, most)
        # Input comes in small pieces, since zlib copies what it leaves unconsumed at each call.
        return content if content or self._inflater.eof else self._inflater.decompress(self._raw(2**16), most)

    def _raw(self, most: int) -> bytes:
        content = self._file.read(min(most, self._unread))
        if not content:
            raise ValueError("it ends early")
        self._unread -= len(content)
        return content
