"""From the names of a text and their values to a model. Collective."""

from collections.abc import Collection, Mapping

import numpy as np

from ..._limits import MAX_CHANNELS
from ...engine import Comm
from ...system import Port, Ports, Scattered
from ..algebra import Graph, Matrix, Node, Unknown, evaluated, in_order
from ..text import Syntax, TextError
from .model import Model, hosts_of, paired
from .names import Names
from .scope import Scope
from .sizes import infer_sizes
from .values import Operator, Value, Vector


def read_model(
    names: Names, values: Mapping[str, Scattered], offered: Collection[str], comm: Comm
) -> tuple[Model, list[int]]:
    """With the places of suspect inner products. A value takes the place of a definition or a parameter."""
    scope = Scope(graph := Graph(comm), list(offered))
    shapes = {name: _shape(name, value, names) for name, value in values.items()}
    sizes = infer_sizes(names, shapes)
    for name, value in values.items():
        scope.define(name, _given(graph, value, shapes[name]))
    signals = _define_signals(scope, names, sizes.get("u", 1))
    unknowns, velocities = _define_unknowns(scope, names, sizes)
    parameters = [name for name in names.parameters if name not in values]
    ranges = _define_the_rest(scope, names, values, parameters, len(signals))
    starts = {velocities[unknowns[x]] if primes else unknowns[x]: tree for (x, primes), tree in names.starts.items()}
    shifts = {x: shift for x, tree in starts.items() if (shift := _set_start(scope, x, tree, len(signals)))}
    equations = [(_residual(scope, one.left, one.right, one.at), one.at) for one in names.equations]
    for node in (node for node in in_order(residual for residual, _ in equations) if node.op == "largest"):
        remedy = "take a smooth maximum such as sum(x.^20)^(1/20); max(a, b) compares entry by entry"
        raise TextError("the largest or least entry of a vector can stand in an output only", remedy, node.at)
    residuals = paired([velocities.get(one, one) for one in unknowns.values()], equations)
    residuals |= {q: graph.sum([graph.unknown(v), graph.rate(q)], [1.0, -1.0]) for q, v in velocities.items()}
    hosts, (y, outputs) = hosts_of(residuals), _outputs(scope, names)
    order = [x for one in unknowns.values() if one not in hosts for x in filter(None, (one, velocities.get(one)))]
    order = [x for one in order for x in (one, *(p for p, host in hosts.items() if host is one))]
    ports = Ports(
        tuple(Port(name, ranges.get(name) or (ranges.get("u") if names.is_signal(name) else None)) for name in signals),
        tuple(Port(name, ranges[name]) for name in parameters),
        outputs,
        _span(names, ranges),
    )
    channels = tuple(range(len(signals) + len(parameters))), tuple(range(len(outputs)))
    model = Model(graph, {x: residuals[x] for x in order}, y, ports, velocities, hosts, *channels, shifts)
    return model, scope.arithmetic.suspect_products


def _shape(name: str, value: Scattered, names: Names) -> tuple[int, ...]:
    if len(value.shape) > 2 or not value.size:
        remedy = "give a number, a vector or a matrix"
        raise TextError(f"{name} is {value.dimensions}", remedy, names.places.get(name, 0))
    return (value.size,) if value.is_vector(value.size) else value.shape


def _given(graph: Graph, value: Scattered, shape: tuple[int, ...]) -> Value:
    if len(shape) == 1:
        entries = value.reshaped(value.size, 1).dense_rows(graph.layout(value.size))[:, 0]
        return Vector(graph.vector(entries, value.size, value.name))
    matrix = Matrix(value, graph.comm)
    return Operator(
        (shape[0], shape[1]), lambda x: graph.matrix(matrix, x), lambda x: graph.matrix(matrix.transposed, x)
    )


def _define_signals(scope: Scope, names: Names, width_of_u: int) -> list[str]:
    """u1, u2, …, and then those with names of their own."""
    numbered = [f"u{number + 1}" for number in range(names.signal_count(width_of_u))]
    named = [name for name, one in names.ranges.items() if one.is_input and not names.is_signal(name)]
    labels = ["u"] if numbered == ["u1"] and "u1" not in names.used else numbered
    nodes = [scope.graph.input(number, label) for number, label in enumerate(labels + named)]
    for name, node in zip(numbered + named, nodes, strict=True):
        if name not in names.orders and name not in names.definitions:
            scope.define(name, node)
    if numbered and names.is_signal("u"):
        scope.define("u", scope.graph.stack(nodes[:width_of_u]))
    return labels + named


def _define_unknowns(
    scope: Scope, names: Names, sizes: Mapping[str, int]
) -> tuple[dict[str, Unknown], dict[Unknown, Unknown]]:
    graph, unknowns, velocities = scope.graph, {}, {}
    for name, order in names.orders.items():
        size, at = sizes.get(name, 1), names.places[name]
        unknowns[name] = x = Unknown(name, size, np.zeros(graph.layout(size).size), not order, at)
        scope.define(name, graph.unknown(x))
        if order == 2:
            velocities[x] = x = Unknown(f"{name}'", size, x.start, False, at)
            scope.define(name, graph.unknown(x), 1)
        if order:
            scope.define(name, graph.rate(x), order)
    return unknowns, velocities


def _define_the_rest(
    scope: Scope, names: Names, values: Collection[str], parameters: list[str], first: int
) -> dict[str, tuple[float, float]]:
    """Definitions and parameters, and the ranges. The ends of a range may use what needs no parameter."""
    graph, late = scope.graph, set(parameters)
    for name in names.definitions:
        late |= {name} if late & names.needs[name] else set()
    for name, tree in names.definitions.items():
        if name not in late and name not in values:
            scope.define(name, scope.value(tree))
    for number, name in enumerate(parameters, first):
        scope.define(name, graph.input(number, name))
    ranges = {name: _ends(scope, name, one.ends) for name, one in names.ranges.items() if one.ends}
    for number, name in enumerate(parameters, first):
        node = graph.sum([graph.number(sum(ranges[name]) / 2), graph.input(number, name)])
        scope.define(name, node)
        node.name = name
    for name, tree in names.definitions.items():
        if name in late and name not in values:
            scope.define(name, scope.value(tree))
    return ranges


def _ends(scope: Scope, name: str, ends: tuple[Syntax, Syntax]) -> tuple[float, float]:
    low, high = (scope.constant(end, f"the range of {name}").number for end in ends)
    if low is None or high is None or low > high:
        raise TextError(f"the range of {name} is not from one number up to another", "give LOW first", ends[0].at)
    return low, high


def _span(names: Names, ranges: Mapping[str, tuple[float, float]]) -> float | None:
    if "t" in ranges and not ranges["t"][0] == 0 < ranges["t"][1]:
        raise TextError("the time starts at 0, and ends later", "write t in [0, T]", names.ranges["t"].name.at)
    return ranges["t"][1] if "t" in ranges else None


def _set_start(scope: Scope, unknown: Unknown, tree: Syntax, signals: int) -> Node | None:
    """It is set for the parameters' middles. The result is how far they move it, if they do."""
    graph, node = scope.graph, scope.constant(tree, f"the start of {unknown.name}", signals)
    if node.size not in (1, unknown.size):
        cause = f"the start of {unknown.name} has {node.size} entries, and {unknown.name} has {unknown.size}"
        raise TextError(cause, "give one number, or one for each entry", tree.at)
    node = graph.spread(node, unknown.size)
    unknown.start = np.array(evaluated(in_order([node]), lambda _: np.zeros(graph.layout(1).size))[node])
    return None if node.is_constant else graph.sum([node, graph.vector(unknown.start, node.size)], [1.0, -1.0])


def _residual(scope: Scope, left: Syntax, right: Syntax, at: int) -> Node:
    sides, scope.graph.at = [scope.value(right), scope.value(left)], at
    sizes = [scope.arithmetic.entries(side).size for side in sides]
    if len({*sizes} - {1}) > 1:
        scope.arithmetic.refuse(f"= has {sides[1]} and {sides[0]}", "check the sizes of the matrices and the starts")
    return scope.graph.sum([scope.arithmetic.entries(side, max(sizes)) for side in sides], [1.0, -1.0])


def _outputs(scope: Scope, names: Names) -> tuple[Node, tuple[str, ...]]:
    if not names.outputs:
        remedy = "add y = …, or output NAME = …" if "y" not in names.orders else "add y1 = …, since y is a state"
        raise TextError("there is no output", remedy, names.equations[-1].at)
    nodes, labels = [], list[str]()
    for name in names.outputs:
        scope.graph.at = names.definitions[name].at
        nodes.append(node := scope.arithmetic.entries(scope.values[name, 0]))
        if len(labels) + node.size > MAX_CHANNELS:
            cause = f"{name} makes {len(labels) + node.size:,} outputs, past the limit of {MAX_CHANNELS:,}"
            scope.arithmetic.refuse(cause, "pick some by a matrix, as in y = C*x")
        labels += [name] if node.size == 1 else [f"{name}{'_' * (name != 'y')}{k + 1}" for k in range(node.size)]
    return scope.graph.stack(nodes), tuple(labels)
