"""Words and signs, and where each stands in the text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..._errors import InputError

NUMBER, NAME, SIGN, END = "number", "name", "sign", "end"
# A point after digits belongs to the operator in 2.*x, 1./x and 2.^x, as in MATLAB.
_DIGITS = r"(?:[0-9]+(?:\.(?!\*(?!\*)|[/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_WORDS = rf"(?P<number>{_DIGITS})|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\.[*/^']|\S)"
_IN_ARITHMETIC = re.compile(_WORDS)
_IN_STATEMENTS = re.compile(rf"[%#].*|(?:\.\.\.|…).*\n?|(?P<end>[;\n])|{_WORDS}")
# What word processors and PDF files put in place of the plain signs.
_TYPESET = str.maketrans({"−": "-", "–": "-", "’": "'", "‘": "'", "′": "'", "´": "'", "\u200b": " ", "\ufeff": " "})
_DOUBLE_PRIMES = '″”"'


class TextError(InputError):
    """A fault at the character `at`, counted from 0."""

    def __init__(self, cause: str, remedy: str, at: int = 0) -> None:
        super().__init__(f"{cause}; {remedy}")
        self.cause, self.remedy, self.at = cause, remedy, at

    def __reduce__(self) -> tuple[type, tuple[str, str, int]]:
        return TextError, (self.cause, self.remedy, self.at)


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    at: int


def tokens_of(text: str, has_statements: bool) -> Iterator[Token]:
    """The last is an `END`. Comments, continued lines and other ends exist only where the text `has_statements`."""
    for match in (_IN_STATEMENTS if has_statements else _IN_ARITHMETIC).finditer(text.translate(_TYPESET)):
        if match.lastgroup and match.group() in _DOUBLE_PRIMES:
            yield from [Token(SIGN, "'", match.start())] * 2
        elif match.lastgroup:
            yield Token(match.lastgroup, match.group(), match.start())
    yield Token(END, "", len(text))


def place(text: str, at: int) -> str:
    line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    return f"line {line}, column {column}"
