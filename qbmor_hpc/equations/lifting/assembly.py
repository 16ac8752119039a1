"""From a lift's equations to the matrices of a system. Collective."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...engine import Array, Layout, RowMatrix
from ...system import Operators, Quadratic, Scattered
from ..algebra import describe, stacked
from ..meaning import NOTHING_MOVES, Model
from ..text import TextError
from .forms import FIRST_UNKNOWN, LINEAR, ONE, QUADRATIC, RATE, WIDTH, Form, total
from .lift import Field, Lift
from .units import units_of


def assemble(model: Model, lift: Lift) -> Operators:
    """Its `notes` say what each unknown stands for."""
    fields = lift.fields
    layout = model.graph.layout(fields[-1].first + fields[-1].size - FIRST_UNKNOWN)
    operators = _operators(model, layout, [_oriented(field) for field in fields], lift.y)
    sizes = model.field_sizes([field.size for field in fields])
    operators = replace(operators, fields=sizes, velocity_pairs=model.velocity_pairs)
    numbers = np.searchsorted([field.first for field in fields], layout.rows + FIRST_UNKNOWN, side="right") - 1
    masses = operators.E.row_sums()
    _require_rates(lift, layout, numbers[masses == 0])
    # The fastest rate makes the rates' unknowns too small, which does no harm.
    is_state = (numbers < len(model.residuals)) & (masses > 0)
    units = units_of(fields, model.ports, layout.max(operators.A.row_sums()[is_state] / masses[is_state]) or 1.0)
    if {*units} != {1.0}:
        operators = operators.scaled(1 / np.array(units)[numbers], np.array(units)[numbers])
    entries = [operators.B, operators.Ct, operators.Q.values]
    entries += [one.rows().data for one in (operators.E, operators.A, *operators.N) if one]
    if layout.comm.any(not all(np.isfinite(one).all() for one in entries)):
        raise TextError("the lifted system overflows", "bring the numbers nearer to 1 by other units")
    equations = replace(model, y0=operators.y0, units=tuple(units))
    return operators.noting(*map(_note, fields, units), equations=equations)


def _operators(model: Model, layout: Layout, equations: Sequence[Form], y: Form) -> Operators:
    n, comm, inputs = layout.n, layout.comm, list(range(len(model.inputs)))

    def columns(kind: str, first: int, count: int = n) -> sp.csr_matrix:
        return stacked(layout, [(form.layout, form.columns(kind, first, count)) for form in equations])

    def bilinear(column: int) -> RowMatrix | None:
        return RowMatrix(layout, columns(QUADRATIC, column * WIDTH + FIRST_UNKNOWN)) if column in factors else None

    leading = (form.entries(QUADRATIC)[0] // WIDTH for form in equations)  # An input comes first in its term.
    factors = {*np.concatenate(comm.allgather(np.concatenate([np.unique(a[a < FIRST_UNKNOWN]) for a in leading])))}
    constants = stacked(layout, [(form.layout, sp.csr_matrix(form.constant[:, None])) for form in equations]).toarray()
    B, D = columns(LINEAR, 0, FIRST_UNKNOWN), y.layout.allgather(y.columns(LINEAR, 0, FIRST_UNKNOWN).toarray())
    constants += B[:, ONE].toarray()
    has_constant = ONE in factors or D[:, ONE].any() or layout.any(constants)
    if not inputs and not has_constant:
        raise TextError(*NOTHING_MOVES)
    channels = inputs + [ONE] * bool(has_constant)
    C, Q = y.columns(LINEAR, FIRST_UNKNOWN, n).tocoo(), columns(QUADRATIC, FIRST_UNKNOWN * WIDTH, n * WIDTH)
    left, right = (part.astype(np.int32) for part in np.divmod(Q.indices.astype(np.int64, copy=False), WIDTH))
    Ct = Scattered("C", (n, y.layout.n), (C.col.astype(np.int64), y.layout.start + C.row.astype(np.int64)), C.data)
    return Operators(
        Q=Quadratic(layout, np.repeat(layout.rows, np.diff(Q.indptr)), left, right - FIRST_UNKNOWN, Q.data),
        E=-1.0 * RowMatrix(layout, columns(RATE, FIRST_UNKNOWN)),
        A=RowMatrix(layout, columns(LINEAR, FIRST_UNKNOWN)),
        N=tuple(map(bilinear, channels)),
        B=np.hstack([B[:, : len(inputs)].toarray(), constants])[:, : len(channels)],
        Ct=Ct.dense_rows(layout),
        D=D[:, channels],
        y0=y.layout.allgather(np.array(y.constant)),
        constant_input=bool(has_constant),
        ports=model.ports,
    )


def _oriented(field: Field) -> Form:
    """The equation with the sign that makes its own block of E positive, or else that of A negative."""
    form = field.equation
    assert form is not None
    if form.layout.comm.any(not form.is_finite):
        raise TextError(f"the equation of {field.meaning} overflows", "change the units, or the start", field.at)
    for kind in (kind for kind in (RATE, LINEAR) if kind in form.parts):
        own = form.parts[kind].diagonal(field.first + form.layout.start).sum() if form.layout.size else 0.0
        if trace := form.layout.comm.sum(own):
            return total([form], [-1.0]) if trace > 0 else form
    return form


def _require_rates(lift: Lift, layout: Layout, massless: Array) -> None:
    """A function follows its argument's rate, and an entry may jump if its row is among the fields' `massless` ones."""
    for number, field in enumerate(lift.fields):
        if field.source in lift.rates.states and layout.any(massless == number):
            function, name = lift.rates.states[field.source], field.source.name
            cause = f"{describe(function)} cannot be lifted, as some equations of {name} have no derivative"
            remedy = "eliminate those entries, give them a small mass, or make them an unknown"
            raise TextError(cause, remedy, function.at)


def _note(field: Field, unit: float) -> str:
    first = field.first - FIRST_UNKNOWN + 1
    numbers = f"unknown {first}" if field.size == 1 else f"unknowns {first} to {first + field.size - 1}"
    return f"{numbers}: {field.meaning}" + (f", in units of 2^{round(math.log2(unit))}" if unit != 1 else "")
