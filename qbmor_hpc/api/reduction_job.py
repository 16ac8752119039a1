"""One reduction from start to end: samples, checkpoint, method, report and files. Collective."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import SolverError
from ..certificate import NoJournal, Progress, Run, Samples, Sampling, choose_samples
from ..engine import Comm, Engine, peak_memory_mb, stop_if_signalled, versions
from ..formats import Checkpoint, require_writable_folder, write_result
from ..methods import Options, Outcome, run_method
from ..report import ProgressPrinter
from ..system import DenseModel, Operators, Report, fingerprint, stability, typical_frequency
from .rom import ReducedModel


@dataclass(frozen=True)
class Destination:
    folder: Path
    resume: bool


def run_job(
    fom: Operators, sampling: Sampling, options: Options, out: Destination | None, save_basis: bool, quiet: bool
) -> ReducedModel:
    began, comm, checkpoint = time.perf_counter(), fom.comm, None
    if out is not None:
        comm.on_root(lambda: require_writable_folder(out.folder))
        checkpoint = Checkpoint(out.folder / "checkpoint", fom.layout, out.resume)
    with fom.open_engine() as engine, _notifier(comm, quiet) as notify:
        with engine.phase("setup"):
            samples = (checkpoint and checkpoint.samples(sampling)) or choose_samples(fom, engine, sampling)
            pencil = engine.pencil(fom.E, fom.A, typical_frequency(samples.points))
            if checkpoint is not None:
                checkpoint.belongs_to(sampling, samples, lambda: fingerprint(fom, pencil))
        notify(Progress("samples", samples.description))
        outcome = run_method(Run(fom, engine, pencil, samples.points, checkpoint or NoJournal(), notify), options)
        if comm.any(not all(np.isfinite(matrix).all() for matrix in (outcome.model.E, outcome.model.A))):
            raise SolverError("the projection overflowed; rescale the model's matrices")
        V, W = outcome.bases() if save_basis else (None, None)
        resumed = checkpoint is not None and checkpoint.resumed
        report = _report(fom, engine, samples, options, outcome, resumed, began)
    matrices = {field.name: getattr(outcome.model, field.name) for field in fields(DenseModel)}
    rom = ReducedModel(**matrices, report=report, V=V, W=W, _comm=comm)
    if out is not None:
        write_result(out.folder, fom, rom, report, None if V is None else (V, W))
    return rom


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
    comm, certificate, meter = fom.comm, outcome.certificate, engine.meter
    abscissa, stable = comm.on_root(lambda: stability(outcome.model))
    warnings = [*fom.warnings, *outcome.warnings]
    if not stable:
        warnings.append(f"the reduced model is not stable: it has a pole with real part {abscissa:.3g}")
    bound = None if certificate is None else certificate.bound
    if bound is not None and math.inf in bound.values():
        bound = None
        warnings.append(
            "no bound can be proved: the reduced pencil is singular at a sample or a sum; try another --projection"
        )
    report = Report(
        method=options.method,
        projection=outcome.projection,
        n=fom.n,
        order=outcome.model.order,
        converged=bool(outcome.converged),
        stop_reason=outcome.stop_reason,
        samples=tuple(samples.points.tolist()),
        bound=bound,
        scale=outcome.scale if certificate is None else certificate.scale,
        history=outcome.history,
        abscissa=abscissa,
        stable=stable,
        counts=engine.counts(),
        seconds={"total": time.perf_counter() - began, **meter.seconds},
        peak_memory_mb=tuple(comm.allgather(peak_memory_mb())),
        engine=engine.name,
        ranks=comm.size,
        groups=engine.groups,
        versions=versions(engine.name),
        resumed=resumed,
        model=fom.name,
        linear=fom.is_linear,
        sampling=samples.description,
        tolerance=None if certificate is None else certificate.tolerance,
        remainder=None if certificate is None else certificate.remainder,
        candidates=outcome.candidates,
        probed=any(candidate.probe_error is not None for candidate in outcome.candidates),
        solver_seconds={kind: float(comm.max(seconds)) for kind, seconds in meter.solver_seconds.items()},
        rounds=meter.rounds,
        warnings=tuple(warnings),
    )
    return comm.broadcast(report)
