"""Measuring a reduced model against its full model."""

import cmath
import math
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._limits import MAX_SAMPLES, require_at_most
from ..certificate import default_samples
from ..engine import Array
from ..system import Band, DenseModel, Operators, PerFunction, Report, is_linear, stability, transfer
from . import plan
from .channels import Miss, worst_miss
from .instability import instability_of, slowest_rate
from .line import line_of
from .record import Draws, H1Curve, H2Errors, Search, Transient, Validation
from .search import search
from .true_errors import Measured, joined, measure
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
    if (report.covers == "band") != (report.band is not None) or not (report.band is None or _is_sound(report.band)):
        raise InputError("the report's band is damaged; reduce the model again, or remove report.json")
    if (made := report.transient) is not None and not (0 < made.tolerance < 1 and 0 < made.t_end < math.inf):
        raise InputError("the report's transient is damaged; reduce the model again, or remove report.json")


def _is_sound(band: Band) -> bool:
    return 0 <= band.low <= (band.low if band.high is None else band.high) < math.inf and math.isfinite(band.shift)


def validate_model(
    fom: Operators,
    rom: DenseModel,
    report: Report | None,
    is_stale: bool,
    transient: Transient | None,
    draws: Draws | None,
    all_pairs: bool,
) -> Validation:
    """A stale report is one made for other matrices. Its bound can be broken, but certifies nothing. Collective."""
    linear = rom._terms is not None or (fom.is_linear and is_linear(rom))
    band, per_channel = (None, False) if report is None else (report.band, report.per_channel)
    with fom.open_engine() as engine:
        poles, (abscissa, stable) = engine.agreed(lambda: (rom.poles(), stability(rom)))
        given = report.samples if report is not None and report.samples else default_samples(fom, engine).points
        samples = plan.distinct_samples(given)
        others = plan.points_between(samples, fom)
        pairs_between = [] if linear else plan.pairs_between(others, fom)
        pencil = engine.pencil(fom.E, fom.A, transfer.typical_frequency(samples))
        pairs = [] if linear else plan.pairs_of_samples(samples, fom, rom.order, all_pairs)
        at = measure(engine, fom, rom, pencil, samples, pairs)
        if np.isnan(at.h1_error).all():
            raise InputError("every sample of the report is a pole of this model; give the model that was reduced")
        between = measure(engine, fom, rom, pencil, others, pairs_between)
        line = line_of(report, samples)
        along, settled = search(engine, fom, rom, pencil, line, samples, poles, per_channel)
        instability = None
        if not stable:
            rightmost = complex(poles[poles.real.argmax()])
            instability = instability_of(fom, pencil, rightmost, slowest_rate(report, samples))
    found, covered = _summary(line, along, settled), at if band is None else joined(at, along)
    # Off a band, H1 was promised nothing but at the samples.
    elsewhere = joined(between, along)
    if band is not None:
        elsewhere = replace(between, points=along.points, full=along.full, reduced=along.reduced)
    error, scale = _largest(covered.h1_error, at.h2_error), _largest(covered.h1_peaks, at.h2_peaks)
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
        error_between=_largest(elsewhere.h1_error, between.h2_error),
        complete=checked == total and not on_poles and not (band and found.left_out),
        pairs_checked=checked,
        pairs_total=total,
        notes=_notes(fom, rom, report, len(pairs), total, on_poles, found) + _notes_in_time(report, transient, draws),
        model=fom.name,
        n=fom.n,
        order=rom.order,
        abscissa=abscissa,
        stable=stable,
        transient=transient,
        samples=samples,
        poles=poles,
        h1_curve=_curve(joined(at, between), samples),
        h2_errors=None if linear else _by_pair(at),
        tolerance=tolerance,
        band=band,
        search=found,
        drawn_error=None if draws is None else draws.worst.error,
        draws=draws,
        instability=instability,
        form="quadratic" if rom._terms is None else "sampled",
    )
    misses = _channel_misses(report, covered, covered), _channel_misses(report, elsewhere, covered)
    return judged(result, report, is_stale, misses)


def _summary(line: Band, along: Measured, settled: bool) -> Search:
    errors, curve = along.h1_error, _curve(along, along.points[:0])
    if (left_out := int(np.isnan(errors).sum())) == len(errors):
        return Search(line, None, None, settled, left_out, curve)
    worst = np.nanargmax(errors)
    return Search(line, float(errors[worst]), float(along.points[worst].imag), settled, left_out, curve)


def _channel_misses(report: Report | None, measured: Measured, covered: Measured) -> list[Miss]:
    """The worst channel of H1 and of H2, if it misses its own tolerance. The peaks are those of `covered`."""
    if report is None or not report.per_channel or report.tolerance is None or report.scale is None:
        return []
    figures = {
        "h1": (measured.h1_channel_errors, covered.h1_peaks),
        "h2": (measured.h2_channel_errors, covered.h2_peaks),
    }
    misses = [
        worst_miss(name, errors, peaks, allowed / size)
        for name, (errors, peaks) in figures.items()
        if (allowed := report.tolerance[name]) and (size := report.scale[name]) and not np.isnan(peaks).any()
    ]
    return [miss for miss in misses if miss is not None]


def _largest(h1: Array, h2: Array) -> PerFunction:
    return PerFunction(*(None if np.isnan(values).all() else float(np.nanmax(values)) for values in (h1, h2)))


def _notes(
    fom: Operators, rom: DenseModel, report: Report | None, planned: int, total: int, on_poles: int, found: Search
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
    solves = len(found.curve.points)
    if found.left_out:
        notes.append(f"The full model could not be solved at {found.left_out:,} of the {solves:,} points searched.")
    if not found.settled:
        notes.append(f"To save time, the search stopped after {solves:,} solves, and may have missed a narrow peak.")
    return tuple(notes)


def _notes_in_time(report: Report | None, transient: Transient | None, draws: Draws | None) -> tuple[str, ...]:
    if report is not None and report.transient is not None and transient is None and draws is None:
        return (
            "The model was made for ranges of inputs, and was not checked in time; add --draws K to compare it with "
            "full simulations of K fresh inputs, or --input U --t-end T for one of your own.",
        )
    notes = transient.failures if transient else ()
    if draws is not None and (failed := draws.errors.count(None)):
        where = f"A simulation failed under {failed} of the {len(draws.errors)} drawn inputs"
        notes += (" ".join([f"{where}, such as this one: {draws.worst.inputs[0]}.", *draws.worst.failures]),)
    return notes


def _curve(measured: Measured, samples: Array) -> H1Curve:
    full, reduced = measured.full, measured.reduced
    worst = np.argsort(-measured.h1_channel_errors, axis=None, kind="stable")[:_CHANNELS_KEPT]
    outputs, inputs = np.unravel_index(np.sort(worst), full.shape[1:])
    return H1Curve(
        points=measured.points,
        is_sample=np.isin(measured.points, samples),
        error=measured.h1_error,
        channels=tuple(zip((outputs + 1).tolist(), (inputs + 1).tolist(), strict=True)),
        full=full[:, outputs, inputs],
        reduced=reduced[:, outputs, inputs],
    )


def _by_pair(at: Measured) -> H2Errors:
    i, j, conjugate = np.array([(pair.i, pair.j, pair.conjugate) for pair in at.pairs]).T
    return H2Errors(i, j, conjugate.astype(bool), at.h2_error)
