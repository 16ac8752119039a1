"""Harwell-Boeing and Rutherford-Boeing files: compressed columns, in the fields of Fortran formats. Rank-local.

`scipy.io.hb_read` knows only real unsymmetric matrices, and neither scale factors nor fields that touch.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ...engine import Array
from ..reading import reading
from ..text import real_number
from .text_matrix import from_one, mirrored, open_text
from .variable import Variable, expand_pointers, sparse_matrix

TYPE_LINE = re.compile(r"^[ \t]*([rcipq][surhz][ae])[ \t]+(\d+)[ \t]+(\d+)[ \t]+(\d+)[ \t\d]*$", re.I | re.M)
_FORMAT = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
_FIELD = re.compile(
    r"\(\d*\(?(?:(?P<gap>\d+)X,)?\d*(?P<kind>E[SN]|[IEDFG])(?P<width>[1-9]\d*)(?:\.(?P<d>\d+))?(E\d)?\)+"
)
_SCALE = re.compile(r"([+-]?\d+)P,?")
_MIRROR_SIGNS = {"s": 1, "h": 1, "z": -1}
_COMPARED = 8  # Numbers that show how many digits a file's writer prints.
_MOST_HEADER_LINES = 16  # Three lead to the type; the rest is room for a longer title.


@dataclass(frozen=True)
class _Header:
    """`cards` counts the lines of the pointers, the indices, the values and the right-hand sides."""

    kind: str
    shape: tuple[int, int]
    entries: int
    cards: list[int]
    formats: list[str]


def harwell_boeing_variable(path: Path) -> Variable:
    def header() -> _Header:
        with reading(path), open_text(path) as text:
            return _header(filter(str.strip, text))

    def caveat() -> str | None:
        return f"{path.name} also holds right-hand sides, which are not read" if header().cards[3] else None

    return Variable(lambda: _read(path), peek=lambda: header().shape, caveat=caveat)


def _header(lines: Iterator[str]) -> _Header:
    before = ""
    for line in islice(lines, _MOST_HEADER_LINES):
        if match := TYPE_LINE.match(line):
            _, *cards = map(int, before.split())
            formats = _FORMAT.findall("".join(next(lines, "").upper().split()))
            if len(cards) not in (3, 4) or min(cards) < 0 or len(formats) < 2 + (match[1][0] not in "pqPQ"):
                raise ValueError("its header lacks a count of lines or a format")
            return _Header(match[1].lower(), (int(match[2]), int(match[3])), int(match[4]), [*cards, 0], formats)
        before = line
    raise ValueError("its header has no line such as RUA ROWS COLUMNS ENTRIES")


def _read(path: Path) -> object:
    with reading(path), open_text(path) as text:
        head = _header(lines := filter(str.strip, text))
        if head.kind[2] == "e" or head.kind[0] == "q":
            lack = "is a list of element matrices" if head.kind[2] == "e" else "keeps its values in another file"
            raise InputError(f"{path} (type {head.kind.upper()}) {lack}; save the assembled matrix, as RUA or RSA")
        if head.cards[3]:
            next(lines, "")

        def section(number: int, count: int) -> Array:
            return _numbers([*islice(lines, head.cards[number])], count, head.formats[number], path)

        pointers = from_one(section(0, head.shape[1] + 1), head.entries + 1)
        rows = from_one(section(1, head.entries), head.shape[0])
        if head.kind[0] == "c":
            values = section(2, 2 * head.entries).view(complex)
        else:
            values = np.ones(head.entries) if head.kind[0] == "p" else section(2, head.entries)
        columns, sign = expand_pointers([pointers], head.shape[1], head.entries), _MIRROR_SIGNS.get(head.kind[1], 0)
        if len(columns) != head.entries or (sign and head.shape[0] != head.shape[1]):
            raise ValueError(f"its pointers or its shape do not suit {head.entries:,} entries of type {head.kind}")
        return mirrored(sparse_matrix(head.shape, rows, columns, values), sign, path)


def _numbers(lines: list[str], count: int, form: str, path: Path) -> Array:
    """Blanks part the numbers where they can, since SciPy and others write fields narrower than they declare."""
    if (field := _FIELD.fullmatch(_SCALE.sub("", form))) is None:
        raise InputError(f"{path} has the format {form}, which is not read; use one such as (10I8) or (1P4E20.12)")
    words = [word for line in lines for word in line.split()]
    width, is_open = int(field["width"]) + int(field["gap"] or 0), bool(lines) and not lines[-1].endswith("\n")
    if len(words) != count:
        lines = [line.rstrip() for line in lines]
        words = [line[at : at + width].replace(" ", "") for line in lines for at in range(0, len(line), width)]
    if len(words) != count:
        raise ValueError(f"it holds {len(words):,} numbers of the format {form} in place of {count:,}")
    if is_open and len(lines[-1]) % width and _is_cut(words, lines[0].rstrip(), width):
        raise ValueError("its last number is cut short")
    numbers = np.fromiter(map(real_number, words), float, count)
    if field["kind"] == "I":
        return numbers
    # Fortran divides by the scale factor where there is no exponent, and supplies a missing decimal point.
    pointless = np.fromiter(("." not in word for word in words), bool, count) & np.isfinite(numbers) & (numbers != 0)
    if decimals := int(field["d"] or 0) * pointless.any():
        if field["kind"] != "F":
            raise InputError(
                f"{path} has the value {words[pointless.argmax()]} in the format {form}, which Fortran and C read "
                "differently; write every value with a decimal point"
            )
        numbers[pointless] /= 10.0**decimals
    if scale := _SCALE.search(form):
        bare = np.fromiter((word.strip("+-").replace(".", "").isdigit() for word in words), bool, count)
        numbers[bare] /= 10.0 ** int(scale[1])
    return numbers


def _is_cut(words: list[str], first_line: str, width: int) -> bool:
    """Whether a last line that ends inside a field is at odds with what comes before it."""
    *others, last = (len(word.partition(".")[2]) for word in words[-_COMPARED:])
    return len(first_line) % width == 0 or last < min(others, default=0)
