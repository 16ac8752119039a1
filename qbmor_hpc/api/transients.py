"""The responses of a full and a reduced model to one input, side by side. Collective."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._errors import BlowUpError, SolverError
from ..engine import Array
from ..system import DenseModel, Ports, QBSystem
from ..transient import INSTANT, InputRanges, Signal, transient_error
from ..validation import Transient
from .forms import plain
from .load import operators_of, ports_of
from .rom import ReducedModel
from .simulate import Warn, output_times, response


def compare_transients(
    fom: QBSystem | ReducedModel, rom: ReducedModel, signals: Sequence[Signal], t_end: float, steps: int, warn: Warn
) -> Transient:
    """`warn` hears of the full model's tables."""
    operators, times = operators_of(fom), output_times(t_end, steps)
    full, reduced = centred(fom, rom)

    def respond(model: QBSystem | DenseModel) -> Array:
        return response(model, signals, t_end, steps, warn=warn if model is full else None)[1]

    idle = idle_inputs(ports_of(fom), rom._ranges(), signals)
    transient = side_by_side(full, reduced, signals, times, respond, lambda: at_rest(full, t_end, idle))
    if rom.report is not None and (made := rom.report.transient) is not None:
        transient = replace(transient, limit=max(transient.limit, made.tolerance))
    return with_offset(transient, operators.y0)


def centred(fom: QBSystem | ReducedModel, rom: ReducedModel) -> tuple[QBSystem | DenseModel, DenseModel]:
    """Both models less the full one's y0, since a large offset would take the swing's digits."""
    if isinstance(fom, DenseModel):
        return replace(fom, y0=0 * fom.y0), replace(plain(rom), y0=rom.y0 - fom.y0)
    operators = operators_of(fom)
    return QBSystem._of(replace(operators, y0=0 * operators.y0)), replace(plain(rom), y0=rom.y0 - operators.y0)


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
    start: Callable[[], Array],
) -> Transient:
    """For `centred` models. `respond` gives a model's outputs at the times, under the signals. `start` is `at_rest`."""
    rest, outputs, failures, blow_ups = 0 * reduced.y0, {}, [], []
    for name, model in (("reduced", reduced), ("full", full)):
        try:
            if name == "full":
                rest = start()
            outputs[name] = respond(model)
        except BlowUpError as failure:
            failures.append(f"The {name} model blows up at t = {failure.time:.4g}.")
            blow_ups.append(failure.time)
        except SolverError as failure:
            failures.append(f"The {name} model could not be simulated: {failure}.")
    error = None if failures else transient_error(outputs["reduced"], outputs["full"], rest)
    names, first = tuple(signal.name for signal in signals if signal.name), min(blow_ups, default=None)
    return Transient(error, tuple(failures), first, times, outputs.get("full"), outputs.get("reduced"), rest, names)


def rests_of(ports: Ports, ranges: InputRanges | None) -> list[float]:
    """Each signal's value nearest to 0, in the `ranges` of a training or else in its own."""
    return [one.rest for one in ports.signals] if ranges is None else ranges.rest.tolist()


def idle_inputs(ports: Ports | None, ranges: InputRanges | None, signals: Sequence[Signal]) -> tuple[float, ...]:
    """Those of a run's own start. With `ports`, from equations, it has the run's parameters, as in the training."""
    if ports is None:
        return (0.0,) * len(signals)
    return *(rests := rests_of(ports, ranges)), *(float(held(0.0)) for held in signals[len(rests) :])


def at_rest(model: QBSystem | DenseModel, t_end: float, idle: Sequence[float] = ()) -> Array:
    """The outputs at the start with the `idle` inputs, or none. They act at once through D or algebraic unknowns."""
    equations = None if isinstance(model, DenseModel) else operators_of(model).equations
    if not (model.constant_input or equations or np.any(idle)):
        return model.y0 if isinstance(model, DenseModel) else operators_of(model).y0
    idle = list(idle) or [0.0] * (model.n_inputs - model.constant_input)
    return response(model, idle, INSTANT * t_end, steps=1)[1][0]
