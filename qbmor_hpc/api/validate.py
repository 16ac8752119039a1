"""`qb.validate`: a reduced model's true errors."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from .._errors import InputError
from ..equations import as_written
from ..formats import digest, holds_another_model, locked, output_path, write_json, write_together
from ..report import render_page
from ..system import Operators, QBSystem, Report
from ..validation import Validation, require_comparable, validate_model
from .draws import DrawRequest, compare_draws
from .inputs import all_signals
from .load import operators_of
from .rom import ReducedModel
from .simulate import departures
from .transients import compare_transients, rests_of


def validate(
    fom: QBSystem | ReducedModel,
    rom: ReducedModel,
    u: Any = None,
    t_end: float | None = None,
    *,
    steps: int = 400,
    draws: int | None = None,
    all_pairs: bool = False,
    out: str | os.PathLike[str] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Validation:
    """Measure the true H1 and H2 errors of `rom` by solves with `fom`, and compare them with its bound. Collective.

    H1 is measured at the samples, and searched for its largest error on the report's band or else between the samples.
    A sampled `rom` has no H2, and its H1 is compared with that of the equations' linearisation at the start.
    With `t_end`, both models are also simulated with the input `u` and the `parameters` over `steps`, as by `simulate`.
    A large model is checked at a subset of the pairs of samples unless `all_pairs` is true. `out` is a folder for
    validation.json and index.html.

    For a `rom` that was reduced with `input_range`, `draws` is a number of fresh inputs from its ranges, up to 1,000.
    Both models are simulated with these and with the steps to the ranges' ends, which the groups of ranks share out.
    The transient error over all of them is the result's `drawn_error`.

    The result's `verdict` is one line. `passed` is true if the model meets its tolerance, also between the samples, has
    no instability of its own and follows `u` and the draws; otherwise `reasons` says why not, and what to do.
    `bound_holds` is `None` for a model without a certificate. A broken bound and a blow-up are results, not exceptions.
    """
    if not isinstance(rom, ReducedModel):
        raise InputError(f"a {type(rom).__name__} is no reduced model; give the full model first, and then the reduced")
    operators, folder = operators_of(fom), None if out is None else output_path(out)
    comm, report = operators.comm, rom.report or rom._stale
    require_comparable(operators, rom, report)
    if t_end is None and (u is not None or parameters) and operators.ports is not None:
        t_end = operators.ports.t_end
    if (u is not None or parameters) and t_end is None:
        raise InputError("an input needs the time to simulate up to; add --t-end T")
    # An edited model is still held to the ranges that it came with, as it is to their bound.
    claimed = rom if rom.report is report else replace(rom, report=report)
    in_frequency = _counterpart(operators, claimed)
    request = None if draws is None else DrawRequest.checked(draws, claimed)
    if request is not None and u is None and t_end is not None:
        raise InputError("the draws run up to the time that the model was made for; drop --t-end, or add --input U")
    with nullcontext(()) if folder is None else locked(folder, comm) as warnings:
        own, notes, transient = rom._own_report(), tuple(f"Warning: {warning}." for warning in warnings), None
        if t_end is not None:
            signals, beyond = all_signals(u, parameters, fom, comm)[0], list[str]()
            transient = compare_transients(fom, claimed, signals, t_end, steps, beyond.append)
            if report is not None and report.transient is not None:
                own_signals = signals[: len(signals) - len(parameters or ())]
                beyond += departures(claimed, own_signals, parameters, t_end)[1]
            notes += tuple(f"{text[0].upper()}{text[1:]}." for text in beyond)
        drawn = None if request is None else compare_draws(fom, rom, request)
        result = validate_model(in_frequency, rom, report, own is not report, transient, drawn, all_pairs)
        if folder is not None and comm.on_root(lambda: holds_another_model(folder, rom)):
            notes += (f"The rom.npz in {folder} is not the model that was validated.",)
        result = replace(result, notes=result.notes + notes, digest=digest(rom))
        if folder is not None:
            comm.on_root(lambda: _write(folder, result, own))
    return result


def _counterpart(fom: Operators, rom: ReducedModel) -> Operators:
    """The full model whose transfer functions the reduced one's stand for."""
    if rom._terms is None:
        fom.require_lift("validating a reduced model of the quadratic form")
        return fom
    if fom.equations is None or fom.ports is None:
        raise InputError("a sampled model is compared with its equations, and MODEL has none; give its .eq file")
    return as_written(fom, rests_of(fom.ports, rom._ranges()))


def _write(folder: Path, result: Validation, report: Report | None) -> None:
    page = render_page(result, report).encode(errors="replace")

    def write_page(stream: BinaryIO) -> None:
        stream.write(page)

    write_together({folder / "validation.json": lambda s: write_json(s, result), folder / "index.html": write_page})
