"""A system of equations on a graph, with an equation for each unknown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...engine import Array
from ...system import Ports
from ..algebra import Graph, Node, Unknown, in_order
from ..text import TextError

NOTHING_MOVES = "nothing moves: there is no input, and the start is at rest", "add an input u, or a start"


@dataclass(frozen=True, eq=False)
class Model:
    """0 = residuals[x] for each unknown x, of first order. The inputs are the ports' signals, then their parameters.

    `velocities` has the unknown that stands for q', for each q of second order. `hosts` has the state that each
    multiplier constrains. `inputs` and `outputs` are the channels that are kept of those in the text, from 0.
    `shifts` say how far the parameters move a start from where it is at their middles. `y0` is that of the operators
    that were made of it, and `units` are those of their fields.
    """

    graph: Graph
    residuals: dict[Unknown, Node]
    y: Node
    ports: Ports
    velocities: dict[Unknown, Unknown]
    hosts: dict[Unknown, Unknown]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    shifts: dict[Unknown, Node]
    y0: Array = field(default_factory=lambda: np.zeros(0))
    units: tuple[float, ...] = ()

    @property
    def references(self) -> list[float]:
        """A value that each input may take: 0, unless its range lacks that."""
        ranges = [port.range or (0.0, 0.0) for port in self.ports.signals]
        return [0.0 if low <= 0 <= high else (low + high) / 2 for low, high in ranges] + [0.0] * len(
            self.ports.parameters
        )

    @property
    def follows_rates(self) -> bool:
        """Whether its lift has differential equations of its own."""
        nodes = in_order([*self.residuals.values(), self.y])
        return any(node.op in ("function", "power") and node.detail != "sqrt" for node in nodes)

    @property
    def velocity_pairs(self) -> tuple[tuple[int, int], ...]:
        """The fields of each q and q'. Those with a multiplier have fields of two sizes, and are left out."""
        own, hosts = [x for x in self.residuals if x not in self.hosts], {*self.hosts.values()}
        return tuple((own.index(q), own.index(v)) for q, v in self.velocities.items() if not {q, v} & hosts)

    def field_sizes(self, lengths: Sequence[int]) -> tuple[int, ...]:
        """For vectors of which its own unknowns are the first. A multiplier joins the state before it."""
        sizes, own = list[int](), list(self.residuals)
        for number, length in enumerate(lengths):
            sizes.append(length + (sizes.pop() if number < len(own) and own[number] in self.hosts else 0))
        return tuple(sizes) if len(sizes) > 1 else ()

    def with_channels(self, inputs: Sequence[int], outputs: Sequence[int]) -> Model:
        """`inputs` may end in the constant one, which the equations do not have."""
        kept = tuple(self.inputs[a] for a in inputs if a < len(self.inputs))
        return replace(self, inputs=kept, outputs=tuple(self.outputs[c] for c in outputs), y0=self.y0[list(outputs)])


def paired(unknowns: Sequence[Unknown], equations: Sequence[tuple[Node, int]]) -> dict[Unknown, Node]:
    """Each unknown's equation, so that a basis for the one also serves the other. An equation comes with its place."""
    from scipy.optimize import linear_sum_assignment  # It is slow to load.

    costs, sizes = np.zeros((len(unknowns), len(equations))), np.array([one.size for one in unknowns])
    for column, (residual, _) in enumerate(equations):
        read, rated = (read_by(residual, op) for op in ("unknown", "rate"))
        costs[:, column] = [
            0 if one in rated else 3 if rated or not one.is_algebraic else 1 if one in read else 2 for one in unknowns
        ]
        costs[sizes != residual.size, column] = 4 * len(unknowns)  # More than all other costs together.
    # Among equals, the order of the text decides.
    costs += np.subtract.outer(np.arange(len(unknowns)), np.arange(len(equations))) ** 2 / max(costs.shape) ** 4
    pairs = {int(i): int(j) for i, j in zip(*linear_sum_assignment(costs), strict=True)}
    pairs = {i: j for i, j in pairs.items() if sizes[i] == equations[j][0].size}
    spare = [equation for j, equation in enumerate(equations) if j not in pairs.values()]
    for unknown in (one for i, one in enumerate(unknowns) if i not in pairs):
        if spare:
            cause = f"this equation has {spare[0][0].size} entries, and the unknown {unknown.name} has {unknown.size}"
            raise TextError(cause, f"check the sizes, or give {unknown.name} a start of the right length", spare[0][1])
        raise TextError(f"no equation is left for {unknown.name}", "add one; for a transpose write .'", unknown.at)
    if spare:
        remedy = "remove it, or declare its unknown by `unknown NAME`; an output of a state called y is y1 = …"
        raise TextError("no unknown is left for this equation", remedy, spare[0][1])
    return {unknowns[i]: equations[j][0] for i, j in pairs.items()}


def hosts_of(residuals: dict[Unknown, Node]) -> dict[Unknown, Unknown]:
    """For each algebraic unknown whose equation reads states alone, the first of those."""
    hosts = {}
    for unknown, residual in residuals.items():
        read = read_by(residual, "unknown")
        if (
            unknown.is_algebraic
            and read
            and not any(one.is_algebraic for one in read)
            and not read_by(residual, "rate")
        ):
            hosts[unknown] = read[0]
    return hosts


def read_by(node: Node, op: str) -> list[Unknown]:
    """The unknowns that it reads, or for "rate" those whose derivatives it reads."""
    return [part.detail for part in in_order([node]) if part.op == op]
