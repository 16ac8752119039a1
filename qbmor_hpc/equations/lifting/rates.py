"""The derivative in time of a node, as another node. Collective."""

from ..algebra import Node, Unknown, describe, in_order
from ..meaning import Model
from ..text import TextError
from .chain_rule import as_exponential, rate_of


class Rates:
    """`unknowns` has the rate of each algebraic unknown that was needed, which its differentiated constraint fixes.

    `states` are those whose derivatives were needed, each with the function that asked.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._graph, self._known = model, model.graph, dict[Node, Node]()
        self.unknowns: dict[Unknown, tuple[Unknown, Node]] = {}
        self.states: dict[Unknown, Node] = {}

    def of(self, root: Node, function: Node) -> Node:
        """`function` is the one that is being lifted, and takes the blame."""
        self._graph.at = function.at
        for node in in_order([root], self._known):
            self._known[node] = self._rate(node, function)
        return self._known[root]

    def _rate(self, node: Node, function: Node) -> Node:
        g, rates = self._graph, [self._known[operand] for operand in node.operands]
        if node.op == "constant":
            return g.number(0.0, node.size)
        if node.op == "unknown":
            return self._of_unknown(node.detail, function)
        if node.op == "sum":
            return g.sum(rates, node.detail)
        if node.op == "matrix":
            return g.matrix(node.detail, rates[0])
        if node.op == "product":
            return g.sum([g.product(rates[0], node.operands[1]), g.product(node.operands[0], rates[1])])
        if node.op == "quotient":
            return g.quotient(g.sum([rates[0], g.product(node, rates[1])], [1.0, -1.0]), node.operands[1])
        if node.op == "function":
            return rate_of(node)(g, node.operands[0], node, rates[0])
        if node.op == "power":
            return self.of(as_exponential(g, node), function)
        name, lag = describe(node), "a fast state s that follows it, by tau*s' = … - s"
        if node.op == "rate":
            raise _refusal(function, f"the derivative {name}", f"use {lag}")
        if node.detail < len(self._model.ports.signals):
            raise _refusal(function, f"the input {name}", f"make the function's value the input, or use {lag}")
        raise _refusal(
            function, f"the parameter {name}", f"fix it with --set {name}=NUMBER, or make it a factor outside"
        )

    def _of_unknown(self, x: Unknown, function: Node) -> Node:
        g, model = self._graph, self._model
        if x in model.velocities:
            return g.operation("unshifted", x.size, (g.unknown(model.velocities[x]),))
        if not x.is_algebraic:
            self.states[x] = function
            return g.rate(x)
        if x in model.hosts:
            raise _refusal(
                function, f"{x.name}, which its own constraint does not fix", "use products and quotients of it"
            )
        self.unknowns[x] = Unknown(f"{x.name}'", x.size, 0 * x.start, True, x.at), function
        return g.unknown(self.unknowns[x][0])


def _refusal(function: Node, culprit: str, remedy: str) -> TextError:
    return TextError(f"{describe(function)} cannot be lifted, as it depends on {culprit}", remedy, function.at)
