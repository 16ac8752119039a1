"""The responses of a full and a reduced model to one input, side by side. Collective."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .._errors import BlowUpError, SolverError
from ..engine import Array
from ..system import DenseModel, QBSystem
from ..transient import INSTANT, Signal, dense_rest, transient_error
from ..validation import Transient
from .load import operators_of
from .rom import ReducedModel
from .simulate import output_times, response


def compare_transients(
    fom: QBSystem | ReducedModel, rom: ReducedModel, signals: Sequence[Signal], t_end: float, steps: int
) -> Transient:
    operators, times = operators_of(fom), output_times(t_end, steps)
    full, reduced = centred(fom, rom)
    transient = side_by_side(full, reduced, signals, times, lambda model: response(model, signals, t_end, steps)[1])
    if rom.report is not None and (made := rom.report.transient) is not None:
        transient = replace(transient, limit=max(transient.limit, made.tolerance))
    return with_offset(transient, operators.y0)


def centred(fom: QBSystem | ReducedModel, rom: ReducedModel) -> tuple[QBSystem | DenseModel, DenseModel]:
    """Both models less the full one's y0, since a large offset would take the swing's digits."""
    if isinstance(fom, DenseModel):
        return replace(fom, y0=0 * fom.y0), replace(rom, y0=rom.y0 - fom.y0)
    operators = operators_of(fom)
    return QBSystem._of(replace(operators, y0=0 * operators.y0)), replace(rom, y0=rom.y0 - operators.y0)


def with_offset(transient: Transient, y0: Array) -> Transient:
    """Undoes `centred`, once the error is known."""
    full, reduced = (None if y is None else y + y0 for y in (transient.full, transient.reduced))
    return replace(transient, full=full, reduced=reduced, rest=transient.rest + y0)


def side_by_side(
    full: QBSystem | DenseModel,
    reduced: DenseModel,
    signals: Sequence[Signal],
    times: Array,
    respond: Callable[[QBSystem | DenseModel], Array],
) -> Transient:
    """For `centred` models. `respond` gives a model's outputs at the times, under the signals."""
    rest, outputs, failures, blow_ups = 0 * reduced.y0, {}, [], []
    for name, model in (("reduced", reduced), ("full", full)):
        try:
            if name == "full":
                rest = at_rest(model, float(times[-1]))
            outputs[name] = respond(model)
        except BlowUpError as failure:
            failures.append(f"The {name} model blows up at t = {failure.time:.4g}.")
            blow_ups.append(failure.time)
        except SolverError as failure:
            failures.append(f"The {name} model could not be simulated: {failure}.")
    error = None if failures else transient_error(outputs["reduced"], outputs["full"], rest)
    names, first = tuple(signal.name for signal in signals if signal.name), min(blow_ups, default=None)
    return Transient(error, tuple(failures), first, times, outputs.get("full"), outputs.get("reduced"), rest, names)


def at_rest(model: QBSystem | DenseModel, t_end: float) -> Array:
    """As `dense_rest`, for any model."""
    if isinstance(model, DenseModel):
        return dense_rest(model, t_end)
    if not model.constant_input:
        return operators_of(model).y0
    equations = operators_of(model).equations
    idle = [equations.references[a] for a in equations.inputs] if equations else [0.0] * (model.n_inputs - 1)
    return response(model, idle, INSTANT * t_end, steps=1)[1][0]
