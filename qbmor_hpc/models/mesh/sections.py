"""The sections of a Gmsh file, and the numbers in them, as text or binary. Damage raises `ValueError`."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...engine import Array

_START = re.compile(rb"(?:^|(?<=\xef\xbb\xbf))[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_NAME = re.compile(r'^[ \t]*(\d)[ \t]+-?(\d{1,18})[ \t]+(?:"(.*)"|(\S+))', re.MULTILINE)
_EXACT = 2**53  # Text is parsed as doubles, which hold whole numbers up to here.


class Sections:
    def __init__(self, content: bytes) -> None:
        self._bodies: dict[str, list[bytes]] = defaultdict(list)
        end = 0
        while start := _START.search(content, end):
            if start[1].startswith(b"End"):
                raise ValueError(f"${start[1][:40].decode()} ends no section")
            if (end := content.find(b"$End" + start[1], start.end())) < 0:
                raise ValueError(f"it is cut short in ${start[1][:40].decode()}")
            self._bodies[start[1].decode()].append(content[start.end() : end])
            end += 1
        head, _, one = b"".join(self._bodies["MeshFormat"][:1]).lstrip().partition(b"\n")
        if not (words := re.match(rb"(\d(?:\.\d+)?)\s+([01])\s+(\d+)", head)):
            raise ValueError("$MeshFormat gives no version")
        self.version, self.binary = float(words[1]), words[2] == b"1"
        order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(one[:4], "")
        if self.binary and not (order and words[3] in (b"4", b"8")):
            raise ValueError("$MeshFormat gives no byte order or size")
        self._types = {"i": f"{order}i4", "n": f"{order}u{words[3].decode()}", "d": f"{order}f8"}

    def numbers(self, name: str, counted: bool = False) -> Iterator[Numbers]:
        """Each section of that name, which must be read to its end. `counted` ones start with a count in text."""
        for body in self._bodies[name]:
            yield (numbers := Numbers(name, body, self._types if self.binary else None, counted))
            if numbers.left_over():
                raise ValueError(f"${name} holds more than it declares")

    def names(self) -> dict[tuple[int, int], str]:
        """The physical groups' names, by dimension and tag."""
        raw = b"".join(self._bodies["PhysicalNames"])
        try:
            text = raw.decode()
        except UnicodeDecodeError:  # Gmsh copies the bytes of the .geo file.
            text = raw.decode("cp1252", errors="replace")
        found = ((int(dimension), int(tag), quoted or bare) for dimension, tag, quoted, bare in _NAME.findall(text))
        return {(dimension, tag): name.strip() for dimension, tag, name in found if name.strip()}


class Numbers:
    """A cursor. A kind of number is "i" for C's int, "n" for size_t, or "d" for double."""

    def __init__(self, name: str, body: bytes, types: dict[str, str] | None, counted: bool) -> None:
        self._name, self._types, self.place = name, types, 0
        head, _, body = body.lstrip().partition(b"\n") if counted else (b"0", b"", body)
        if not re.fullmatch(rb"\d{1,30}", head.strip()):
            raise ValueError(f"${name} starts with no count")
        self.declared = int(head)
        self._data: Any = body if types else self._parse(body.strip())

    def rows(self, count: int, *fields: tuple[str, int]) -> list[Array]:
        """`count` records of (kind, width) fields, as an array a field."""
        if count < 0 or any(width < 0 for _, width in fields):
            raise ValueError(f"${self._name} has a negative count")
        if count > self.room(*fields):
            raise ValueError(f"${self._name} declares more than it holds")
        blocks, size = [], self._size(fields)
        for index, (kind, width) in enumerate(fields):
            dtype, unit = (np.dtype(self._types[kind]), 1) if self._types else (np.dtype(float), 8)
            start = unit * (self.place + self._size(fields[:index])) if count else 0
            block: Array = np.ndarray((count, width), dtype, self._data, start, (unit * size, dtype.itemsize))
            blocks.append(block.astype(float) if kind == "d" else self._whole(block))
        self.place += count * size
        return blocks

    def take(self, kind: str, count: int = 1) -> list[Any]:
        return self.rows(count, (kind, 1))[0].ravel().tolist()

    def listed(self) -> list[int]:
        """A count, and that many ints."""
        return self.take("i", *self.take("n"))

    def room(self, *fields: tuple[str, int]) -> int:
        """How many such records are left."""
        return (len(self._data) - self.place) // self._size(fields)

    def left_over(self) -> bool:
        return bool(self._data[self.place :].strip()) if self._types else self.place < len(self._data)

    def _size(self, fields: tuple[tuple[str, int], ...]) -> int:
        return sum(width * (int(self._types[kind][2:]) if self._types else 1) for kind, width in fields)

    def _parse(self, text: bytes) -> Array:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # NumPy 1 only warns where it stops early.
                return np.fromstring(text, sep=" ")
        except (ValueError, DeprecationWarning):
            raise ValueError(f"${self._name} holds a word that is no number") from None

    def _whole(self, block: Array) -> Array:
        if not (np.abs(block) < _EXACT).all() or (block != (whole := block.astype(np.int64))).any():
            raise ValueError(f"${self._name} has a tag or a count that is no whole number in range")
        return whole
