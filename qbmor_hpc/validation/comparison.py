"""Measuring a reduced model against its full model."""

import cmath
import math

import numpy as np

from .._errors import InputError
from .._limits import MAX_SAMPLES, require_at_most
from ..certificate import default_samples
from ..engine import Array
from ..system import DenseModel, Operators, PerFunction, Report, is_linear, stability, transfer
from . import plan
from .instability import has_pole_near
from .record import H1Curve, H2Errors, Transient, Validation
from .true_errors import Measured, measure
from .verdict import exceeding, judged

_CHANNELS_KEPT = 4  # More curves make the plot unreadable.


def require_comparable(fom: Operators, rom: DenseModel, report: Report | None) -> None:
    if (fom.m, fom.p) != (rom.n_inputs, rom.n_outputs):
        raise InputError(
            f"the model has {fom.m} input(s) and {fom.p} output(s), and the reduced model {rom.n_inputs} and "
            f"{rom.n_outputs}; give the --inputs, --outputs and --steady-state that it was reduced with"
        )
    if report is None:
        return
    require_at_most(len(report.samples), MAX_SAMPLES, "the number of samples in the report")
    usable = all(map(cmath.isfinite, report.samples))
    if (bound := report.bound) is not None:
        figures = [bound.h1, bound.h2 or 0.0]
        usable &= len(report.samples) > 0 and all(figure is not None and 0 <= figure < math.inf for figure in figures)
    if not usable:
        raise InputError("the report's samples or bound are damaged; reduce the model again, or remove report.json")


def validate_model(
    fom: Operators, rom: DenseModel, report: Report | None, is_stale: bool, transient: Transient | None, all_pairs: bool
) -> Validation:
    """A stale report is one made for other matrices. Its bound can be broken, but certifies nothing. Collective."""
    linear = fom.is_linear and is_linear(rom)
    with fom.open_engine() as engine:
        poles, (abscissa, stable) = engine.agreed(lambda: (rom.poles(), stability(rom)))
        given = report.samples if report is not None and report.samples else default_samples(fom, engine).points
        samples = plan.distinct_samples(given)
        others = plan.points_between(samples, fom)
        pairs_between = [] if linear else plan.pairs_between(others, fom)
        others = np.r_[others, plan.points_at_resonances(samples, poles, fom, engine)]
        pencil = engine.pencil(fom.E, fom.A, transfer.typical_frequency(samples))
        pairs = [] if linear else plan.pairs_of_samples(samples, fom, rom.order, all_pairs)
        at = measure(engine, fom, rom, pencil, samples, pairs)
        between = measure(engine, fom, rom, pencil, others, pairs_between)
        both_unstable = not stable and has_pole_near(fom, pencil, complex(poles[poles.real.argmax()]))
    error, scale = _largest(at.h1_error, at.h2_error), _largest(np.abs(at.full), at.h2_size)
    if error.h1 is None:
        raise InputError("every sample of the report is a pole of this model; give the model that was reduced")
    bound, tolerance = (None, None) if report is None else (report.bound, report.tolerance)
    broken = exceeding(error, bound, scale)
    if is_stale:
        bound, tolerance = bound if broken else None, None
    total = 0 if linear else plan.count_pairs(samples)
    on_poles = int(np.isnan(at.h1_error).sum() + np.isnan(at.h2_error).sum())
    checked = int(np.count_nonzero(~np.isnan(at.h2_error)))
    result = Validation(
        verdict="",
        bound_holds=None if bound is None else not broken,
        broken=broken,
        error=error,
        bound=bound,
        scale=scale,
        error_between=_largest(between.h1_error, between.h2_error),
        complete=checked == total and not on_poles,
        pairs_checked=checked,
        pairs_total=total,
        notes=_notes(fom, rom, report, len(pairs), total, on_poles) + (transient.failures if transient else ()),
        model=fom.name,
        n=fom.n,
        order=rom.order,
        abscissa=abscissa,
        stable=stable,
        transient=transient,
        samples=samples,
        poles=poles,
        h1_curve=_curve(at, between),
        h2_errors=None if linear else _by_pair(at),
        tolerance=tolerance,
    )
    return judged(result, report, is_stale, both_unstable)


def _largest(h1: Array, h2: Array) -> PerFunction:
    return PerFunction(*(None if np.isnan(values).all() else float(np.nanmax(values)) for values in (h1, h2)))


def _notes(
    fom: Operators, rom: DenseModel, report: Report | None, planned: int, total: int, on_poles: int
) -> tuple[str, ...]:
    notes = []
    if report is None or not report.samples:
        notes.append("No report names the samples, so the model's default ones were used.")
    if report is not None and (report.n, report.order) != (fom.n, rom.order):
        notes.append(
            f"The report is of a reduction from n = {report.n:,} to order {report.order}, and these models have "
            f"n = {fom.n:,} and order {rom.order}. Check the files and the --set flags."
        )
    if planned < total:
        notes.append(
            f"To save time, H2 was checked at a subset of {planned:,} of the {total:,} pairs: each sample with itself, "
            "and all pairs of evenly spaced samples. --all-pairs checks every one."
        )
    if on_poles:
        notes.append(f"{on_poles:,} samples or pairs lie on poles of the full model, and were left out.")
    return tuple(notes)


def _curve(at: Measured, between: Measured) -> H1Curve:
    points = np.concatenate([at.points, between.points])
    order = np.argsort(np.abs(points), kind="stable")
    full, reduced = np.concatenate([at.full, between.full])[order], np.concatenate([at.reduced, between.reduced])[order]
    misses = np.abs(full - reduced)
    worst = np.argsort(-np.nanmax(misses, axis=0), axis=None, kind="stable")[:_CHANNELS_KEPT]
    outputs, inputs = np.unravel_index(np.sort(worst), full.shape[1:])
    return H1Curve(
        points=points[order],
        is_sample=order < len(at.points),
        error=misses.max(axis=(1, 2)),
        channels=tuple(zip((outputs + 1).tolist(), (inputs + 1).tolist(), strict=True)),
        full=full[:, outputs, inputs],
        reduced=reduced[:, outputs, inputs],
    )


def _by_pair(at: Measured) -> H2Errors:
    i, j, conjugate = np.array([(pair.i, pair.j, pair.conjugate) for pair in at.pairs]).T
    return H2Errors(i, j, conjugate.astype(bool), at.h2_error)
