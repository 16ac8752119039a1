"""Extending a reference from its samples to a whole band. Collective."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..engine import Array
from ..system import Band
from .band import (
    TRUNCATION,
    Cover,
    KrylovSource,
    Modal,
    Source,
    Unproved,
    close_gaps,
    failures_as_unproved,
    intervals,
    sparse_tail,
    tail_start,
)
from .reference import Reference, refine
from .run import Record, Run
from .samples import Sampling, all_sums, spread
from .tolerance import Tolerance

_LARGEST_DENSE = 1_500  # Unknowns: the eigenvectors then take some seconds.
_FEW_POINTS = 25  # Expansion points: a model that took more for its samples is lightly damped, and needs one a peak.
_FITS = 2_000  # A proof's fits in the Krylov spaces, by the work of an eigenvalue problem of the same size.
_MORE_POINTS = {True: 20_000, False: 600}  # By whether the user asked for the band, or would rather have an answer.
_MORE_POINTS_IF_SMALL = 40  # Any more cost as much as the eigenvectors.
_PER_DECADE = 16  # Twice the samples' density: a smooth error then peaks within 2% of the grid's largest.
_LARGEST_GRID = 3_000  # Each model that is tried is measured on all of it.
_TOO_COARSE = 0.1  # Of the tolerance: interpolation triples a remainder, and most of the room is then gone.
_NEGLIGIBLE = 1e-4  # Of the tolerance: such a remainder does not show in the bound's first three digits.


def with_band(reference: Reference, asked: Sampling, wanted: Tolerance) -> Reference:
    """Raises `Unproved`. What the user left open gives way to a pole on the line: the lower end 0, and the axis."""
    samples = reference.run.samples
    sizes = np.abs(samples.imag if samples.imag.any() else samples)
    low, high = asked.band or (0.0, float(sizes.max()))
    band = Band(float(low), None if high == math.inf else float(high), float(asked.shift or 0.0))
    modal = functools.cache(lambda: _modal(reference))
    while True:
        try:
            return _covering(reference, band, wanted, asked.cover == "band", modal)
        except Unproved as failure:
            if asked.band is None and band.low == 0 < sizes.min() and failure.frequency < sizes.min():
                band = replace(band, low=float(sizes.min()))
            elif (
                failure.is_pole
                and failure.frequency > 0
                and asked.shift is None
                and band.shift == 0 < samples.real.min()
            ):
                band = replace(band, low=float(low), shift=float(samples.real.min()))
            else:
                raise


def with_points(reference: Reference, wanted: Tolerance, grid: Array, samples: Array) -> Reference:
    """With more points on the band's grid, and more samples for H2."""
    old, spaces, cover = reference.run, reference.solutions.spaces, reference.cover
    assert cover is not None
    run = replace(old, samples=np.concatenate([old.samples, samples]), grid=np.concatenate([old.grid, grid]))
    modal = cover.source if isinstance(cover.source, Modal) else None
    if modal is not None and len(grid) > run.fom.n:
        spaces.fill()
    sums = np.concatenate([samples, all_sums(run.samples)]) if len(samples) else samples
    spaces.include(np.concatenate([grid if spaces.primal.X.width < run.fom.n else grid[:0], samples]), sums)
    new = refine(run, spaces, wanted, reference.accuracy, modal, None if len(samples) else reference.h2)
    source = modal or KrylovSource(new.solutions)
    return replace(new, units=reference.units, cover=replace(cover, source=source))


def _covering(
    reference: Reference, band: Band, wanted: Tolerance, insists: bool, modal: Callable[[], Modal]
) -> Reference:
    """By the cheaper of the two ways and, unless that meets a pole, by the other."""
    run, spaces, n = reference.run, reference.solutions.spaces, reference.run.fom.n

    def tail() -> Sequence[float] | None:
        return run.remembered("tail", lambda: Record(sparse_tail(run.engine, spaces.fom) or ())).numbers or None

    def by(more_points: int | None, share: float) -> Reference:
        """By the Krylov spaces with at most so many more expansion points, or else by eigenvectors."""
        with failures_as_unproved(band.low):
            if more_points is None:
                (top, beyond), poles = _top(reference, band, modal().tail), modal().poles()
                source: Source = modal()
            else:
                (top, beyond), poles = _top(reference, band, tail), np.zeros(0, dtype=complex)
                close_gaps(spaces, band.shift, band.low, top, more_points)
                source = KrylovSource(reference.solutions)
            cover = Cover(band, source, top, run.fom.D, beyond)
            grid = run.engine.agreed(lambda: _grid(run, cover, poles))
            if more_points is None:
                _require_accuracy(reference, grid, source, share)
            extended = with_points(replace(reference, cover=cover), wanted, grid, grid[:0])
        if extended.cover and extended.h1.remainder > share * run.tolerance.at(extended.h1.sizes).max():
            _require_accuracy(reference, grid, extended.cover.source, share)
        return extended

    ways: list[tuple[int | None, float]] = [(_MORE_POINTS[insists], _TOO_COARSE)]
    if n <= _LARGEST_DENSE:
        ways = [(_MORE_POINTS_IF_SMALL, _TOO_COARSE), (None, _TOO_COARSE), *ways * insists]
        fits = spaces.primal.X.width**2 * run.fom.m + spaces.dual.X.width**2 * run.fom.p
        if len(spaces.betas) > _FEW_POINTS or n**3 < _FITS * fits:
            ways.insert(0, (None, _TOO_COARSE / 10))
    for way in ways[:-1]:
        try:
            return by(*way)
        except Unproved as failure:
            if failure.is_pole:
                raise
    return by(*ways[-1])


def _modal(reference: Reference) -> Modal:
    run, fom = reference.run, reference.solutions.spaces.fom
    E, A, B, Ct = map(fom.layout.gather, (fom.E.rows().toarray(), fom.A.rows().toarray(), fom.B, fom.Ct))
    accuracy = _NEGLIGIBLE * least_tolerance(reference)
    return run.engine.agreed(lambda: Modal("the model", E, A, B, Ct.T, fom.D, run.centre, accuracy))


def _top(reference: Reference, band: Band, tail: Callable[[], Sequence[float] | None]) -> tuple[float, float]:
    """Where the intervals end, and how far H1 is from D past that."""
    if band.high is not None:
        return band.high, 0.0
    if (found := tail()) is None:
        reason = "E is singular to working precision, so nothing bounds H1 towards infinity; give --band a finite end"
        raise Unproved(math.inf, reason)
    error = TRUNCATION * least_tolerance(reference)
    return max(tail_start(found, error), band.low), error


def least_tolerance(reference: Reference) -> float:
    """Of any channel of H1, or where that is below the remainder, the remainder."""
    h1 = reference.h1
    return float(np.maximum(reference.run.tolerance.at(h1.sizes), h1.remainders).min().clip(1e-300))


def _grid(run: Run, cover: Cover, poles: Array) -> Array:
    """Two points in each interval of the full model, its resonances, and enough for a smooth error."""
    band, sizes = cover.band, np.abs(run.samples[run.samples != 0]) if run.samples.any() else np.ones(1)
    centres, halves, _ = intervals([cover.source], band.shift, band.low, cover.top)
    start, end = (
        max(band.low, min(sizes.min(), cover.top) / 3, 1e-300),
        max(min(cover.top, 100 * sizes.max()), band.low, 1e-300),
    )
    smooth = np.geomspace(start, end, math.ceil(_PER_DECADE * abs(math.log10(end / start))) + 1)
    inner = spread(np.concatenate([centres - halves / 2, centres + halves / 2]), _LARGEST_GRID)
    peaks = poles.imag[np.abs(poles.real - band.shift) < poles.imag]
    frequencies = np.unique(np.concatenate([[band.low, cover.top], smooth, inner, peaks]).clip(band.low, cover.top))
    return band.shift + 1j * frequencies


def _require_accuracy(reference: Reference, grid: Array, source: Source, share: float) -> None:
    """On the band, the remainder must be within a `share` of the tolerance, or little worse than at the samples."""
    h1, run = reference.h1, reference.run

    def check() -> None:
        values, remainders, _ = source.at(grid)
        remainders = (remainders * h1.weights).max(axis=(1, 2))
        limit = max(share * run.tolerance.at(np.nanmax(np.abs(values), initial=h1.scale)), 30 * share * h1.remainder)
        if not remainders.max() <= limit:
            reason = f"rounding leaves H1 uncertain by {remainders.max():.1e}"
            raise Unproved(grid[remainders.argmax()].imag, reason)

    run.engine.agreed(check)
