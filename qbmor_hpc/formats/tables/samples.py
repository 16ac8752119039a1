"""Sample files: one point a line, as a complex number or as its two parts. Rank-local."""

import re
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_SAMPLES
from ...engine import Array
from .table import Table, read_table

# Titles of the real part, of the imaginary part, and of what may be neither.
_RE, _IM, _OTHER = (
    re.compile(rf"(?<![^\W\d_])(?:{names})(?![^\W\d_])", re.IGNORECASE)
    for names in (
        r"re|real(?:part|teil)?|sigma|σ",
        r"im|imag(?:part|in[^\W_]*)?|j?omega|j?ω",
        r"f|freq[a-z]*|[kmg]?hz|omega|ω|phase|angle|arg",
    )
)
_NAMES = _RE, re.compile(f"{_IM.pattern}|{_OTHER.pattern}", re.IGNORECASE)


def read_samples(path: Path) -> Array:
    table = read_table(Path(path), _NAMES, imaginary=True, most=MAX_SAMPLES)
    if table.numbered:
        raise table.numbered_ambiguity("re,im" if len(table.columns) > 1 else "s")
    if table.header.titles in (("i",), ("j",)):
        raise table.ambiguity("may be a title, or the imaginary unit", "write 1j, or delete the line")
    samples = []
    for line, numbers in table.numbers(columns := _columns(table)):
        if len(numbers) > 2 or (len(numbers) == 2 and any(number.imag for number in numbers)):
            raise InputError(
                f"{path}, line {line} holds more than one sample; "
                "write one sample a line, as 0.1+2j or as its real and imaginary part, with no row number"
            )
        if len(numbers) < len(columns) and table.delimiter == " " and table.named(_IM) and line in table.indented:
            raise InputError(f"{path}, line {line} holds one part, which could be either; write both")
        samples.append(numbers[0] if len(numbers) == 1 else complex(numbers[0].real, numbers[1].real))
    points = np.array(samples, dtype=complex)
    return points if len(columns) > 1 or points.imag.any() else _unit(table) * points


def _columns(table: Table) -> list[int]:
    """The real part's column and the imaginary part's, or the one that holds both."""
    real, imaginary, columns = table.named(_RE), table.named(_IM), table.columns
    if len(real) == len(imaginary) == 1 and real != imaginary:
        columns = real + imaginary
    elif len(columns) == 2 and real == columns[1:]:
        columns = columns[::-1]
    elif len(columns) == 2 and imaginary == columns[:1] != real:
        raise table.ambiguity("may put the imaginary part first")
    if len(columns) == 2 and table.header.certain and set(table.named(_OTHER)) & set(columns) - {*real, *imaginary}:
        raise table.ambiguity("may be no real and imaginary part", "give s in rad/s, under the header re,im")
    table.require_certain(columns)
    return columns[:3]


def _unit(table: Table) -> complex:
    """What the numbers of a lone real column are multiples of."""
    if table.named(_RE) or not (table.named(_IM) or table.named(_OTHER)):
        return 1
    if table.named(_OTHER) or not table.header.certain:
        raise table.ambiguity(
            "may mean points on the imaginary axis, or real ones", "give s in rad/s, under the header im or re"
        )
    return 1j
