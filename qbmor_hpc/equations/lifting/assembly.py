"""From a lift's equations to the matrices of a system. Collective."""

import math
from collections.abc import Sequence

import numpy as np

from ...engine import Array, Layout, RowMatrix, distribute
from ...system import Operators, Quadratic, Scattered
from ..algebra import describe
from ..meaning import Model
from ..text import TextError
from .forms import FIRST_UNKNOWN, LINEAR, ONE, QUADRATIC, RATE, WIDTH, Form
from .lift import Field, Lift


def assemble(model: Model, lift: Lift) -> Operators:
    """Its `notes` say what each unknown stands for."""
    comm, fields, m = model.graph.comm, lift.fields, len(model.inputs)
    layout = distribute(comm, fields[-1].first + fields[-1].size - FIRST_UNKNOWN)
    equations = [(field, _oriented(field)) for field in fields]
    (rates, linear, quadratic), y = (_routed(layout, equations, kind) for kind in (RATE, LINEAR, QUADRATIC)), lift.y
    left, right = (column.astype(np.int32) for column in np.divmod(quadratic[1], WIDTH))  # An input comes first.
    quadratic = quadratic[0], right, quadratic[2]
    output = _entries(y, LINEAR, 0)
    has_constant = comm.any(any((columns == ONE).any() for columns in (linear[1], left, output[1])))
    if not m + has_constant:
        raise TextError("nothing moves: there is no input, and the start is at rest", "add an input u, or a start")

    def square(rows: Array, columns: Array, values: Array, chosen: Array | slice) -> RowMatrix:
        return RowMatrix.from_entries(layout, rows[chosen], columns[chosen] - FIRST_UNKNOWN, values[chosen])

    def for_inputs(rows: Array, columns: Array, values: Array, height: int) -> Array:
        block, chosen = np.zeros((height, m + has_constant)), columns < FIRST_UNKNOWN
        np.add.at(block, (rows[chosen], np.minimum(columns[chosen], m)), values[chosen])
        return block

    N = [square(quadratic[0], right, quadratic[2], left == column) for column in [*range(m), *[ONE] * has_constant]]
    own = left >= FIRST_UNKNOWN if (left < FIRST_UNKNOWN).any() else slice(None)
    seen = output[1] >= FIRST_UNKNOWN
    Ct = Scattered("C", (layout.n, y.layout.n), (output[1][seen] - FIRST_UNKNOWN, output[0][seen]), output[2][seen])
    operators = Operators(
        E=square(rates[0], rates[1], -rates[2], slice(None)),
        A=square(linear[0], linear[1], linear[2], linear[1] >= FIRST_UNKNOWN),
        N=tuple(matrix if matrix.nonzeros() else None for matrix in N),
        Q=Quadratic(
            layout, quadratic[0][own], left[own] - FIRST_UNKNOWN, right[own] - FIRST_UNKNOWN, quadratic[2][own]
        ),
        B=for_inputs(linear[0] - layout.start, linear[1], linear[2], layout.size),
        Ct=Ct.dense_rows(layout),
        D=comm.sum(for_inputs(*output, y.layout.n)),
        y0=y.layout.allgather(np.array(y.constant)),
        constant_input=has_constant,
        fields=_field_sizes(model, fields),
        twins=_twins(model),
        ports=model.ports,
        equations=model,
    )
    _require_rates(operators, lift)
    units = _units(operators, model, equations)
    columns = np.array(units)[_field_numbers(fields, layout.rows + FIRST_UNKNOWN)]
    scaled = operators.scaled(1 / columns, columns) if {*units} != {1.0} else operators
    arrays = [
        scaled.B,
        scaled.Ct,
        scaled.Q.values,
        *(one.rows().data for one in (scaled.E, scaled.A, *scaled.N) if one),
    ]
    if comm.any(not all(np.isfinite(one).all() for one in arrays)):
        raise TextError("the lifted system overflows", "bring the numbers nearer to 1 by other units")
    return scaled.noting(*(_note(field, unit) for field, unit in zip(fields, units, strict=True)))


def _oriented(field: Field) -> Form:
    """The equation with the sign that makes its own block of E positive, or else that of A negative."""
    form = field.equation
    assert form is not None
    if form.layout.comm.any(not form.is_finite):
        raise TextError(f"the equation of {field.meaning} overflows", "change the units, or the start", field.at)
    for kind in (RATE, LINEAR):
        rows, columns, values = _entries(form, kind, field.first)
        if trace := form.layout.comm.sum(values[rows == columns].sum()):
            return form.scaled(np.full(form.layout.size, -1.0)) if trace > 0 else form
    return form


def _entries(form: Form, kind: str, first: int) -> tuple[Array, Array, Array]:
    if (part := form.parts.get(kind)) is None:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0)
    return (
        first + np.repeat(form.layout.rows, np.diff(part.indptr)),
        part.indices.astype(np.int64, copy=False),
        part.data,
    )


def _routed(layout: Layout, equations: Sequence[tuple[Field, Form]], kind: str) -> tuple[Array, ...]:
    """Rows, columns and values, on the ranks of their rows. The constants count as linear, in the constant input."""
    blocks = [_entries(form, kind, field.first - FIRST_UNKNOWN) for field, form in equations]
    for field, form in equations if kind == LINEAR else ():
        rows = np.flatnonzero(form.constant)
        blocks.append((field.first - FIRST_UNKNOWN + form.layout.start + rows, 0 * rows + ONE, form.constant[rows]))
    return layout.route(*map(np.concatenate, zip(*blocks, strict=True)))


def _field_sizes(model: Model, fields: Sequence[Field]) -> tuple[int, ...]:
    """A multiplier has no basis of its own, and joins the state before it."""
    sizes: list[int] = []
    for field in fields:
        sizes.append(field.size + (sizes.pop() if field.source in model.hosts else 0))
    return tuple(sizes) if len(sizes) > 1 else ()


def _twins(model: Model) -> tuple[tuple[int, int], ...]:
    """Those with a multiplier have fields of two sizes."""
    own, hosts = [x for x in model.residuals if x not in model.hosts], {*model.hosts.values()}
    return tuple((own.index(q), own.index(v)) for q, v in model.velocities.items() if not {q, v} & hosts)


def _field_numbers(fields: Sequence[Field], columns: Array) -> Array:
    return np.searchsorted([field.first for field in fields], columns, side="right") - 1


def _require_rates(operators: Operators, lift: Lift) -> None:
    """A function follows its argument's rate, and an entry that no equation differentiates may jump."""
    layout = operators.layout
    numbers, has_rate = _field_numbers(lift.fields, layout.rows + FIRST_UNKNOWN), operators.E.row_sums() > 0
    for number, field in enumerate(lift.fields):
        if field.source in lift.rates.states and layout.any((numbers == number) & ~has_rate):
            function, name = lift.rates.states[field.source], field.source.name
            cause = f"{describe(function)} cannot be lifted, as some equations of {name} have no derivative"
            raise TextError(
                cause, "eliminate those entries, give them a small mass, or make them an unknown", function.at
            )


def _units(operators: Operators, model: Model, equations: Sequence[tuple[Field, Form]]) -> list[float]:
    """Powers of two that bring each new unknown to about the size of the states, so that integrators can compare them.

    Its size follows from those in its equation. A rate is taken to be the fastest, which errs on the harmless side.
    """
    fields, layout = [field for field, _ in equations], operators.layout
    masses = operators.E.row_sums()
    is_own = layout.rows < sum(x.size for x in model.residuals)
    rate = layout.max(operators.A.row_sums()[is_own & (masses > 0)] / masses[is_own & (masses > 0)]) or 1.0
    inputs = np.ones(FIRST_UNKNOWN)
    for a, port in enumerate(model.ports.inputs):
        inputs[a] = max(map(abs, port.range or (1.0,))) or 1.0
    sizes = np.array([field.scale or 0.0 for field in fields])

    def sizes_at(columns: Array) -> Array:
        return np.where(
            columns < FIRST_UNKNOWN, inputs[columns % FIRST_UNKNOWN], sizes[_field_numbers(fields, columns)]
        )

    for number, (field, form) in enumerate(equations):
        if field.scale is None:
            terms = {kind: _entries(form, kind, 0)[1:] for kind in (LINEAR, RATE, QUADRATIC)}
            columns, values = terms.pop(QUADRATIC)
            found = [np.abs(values) * sizes_at(columns // WIDTH) * sizes_at(columns % WIDTH)]
            found += [np.abs(v) * sizes_at(c) * (rate if kind == RATE else 1.0) for kind, (c, v) in terms.items()]
            sizes[number] = layout.max(np.concatenate(found)) or 1.0
    typical = max(field.scale or 0.0 for field in fields if field.source)
    return [1.0 if field.source else _power_of_two(size / typical) for field, size in zip(fields, sizes, strict=True)]


def _power_of_two(value: float) -> float:
    return 2.0 ** round(math.log2(min(max(value, 1e-100), 1e100)))


def _note(field: Field, unit: float) -> str:
    first = field.first - FIRST_UNKNOWN + 1
    numbers = f"unknown {first}" if field.size == 1 else f"unknowns {first} to {first + field.size - 1}"
    return f"{numbers}: {field.meaning}" + (f", in units of 2^{round(math.log2(unit))}" if unit != 1 else "")
