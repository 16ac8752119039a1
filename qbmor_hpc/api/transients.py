"""The responses of a full and a reduced model to one input, side by side. Collective."""

from dataclasses import replace
from typing import Any

from .._errors import BlowUpError, SolverError
from ..engine import Array
from ..system import DenseModel, QBSystem
from ..transient import transient_error
from ..validation import Transient
from .inputs import as_signals
from .load import operators_of
from .rom import ReducedModel
from .simulate import output_times, simulate

_INSTANT = 1e-6  # Of the span: algebraic unknowns settle in it, and nothing else need be integrated.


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
            outputs[name] = simulate(model, signals, t_end, steps=steps)[1]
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
    """The outputs at the start with no input. A constant term reaches them at once through D or algebraic unknowns."""
    if not model.constant_input:
        return model.y0 if isinstance(model, DenseModel) else operators_of(model).y0
    return simulate(model, [0.0] * (model.n_inputs - 1), _INSTANT * t_end, steps=1)[1][0]
