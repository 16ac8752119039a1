"""The numbers in a typed table's cells."""

import cmath
import re
from collections.abc import Iterator
from pathlib import Path

from ..._errors import InputError
from ..text import real_number

Rows = list[tuple[int, list[str]]]

_UNIT_FIRST = re.compile(r"(?:^|(?<=[+-]))[ijIJ]\*?([\d.]+(?:[eEdD][+-]?\d+)?)$")  # An engineer's 0.5+j4.
_IMAGINARY_FIRST = re.compile(r"([^ijIJ]*[ijIJ])([+-][^ijIJ]+)")
_MARKED = {mark: re.compile(rf"(?<!\d)\d*[{mark}]\d*[eEdD]?") for mark in ",."}
_GROUPED = re.compile(r"[1-9]\d{0,2}[,.]\d{3}")
_REMEDIES = {
    r"\([\d.,]+\)|[\d.,]+-": "put the minus sign in front",
    r"-?\d+(?:[ ',.]\d{3})+(?:[,.]\d+)?": "write it with no separator of thousands",
}


def is_number(word: str, imaginary: bool) -> bool:
    """Without `imaginary`, i1 and J2 are names."""
    return any(map(str.isdigit, word)) and (imaginary or word[0] not in "ijIJ") and _parse(word) is not None


def number(path: Path, line: int, cell: str) -> complex:
    value = _parse(cell)
    if value is None or not cmath.isfinite(value):
        found = f"{cell[:40]!r} is no finite number" if cell else "a cell is empty, which may mean 0 or a lost value"
        remedy = next((remedy for form, remedy in _REMEDIES.items() if re.fullmatch(form, cell[:40])), "write a number")
        raise InputError(f"{path}, line {line}: {found}; {remedy}, or start the line with # to leave it out")
    return value


def require_clear_marks(path: Path, rows: Rows, delimiter: str) -> None:
    """Refuse a comma, a point or a blank that may group thousands."""
    found = [next(_holding(rows, mark), None) for mark in ",."]
    if found[0] and found[1]:
        raise InputError(
            f"{path} has a comma in {found[0][1][:40]} (line {found[0][0]}) and a point in {found[1][1][:40]} "
            f"(line {found[1][0]}); use one decimal mark, and no separator of thousands"
        )
    # Semicolons come from the countries where a point groups thousands.
    for mark, first in zip(",." if delimiter == ";" else ",", found, strict=False):
        numbers = (text for _, cell in _holding(rows, mark) for text in _MARKED[mark].findall(cell))
        if first and all(map(_GROUPED.fullmatch, numbers)):
            line, text = first[0], _MARKED[mark].findall(first[1])[0]
            raise InputError(
                f"{path}, line {line}: {text} could have a decimal mark or a separator of thousands; "
                f"write {text}0 for the first, or {text.replace(mark, '')} for the second"
            )


def _holding(rows: Rows, mark: str) -> Iterator[tuple[int, str]]:
    return ((line, cell) for line, row in rows for cell in row if mark in cell)


def _parse(cell: str) -> complex | None:
    text = cell.replace(",", ".")
    try:
        return real_number(text)
    except ValueError:
        text = _UNIT_FIRST.sub(r"\1j", text)
    if match := _IMAGINARY_FIRST.fullmatch(text):
        text = f"{match[2]}+{match[1].removeprefix('+')}"
    if not text.endswith(("i", "j", "I", "J", "im")):
        return None
    try:
        parts = text.removesuffix("m")[:-1].removesuffix("*").removesuffix("*1")
        return complex(re.sub("[dD]", "e", parts).replace("+-", "-") + "j")
    except ValueError:
        return None
