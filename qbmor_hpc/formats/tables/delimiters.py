"""What separates the columns of a typed table, where a comma may also be a decimal mark."""

import re
from pathlib import Path

from ..._errors import InputError

_QUOTED_OR_BARE = re.compile(r"""(?:^|,) *("[^"]*"|[^,]*)""")
_DECIMAL_COMMA = re.compile(r"[^,.]*|[+-]?\d+,\d+(?:[eEdD][+-]?\d+)?|(?:[-+eEdD\d]|(?<=\d),(?=\d))+[ijIJ]")


def find_delimiter(path: Path, lines: list[str], heading: str, one_column_allowed: bool) -> str:
    """One character; a blank stands for any run of blanks, and for a single column."""
    for delimiter in ";|\t":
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


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = line.split()
    elif delimiter == ",":
        cells = _QUOTED_OR_BARE.findall(f" {line}") if '"' in line else line.split(",")
    else:
        cells = re.split("\t+", line) if delimiter == "\t" else line.split(delimiter)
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
