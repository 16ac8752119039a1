"""Expressions as trees, by recursive descent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from .tokens import END, NAME, NUMBER, TextError, Token, tokens_of

_MAX_DEPTH = 100  # A level takes up to six frames, and Python allows 1,000.
_POWERS = ("^", "**", ".^")
_INSTEAD = {"×": "*", "·": "*", "⋅": "*", "∘": ".*", "÷": "/", "@": "*"}


@dataclass(frozen=True, eq=False)
class Syntax:
    at: int


@dataclass(frozen=True, eq=False)
class Number(Syntax):
    value: float


@dataclass(frozen=True, eq=False)
class Name(Syntax):
    name: str
    primes: int


@dataclass(frozen=True, eq=False)
class Call(Syntax):
    name: str
    primes: int
    arguments: tuple[Syntax, ...]


@dataclass(frozen=True, eq=False)
class Group(Syntax):
    """In parentheses."""

    operand: Syntax


@dataclass(frozen=True, eq=False)
class Negated(Syntax):
    operand: Syntax


@dataclass(frozen=True, eq=False)
class Transposed(Syntax):
    operand: Syntax


@dataclass(frozen=True, eq=False)
class Link:
    at: int
    symbol: str
    operand: Syntax


@dataclass(frozen=True, eq=False)
class Chain(Syntax):
    """Operators of one precedence, applied from the left. So a long sum makes no deep tree."""

    first: Syntax
    links: tuple[Link, ...]


def walk(tree: Syntax) -> Iterator[Syntax]:
    """Every part, in the order of the text."""
    pending = [tree]
    while pending:
        yield (part := pending.pop())
        if isinstance(part, Chain):
            pending += [*(link.operand for link in reversed(part.links)), part.first]
        elif isinstance(part, Call):
            pending += reversed(part.arguments)
        elif isinstance(part, Group | Negated | Transposed):
            pending.append(part.operand)


def parse_arithmetic(text: str) -> Syntax:
    """One expression, in which a^b^c is a^(b^c)."""
    parser = Parser(text, has_statements=False)
    tree = parser.sum()
    parser.require_end()
    return tree


class Parser:
    """A power binds tighter than a sign on its left. In statements it groups to the left, as MATLAB's does.

    The cause of an error completes a sentence on the expression or the statement.
    """

    def __init__(self, text: str, has_statements: bool, max_depth: int = _MAX_DEPTH) -> None:
        self._pending = list(tokens_of(text, has_statements))[::-1]
        self._groups_left, self._max_depth, self._depth = has_statements, max_depth, 0

    def peek(self, ahead: int = 0) -> Token:
        return self._pending[max(len(self._pending) - 1 - ahead, 0)]

    def pop(self) -> Token:
        return self._pending.pop()

    def take(self, *texts: str) -> Token | None:
        return self.pop() if self.peek().kind != END and self.peek().text in texts else None

    def expect(self, text: str, remedy: str) -> None:
        if not self.take(text):
            where = "at its end" if self.peek().kind == END else f"before {self.peek().text[:30]!r}"
            self.refuse(f"lacks {text!r} {where}", remedy)

    def require_end(self) -> None:
        if (token := self.peek()).kind != END:
            remedy = "write * between factors" if token.kind in (NAME, NUMBER) or token.text == "(" else "remove it"
            remedy = "write numbers with a decimal point, and part statements by ;" if token.text == "," else remedy
            remedy = f"write {_INSTEAD[token.text]}" if token.text in _INSTEAD else remedy
            self.refuse(f"has {token.text[:30]!r} where an operator should be", remedy)

    def refuse(self, cause: str, remedy: str) -> NoReturn:
        raise TextError(cause, remedy, self.peek().at)

    def sum(self) -> Syntax:
        first, links = self._product(), []
        while token := self.take("+", "-"):
            links.append(Link(token.at, token.text, self._product()))
        return _chain(first, links)

    def _product(self) -> Syntax:
        first, links = self._signed(), []
        while token := self.take("*", "/", ".*", "./"):
            links.append(Link(token.at, token.text, self._signed()))
        return _chain(first, links)

    def _signed(self, is_exponent: bool = False) -> Syntax:
        self._depth += 1
        if self._depth > self._max_depth:
            self.refuse(f"is nested more than {self._max_depth} deep", "flatten it")
        if sign := self.take("+", "-"):
            tree = self._signed(is_exponent)
            tree = Negated(sign.at, tree) if sign.text == "-" else tree
        else:
            tree, links = self._operand(), []
            while not (is_exponent and self._groups_left) and (token := self.take(*_POWERS)):
                links.append(Link(token.at, token.text.replace("**", "^"), self._signed(is_exponent=True)))
            tree = _chain(tree, links)
        self._depth -= 1
        return tree

    def _operand(self) -> Syntax:
        token, tree = self.peek(), Syntax(0)
        if token.kind == END:
            self.refuse("ends where a value should follow", "complete it, or continue the line with ...")
        if token.kind == NUMBER:
            tree = Number(token.at, float(self.pop().text))
        elif token.kind == NAME:
            tree = self._named(self.pop())
        elif self.take("("):
            tree = Group(token.at, self.sum())
            self.expect(")", "close the parenthesis, and write * between factors")
        else:
            remedy = "give vectors and matrices by name, among the values" if token.text == "[" else "remove it"
            self.refuse(f"has the unknown sign {token.text[:30]!r} where a value should be", remedy)
        if sign := self.take(".'"):
            tree = Transposed(sign.at, tree)
        if self.peek().text == "'":
            self.refuse("has a ' that follows no name", "write .' to transpose, and put d/dt on the state itself")
        return tree

    def _named(self, name: Token) -> Syntax:
        primes = 0
        while self.take("'"):
            primes += 1
        if not self.take("("):
            return Name(name.at, name.text, primes)
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.expect(")", "close the parenthesis, and write * between factors")
        return Call(name.at, name.text, primes, tuple(arguments))


def _chain(first: Syntax, links: list[Link]) -> Syntax:
    return Chain(first.at, first, tuple(links)) if links else first
