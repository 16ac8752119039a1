"""A typed file's lines: those above the numbers as they stand, and the rest without comments and brackets."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..._limits import require_memory
from ..reading import reading
from ..text import as_text
from .cells import is_number

MAX_CHARACTERS = 2**27  # A few million rows, which take gigabytes as Python strings.
_LONGEST_LINE = 2**20  # Forty times a row of 1,000 inputs in full precision.
_MOST_HEADINGS = 10_000  # Far above any instrument's preamble, so that a file of prose is refused early.
_BYTES_PER_LINE, _BYTES_PER_CHARACTER = 700, 15  # The peak of reading, rounded up.

# Typographic minus signs and blanks become plain ones, and invisible marks go.
_PLAIN = str.maketrans("\u2212\u2013\xa0\u202f\u2009", "--   ", "\ufeff\u200b\u200e\u200f\x1a\n")
# A spreadsheet's error values start as comments do, and a % that follows a digit is a percentage.
_COMMENT = re.compile(r"(?:^|(?<=[\s,;]))(?:[%!]|//|#(?!DIV/0|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)).*|(?<=[\dij])#.*")
_BRACKETS = re.compile(r"^(?:np\.)?array\((?=\[)|(?<=\])\)|[\[\]]|^```.*")
# Python's (1+2j) and np.float64(1), and Fortran's (1,2). Around one real number, a spreadsheet means a minus sign.
_PARENTHESES = re.compile(
    r"np\.\w{1,10}\(([^()]*)\)|(?<!\w)\(([^()]*(?:[ijIJ]|[ij]\*?[\d.]{1,30})) ?\)|^\(([^(),]*,[^(),]*)\),?$"
)
# The blanks in 0.1 + 2i and 0.1 + j2, but not the one between the columns of 0.1 -2.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) *(?=-?(?:[\d.,]+(?:[eEdD][+-]?\d+)?\*?)?[ijIJ])")
_SPACED_UNIT = re.compile(r"((?:^|[+-])j) (?=[\d.,]+$)")
_ONLY_NUMBERS = re.compile(r"[-+.,;eE0-9 \t]*")
_STARTS_AS_NUMBER = re.compile(r"""["'\s,;|]*(?:#|[(+-]?[.,]?\d|[+-]?(?:nan|inf)\b)""", re.IGNORECASE)
_WORD = re.compile(r"(?!nan|inf)[^\W\d_]{3}", re.IGNORECASE)
_SYMBOL = re.compile(r"[^\W\d]_?\(?\d+\)?|[vV]\d[\d.]*|.*?[^\W\d_]{2}.*|\D*")  # u1, v1.0, a word, or no digit at all.


class Line(NamedTuple):
    number: int
    text: str  # Empty for a comment.
    raw: str


def read_lines(path: Path, imaginary: bool, most: float) -> tuple[list[Line], list[Line]]:
    """The titles and comments above the numbers, and the lines of numbers, of which `most` are read."""
    above: list[Line] = []
    lines: list[Line] = []
    with reading(path):
        for line in _lines(path):
            if not lines and (not line.text or _is_heading(line.text, imaginary)):
                above.append(line)
                if len(above) > _MOST_HEADINGS:
                    raise InputError(f"{path} holds no numbers in its first {_MOST_HEADINGS:,} lines; drop those")
            elif line.text:
                lines.append(line)
                if len(lines) == most:
                    break
    return above, lines


def _lines(path: Path) -> Iterator[Line]:
    characters = count = 0
    with as_text(path.open("rb")) as file:
        for number, raw in enumerate(iter(lambda: file.readline(_LONGEST_LINE + 1), ""), 1):
            if (characters := characters + len(raw)) > MAX_CHARACTERS:
                raise InputError(f"{path} is longer than the limit of {MAX_CHARACTERS:,} characters; use fewer rows")
            if "\0" in raw or number == 1 and raw.startswith(("PK\x03\x04", "MATLAB 5", "MATLAB 7")):
                raise InputError(f"{path} is not plain text; save it as CSV")
            if len(raw) > _LONGEST_LINE:
                raise InputError(f"{path}, line {number} has over {_LONGEST_LINE:,} characters; write a row a line")
            if raw.isspace():
                continue
            if (count := count + 1) % 2**16 == 0:  # Often enough to stop within tens of megabytes.
                size = count * _BYTES_PER_LINE + characters * _BYTES_PER_CHARACTER
                require_memory(size, f"{path}, up to line {number:,},", "use fewer rows")
            text = _bare(raw := raw.translate(_PLAIN))
            yield Line(number, text if text.strip(" \t\f,;|:\"'-=") else "", raw)


def _bare(line: str) -> str:
    if _ONLY_NUMBERS.fullmatch(line):
        return line.strip(" ").rstrip(" \t,;")
    line = _BRACKETS.sub("", _COMMENT.sub("", re.sub("  +", " ", line).strip(" "))).strip(" ")
    line = _PARENTHESES.sub(lambda match: match[match.lastindex or 0], line)
    return _SPACED_UNIT.sub(r"\1", _SPACED_COMPLEX.sub(r"\1", line).strip(" ").rstrip(" \t,;|"))


def _is_heading(text: str, imaginary: bool) -> bool:
    """A title or a header, as opposed to a first row with a typing error or a formula."""
    words = [word for word in re.split(r"""[\s,;|"']+""", text) if word]
    numbers = sum(is_number(word, imaginary) for word in words)
    if _STARTS_AS_NUMBER.match(text):
        return not text.startswith("#") and sum(bool(_WORD.search(word)) for word in words) > numbers
    if words and all(_is_formula(word) or imaginary and word in ("+j", "-j", "+i", "-i") for word in words):
        return False
    return bool(_WORD.search(text)) or not numbers


def _is_formula(word: str) -> bool:
    """Such as pi*j, s=1j or O.5."""
    return not _SYMBOL.fullmatch(re.sub(r"\bpi\b|π|\b(?:sqrt|exp|complex)\(", "0", word))
