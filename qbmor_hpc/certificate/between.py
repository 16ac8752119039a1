"""Searching for errors between the samples. What it finds is an estimate, and no bound. Collective."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from .._errors import PoleError
from ..engine import Array
from ..system import DenseModel, transfer
from .beta import upper_half
from .h1 import approximate_h1
from .h2 import H2
from .reference import Reference
from .response import Response
from .samples import MAX_H2_ENTRIES, Pairs, spread
from .solutions import Solutions

_CHECKED = 4  # Points at which the spaces are unsure and a full solve decides.
_FEW_SAMPLES = 100  # More than these are thinned first: the search's table has four times their pairs.
_FOR_A_GLANCE = 30  # Points, which make a thousand pairs.
_ADDED = 8  # Samples a round: each adds a row and a column to the table of H2.


@dataclass(frozen=True, eq=False)
class Found:
    """The largest error, whether any is above its tolerance, and new samples that would show those, the worst first."""

    error: float | None = None
    is_above: bool = False
    missed: Array = field(default_factory=lambda: np.zeros(0, dtype=complex))


def h1_between(reference: Reference, model: DenseModel, shift: float) -> Found:
    """On the line shift + iω, over the samples' frequencies."""
    run, solutions, weights = reference.run, reference.solutions, reference.h1.weights
    response, tolerance = Response(run, model), float(run.tolerance.at(reference.h1.sizes).max())

    def search() -> tuple[Array, Array]:
        sizes = np.abs(run.samples.imag if run.samples.imag.any() else run.samples)
        peaks = np.concatenate([model.poles(), solutions.spaces.primal.solver.ritz_pairs()[0]]).imag
        frequencies = np.concatenate([_midpoints(_midpoints(spread(sizes, 500))), peaks[np.isfinite(peaks)]])
        points = shift + 1j * np.unique(frequencies.clip(sizes.min(), sizes.max()))
        with np.errstate(all="ignore"):
            values, remainders, _ = approximate_h1(solutions.moved_to(points))
            errors = np.abs(values - response.h1(points))
        weighted = np.nan_to_num((errors * weights).max(axis=(1, 2)), nan=np.inf)
        is_sure = (remainders * weights).max(axis=(1, 2)) <= 0.1 * np.maximum(weighted, tolerance)
        unsure = np.flatnonzero(~is_sure)
        return errors[is_sure], points[unsure[np.argsort(-weighted[unsure], kind="stable")[:_CHECKED]]]

    errors, unsure = run.engine.agreed(search)
    found = [np.zeros(weights.shape), *errors]
    for s in unsure:
        with suppress(PoleError), np.errstate(all="ignore"):
            found.append(np.abs(transfer.h1(run.fom, run.pencil.solve(s, run.fom.B)) - response.h1(np.array([s]))[0]))
    largest = np.nan_to_num(np.max(found, axis=0), nan=np.inf, posinf=np.inf)
    return run.engine.agreed(lambda: Found(float(largest.max()), bool((largest * weights).max() > tolerance)))


def h2_between(reference: Reference, model: DenseModel, known: H2, is_binding: bool = True) -> Found:
    """On the samples' line. Unless H2 `is_binding`, nothing hangs on it, and fewer points do."""
    run = reference.run
    line = spread(upper_half(run.samples), _FEW_SAMPLES)
    poles = run.engine.agreed(model.poles)
    peaks = poles.imag[
        (np.abs(poles.real) < 0.1 * poles.imag) & (poles.imag > line.imag.min()) & (poles.imag < line.imag.max())
    ]
    points = _midpoints(line.real) + 1j * _midpoints(line.imag)
    points = np.concatenate([points, line.real.min() + 1j * spread(peaks, len(line))])
    most = min(math.isqrt(MAX_H2_ENTRIES // 8 // known.sizes.size), len(points) if is_binding else _FOR_A_GLANCE)
    finer = replace(run, samples=spread(points, max(most, 2)), grid=points[:0])
    with np.errstate(all="ignore"):
        table = H2(Solutions.at_samples(finer, reference.solutions.spaces), reference.accuracy, known)
        distances = table.evaluate(Response(finer, model)).map(lambda ours, exact: np.abs(ours - exact), table.values)

    def worst(pairs: Pairs, errors: Array) -> tuple[float, int, int]:
        weighted = np.nan_to_num(errors * known.weights, nan=np.inf).max(axis=(1, 2))
        return float(weighted.max()), pairs.i, int(pairs.partners[weighted.argmax()]) % len(finer.samples)

    rows, tolerance = (
        sorted(table.points.map(worst, distances).gathered(), reverse=True),
        run.tolerance.at(known.sizes).max(),
    )
    missed = dict.fromkeys(complex(finer.samples[k]) for error, *both in rows if error > tolerance for k in both)
    new = [s for s in missed if s not in upper_half(run.samples)][:_ADDED]
    return Found(float(distances.max(np.max)), bool(missed), np.array(new, dtype=complex))


def _midpoints(values: Array) -> Array:
    """The values, with the geometric mean between neighbours, or the plain one where that has no meaning."""
    low, high = values[:-1], values[1:]
    means = np.where(low * high > 0, np.sign(low) * np.sqrt(np.abs(low * high)), (low + high) / 2)
    return np.insert(values, np.arange(1, len(values)), np.where(low == high, low, means))
