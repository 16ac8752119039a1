"""`qb.simulate`: a model's response in time."""

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._limits import MAX_STEPS, require_count, require_memory
from ..engine import Array, Comm, one_thread
from ..system import DenseModel, QBSystem
from ..transient import blow_up, dense_outputs, integrate_dense, simulate_full
from .inputs import as_signals
from .load import operators_of

_PATIENCE = 100.0  # A run that the user asked for may take far longer than one of a probe's many.
_SHORTEST, _LONGEST = 1e-100, 1e100  # The cube of a time step must neither overflow nor vanish.


def simulate(
    model: QBSystem | DenseModel,
    u: Any,
    t_end: float,
    steps: int = 400,
    *,
    rtol: float = 1e-8,
    engine: str | None = None,
) -> tuple[Array, Array]:
    """The response from rest: `steps + 1` even times t from 0 to `t_end`, and y as [time, output].

    `u` is an expression in t, a CSV file, a number, a table (t, u) or a function of t, or a list with one of these for
    each input. An input that stands for a constant term takes none. The integrator chooses its own steps, each with
    the relative error `rtol`. A solution that leaves every bound raises `BlowUpError`.

    Collective for a full `model`, whose `engine` is as in `load`. Every rank gets all of t and y.
    """
    times = output_times(t_end, steps)
    if not (isinstance(rtol, numbers.Real) and 1e-12 <= rtol <= 1e-2):
        raise InputError(f"--rtol {rtol} is out of range for a simulation; choose it from 1e-12 to 1e-2")
    if isinstance(model, DenseModel):
        _require_room(steps, model.order + model.n_outputs + model.n_inputs)
        signals = as_signals(u, model.n_inputs, model.constant_input, Comm(), "--input")
        with one_thread():
            y = dense_outputs(model, signals, times, integrate_dense(model, signals, times, rtol, _PATIENCE))
    else:
        fom = operators_of(model)
        _require_room(steps, fom.p + fom.m)
        signals = as_signals(u, fom.m, fom.constant_input, fom.comm, "--input")
        y = simulate_full(replace(fom, engine=fom.engine.overridden(engine, None)), signals, times, rtol)
    if not np.isfinite(y).all():
        raise blow_up(times[np.isfinite(y).all(axis=1).argmin()])
    return times, y


def output_times(t_end: Any, steps: Any) -> Array:
    """The checked times of `--t-end` and `--steps`."""
    if not (isinstance(t_end, numbers.Real) and 0 < float(t_end) < math.inf):
        raise InputError(f"--t-end must be a finite time above 0, not {t_end!r}")
    if not _SHORTEST <= float(t_end) <= _LONGEST:
        raise InputError(f"--t-end {t_end} is not between {_SHORTEST} and {_LONGEST}; use another unit of time")
    return np.linspace(0.0, float(t_end), require_count(steps, "--steps", MAX_STEPS) + 1)


def _require_room(steps: int, width: int) -> None:
    require_memory(32 * steps * width, f"a response of {steps:,} steps", "lower --steps")
