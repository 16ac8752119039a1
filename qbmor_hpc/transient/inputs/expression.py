"""Arithmetic in t, compiled from its syntax tree and never evaluated as Python."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_EXPRESSION_LENGTH, require_at_most
from ...equations import Call, Chain, Group, Name, Negated, Number, Syntax, TextError, parse_arithmetic

_CONSTANTS = {"pi": np.pi, "e": np.e}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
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
    program: list[Instruction] = []
    try:
        _compile(parse_arithmetic(text), program)
    except TextError as error:
        raise InputError(f"the expression {shorten(text)} {error.cause}; {_GRAMMAR}") from None
    return Expression(tuple(program))


def _compile(tree: Syntax, program: list[Instruction]) -> None:
    if isinstance(tree, Number):
        _constant(np.float64(tree.value), program)
    elif isinstance(tree, Name) and not tree.primes and (tree.name == "t" or tree.name in _CONSTANTS):
        program.append((0, None if tree.name == "t" else np.float64(_CONSTANTS[tree.name])))
    elif isinstance(tree, Group | Negated):
        _compile(tree.operand, program)
        if isinstance(tree, Negated):
            _apply(1, operator.neg, program)
    elif isinstance(tree, Chain):
        _compile(tree.first, program)
        for link in tree.links:
            _compile(link.operand, program)
            _apply(2, _OPERATORS[link.symbol[-1]], program)
    elif isinstance(tree, Call) and not tree.primes and (tree.name in _FUNCTIONS or tree.name in _EXTREMES):
        if (len(tree.arguments) == 1) != (tree.name in _FUNCTIONS):
            raise TextError(f"gives {tree.name} {len(tree.arguments)} argument(s)", _GRAMMAR)
        for number, argument in enumerate(tree.arguments):
            _compile(argument, program)
            if number or tree.name in _FUNCTIONS:
                _apply(2 if number else 1, (_FUNCTIONS | _EXTREMES)[tree.name], program)
    elif isinstance(tree, Name | Call) and not tree.primes:
        raise TextError(
            f"has the unknown {'function' if isinstance(tree, Call) else 'name'} {tree.name[:30]!r}", _GRAMMAR
        )
    else:
        raise TextError('has the unknown sign "\'"', _GRAMMAR)


def _apply(count: int, function: Callable[..., Any], program: list[Instruction]) -> None:
    """Constants are folded at once, so that one that overflows is refused before any work starts."""
    operands = program[-count:]
    if any(arity or item is None for arity, item in operands):
        program.append((count, function))
        return
    del program[-count:]
    with np.errstate(all="ignore"):
        _constant(function(*(item for _, item in operands)), program)


def _constant(value: Any, program: list[Instruction]) -> None:
    if not np.isfinite(value):
        raise TextError("has a part that is no real number below 1e308", _GRAMMAR)
    program.append((0, value))


def shorten(text: str) -> str:
    """The text in quotes, cut to fit a one-line message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
