"""Arithmetic in t, parsed by this module alone and never evaluated as Python."""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_EXPRESSION_LENGTH, require_at_most

_MAX_DEPTH = 100  # A level takes up to five frames, and Python allows 1,000.
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")
_NUMBER = re.compile(r"\.?[0-9]")
_CONSTANTS = {"pi": np.pi, "e": np.e}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_EXTREMES: dict[str, Callable[..., Any]] = {"min": np.minimum, "max": np.maximum}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "abs", "sign")},
    "step": lambda x: np.heaviside(x, 1.0),
}
_GRAMMAR = f"use numbers, t, pi, e, + - * / ^ and {', '.join([*_FUNCTIONS, *_EXTREMES])}"

# In postfix order: (0, number), (0, None) for t, or (count of operands, function).
Instruction = tuple[int, Any]


@dataclass(frozen=True)
class Expression:
    program: tuple[Instruction, ...]

    def __call__(self, t: Any) -> Any:
        """The value at a `numpy.float64` or an array of times; NaN or infinite where it is undefined."""
        with np.errstate(all="ignore"):
            for value in self.parts(t):  # noqa: B007  The last part is the whole.
                pass
        return value

    def parts(self, t: Any) -> Iterator[Any]:
        """The value of every subexpression, the innermost first."""
        stack: list[Any] = []
        for count, item in self.program:
            if count:
                stack[-count:] = [item(*stack[-count:])]
            else:
                stack.append(t if item is None else item)
            yield stack[-1]


def parse(text: str) -> Expression:
    require_at_most(len(text), MAX_EXPRESSION_LENGTH, "the length of an expression")
    return _Parser(text).whole()


class _Parser:
    """Recursive descent. A power binds tighter than a sign on its left, and groups to the right."""

    def __init__(self, text: str) -> None:
        self._text, self._depth = text, 0
        self._pending = _TOKEN.findall(text.replace("\N{MINUS SIGN}", "-"))[::-1]
        self._program: list[Instruction] = []

    def whole(self) -> Expression:
        self._sum()
        if self._pending:
            self._refuse(f"has {self._pending[-1][:30]!r} where an operator should be", _GRAMMAR)
        return Expression(tuple(self._program))

    def _sum(self) -> None:
        self._product()
        while symbol := self._take("+", "-"):
            self._product()
            self._apply(2, _OPERATORS[symbol])

    def _product(self) -> None:
        self._signed_power()
        while symbol := self._take("*", "/"):
            self._signed_power()
            self._apply(2, _OPERATORS[symbol])

    def _signed_power(self) -> None:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            self._refuse(f"is nested more than {_MAX_DEPTH} deep", "flatten it")
        if symbol := self._take("+", "-"):
            self._signed_power()
            if symbol == "-":
                self._apply(1, operator.neg)
        else:
            self._operand()
            if self._take("^", "**"):
                self._signed_power()
                self._apply(2, operator.pow)
        self._depth -= 1

    def _operand(self) -> None:
        if not self._pending:
            self._refuse("ends where a value should follow", _GRAMMAR)
        token = self._pending.pop()
        if token == "t":
            self._program.append((0, None))
        elif token in _CONSTANTS or _NUMBER.match(token):
            self._constant(np.float64(_CONSTANTS.get(token, token)))
        elif token == "(":
            self._sum()
            self._expect(")")
        elif token in _FUNCTIONS or token in _EXTREMES:
            self._call(token)
        else:
            self._refuse(f"has the unknown {'name' if token.isidentifier() else 'sign'} {token[:30]!r}", _GRAMMAR)

    def _call(self, name: str) -> None:
        self._expect("(")
        self._sum()
        if name in _FUNCTIONS:
            self._apply(1, _FUNCTIONS[name])
        else:
            separator = self._expect(",")
            while separator:
                self._sum()
                self._apply(2, _EXTREMES[name])
                separator = self._take(",")
        self._expect(")")

    def _apply(self, count: int, function: Callable[..., Any]) -> None:
        """Constants are folded at once, so that one that overflows is refused before any work starts."""
        operands = self._program[-count:]
        if any(arity or item is None for arity, item in operands):
            self._program.append((count, function))
            return
        del self._program[-count:]
        with np.errstate(all="ignore"):
            self._constant(function(*(item for _, item in operands)))

    def _constant(self, value: Any) -> None:
        if not np.isfinite(value):
            self._refuse("has a part that is no finite real number", "keep every value defined and below 1e308")
        self._program.append((0, value))

    def _take(self, *symbols: str) -> str:
        return self._pending.pop() if self._pending and self._pending[-1] in symbols else ""

    def _expect(self, symbol: str) -> str:
        if not self._take(symbol):
            place = f"before {self._pending[-1][:30]!r}" if self._pending else "at its end"
            self._refuse(f"lacks {symbol!r} {place}", _GRAMMAR)
        return symbol

    def _refuse(self, cause: str, remedy: str) -> NoReturn:
        raise InputError(f"the expression {shorten(self._text)} {cause}; {remedy}")


def shorten(text: str) -> str:
    """The text in quotes, cut to fit a one-line message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
