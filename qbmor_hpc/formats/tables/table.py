"""Tables of numbers as people type them and as spreadsheets, MATLAB, NumPy and Fortran save them. Rank-local."""

import cmath
import re
from pathlib import Path

from ..._errors import InputError
from ..reading import reading
from ..text import as_text, real_number
from .delimiters import find_delimiter, split_cells

MAX_CHARACTERS = 2**27

Rows = list[tuple[int, list[str]]]

# Typographic minus signs and blanks become plain ones, and invisible marks go.
_PLAIN = str.maketrans("\u2212\u2013\xa0\u202f\u2009", "--   ", "\ufeff\u200b\u200e\u200f\x1a")
# A spreadsheet's error values start as comments do, and a % that follows a digit is a percentage.
_COMMENT = re.compile(r"(?:^|(?<=[\s,;]))(?:[%!]|//|#(?!DIV/0|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)).*|(?<=[\dij])#.*")
_BRACKETS = re.compile(r"^(?:np\.)?array\((?=\[)|(?<=\])\)|[\[\]]|^```.*")
# Python's (1+2j) and np.float64(1), and Fortran's (1,2). Around one real number, a spreadsheet means a minus sign.
_PARENTHESES = re.compile(r"np\.\w{1,10}\(([^()]*)\)|\(([^()]*j)\)|^\(([^(),]*,[^(),]*)\),?$")
_COMMON_FACTOR = re.compile(r"(\d\.0e[+-]\d+) ?\*")  # MATLAB shows a column divided by a power of ten.
# The blanks in 0.1 + 2i, but not the one between the columns of 0.1 -2.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) *(?=-?(?:[\d.,]+(?:[eEdD][+-]?\d+)?\*?)?[ijIJ])")
_ONLY_NUMBERS = re.compile(r"[-+.,;eE0-9 \t]*")
_STARTS_AS_NUMBER = re.compile(r"""["'\s,;|]*(?:#|[(+-]?[.,]?\d|[+-]?(?:nan|inf)\b)""", re.IGNORECASE)
_WORD = re.compile(r"(?!nan|inf)[^\W\d_]{3}", re.IGNORECASE)


def read_table(path: Path, names: tuple[str, str], one_column_allowed: bool) -> list[tuple[int, list[complex]]]:
    """Each row's line number and finite numbers. What could be read in two ways is refused.

    `names` are patterns for two columns' names. Where the header has them, those columns are taken, in that order.
    """
    lines = _lines(path)
    start = next((index for index, (_, text) in enumerate(lines) if not _is_heading(text)), len(lines))
    (heading_line, heading), lines = lines[start - 1] if start else (0, ""), lines[start:]
    factor = 1.0
    if lines and (match := _COMMON_FACTOR.fullmatch(lines[0][1])):
        factor, lines = float(match[1]), lines[1:]
    if not lines:
        raise InputError(f"{path} holds no numbers; check that it is the right file, and plain text")
    delimiter = find_delimiter(path, [text for _, text in lines], heading, one_column_allowed)
    header, rows = split_cells(heading, delimiter), [(line, split_cells(text, delimiter)) for line, text in lines]
    if len(header) == len(rows[0][1]) and any(map(_is_number, header)):
        rows.insert(0, (heading_line, header))  # No header, but a first row with a word in it.
    rows = _chosen_columns(header, rows, names)
    _require_one_decimal_mark(path, rows)
    return [(line, [factor * _number(path, line, cell) for cell in row]) for line, row in rows]


def _lines(path: Path) -> list[tuple[int, str]]:
    """The numbered lines that hold more than comments and delimiters."""
    with reading(path), as_text(path.open("rb")) as file:
        content = file.read(MAX_CHARACTERS + 1)
    if len(content) > MAX_CHARACTERS:
        raise InputError(f"{path} is longer than the limit of {MAX_CHARACTERS:,} characters; use fewer rows")
    if content.startswith(("PK\x03\x04", "MATLAB 5", "MATLAB 7")) or "\0" in content:
        raise InputError(f"{path} is not plain text; save it as CSV")
    lines = map(_bare, content.translate(_PLAIN).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t\f,;|:\"'-=")]


def _bare(line: str) -> str:
    if _ONLY_NUMBERS.fullmatch(line):
        return line.strip(" ").rstrip(" \t,;")
    line = _BRACKETS.sub("", _COMMENT.sub("", re.sub("  +", " ", line).strip(" "))).strip(" ")
    line = _PARENTHESES.sub(lambda match: match[match.lastindex or 0], line)
    return _SPACED_COMPLEX.sub(r"\1", line).strip(" ").rstrip(" \t,;|")


def _is_heading(text: str) -> bool:
    """A title or a header, as opposed to a first row with a typing error."""
    words = [word for word in re.split(r"""[\s,;|"']+""", text) if word]
    numbers = sum(map(_is_number, words))
    if _STARTS_AS_NUMBER.match(text):
        return not text.startswith("#") and sum(bool(_WORD.search(word)) for word in words) > numbers
    return bool(_WORD.search(text)) or not numbers


def _is_number(word: str) -> bool:
    return any(map(str.isdigit, word)) and _parse(word.replace(",", ".")) is not None


def _chosen_columns(header: list[str], rows: Rows, names: tuple[str, str]) -> Rows:
    """The two that the header names, or else all but the empty ones and the row labels of pandas and R."""
    columns = sorted({index for _, row in rows for index, cell in enumerate(row) if cell})
    if len(columns) > 1 and len(header) > columns[-1] > columns[0] == 0 and header[0].lower() in ("", "index"):
        columns = columns[1:]
    titles = {index: header[index] for index in columns if index < len(header)}
    first, second = ([index for index in titles if re.match(name, titles[index], re.IGNORECASE)] for name in names)
    if len(first) == len(second) == 1 and first != second:
        columns = first + second
    elif len(columns) == 2 and first == columns[1:] and len(titles) == len(header):
        columns.reverse()
    chosen = [(line, [row[index] for index in columns[:3] if index < len(row)]) for line, row in rows]
    return [(line, row or [""]) for line, row in chosen]


def _require_one_decimal_mark(path: Path, rows: Rows) -> None:
    """Where both occur, one of them groups thousands."""
    found = [next(((line, cell) for line, row in rows for cell in row if mark in cell), None) for mark in ",."]
    if found[0] and found[1]:
        raise InputError(
            f"{path} has a comma in {found[0][1][:40]} (line {found[0][0]}) and a point in {found[1][1][:40]} "
            f"(line {found[1][0]}); use one decimal mark, and no separator of thousands"
        )


def _number(path: Path, line: int, cell: str) -> complex:
    number = _parse(cell.replace(",", "."))
    if number is None or not cmath.isfinite(number):
        found = f"{cell[:40]!r} is no finite number" if cell else "a cell is empty"
        raise InputError(f"{path}, line {line}: {found}; mend the line, or start it with # to leave it out")
    return number


def _parse(text: str) -> complex | None:
    try:
        if not text.endswith(("i", "j", "I", "J", "im")):
            return real_number(text)
        parts = text.removesuffix("m")[:-1].removesuffix("*").removesuffix("*1")
        return complex(re.sub("[dD]", "e", parts).replace("+-", "-") + "j")
    except ValueError:
        return None
