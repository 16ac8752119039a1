"""New unknowns for whatever is not quadratic, a whole vector at a time. Collective.

Every form is expanded about the start, and a new unknown stands only for what its linear part misses. So A holds the
equations' own Jacobian, which a projection then keeps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from ...engine import Array
from ..algebra import Node, Unknown, describe, function_of, in_order, is_too_wide
from ..meaning import Model
from ..text import TextError
from .chain_rule import as_exponential, require_liftable
from .forms import FIRST_UNKNOWN, LINEAR, ONE, QUADRATIC, RATE, WIDTH, Form, Values, beyond, total
from .rates import Rates

_MAX_FIELDS = 3_000  # Three for each of the most unknowns that a text may name.


@dataclass(eq=False)
class Field:
    """`size` unknowns from the column `first` on, with 0 = `equation`. `scale` is a guess of their size.

    `source` is the text's unknown whose distance from its start they are. The others have a `value`, which follows
    from the variables before them, or are the rate of the unknown `rated`.
    """

    meaning: str
    first: int
    size: int
    at: int
    scale: float | None = None
    source: Unknown | None = None
    equation: Form | None = None
    value: Callable[[Values], Array] | None = None
    rated: Unknown | None = None


class Lift:
    """`fields` has the model's own unknowns first, and `y` the outputs as an affine form.

    The fields' values take much memory, so it has them only if it `keeps_values`.
    """

    def __init__(self, model: Model, keeps_values: bool = False) -> None:
        for node in in_order([*model.residuals.values(), model.y]):
            require_liftable(node)
        for x, shift in model.shifts.items():
            name = next(part.name for part in in_order([shift]) if part.op == "input")
            raise TextError(f"the start of {x.name} depends on {name}", f"fix it with --set {name}=NUMBER", shift.at)
        self._model, self._graph, self.rates = model, model.graph, Rates(model)
        self.fields: list[Field] = []
        self._forms: dict[Node, Form] = {}
        self._affine_forms: dict[Node, Form] = {}
        self._copies: dict[Node, Form] = {}
        self._input_copies: dict[int, int] = {}
        self._pending: list[tuple[Field, Callable[[], Form]]] = []
        self._own = {x: self._new_own(x) for x in model.residuals}
        self._moved = self._inputs_to_move()
        for x, residual in model.residuals.items():
            self._own[x].equation = self._form(residual)
        self.y = self._affine(model.y)
        while self._pending:
            field, equation = self._pending.pop(0)
            field.equation = equation()
        self._forms.clear()  # They take more memory than the system will.
        self._affine_forms.clear()
        for field in () if keeps_values else self.fields:
            field.value = None

    def _inputs_to_move(self) -> dict[int, float]:
        """Those in a denominator or a root whose range lacks 0, with a value from the range to expand about."""
        nodes = in_order([*self._model.residuals.values(), self._model.y])
        delicate = in_order(node.operands[-1] for node in nodes if node.op in ("quotient", "function", "power"))
        references = self._model.references
        return {node.detail: references[node.detail] for node in delicate if node.op == "input"}

    def _form(self, root: Node) -> Form:
        for node in in_order([root], self._forms):
            self._forms[node] = form = getattr(self, f"_of_{node.op}")(node)
            if self._graph.comm.any(not form.is_finite):
                _refuse(node, f"{describe(node)} overflows at the start", "change the units, or the start")
        return self._forms[root]

    def _of_constant(self, node: Node) -> Form:
        return Form(self._graph.layout(node.size), node.detail, {})

    def _of_input(self, node: Node) -> Form:
        form = self._column(node.detail)
        if not (middle := self._moved.get(node.detail)):
            return form
        return self._variable(f"{node.name} - {middle:g}", form.at(form.constant - middle), node).at(
            form.constant + middle
        )

    def _of_unknown(self, node: Node) -> Form:
        if (x := node.detail) not in self._own:  # The rate of an algebraic unknown.
            self._own[x] = self._new(x.name, x.size, x.at)
            original, function = next((p, its) for p, (rate, its) in self.rates.unknowns.items() if rate is x)
            residual, self._own[x].rated = self._model.residuals[original], original
            self._pending.append((self._own[x], lambda: self._form(self.rates.of(residual, function))))
        return self._columns(self._own[x]).at(x.start)

    def _of_rate(self, node: Node) -> Form:
        return self._columns(self._own[node.detail], RATE)

    def _of_unshifted(self, node: Node) -> Form:
        form = self._forms[node.operands[0]]
        return total([form.only(), Form.of_columns(form.layout, np.full(form.layout.size, ONE)).scaled(form.constant)])

    def _of_sum(self, node: Node) -> Form:
        return total([self._forms[term] for term in node.operands], node.detail)

    def _of_matrix(self, node: Node) -> Form:
        return self._under(node, self._forms[node.operands[0]])

    def _of_product(self, node: Node) -> Form:
        terms = []
        if all(self._forms[operand].parts for operand in node.operands):
            left, right = map(self._affine, node.operands)
            if self._is_too_wide(left, right):
                left, right = map(self._copy, node.operands)
            terms.append(self._times(left, right))
        a, b = map(self._preferred_form, node.operands)
        return total([a.scaled(b.constant), b.only().scaled(a.constant), *terms])

    def _of_quotient(self, node: Node) -> Form:
        """z = a/b = z0 + l + ρ with a linear l. Then b z = a leaves 0 = (a's other terms - (b - b0)(l + ρ))/b0 - ρ."""
        a, b = self._forms[node.operands[0]], self._factor(node.operands[1])
        self._require(node, b.constant != 0, "the denominator", "0")
        if self._is_too_wide(a.only(LINEAR), b):
            a = self._copy(node.operands[0])
        value, reciprocal = a.constant / b.constant, 1 / b.constant
        linear = total([a.only(LINEAR), b.only().scaled(-value)]).scaled(reciprocal)
        field = self._new(f"{describe(node)}, less its linear part", node.size, node.at)
        rest = self._columns(field)
        z = total([linear, rest]).at(value)
        surplus = total([a.only(RATE, QUADRATIC), self._times(b, z)], [1.0, -1.0]).scaled(reciprocal)
        field.equation = total([surplus, rest], [1.0, -1.0])
        field.value = lambda at: a.value(at) / b.value(at) - linear.at(value).value(at)
        return z

    def _of_power(self, node: Node) -> Form:
        self._graph.at = node.at
        return self._form(as_exponential(self._graph, node))

    def _of_function(self, node: Node) -> Form:
        """z = f(a) = z0 + f'(a0)(a - a0) + ρ. A root's ρ follows from z z = a, and any other from the chain rule."""
        function, (argument,) = function_of(node.detail), node.operands
        a = self._factor(argument) if node.detail == "sqrt" else self._forms[argument]
        is_power = not isinstance(node.detail, str)
        if is_power or node.detail in ("log", "sqrt"):
            self._require(node, a.constant > 0, "the argument", "0 or less")
        value = function.value(np.array(a.constant))
        slope = function.slopes(value, a.constant)[0] * a.is_affine  # Otherwise z would need an unknown for a too.
        meaning = f"{describe(node)}, less its {'linear part' if a.is_affine else 'start'}"
        field = self._new(meaning, node.size, node.at)
        z = total([a.only().scaled(slope), rest := self._columns(field)]).at(value)
        field.value = lambda at: function.value(a.value(at)) - a.scaled(slope).at(value).value(at)
        if node.detail == "sqrt":
            field.equation = total([self._times(z, z).scaled(0.5 / value), rest], [-1.0, -1.0])
            return z
        # A power or an exponential changes in proportion to its value, and the others by about 1.
        field.scale = float(z.layout.max(np.abs(value))) if is_power or node.detail == "exp" else 1.0
        rate, rate_of_argument = self.rates.of(node, node), self.rates.of(argument, node)

        def equation() -> Form:
            rest_rate = beyond(self._form(rate), self._preferred_form(rate_of_argument).scaled(slope))
            return total([rest_rate, self._columns(field, RATE)], [1.0, -1.0])

        self._pending.append((field, equation))
        return z

    def _affine(self, node: Node) -> Form:
        """The node with an unknown for its other terms. That goes as deep as it can, so that others can share it."""
        if (form := self._form(node)).is_affine:
            return form
        if node not in self._affine_forms:
            hard = [operand for operand in node.operands if not self._forms[operand].is_affine]
            if node.op == "sum" and len(hard) == 1:
                form = total([*map(self._affine, node.operands)], node.detail)
            elif node.op == "product" and (factor := next((one for one in node.operands if one.is_constant), None)):
                form = self._affine(hard[0]).scaled(factor.detail)
            elif node.op == "matrix" and hard[0].size <= node.size:
                form = self._under(node, self._affine(hard[0]))
            else:
                meaning = describe(node) + ", less its linear part" * (
                    LINEAR in form.parts or form.layout.any(form.constant)
                )
                rest = self._variable(meaning, form.only(RATE, QUADRATIC), node)
                form = total([form.only(LINEAR), rest]).at(form.constant)
            self._affine_forms[node] = form
        return self._affine_forms[node]

    def _preferred_form(self, node: Node) -> Form:
        """Its affine form if it has one, since two projections of one term could cancel wrongly. A rate stays in E."""
        form = self._form(node)
        return form if RATE in form.parts else self._affine_forms.get(node, form)

    def _factor(self, node: Node) -> Form:
        """An affine form that is narrow enough to be squared."""
        return self._copy(node) if self._is_too_wide(form := self._affine(node), form) else form

    def _copy(self, node: Node) -> Form:
        """The node as one unknown a row, in place of a wide form."""
        if node not in self._copies:
            form = self._forms[node]
            meaning = describe(node) + ", less its start" * form.layout.any(form.constant)
            self._copies[node] = self._variable(meaning, form.only(), node).at(form.constant)
        return self._copies[node]

    def _under(self, node: Node, form: Form) -> Form:
        if node.detail.widths(form.widths) is None:
            form = self._copy(node.operands[0])
        return form.under(node.detail, self._graph.layout(node.size))

    def _times(self, left: Form, right: Form) -> Form:
        """A system has no product of two inputs, so one of them gives way to an algebraic copy."""
        if not left.inputs() or not (inputs := right.inputs()):
            return left.times(right)
        for column in inputs:
            if column not in self._input_copies:
                names = dict(enumerate(port.name for port in self._model.ports.inputs))
                field = self._new(f"a copy of the input {names.get(column, '1')}", 1, 0)
                field.equation = total([self._column(column), self._columns(field)], [1.0, -1.0])
                field.value, self._input_copies[column] = self._column(column).value, field.first
        return left.times(right.with_inputs_at(self._input_copies))

    def _is_too_wide(self, left: Form, right: Form) -> bool:
        return is_too_wide(self._graph.comm, float(left.widths @ right.widths), left.widths.sum() + right.widths.sum())

    def _variable(self, meaning: str, form: Form, node: Node) -> Form:
        field = self._new(meaning, node.size, node.at)
        field.equation, field.value = total([form, variable := self._columns(field)], [1.0, -1.0]), form.value
        return variable

    def _new_own(self, x: Unknown) -> Field:
        scale = float(self._graph.layout(x.size).max(np.abs(x.start)))
        field = self._new(x.name + ", less its start" * bool(scale), x.size, x.at)
        field.scale, field.source = scale or 1.0, x
        return field

    def _new(self, meaning: str, size: int, at: int) -> Field:
        first = self.fields[-1].first + self.fields[-1].size if self.fields else FIRST_UNKNOWN
        if len(self.fields) == _MAX_FIELDS or first + size > WIDTH:
            cause = f"the lift takes over {_MAX_FIELDS:,} vectors of unknowns, or over {WIDTH:,} unknowns"
            raise TextError(cause, "join scalars in vectors, or use fewer functions", at)
        self.fields.append(Field(meaning, first, size, at))
        return self.fields[-1]

    def _columns(self, field: Field, kind: str = LINEAR) -> Form:
        layout = self._graph.layout(field.size)
        return Form.of_columns(layout, field.first + layout.rows, kind)

    def _column(self, column: int) -> Form:
        return Form.of_columns(layout := self._graph.layout(1), column + layout.rows)

    def _require(self, node: Node, holds: Array, part: str, fault: str) -> None:
        if self._graph.comm.any(not holds.all()):
            inputs = [one.name for one in in_order(node.operands[-1:]) if one.op == "input"]
            remedy = f"give {inputs[0]} a range that avoids that, as in {inputs[0]} in [1, 2]" if inputs else ""
            remedy = remedy or "give a start inside the domain, as in x(0) = 1, or add a small constant"
            _refuse(node, f"{part} of {describe(node)} is {fault} at the start", remedy)


def _refuse(node: Node, cause: str, remedy: str) -> NoReturn:
    raise TextError(cause, remedy, node.at)
