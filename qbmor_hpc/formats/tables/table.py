"""Tables of numbers as people type them and as spreadsheets, pandas, MATLAB, NumPy and Fortran save them. Rank-local.

What could be read in two ways is refused.
"""

import cmath
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ..._errors import InputError
from .cells import Rows, is_number, number, require_clear_marks
from .delimiters import find_delimiter, require_no_thousands, split_rows
from .frames import LABEL_TITLE, WHOLE, counts, is_aligned_header, is_pandas_header, may_be_numbered
from .header import Header, Names, find_header
from .lines import Line, read_lines

_EXTRA_LINES = 2  # A common factor and pandas' header look like rows until the table is understood.
_COMMON_FACTOR = re.compile(r"(\d\.0e[+-]\d+) ?\*")  # MATLAB shows a column divided by a power of ten.


@dataclass(frozen=True)
class Table:
    """`columns` are those with content, less the row labels. With `numbered`, the first row may be pandas' 0,1,…."""

    path: Path
    header: Header
    rows: Rows
    columns: list[int]
    delimiter: str
    factor: float
    numbered: bool
    indented: frozenset[int]

    def title(self, column: int) -> str:
        return self.header.titles[column] if column < len(self.header.titles) else ""

    def named(self, name: re.Pattern[str]) -> list[int]:
        return [column for column in self.columns if name.search(self.title(column))]

    def require_certain(self, chosen: list[int]) -> None:
        """Only a sure header may change the order of the columns, or leave one out."""
        if chosen != self.columns and not self.header.certain:
            raise self.ambiguity("may be a remark, or name the columns")

    def ambiguity(self, cause: str, remedy: str = "") -> InputError:
        titles = ", ".join(self.header.titles)[:60]
        remedy = remedy or "delete the line, or make it a plain header such as re,im or t,u"
        return InputError(f"{self.path}, line {self.header.line}: {titles!r} {cause}; {remedy}")

    def numbered_ambiguity(self, header: str) -> InputError:
        line, row = self.rows[0]
        return InputError(
            f"{self.path}, line {line}: {','.join(row)[:40]} could be numbers, or the header that pandas gives columns "
            f"without names; put the header {header} above it for the first, or in its place for the second"
        )

    def numbers(self, chosen: list[int]) -> list[tuple[int, list[complex]]]:
        """Each row's line and finite numbers, in these columns. Those past its end are left off."""
        rows = []
        for line, row in self.rows:
            cells = [row[column] if column < len(row) else "" for column in chosen]
            while len(cells) > 1 and not cells[-1]:
                cells.pop()
            rows.append((line, cells))
        require_clear_marks(self.path, rows, self.delimiter)
        return [(line, [self._scaled(line, cell) for cell in cells]) for line, cells in rows]

    def _scaled(self, line: int, cell: str) -> complex:
        if not cmath.isfinite(value := self.factor * number(self.path, line, cell)):
            raise InputError(f"{self.path}, line {line}: {cell[:40]} times the common factor is too large; mend it")
        return value


def read_table(path: Path, names: Names, imaginary: bool, most: float = math.inf) -> Table:
    """`names` find two columns' titles. With `imaginary`, one column may be a whole row. It has `most` rows at most."""
    above, lines = read_lines(path, imaginary, most + _EXTRA_LINES + 1)
    _require_few(path, len(lines) - _EXTRA_LINES, most)
    factor = 1.0
    if lines and (match := _COMMON_FACTOR.fullmatch(lines[0].text)):
        factor, lines = float(match[1]), lines[1:]
    if not lines:
        raise InputError(f"{path} holds no numbers; check that it is the right file, and plain text")
    heading = next((line for line in reversed(above) if line.text), Line(0, "", ""))
    comment = find_header([line for line in above if not line.text], ",", 2, names)
    delimiter = find_delimiter(path, lines, heading.text, imaginary and not (comment.certain and comment.titles))
    (top,), rows = split_rows([heading], delimiter), split_rows(lines, delimiter)
    if len(top[1]) == len(rows[0][1]) and any(is_number(cell, imaginary) for cell in top[1]):
        above, rows = above[: above.index(heading)], [top, *rows]  # No header, but a first row with a word in it.
    header = find_header(above, delimiter, max(len(row) for _, row in rows), names)
    bare = not any(name.search(title) for name in names for title in header.titles) and len(rows) > 1
    if bare and is_pandas_header(rows, names):
        header, rows, bare = Header(rows[0][0], tuple(rows[0][1]), True), rows[1:], False
    if delimiter == " " and is_aligned_header(heading, lines, rows):
        header, bare = Header(heading.number, ("", *top[1]), True), False
    elif delimiter == " " and bare and counts(rows[0][1], 0) and is_aligned_header(lines[0], lines[1:], rows[1:]):
        header, rows, bare = Header(rows[0][0], ("", *rows[0][1]), True), rows[1:], False
    columns = sorted({index for _, row in rows for index, cell in enumerate(row) if cell}) or [0]
    numbered = bare and len(header.titles) != len(columns) and may_be_numbered(rows, lines)
    _require_few(path, len(rows) - numbered, most)
    indented = frozenset(line.number for line in lines if line.raw.startswith("  "))
    if len(header.titles) <= columns[-1]:
        require_no_thousands(path, lines, delimiter)
    return _without_labels(Table(path, header, rows, columns, delimiter, factor, numbered, indented), names, imaginary)


def _require_few(path: Path, rows: int, most: float) -> None:
    if rows > most:
        raise InputError(f"the number of rows in {path} is past the limit of {most:,}; use at most that")


def _without_labels(table: Table, names: Names, imaginary: bool) -> Table:
    """Drop the row labels of pandas and R."""
    titles, columns = table.header.titles, table.columns
    if len(columns) < 2 or columns[0] != 0 or not titles:
        return table
    labels = [row[0] for _, row in table.rows]
    named = all(any(map(name.search, titles)) for name in names)
    if len(titles) <= columns[-1]:
        more = [line for line, row in table.rows if any(is_number(cell, imaginary) for cell in row[len(titles) :])]
        counted = len(more) == len(labels) and (counts(labels, 0) or counts(labels, 1)) and len(labels) > 1
        if counted and len(titles) == columns[-1] and table.delimiter == " " and (named or len(titles) > 1):
            return replace(table, header=replace(table.header, titles=("", *titles)), columns=columns[1:])
        if more and named:
            remedy = "give each column a title, and use no separator of thousands"
            raise table.ambiguity(f"names fewer columns than line {more[0]} has", remedy)
        return table if named else replace(table, header=Header())
    # A signal's index is its time, unless another column is, or the index only counts the rows.
    is_time = not imaginary and not table.named(names[0]) and not all(map(WHOLE.fullmatch, labels))
    is_time = is_time and all(is_number(label, False) for label in labels)
    return replace(table, columns=columns[1:]) if LABEL_TITLE.fullmatch(titles[0]) and not is_time else table
