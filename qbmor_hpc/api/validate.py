"""`qb.validate`: a reduced model's true errors."""

import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from .._errors import InputError
from ..formats import digest, holds_another_model, locked, output_path, write_json, write_together
from ..report import render_page
from ..system import QBSystem, Report
from ..validation import Validation, require_comparable, validate_model
from .load import operators_of
from .rom import ReducedModel
from .transients import compare_transients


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

    H1 is measured at the samples, and searched for its largest error on the report's band or else between the samples.
    With `t_end`, both models are also simulated with the input `u` over `steps`, as by `simulate`. A large model is
    checked at a subset of the pairs of samples unless `all_pairs` is true. `out` is a folder for validation.json and
    index.html.

    The result's `verdict` is one line. `passed` is true if the model meets its tolerance, also between the samples, has
    no instability of its own and follows `u`; otherwise `reasons` says why not, and what to do. `bound_holds` is `None`
    for a model without a certificate. A broken bound and a blow-up are results, not exceptions.
    """
    if not isinstance(rom, ReducedModel):
        raise InputError(f"a {type(rom).__name__} is no reduced model; give the full model first, and then the reduced")
    operators, folder = operators_of(fom), None if out is None else output_path(out)
    comm, report = operators.comm, rom.report or rom._stale
    require_comparable(operators, rom, report)
    if u is not None and t_end is None:
        raise InputError("an input needs the time to simulate up to; add --t-end T")
    with nullcontext(()) if folder is None else locked(folder, comm) as warnings:
        transient = None if t_end is None else compare_transients(fom, rom, u, t_end, steps)
        own, notes = rom._own_report(), tuple(f"Warning: {warning}." for warning in warnings)
        result = validate_model(operators, rom, report, own is not report, transient, all_pairs)
        if folder is not None and comm.on_root(lambda: holds_another_model(folder, rom)):
            notes += (f"The rom.npz in {folder} is not the model that was validated.",)
        result = replace(result, notes=result.notes + notes, digest=digest(rom))
        if folder is not None:
            comm.on_root(lambda: _write(folder, result, own))
    return result


def _write(folder: Path, result: Validation, report: Report | None) -> None:
    page = render_page(result, report).encode(errors="replace")

    def write_page(stream: BinaryIO) -> None:
        stream.write(page)

    write_together({folder / "validation.json": lambda s: write_json(s, result), folder / "index.html": write_page})
