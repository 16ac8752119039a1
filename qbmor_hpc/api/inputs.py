"""From what users give as inputs to signals."""

import numbers
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from ..engine import Comm
from ..formats import read_signal
from ..system import Ports
from ..transient import Signal
from .load import ports_of

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


def as_signals(inputs: Any, n_inputs: int, constant_input: bool, comm: Comm, flag: str) -> list[Signal]:
    """One signal for each of a model's `n_inputs` inputs but the constant one. Collective.

    `inputs` is one entry or a list of them: an expression, a CSV file, a number, a (t, u) table or a callable.
    One callable may return all inputs, and one file or table may have a column for each.
    """
    count = n_inputs - constant_input
    if inputs is None or isinstance(inputs, np.ndarray) and inputs.ndim == 1:
        inputs = [] if inputs is None else list(inputs)
    entries = inputs if isinstance(inputs, list | tuple) and not _is_table(inputs) else [inputs]
    signals = [signal for entry in entries for signal in _signals(entry, comm, flag)]
    if len(signals) != count:
        aside = ", besides its constant term, which takes none" if constant_input else ""
        remedy = f"give one {flag} for each, or choose among them with --inputs" if count else f"leave {flag} out"
        if count and any(_is_file(entry, comm) for entry in entries):
            remedy += "; a file gives its columns called u, or u1, u2, …, and without those all but t"
        raise InputError(f"the model has {count} input(s){aside}, and {flag} gives {len(signals)}; {remedy}")
    return signals


def all_signals(
    u: Any, parameters: Any, model: Any, comm: Comm, flag: str = "--input"
) -> tuple[list[Signal], list[str]]:
    """`as_signals` for any model, then a constant for each of its parameters; and warnings on those. Collective."""
    ports = ports_of(model) or Ports()
    values, warnings = ports.values_of(parameters), []
    signals = as_signals(u, model.n_inputs - len(values), model.constant_input, comm, flag)
    for one, value in zip(ports.parameters, values, strict=True):
        low, high = one.range or (0.0, 0.0)
        if not low <= value <= high:
            warnings.append(
                f"{one.name} = {value:g} is outside the range from {low:g} to {high:g} that the model was made for"
            )
        signals.append(Signal.constant(value - one.middle))
    return signals, warnings


def _is_table(entry: Any) -> bool:
    """Whether this is (t, u), and not a list of two inputs."""
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        return False
    t = entry[0]
    return (np.ndim(t) == 1 if isinstance(t, np.ndarray) else isinstance(t, list | tuple | range)) and all(
        isinstance(time, numbers.Real) for time in t[:2]
    )


def _signals(entry: Any, comm: Comm, flag: str) -> list[Signal]:
    if isinstance(entry, Signal):
        return [entry]
    if _is_file(entry, comm):
        return _columns(comm.on_root(lambda: read_signal(Path(entry))), os.fspath(entry))
    if isinstance(entry, str):
        return [Signal.from_expression(entry)]
    if isinstance(entry, numbers.Real):
        return _columns(([0.0], [entry]), str(entry))
    if _is_table(entry):
        return _columns(entry, "table")
    if callable(entry):
        return _components(entry)
    raise InputError(
        f"{flag} cannot be a {type(entry).__name__}; give an expression in t, a CSV file, a number, a pair of arrays "
        "(t, u) or a function of t"
    )


def _is_file(entry: Any, comm: Comm) -> bool:
    return isinstance(entry, os.PathLike) or isinstance(entry, str) and comm.on_root(lambda: _names_a_file(entry))


def _names_a_file(text: str) -> bool:
    """An expression wins over a file of the same name, so that `t` means the same in every folder."""
    try:
        Signal.from_expression(text)
    except InputError:
        return text.lower().endswith(_TABLE_SUFFIXES) or os.path.exists(text)
    return False


def _columns(table: Any, name: str) -> list[Signal]:
    try:
        t, u = (np.asarray(part).astype(float, casting="same_kind") for part in table)
    except (TypeError, ValueError):
        raise InputError(f"the input {name} must hold real numbers; give the times and the values as arrays") from None
    if u.ndim == 2 and u.shape[1] > 1:
        return [Signal.from_table(t, column, f"{name} (input {index})") for index, column in enumerate(u.T, 1)]
    return [Signal.from_table(t, column, name) for column in (u.T if u.ndim == 2 else [u])]


def _components(function: Callable[[float], Any]) -> list[Signal]:
    width = np.size(np.array(function(0.0), dtype=object))
    if width == 1:
        return [Signal.from_callable(function)]

    def component(index: int) -> Signal:
        def value(t: float) -> Any:
            if len(values := np.ravel(function(t))) != width:
                raise InputError(f"the input function returns {len(values)} values at t = {t:g}; return {width} always")
            return values[index]

        return Signal.from_callable(value, f"function's entry {index + 1}")

    return [component(index) for index in range(width)]
