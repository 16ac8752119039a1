"""One reduction from start to end: samples, checkpoint, method, report and files. Collective."""

from __future__ import annotations

import functools
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import QbmorError, SolverError
from ..certificate import (
    Progress,
    RecordStore,
    Run,
    Samples,
    Sampling,
    choose_samples,
    find_dissipation,
    require_room_for_tables,
)
from ..engine import Comm, Engine, Pencil, peak_memory_mb, stop_if_signalled, versions
from ..equations import as_written
from ..formats import Checkpoint, ForeignCheckpointError, locked, output_path, resumable, write_result
from ..methods import Options, Outcome, run_method
from ..report import ProgressPrinter
from ..system import Operators, Report, fingerprint, stability, typical_frequency
from ..transient import jumps_in_lift
from .flags import require_form
from .rom import ReducedModel

_SMALL_SIGNALS = (
    "this model holds for small signals only, near the start and the middle of any parameter's range: H1 and H2 see no "
    "cube and no higher term of the equations; reduce by `certified` with ranges, as in `u in [0, 1]; t in [0, 4]`"
)


@dataclass(frozen=True)
class Destination:
    folder: Path
    resume: bool

    @classmethod
    def of(cls, out: str | os.PathLike[str], resume: bool) -> Destination:
        return cls(output_path(out), resume)


def run_job(
    fom: Operators, sampling: Sampling, options: Options, out: Destination | None, save_basis: bool, quiet: bool
) -> ReducedModel:
    began, comm = time.perf_counter(), fom.comm
    fom = _in_its_form(fom, options)
    if options.certify:
        require_room_for_tables(fom, sampling.fewest)
    with ExitStack() as folder:
        if out is not None:
            fom = replace(fom, warnings=fom.warnings + folder.enter_context(locked(out.folder, comm)))
        with fom.open_engine() as engine, _notifier(comm, quiet) as notify:
            with engine.phase("setup"):
                engine.assemble(fom.written.matrices if fom.written else ())
                dissipation = functools.cache(lambda: find_dissipation(engine, fom))
                defaults = functools.cache(lambda: choose_samples(fom, engine, sampling, dissipation))
                samples, pencil, checkpoint = _set_up(fom, engine, sampling, defaults, out)
            if checkpoint is not None:
                folder.enter_context(_closing(checkpoint, comm))
            notify(Progress("samples", samples.description))
            store = checkpoint or RecordStore()
            run = Run(fom, engine, pencil, samples.points, options.goal.tolerance, store, notify, dissipation)
            if (limit := options.time_limit) is not None:
                run = replace(run, clock=lambda: (time.perf_counter() - began) / limit)
            outcome = run_method(run, options)
            fom = replace(outcome.fom or fom, warnings=fom.warnings)
            if comm.any(not all(np.isfinite(matrix).all() for matrix in (outcome.model.E, outcome.model.A))):
                raise SolverError("the projection overflowed; rescale the model's matrices")
            V, W = outcome.bases() if save_basis else (None, None)
            resumed = checkpoint is not None and checkpoint.resumed
            report = _report(fom, engine, samples, options, outcome, resumed, began)
        rom = ReducedModel._of(
            outcome.model, report=report, V=V, W=W, _comm=comm, _companion=outcome.companion, _ports=fom.ports
        )
        if out is not None:
            worst = outcome.worst_input.table() if outcome.worst_input else None
            write_result(out.folder, fom, outcome.model, report, rom._companion, None if V is None else (V, W), worst)
    return rom


def _in_its_form(fom: Operators, options: Options) -> Operators:
    """For the sampled form, the linearisation of the equations takes the place of their lift."""
    if fom.equations is not None and options.form != "sampled":
        with fom.open_engine() as engine:
            fom = replace(fom, unlifted=fom.unlifted or jumps_in_lift(fom, engine))
        require_form(fom, options)
    if options.goal.transient is None or not (fom.unlifted or options.form == "sampled"):
        return fom
    return as_written(fom, options.goal.transient.rests(fom.ports))


def _set_up(
    fom: Operators, engine: Engine, sampling: Sampling, chosen: Callable[[], Samples], out: Destination | None
) -> tuple[Samples, Pencil, Checkpoint | None]:
    """A run that resumes takes the latest checkpoint that is its own, and is refused if all are foreign."""

    def with_checkpoint(checkpoint: Checkpoint | None) -> tuple[Samples, Pencil, Checkpoint | None]:
        samples = (checkpoint and checkpoint.samples(sampling)) or chosen()
        pencil = engine.pencil(fom.E, fom.A, typical_frequency(samples.points))
        if checkpoint is not None:
            checkpoint.belongs_to(sampling, samples, lambda: fingerprint(fom, pencil))
        return samples, pencil, checkpoint

    if out is None:
        return with_checkpoint(None)
    root, refusals = out.folder / "checkpoint", []
    for earlier in fom.comm.on_root(lambda: resumable(root)) if out.resume else []:
        try:
            return with_checkpoint(Checkpoint(root, fom.layout, earlier))
        except ForeignCheckpointError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
    return with_checkpoint(Checkpoint(root, fom.layout, None))


@contextmanager
def _closing(checkpoint: Checkpoint, comm: Comm) -> Iterator[None]:
    """A run that was signalled or interrupted has neither finished nor failed, so its work stays for --resume."""
    try:
        yield
    except Exception as error:
        if isinstance(error, QbmorError):  # Any other may be this rank's alone.
            stop_if_signalled(comm)
        checkpoint.abandon()
        raise
    checkpoint.finish()


@contextmanager
def _notifier(comm: Comm, quiet: bool) -> Iterator[Any]:
    with closing(ProgressPrinter(silent=quiet or comm.rank > 0)) as printer:

        def notify(progress: Progress) -> None:
            printer(progress)
            stop_if_signalled(comm)

        yield notify


def _report(
    fom: Operators, engine: Engine, samples: Samples, options: Options, outcome: Outcome, resumed: bool, began: float
) -> Report:
    comm, certificate, meter, counts = fom.comm, outcome.certificate, engine.meter, engine.counts()
    terms = outcome.model._terms
    abscissa, stable = comm.on_root(lambda: stability(outcome.model))
    warnings = [*fom.warnings, *outcome.warnings, *(certificate.warnings if certificate else ())]
    warnings += certificate.shortfalls if certificate and options.goal.binding else ()
    if fom.equations is not None and not fom.is_linear and options.goal.transient is None:
        warnings.append(_SMALL_SIGNALS)
    if not stable:
        warnings.append(f"the reduced model is not stable: it has a pole with real part {abscissa:.3g}")
    bound = None if certificate is None else certificate.bound
    if bound is not None and math.inf in bound.values():
        bound = None
        singular = (
            "no bound can be proved: the reduced pencil is singular at a sample or a sum; try another --projection"
        )
        warnings.append((certificate and certificate.failure) or singular)
    band = certificate.band if certificate and bound else None
    report = Report(
        method=options.method,
        projection=outcome.projection,
        n=fom.n,
        order=outcome.model.order,
        converged=bool(outcome.converged),
        stop_reason=outcome.stop_reason,
        samples=tuple((samples.points if outcome.samples is None else outcome.samples).tolist()),
        bound=bound,
        scale=outcome.scale if certificate is None else certificate.scale,
        history=outcome.history,
        abscissa=abscissa,
        stable=stable,
        counts=counts,
        seconds={"total": time.perf_counter() - began, **meter.seconds},
        peak_memory_mb=tuple(comm.allgather(peak_memory_mb())),
        engine=engine.name,
        ranks=comm.size,
        groups=engine.groups,
        versions=versions(engine.name),
        resumed=resumed,
        model=fom.name,
        linear=fom.is_linear and terms is None,
        sampling=samples.description,
        tolerance=certificate.tolerance if certificate and options.goal.binding else None,
        remainder=None if certificate is None else certificate.remainder,
        candidates=outcome.candidates,
        probed=any(candidate.probe_error is not None for candidate in outcome.candidates),
        solver_seconds={kind: float(comm.max(seconds)) for kind, seconds in meter.solver_seconds.items()},
        rounds=meter.rounds,
        warnings=tuple(warnings),
        covers="band" if band else "samples",
        band=band,
        between=certificate.between if certificate else None,
        per_channel=options.goal.tolerance.per_channel,
        transient=outcome.transient,
        solver="direct" if counts["factorizations"] else engine.solver,
        reference=certificate.reference if certificate else None,
        form="quadratic" if terms is None else "sampled",
        sampled_rows=terms.rows if terms else 0,
        sampled_order=outcome.sampled_order,
    )
    return comm.broadcast(report)
