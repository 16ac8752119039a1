"""`qb.simulate` and `qb.estimate_error`: a model's response in time, and how far off a reduced one's may be."""

import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import BlowUpError, InputError
from .._limits import MAX_STEPS, require_count, require_memory, require_span
from ..engine import Array, Comm, one_thread
from ..system import DenseModel, QBSystem
from ..transient import Signal, blow_up, simulate_dense, simulate_full
from .forms import plain
from .inputs import all_signals, as_signals
from .load import operators_of
from .rom import ReducedModel

_PATIENCE = 100.0  # A run that the user asked for may take far longer than one of a training's many.

Warn = Callable[[str], None] | None  # It is told of each table that is read past its ends.


def simulate(
    model: QBSystem | DenseModel,
    u: Any,
    t_end: float,
    steps: int = 400,
    *,
    rtol: float = 1e-8,
    engine: str | None = None,
    parameters: Mapping[str, float] | None = None,
) -> tuple[Array, Array]:
    """The response from rest: `steps + 1` even times t from 0 to `t_end`, and y as [time, output].

    `u` is an expression in t, a CSV file, a number, a table (t, u) or a function of t, or a list with one of these for
    each input. An input that stands for a constant term takes none. The integrator chooses its own steps, each with
    the relative error `rtol`. A solution that leaves every bound raises `BlowUpError`. A model that was made
    for ranges of inputs gives a `UserWarning` where the inputs or the time span go beyond those, and any model
    gives one where it reads a table past its ends.

    A model from equations begins at their start, and needs a number for each of its `parameters`, by name.
    The full one is integrated as its equations are written.

    Collective for a full `model`, whose `engine` is as in `load`. Every rank gets all of t and y.
    """
    signals, found = _checked(model, u, parameters, t_end, steps), list[str]()
    result = response(model, signals, t_end, steps, rtol, engine, found.append)
    _warn(found, 3)
    return result


def estimate_error(
    rom: ReducedModel,
    u: Any,
    t_end: float,
    steps: int = 400,
    *,
    rtol: float = 1e-8,
    parameters: Mapping[str, float] | None = None,
) -> tuple[Array, Array]:
    """The times t, and the estimated |y - ŷ| as [time, output], of a `rom` that was reduced with `input_range`.

    It is the distance to the sharper companion that is stored with the model: an estimate, and no bound.
    `u`, `t_end`, `steps`, `rtol` and `parameters` are as in `simulate`, and so are the warnings.
    """
    require_companion(rom)
    signals, found = _checked(rom, u, parameters, t_end, steps), list[str]()
    times, _, errors = with_errors(rom, signals, t_end, steps, rtol, found.append)
    _warn(found, 3)
    return times, errors


def require_companion(model: Any) -> DenseModel:
    if not isinstance(model, ReducedModel) or model._companion is None or model._own_report() is None:
        raise InputError(
            "an estimate of the error takes a reduced model with its companion, as a rom.npz that was not edited; "
            "make one with `qbmor reduce --input-range LOW HIGH --t-end T`"
        )
    return model._companion


def with_errors(
    rom: ReducedModel, u: Any, t_end: float, steps: int, rtol: float, warn: Warn = None
) -> tuple[Array, Array, Array]:
    """t, ŷ and the estimated |y - ŷ|."""
    models = [replace(plain(one), y0=one.y0 - rom.y0) for one in (require_companion(rom), rom)]  # y0 would take digits.
    times, ours = response(models[1], u, t_end, steps, rtol, warn=warn)
    try:
        return times, ours + rom.y0, np.abs(response(models[0], u, t_end, steps, rtol)[1] - ours)
    except BlowUpError as error:
        cause = f"the companion blows up at t = {error.time:.6g}, so the model's response is not to be trusted"
        raise BlowUpError(f"{cause}; keep the input within the model's ranges", error.time) from None


def departures(model: Any, u: Any, parameters: Any, t_end: float) -> tuple[list[Signal], list[str]]:
    """The signals, and how they go beyond what a reduced model was made for."""
    comm = Comm() if isinstance(model, DenseModel) else operators_of(model).comm
    signals, outside = all_signals(u, parameters, model, comm)
    if not isinstance(model, ReducedModel):
        return signals, []
    return signals, outside + ([] if (ranges := model._ranges()) is None else list(ranges.departures(signals, t_end)))


def _checked(model: Any, u: Any, parameters: Any, t_end: float, steps: int) -> list[Signal]:
    signals, found = departures(model, u, parameters, output_times(t_end, steps)[-1])
    _warn(found, 4)
    return signals


def _warn(texts: Sequence[str], stacklevel: int) -> None:
    for text in texts:
        warnings.warn(text, UserWarning, stacklevel=stacklevel)


def response(
    model: QBSystem | DenseModel,
    u: Any,
    t_end: float,
    steps: int,
    rtol: float = 1e-8,
    engine: str | None = None,
    warn: Warn = None,
) -> tuple[Array, Array]:
    """`simulate` with no warnings on the inputs."""
    times = output_times(t_end, steps)
    if not (isinstance(rtol, numbers.Real) and 1e-12 <= rtol <= 1e-2):
        raise InputError(f"--rtol {rtol} is out of range for a simulation; choose it from 1e-12 to 1e-2")
    if isinstance(model, DenseModel):
        _require_room(steps, model.order + model.n_outputs + model.n_inputs)
        signals = as_signals(u, model.n_inputs, model.constant_input, Comm(), "--input")
    else:
        fom = operators_of(model)
        _require_room(steps, fom.p + fom.m)
        signals = as_signals(u, fom.m, fom.constant_input, fom.comm, "--input")
        model = QBSystem._of(replace(fom, engine=fom.engine.overridden(engine, None)))
    return times, outputs_at(signals, times, rtol, model, warn)


def outputs_at(
    signals: Sequence[Signal], times: Array, rtol: float, model: QBSystem | DenseModel, warn: Warn = None
) -> Array:
    if isinstance(model, DenseModel):
        with one_thread():
            y = simulate_dense(plain(model), signals, times, rtol, _PATIENCE, warn)
    else:
        y = simulate_full(operators_of(model), signals, times, rtol, warn)
    if not np.isfinite(y).all():
        raise blow_up(times[np.isfinite(y).all(axis=1).argmin()])
    return y


def output_times(t_end: Any, steps: Any) -> Array:
    """The checked times of `--t-end` and `--steps`."""
    return np.linspace(0.0, require_span(t_end), require_count(steps, "--steps", MAX_STEPS) + 1)


def _require_room(steps: int, width: int) -> None:
    require_memory(32 * steps * width, f"a response of {steps:,} steps", "lower --steps")
