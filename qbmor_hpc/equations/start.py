"""A start for the algebraic unknowns that meets their constraints. Collective."""

from contextlib import closing, suppress

import numpy as np

from .._errors import InputError
from ..engine import Array, Engine, EngineChoice, RowMatrix, newton, open_engine, small_update
from .algebra import Unknown, in_order, is_linear
from .meaning import Model
from .text import TextError
from .written import Written

_ITERATIONS = 200  # On an exponential, Newton's method gains only a factor of e a step.
_CONVERGED = 1e-10  # Of the unknowns' size, for an update: the next would be rounding.


def make_start_consistent(model: Model, choice: EngineChoice) -> None:
    """For the lift, with the inputs at the model's references."""
    if not _wanted(model) or (change := consistent_change(written := Written(model), choice)) is None:
        return
    for x, first in zip(model.residuals, np.cumsum([0, *(x.size for x in model.residuals)]), strict=False):
        x.start = x.start + written.layout.take(change, first + model.graph.layout(x.size).rows)


def consistent_change(written: Written, choice: EngineChoice) -> Array | None:
    """By Newton's method from the given start, where a nonlinear term is expanded about such an unknown."""
    if not (wanted := _wanted(model := written.model)):
        return None
    is_free = np.array([x.is_algebraic and x not in model.hosts for x in written.unknowns])
    with open_engine(written.layout.comm, choice) as engine:
        change = _consistent(engine, written, is_free[written.numbers] & (written.E.row_sums() == 0))
    if change is None:
        name = wanted[0].name
        remedy = f"check the constraints, or give a guess near a solution by {name}(0) = …"
        raise TextError(f"found no start for {name} that meets its constraint", remedy, wanted[0].at)
    return change


def _wanted(model: Model) -> list[Unknown]:
    nodes = in_order([*model.residuals.values(), model.y])
    read = {node.detail for node in in_order(node for node in nodes if not is_linear(node)) if node.op == "unknown"}
    return [x for x in model.residuals if x.is_algebraic and x not in model.hosts and x in read]


def _consistent(engine: Engine, written: Written, moves: Array) -> Array | None:
    """The change of the unknowns that `moves` marks."""
    layout, (start, u) = written.layout, written.start
    held = RowMatrix.diagonal(layout, 1.0 * ~moves)

    def size(vector: Array) -> float:
        return float(layout.max(np.abs(np.nan_to_num(np.where(moves, vector, 0.0), nan=np.inf, posinf=np.inf))))

    def correction(x: Array) -> Array | None:
        if not (miss := size(residual := written.force(x, u))):
            return 0 * x
        jacobian = written.jacobian(x, u).scaled(1.0 * moves, 1.0 * moves) + held
        if miss == np.inf or layout.any(~np.isfinite(jacobian.row_sums())):
            return None
        with closing(engine.pencil(jacobian, jacobian, 0.0)) as pencil, suppress(InputError):  # It may be singular.
            return pencil.solve(0.0, np.where(moves, residual, 0.0)[:, None])[:, 0].real
        return None

    verdict = small_update(lambda x: size(start + x), _CONVERGED)
    return newton(correction, 0 * start, size, verdict, _ITERATIONS, lambda x: size(written.force(x, u)))
