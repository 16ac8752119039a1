"""The value of a syntax tree, among the names that are known. Collective."""

import difflib
import math
from dataclasses import replace

from ..algebra import Graph, Node, in_order
from ..text import Call, Chain, Group, Name, Negated, Number, Syntax, TextError, Transposed
from .calls import CALLS, called, refusal
from .values import Arithmetic, Value, Vector

_CONSTANTS = {"pi": math.pi, "e": math.e}


class Scope:
    """`values` are by name and number of primes. `offered` are the names that an unknown one may be a slip for."""

    def __init__(self, graph: Graph, offered: list[str]) -> None:
        self.graph, self.arithmetic, self._offered = graph, Arithmetic(graph), offered
        self.values: dict[tuple[str, int], Value] = {}

    def define(self, name: str, value: Value | Node, primes: int = 0) -> None:
        self.values[name, primes] = _enclosed(Vector(value) if isinstance(value, Node) else value)

    def entries(self, tree: Syntax) -> Node:
        value, self.graph.at = self.value(tree), tree.at
        return self.arithmetic.entries(value)

    def constant(self, tree: Syntax, what: str, first_parameter: float = math.inf) -> Node:
        """It may read the inputs from `first_parameter` on."""
        node = self.entries(tree)
        leaves = (part for part in in_order([node]) if part.op in ("input", "unknown", "rate"))
        for culprit in (part for part in leaves if part.op != "input" or part.detail < first_parameter):
            name = culprit.name or culprit.detail.name
            remedy = f"fix it with --set {name}=NUMBER, or give it the range of a parameter, which stays constant"
            raise TextError(f"{what} depends on {name}", remedy if culprit.name else "use given values alone", tree.at)
        return node

    def value(self, tree: Syntax) -> Value:
        g, arithmetic = self.graph, self.arithmetic
        g.at = tree.at
        if isinstance(tree, Number):
            return Vector(g.number(tree.value))
        if isinstance(tree, Name):
            return self._named(tree)
        if isinstance(tree, Call):
            return self._call(tree)
        if isinstance(tree, Group):
            return _enclosed(self.value(tree.operand))
        if isinstance(tree, Negated):
            return arithmetic.apply(Vector(g.number(-1.0)), "*", self.value(tree.operand))
        if isinstance(tree, Transposed):
            return arithmetic.transposed(self.value(tree.operand))
        assert isinstance(tree, Chain)
        value, operands = self.value(tree.first), [self.value(link.operand) for link in tree.links]
        if tree.links[0].symbol in "+-":
            return arithmetic.sum([value, *operands], tree.links)
        for link, operand in zip(tree.links, operands, strict=True):
            g.at = link.at
            value = arithmetic.apply(value, link.symbol, operand)
        return value

    def _named(self, tree: Name) -> Value:
        if (tree.name, tree.primes) in self.values:
            return self.values[tree.name, tree.primes]
        if tree.name in _CONSTANTS:
            return Vector(self.graph.number(_CONSTANTS[tree.name]))
        if tree.name == "t":
            raise TextError(
                "the equations cannot read the time t", "make that term an input, or add a state with s' = 1", tree.at
            )
        if tree.name in CALLS:
            raise TextError(f"{tree.name} is a function", f"write {tree.name}(…)", tree.at)
        known = list(dict.fromkeys([*(name for name, _ in self.values), *self._offered]))
        close = [name for name in known if name.lower() == tree.name.lower()]
        close = close or difflib.get_close_matches(tree.name, known, n=1, cutoff=0.7)
        remedy = f"give it among the values or by --set {tree.name}=NUMBER, or declare `unknown {tree.name}`"
        raise TextError(
            f"{tree.name} is not defined", f"did you mean {close[0]}? If not, {remedy}" if close else remedy, tree.at
        )

    def _call(self, tree: Call) -> Value:
        name = tree.name
        if name in CALLS and not tree.primes:
            arguments, self.graph.at = [self.value(one) for one in tree.arguments], tree.at
            return _enclosed(called(self.graph, self.arithmetic, tree, arguments))
        if (name, 0) in self.values:
            remedy = f"write {name} alone or {name}*(…), and pick entries by a given vector or matrix, as in w*{name}"
            raise TextError(f"{name} is no function", remedy, tree.at)
        if [part.value for part in tree.arguments if isinstance(part, Number)] == [0]:
            raise TextError(
                f"{name} is no state, so it has no start", f"check the name: a state appears as {name}'", tree.at
            )
        raise refusal(tree)


def _enclosed(value: Value) -> Value:
    return replace(value, may_scale=True) if isinstance(value, Vector) else value
