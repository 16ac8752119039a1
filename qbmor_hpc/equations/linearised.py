"""The linearisation of the equations as they are written, as a system's operators. Collective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..engine import Array, EngineChoice, Layout
from ..system import Operators, Quadratic, Scattered
from .algebra import Node, describe, in_order
from .meaning import NOTHING_MOVES, Model
from .start import consistent_change
from .text import TextError
from .written import Written, at_start

_AT_REST = 1e-13  # Of the terms of an equation: what rounding leaves of a sum that is zero.
_DOMAINS = {"log": "0 or less", "log10": "0 or less", "acosh": "below 1", "atanh": "not between -1 and 1"}
_DOMAINS |= {"sqrt": "negative", "asin": "not from -1 to 1", "acos": "not from -1 to 1"}


def linearised(model: Model, rests: Sequence[float], choice: EngineChoice, lift: Operators | None = None) -> Operators:
    """About the start, with the kept signals at `rests` and the parameters at their middles. It keeps its `written`.

    It has the constant input and the y0 of a `lift`, so that one can stand for the other.
    """
    references = np.zeros(len(model.ports.inputs))
    references[list(model.inputs[: len(rests)])] = rests
    _require_domains(model, references.tolist())
    written = Written(model, 0.0, references.tolist(), is_implicit=True)
    if (moved := consistent_change(written, choice)) is not None:
        written = Written(model, 0.0, references.tolist(), True, moved)
    layout, (x0, u0), outputs = written.layout, written.start, list(model.outputs)
    A, tangents, of_y = written.jacobian(0 * x0, u0), written.tangents(np.zeros((layout.size, 0))), written.y.size
    r, y = tangents[written.r], model.graph.layout(of_y).allgather(tangents[written.y])[outputs]
    B, D = (np.column_stack([block[:, 1:], block[:, 0] - block[:, 1:] @ u0]) for block in (r, y))
    is_moving = layout.any(np.abs(B[:, -1]) > _AT_REST * (abs(A) @ np.abs(x0) + np.abs(r[:, 1:]) @ np.abs(u0)))
    has_constant = is_moving if lift is None else lift.constant_input
    if not (count := len(u0) + has_constant):
        raise TextError(*NOTHING_MOVES)
    y0, D[:, -1] = (D[:, -1].copy(), 0.0) if lift is None else (lift.y0, D[:, -1] - lift.y0)
    C = written.derivative(written.y, written.x, 0 * x0, u0).tocoo()
    places = C.col.astype(np.int64), model.graph.layout(of_y).start + C.row.astype(np.int64)
    signs, ones = written.orient(A), np.ones(layout.size)
    return Operators(
        E=written.E,
        A=A.scaled(signs, ones),
        N=(None,) * count,
        Q=Quadratic.zero(layout),
        B=signs[:, None] * B[:, :count],
        Ct=Scattered("C", (layout.n, of_y), places, C.data).dense_rows(layout)[:, outputs],
        D=D[:, :count],
        y0=y0,
        constant_input=has_constant,
        fields=model.field_sizes([x.size for x in written.unknowns]),
        velocity_pairs=model.velocity_pairs,
        ports=model.ports,
        equations=replace(model, y0=y0) if lift is None else model,
        written=written,
    )


def _require_domains(model: Model, references: Sequence[float]) -> None:
    values = at_start(model, in_order([*model.residuals.values(), model.y]), references)
    for node, value in values.items():
        if model.graph.comm.any(not np.isfinite(value).all()):
            raise _outside(node, model.graph.layout(node.size), values)


def _outside(node: Node, layout: Layout, values: dict[Node, Array]) -> TextError:
    argument = node.operands[node.op == "quotient"]
    if node.op == "quotient" and layout.any(values[argument] == 0):
        cause = f"the denominator of {describe(node)} is 0"
    elif node.op == "function" and node.detail in _DOMAINS:
        cause = f"the argument of {describe(node)} is {_DOMAINS[node.detail]}"
    elif (node.op == "power" or isinstance(node.detail, float)) and layout.any(values[argument] <= 0):
        cause = f"the argument of {describe(node)} is 0 or less"
    else:
        return TextError(f"{describe(node)} overflows at the start", "change the units, or the start", node.at)
    names = [one.name for one in in_order([argument]) if one.op == "input"]
    remedy = f"give {names[0]} a range that avoids that, as in {names[0]} in [1, 2]" if names else ""
    remedy = remedy or "give a start inside the domain, as in x(0) = 1, or add a small constant"
    return TextError(f"{cause} at the start", remedy, node.at)
