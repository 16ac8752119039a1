"""The marks that a data frame of pandas leaves in a file: numbered columns and numbered rows."""

import re

from .cells import Rows
from .header import Names
from .lines import Line

LABEL_TITLE = re.compile(r"|index|unnamed: ?0", re.IGNORECASE)
WHOLE = re.compile(r"-?\d+")
# What Python prints and people seldom type: 2.0, (1+2j), or all of a double's digits.
_PRINTED = re.compile(r"\d\.0(?!\d)|j\)|\d{15}")


def counts(cells: list[str], start: int) -> bool:
    return bool(cells) and all(cell == str(index) for index, cell in enumerate(cells, start))


def is_pandas_header(rows: Rows, names: Names) -> bool:
    """,0,1 or t,0,1: the index's name, if it has one, and the numbers of the columns."""
    first, *rest = rows[0][1]
    is_title = bool(LABEL_TITLE.fullmatch(first) or names[0].search(first))
    return is_title and counts(rest, 0) and all(row[0] for _, row in rows[1:])


def is_aligned_header(line: Line, lines: list[Line], rows: Rows) -> bool:
    """As pandas prints a table: blanks above the row numbers, which start their lines."""
    width, labels = len(line.text.split()) + 1, [row[0] for _, row in rows]
    aligned = line.raw.startswith(" ") and lines[0].raw.startswith("0")
    return aligned and counts(labels, 0) and all(len(row) == width for _, row in rows)


def may_be_numbered(rows: Rows, lines: list[Line]) -> bool:
    """Whether the first row is 0,1,…, and the rest is as pandas writes it: each column all integers, or none."""
    first, rest = rows[0][1], [row for _, row in rows[1:]]
    if not counts(first, 0) or any(len(row) != len(first) for row in rest) or ", " in lines[0].raw:
        return False
    kinds = [{bool(WHOLE.fullmatch(cell)) for cell in column} for column in zip(*rest, strict=True)]
    if any(len(kind) > 1 for kind in kinds):
        return False
    all_real = len(first) > 1 and all(kind == {False} for kind in kinds)
    return all_real or first in rest or any(_PRINTED.search(line.raw) for line in lines)
