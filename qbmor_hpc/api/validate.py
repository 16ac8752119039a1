"""`qb.validate`: a reduced model's true errors."""

import os
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._errors import BlowUpError, InputError, SolverError
from ..formats import require_writable_folder, write_json, write_together
from ..report import render_page
from ..system import QBSystem, Report
from ..validation import Transient, Validation, require_comparable, validate_model
from .load import operators_of
from .rom import ReducedModel
from .simulate import simulate


def validate(
    fom: QBSystem | ReducedModel,
    rom: ReducedModel,
    u: Any = None,
    t_end: float | None = None,
    *,
    steps: int = 400,
    all_pairs: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Validation:
    """Measure the true H1 and H2 errors of `rom` by solves with `fom`, and compare them with its bound. Collective.

    With `t_end`, both models are also simulated with the input `u` over `steps`, as by `simulate`. A large model is
    checked at a subset of the pairs of samples unless `all_pairs` is true. `out` is a folder for validation.json and
    index.html.

    The result's `verdict` is one line, and `bound_holds` is `None` for a model without a certificate. A broken bound
    and a blow-up are results, not exceptions.
    """
    if not isinstance(rom, ReducedModel):
        raise InputError(f"a {type(rom).__name__} is no reduced model; give the full model first, and then the reduced")
    operators = operators_of(fom)
    require_comparable(operators, rom, rom.report)
    if u is not None and t_end is None:
        raise InputError("an input needs the time to simulate up to; add --t-end T")
    if out is not None:
        operators.comm.on_root(lambda: require_writable_folder(Path(out)))
    transient = None if t_end is None else _compare_transients(fom, rom, u, t_end, steps)
    result = validate_model(operators, rom, rom.report, transient, all_pairs)
    if out is not None:
        operators.comm.on_root(lambda: _write(Path(out), result, rom.report))
    return result


def _compare_transients(fom: QBSystem | ReducedModel, rom: ReducedModel, u: Any, t_end: float, steps: int) -> Transient:
    outputs, failures, blow_ups = {}, [], []
    for name, model in (("reduced", rom), ("full", fom)):
        try:
            outputs[name] = simulate(model, u, t_end, steps=steps)[1]
        except BlowUpError as failure:
            failures.append(f"The {name} model blows up at t = {failure.time:.4g}.")
            blow_ups.append(failure.time)
        except SolverError as failure:
            failures.append(f"The {name} model could not be simulated: {failure}.")
    full, reduced, error = outputs.get("full"), outputs.get("reduced"), None
    if full is not None and reduced is not None:
        peaks = np.abs(full).max(axis=0)
        # An output that stays at zero is measured against the others.
        peaks = np.where(peaks > 1e-12 * peaks.max(), peaks, peaks.max() or 1.0)
        error = float((np.abs(full - reduced) / peaks).max())
    return Transient(
        error, tuple(failures), min(blow_ups, default=None), np.linspace(0, t_end, steps + 1), full, reduced
    )


def _write(folder: Path, result: Validation, report: Report | None) -> None:
    page = render_page(result, report).encode(errors="replace")

    def write_page(stream: BinaryIO) -> None:
        stream.write(page)

    write_together({folder / "validation.json": lambda s: write_json(s, result), folder / "index.html": write_page})
