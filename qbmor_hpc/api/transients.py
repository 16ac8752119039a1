"""The responses of a full and a reduced model to one input, side by side. Collective."""

from dataclasses import replace
from typing import Any

from .._errors import BlowUpError, SolverError
from ..engine import Array
from ..system import DenseModel, QBSystem
from ..transient import INSTANT, dense_rest, transient_error
from ..validation import Transient
from .inputs import as_signals
from .load import operators_of
from .rom import ReducedModel
from .simulate import output_times, response


def compare_transients(fom: QBSystem | ReducedModel, rom: ReducedModel, u: Any, t_end: float, steps: int) -> Transient:
    operators, times = operators_of(fom), output_times(t_end, steps)
    signals = as_signals(u, operators.m, operators.constant_input, operators.comm, "--input")
    # The offset is left out until the error is known, since a large one would take the swing's digits.
    offset, rest = operators.y0, 0 * operators.y0
    centred = replace(fom, y0=rest) if isinstance(fom, DenseModel) else QBSystem._of(replace(operators, y0=rest))
    outputs, failures, blow_ups = {}, [], []
    for name, model in (("reduced", replace(rom, y0=rom.y0 - offset)), ("full", centred)):
        try:
            if name == "full":
                rest = at_rest(model, t_end)
            outputs[name] = response(model, signals, t_end, steps)[1]
        except BlowUpError as failure:
            failures.append(f"The {name} model blows up at t = {failure.time:.4g}.")
            blow_ups.append(failure.time)
        except SolverError as failure:
            failures.append(f"The {name} model could not be simulated: {failure}.")
    error = None if failures else transient_error(outputs["reduced"], outputs["full"], rest)
    full, reduced = (outputs[name] + offset if name in outputs else None for name in ("full", "reduced"))
    names = tuple(signal.name for signal in signals)
    return Transient(error, tuple(failures), min(blow_ups, default=None), times, full, reduced, rest + offset, names)


def at_rest(model: QBSystem | DenseModel, t_end: float) -> Array:
    """As `dense_rest`, for any model."""
    if isinstance(model, DenseModel):
        return dense_rest(model, t_end)
    if not model.constant_input:
        return operators_of(model).y0
    return response(model, [0.0] * (model.n_inputs - 1), INSTANT * t_end, steps=1)[1][0]
