"""What separates the columns of a typed table, where a comma may also be a decimal mark."""

import re
from pathlib import Path

from ..._errors import InputError
from .cells import Rows
from .lines import Line

_QUOTED_OR_BARE = re.compile(r"""(?:^|,) *("[^"]*"|[^,]*)""")
_DECIMAL_COMMA = re.compile(r"[^,.]*|[+-]?\d+,\d+(?:[eEdD][+-]?\d+)?|(?:[-+eEdD\d]|(?<=\d),(?=\d))+[ijIJ]")
_THOUSANDS = {mark: re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}{mark}0\d\d(?!\d)") for mark in ", "}


def find_delimiter(path: Path, rows: list[Line], heading: str, one_column_allowed: bool) -> str:
    """One character; a blank stands for any run of blanks, and for a single column."""
    lines = [row.text for row in rows]
    for delimiter in ";|\t":
        if delimiter in heading.strip() and all(delimiter in row.raw for row in rows) and ",\t" not in heading:
            return delimiter
        if any(delimiter in line.strip() for line in lines) and not (delimiter == "\t" and ",\t" in lines[0]):
            return delimiter
    words = [word for line in lines for word in line.split()]
    if not any("," in word for word in words):
        return " "
    if any('"' in line for line in lines) or not all(map(_DECIMAL_COMMA.fullmatch, words)):
        return ","
    if len(words) > len(lines):
        return " "
    if not one_column_allowed or len(heading.split(",")) == 2:
        return ","
    return _comma_or_one_column(path, words)


def split_rows(lines: list[Line], delimiter: str) -> Rows:
    """Tabs in a row stand for empty cells if all lines have as many, and otherwise only align the columns."""
    exact = delimiter == "\t" and len({line.raw.count("\t") for line in lines}) == 1
    return [(line.number, split_cells(line.text, delimiter, exact)) for line in lines]


def require_no_thousands(path: Path, lines: list[Line], delimiter: str) -> None:
    """No column starts as 000 does, so in 1,000.5 or 1 000 the delimiter may group thousands."""
    for line in lines if delimiter in _THOUSANDS else ():
        if '"' not in line.text and (match := _THOUSANDS[delimiter].search(line.text)):
            raise InputError(
                f"{path}, line {line.number}: {match[0]} could be two columns, or have a separator of thousands; "
                "write numbers with no such separator, and no leading zeros"
            )


def split_cells(line: str, delimiter: str, exact: bool = False) -> list[str]:
    if delimiter == " ":
        cells = line.split()
    elif delimiter == ",":
        cells = _QUOTED_OR_BARE.findall(f" {line}") if '"' in line else line.split(",")
    else:
        cells = re.split("\t+", line) if delimiter == "\t" and not exact else line.split(delimiter)
    return [cell.strip(" \t\"'=") for cell in cells]


def _comma_or_one_column(path: Path, lines: list[str]) -> str:
    """For lines such as 0,5. A column does not start with 0, as in 1,05."""
    decimals = [line.partition(",")[2] for line in lines]
    if any(line[-1] in "ijIJ" for line in lines) or any(re.match(r"0\d", digits) for digits in decimals):
        return " "
    # A spreadsheet writes either no trailing zeros or a fixed number of decimals.
    if all(decimals) and len(set(map(len, decimals))) > 1 and any(digits.endswith("0") for digits in decimals):
        return ","
    example = next(line for line in lines if "," in line)[:40]
    raise InputError(
        f"{path}: {example} could be one number with a decimal comma, or two columns; "
        f"write {example.replace(',', '.')} for the first, or {example.replace(',', ', ')} for the second"
    )
