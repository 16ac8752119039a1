"""`qb.load`: a model from a name, a file, a folder or another library."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..engine import Comm, EngineChoice, as_comm
from ..models import read_settings, shift_to_steady_state
from ..system import COMPACT_ORDERS, DenseModel, Operators, Ports, QBSystem, build_operators, with_fields
from .forms import plain, require_quadratic
from .rom import ReducedModel
from .sources import open_model


def load(
    model: Any,
    /,
    *,
    inputs: Sequence[int] | None = None,
    outputs: Sequence[int] | None = None,
    steady_state: bool = False,
    fields: Sequence[int] | None = None,
    compact: str | None = None,
    engine: str = "auto",
    group_size: int | str = "auto",
    solver: str = "auto",
    comm: Any = None,
    values: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Any:
    """A model by its built-in name, from a file or folder, or from a python-control or pyMOR state-space model.

    The result is a `QBSystem`, except that a rom.npz gives a `ReducedModel` unless `steady_state` or `fields` is given.
    A `model` of either class may be passed too, to apply the keywords to it on its own ranks. Collective.

    inputs, outputs: the channels to keep, counted from 1.
    steady_state: remove a constant term by shifting to the steady state.
    fields: the sizes of the state's physical fields.
    compact: "upper" or "lower", the column order of a compact quadratic matrix.
    engine, group_size: "auto", "petsc" or "scipy", and the number of ranks that share a solver, or "auto".
    solver: "direct", "iterative" (multigrid, which factorises nothing of full size), or "auto" to choose by the cost.
    comm: an mpi4py or PETSc communicator; by default all ranks.
    values: for a .eq file, the file or folder of its matrices; by default the .mat or .npz of the same name.
    settings: any other keyword is one of the model's settings, as with `--set`.
    """
    choice = EngineChoice(engine, group_size, solver)
    model = opened(model, settings, compact, choice, comm, values)
    if isinstance(model, ReducedModel) and not steady_state and fields is None:
        return _with_channels(model, inputs, outputs)
    operators = with_fields(replace(operators_of(model), engine=choice), fields)
    if steady_state:
        operators = shift_to_steady_state(operators)
    if inputs is not None or outputs is not None:
        operators = operators.with_channels(inputs, outputs)
    return QBSystem._of(operators)


def opened(
    model: Any, settings: Mapping[str, Any], compact: str | None, choice: EngineChoice, comm: Any, values: Any
) -> Any:
    """The first half of `load`, with the settings apart, so that `--set` cannot reach a keyword."""
    if compact not in (None, *COMPACT_ORDERS):
        raise InputError(f"there is no compact order {compact!r}; choose upper or lower")
    if isinstance(model, QBSystem | ReducedModel):
        read_settings("a model that is already loaded", {}, settings if values is None else {"values": values})
        return model if isinstance(model, QBSystem) else replace(model, _engine=choice)
    source = open_model(model, as_comm(comm), settings, compact, choice, values)
    return source if isinstance(source, ReducedModel) else QBSystem._of(source)


def operators_of(model: QBSystem | DenseModel) -> Operators:
    """The distributed form of any model, so that a reduced one can stand wherever a full one does. Collective."""
    if isinstance(model, QBSystem):
        return model._operators
    if not isinstance(model, DenseModel):
        kind = "a name or a path" if isinstance(model, str | os.PathLike) else f"a {type(model).__name__}"
        raise InputError(f"expected a model, not {kind}; make one with qb.load or qb.QBSystem")
    require_quadratic(model, "standing for a full model")
    comm, engine = (model._comm, model._engine) if isinstance(model, ReducedModel) else (Comm(), EngineChoice())
    roles = ("E", "A", "N", "Q", "B", "C", "D", "y0", "constant_input")
    operators = build_operators({role: getattr(model, role) for role in roles}, comm=comm)
    note = f"a reduced model of order {model.order}"
    return replace(operators, engine=engine, name="reduced model", notes=(note,), ports=ports_of(model))


def ports_of(model: Any) -> Ports | None:
    return model._operators.ports if isinstance(model, QBSystem) else getattr(model, "_ports", None)


def _with_channels(rom: ReducedModel, inputs: Sequence[int] | None, outputs: Sequence[int] | None) -> ReducedModel:
    """The report stays, since a bound on the worst channel holds for each."""
    if inputs is None and outputs is None:
        return rom
    changes, companion = _chosen(rom, inputs, outputs), rom._companion
    kept, seen = _indices(rom, inputs, outputs)
    if rom.constant_input and not changes["constant_input"]:
        require_quadratic(rom, f"leaving out input {rom.n_inputs}, the constant term,")
        companion = None if companion is None or companion._terms else companion
    if rom._terms is not None:  # `Provenance` cannot tell that these terms are a part of the old ones.
        changes |= {"report": rom._own_report(), "_provenance": None, "_stale": rom._stale or rom.report}
    companion = companion and plain(replace(companion, **_chosen(companion, inputs, outputs)))
    chosen = replace(rom, **changes, _companion=companion, _ports=rom._ports and rom._ports.with_channels(kept, seen))
    if inputs is None or (report := chosen._own_report()) is None or (made := report.transient) is None:
        return chosen
    # An input that is left out stays at 0, so the training covers the rest only if it allowed that.
    every = [*made.ranges, *(rom._ports.offsets if rom._ports else ()), (1, 1)]
    if all(low <= 0 <= high for a, (low, high) in enumerate(every[: rom.n_inputs]) if a not in kept):
        made = replace(made, ranges=tuple(made.ranges[a] for a in kept if a < len(made.ranges)))
        return replace(chosen, report=replace(report, transient=made))
    # The bound of a sampled model is for a linearisation at other inputs.
    return replace(chosen, report=None if rom._terms else replace(report, transient=None))


def _indices(model: DenseModel, inputs: Sequence[int] | None, outputs: Sequence[int] | None) -> list[list[int]]:
    """Counted from 0."""
    channels = (inputs, model.n_inputs), (outputs, model.n_outputs)
    return [list(range(count)) if one is None else (np.atleast_1d(one) - 1).tolist() for one, count in channels]


def _chosen(model: DenseModel, inputs: Sequence[int] | None, outputs: Sequence[int] | None) -> dict[str, Any]:
    """The fields that change."""
    kept = operators_of(replace(plain(model), Q=np.zeros(0), _terms=None)).with_channels(inputs, outputs)
    changes = {"B": kept.B, "C": kept.Ct.T, "D": kept.D, "y0": kept.y0, "constant_input": kept.constant_input}
    indices = _indices(model, inputs, outputs)
    if model._terms is not None:
        return changes | {"_terms": model._terms.with_channels(*indices)}
    return changes | {"N": model.N if inputs is None else model.N[indices[0]]}
