"""Which line above a table names its columns, and what it calls them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .delimiters import split_cells
from .lines import Line

Names = tuple[re.Pattern[str], re.Pattern[str]]

# What belongs to the word before it: "t [s]", "Re (s)", "imaginary part", "input 2".
_ATTACHED = re.compile(r"(?<=\w) ?(\([^()]*\)|\[[^\[\]]*\]|(?<= )part\b|(?<=input )\d+)", re.IGNORECASE)
_MOST_WORDS = 3  # "time in seconds" is a title, and more is a sentence.


@dataclass(frozen=True)
class Header:
    """One that is not `certain` may be a remark which only happens to hold a column's name."""

    line: int = 0
    titles: tuple[str, ...] = ()
    certain: bool = False


def find_header(above: list[Line], delimiter: str, width: int, names: Names) -> Header:
    """The last line that fits the columns and names one: it may be a comment, or stand above a row of units."""
    above = [line for line in above if width != 2 or not _is_phrase(line, names)]
    last = next((line for line in reversed(above) if line.text), None)
    for line in reversed(above):
        for titles in _readings(line, delimiter, width, line is last):
            named = sum(any(map(name.search, titles)) for name in names)
            words = max(len(title.split()) for title in titles)
            if named and (line is last or words <= _MOST_WORDS):
                plain = words == 1 and (named >= min(width, 2) or bool(re.search(r"\w *[,;|\t]", line.raw)))
                return Header(line.number, titles, plain or line is last and width > 1)
    return Header(last.number, next(_readings(last, delimiter, width, True), ()), True) if last else Header()


def _is_phrase(line: Line, names: Names) -> bool:
    """Two words such as "imaginary axis" or "Frequency samples", whose second is no column's name."""
    match = re.fullmatch(r"[#%!/ ]*([a-z]{4,}) ([a-z]{4,}) *", line.raw, re.IGNORECASE)
    return match is not None and not any(name.search(match[2]) for name in names)


def _readings(line: Line, delimiter: str, width: int, is_last: bool) -> Iterator[tuple[str, ...]]:
    """The ways to split a line into titles, the likeliest first. A header need not have the rows' delimiter."""
    text = re.sub(r"\s[#%!].*", "", line.raw) if line.text else re.sub(r"^\s*[#%!/]+ *", "", line.raw)
    text = _ATTACHED.sub(_attach, text).strip(" ").rstrip(" \t,;|")
    own = tuple(split_cells(text, delimiter, exact=text.count("\t") == width - 1))
    if is_last and delimiter != " " and len(own) > 1:
        yield own
        return
    for form in (text.rpartition(":")[2].strip(" "), text):  # As in "columns: t u".
        for mark in (delimiter.strip(" ") or ",", *",;|\t", "  ", " "):
            titles = split_cells(re.sub("  +", "\t", form), "\t") if mark == "  " else split_cells(form, mark)
            if len(titles) == width and (width > 1 or not re.search(r"[,;|\t]", form)):
                yield tuple(titles)
    if is_last and len(own) == width - 1 > 0:  # R and pandas give the row labels no title.
        yield own
    elif is_last and width == 1:
        yield tuple(re.split(r" *[,;|\t] *", text))
    elif is_last and len(own) > width and re.search(r"[,;|\t]", text) is None and len(own[0]) <= 2:
        yield own  # Symbols for more columns than are filled, and no sentence.


def _attach(match: re.Match[str]) -> str:
    return "_" * match[1].isalpha() + re.sub(r"[\s,;|:]", "_", match[1])
