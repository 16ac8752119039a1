"""The statements of a text of equations, before their names have a meaning."""

from collections.abc import Iterator
from dataclasses import dataclass

from .syntax import Name, Parser, Syntax
from .tokens import END, NAME, TextError

MAX_LENGTH = 100_000  # Characters. The matrices are not in the text, so even a generated model is far shorter.
_MAX_DEPTH = 40  # Giving a level its meaning takes up to fifteen frames, and Python allows 1,000.
_A_RANGE = "write NAME in [LOW, HIGH]"


@dataclass(frozen=True, eq=False)
class Equality:
    """An equation, a definition, a start or an output. `at` is the place of its = sign."""

    at: int
    left: Syntax
    right: Syntax
    is_output: bool


@dataclass(frozen=True, eq=False)
class Range:
    """Only an input may lack its `ends`."""

    name: Name
    ends: tuple[Syntax, Syntax] | None
    is_input: bool


@dataclass(frozen=True, eq=False)
class Unknowns:
    names: tuple[Name, ...]


Statement = Equality | Range | Unknowns


def parse_statements(text: str) -> list[Statement]:
    if len(text) > MAX_LENGTH:
        cause = f"the text has {len(text):,} characters, past the limit of {MAX_LENGTH:,}"
        raise TextError(cause, "write it with matrices and vectors, and give those as values", MAX_LENGTH)
    parser, statements = Parser(text, has_statements=True, max_depth=_MAX_DEPTH), list[Statement]()
    try:
        while parser.peek().text:
            if parser.peek().kind == END:
                parser.pop()
            else:
                statements += _statements(parser)
                parser.require_end()
    except TextError as error:
        raise TextError(f"the statement {error.cause}", error.remedy, error.at) from None
    return statements


def _statements(parser: Parser) -> Iterator[Statement]:
    # These are keywords only before a name, so that a value may still be called `input`.
    is_declaration = parser.peek(1).kind == NAME and parser.peek(1).text != "in"
    keyword = token.text if is_declaration and (token := parser.take("unknown", "input", "output")) else ""
    if keyword == "unknown":
        yield Unknowns(_names(parser))
    elif keyword == "input" or (parser.peek().kind == NAME and parser.peek(1).text in ("in", ",")):
        names = _names(parser)
        ends = _ends(parser) if keyword != "input" or parser.peek().kind != END else None
        yield from (Range(name, ends, keyword == "input") for name in names)
    else:
        left, at = parser.sum(), parser.peek().at
        if parser.peek().text != "=":
            parser.require_end()
        parser.expect("=", "write LEFT = RIGHT, or continue the line before it with ...")
        if keyword and not (isinstance(left, Name) and not left.primes):
            raise TextError("gives its output no plain name", "write output NAME = …", left.at)
        yield Equality(at, left, parser.sum(), bool(keyword))


def _names(parser: Parser) -> tuple[Name, ...]:
    names: list[Name] = []
    while not names or parser.take(","):
        if parser.peek().kind != NAME:
            parser.refuse("lacks a name", "part names by commas")
        names.append(Name(parser.peek().at, parser.pop().text, 0))
    return tuple(names)


def _ends(parser: Parser) -> tuple[Syntax, Syntax]:
    parser.expect("in", _A_RANGE)
    parser.expect("[", _A_RANGE)
    low = parser.sum()
    parser.expect(",", _A_RANGE)
    high = parser.sum()
    parser.expect("]", f"{_A_RANGE}, with decimal points")
    return low, high
