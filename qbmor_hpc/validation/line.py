"""The line on which a validation searches for the largest H1 error, and the frequencies at which it starts."""

import math
import re

import numpy as np
import scipy.linalg as la

from ..certificate import spread
from ..engine import Array, Engine, Pencil
from ..system import Band, Operators, Report

_PER_DECADE = 16  # A resonance with a damping ratio of 1e-4 then leaves over 1e-3 of its peak at the nearest point.
_FEWEST = 16  # On a narrow band: enough for one rational fit.
_MARGIN = 10.0  # That far outside the poles the error is smooth, and a point a decade will do.
_TO_AN_END = 1e6  # That far outside the poles, the error has six digits of its limit at 0 or at infinity.
_TO_AN_END_OF_A_DAE = 1e3  # With a constraint of index 2, rounding grows with ω and would pass for an error.
_LARGEST_DENSE = 400  # Unknowns: the QZ algorithm then takes under a second.
_NARROW = 0.1  # A peak with less damping can lie between two points of the grid.
_ZERO = 1e-8  # Of the median pole: a double pole at 0 moves by √ε.
_SAME = 1e-10  # Frequencies this close give a fit nothing but their rounding.
_PICKED_SHIFT = re.compile(r"picked from the model: [^)]*shift")


def line_of(report: Report | None, samples: Array) -> Band:
    """The report's band. Without one, the samples' frequencies: on their own line if the user chose it, or the axis."""
    if report is not None and report.band is not None:
        return report.band
    is_chosen = report is not None and len(report.samples) > 0 and not _PICKED_SHIFT.search(report.sampling)
    is_vertical = samples.imag.any() and (samples.real == samples.real[0]).all()
    sizes = frequencies_of(samples)
    return Band(float(sizes.min()), float(sizes.max()), float(samples.real[0]) if is_chosen and is_vertical else 0.0)


def frequencies_of(samples: Array) -> Array:
    """ω, or the size of samples that are all real."""
    return np.abs(samples.imag if samples.imag.any() else samples)


def first_frequencies(
    engine: Engine, fom: Operators, pencil: Pencil, line: Band, samples: Array, rom_poles: Array, count: int
) -> Array:
    """At most `count`: the ends, a logarithmic grid, and the resonances that are cheap to know. Collective."""
    poles = np.r_[rom_poles, _dense_poles(engine, pencil)] - line.shift
    of_E, of_A = fom.E.row_sums(), fom.A.row_sums()
    fastest = float(fom.layout.max(np.divide(of_A, of_E, out=np.zeros(len(of_E)), where=of_E > 0)))
    is_dae = fom.has_algebraic_part

    def choose() -> Array:
        sizes = np.abs(poles)
        # Rounding turns the infinite poles of a singular E into large finite ones.
        sizes = sizes[sizes <= (_TO_AN_END_OF_A_DAE if is_dae else _TO_AN_END) * fastest]
        sizes = sizes[sizes > _ZERO * np.median(sizes)] if len(sizes) else sizes
        rates = np.r_[sizes, np.abs(samples), fastest, line.low]
        rates = rates[rates > 0] if rates.any() else np.ones(1)
        top = rates.max() * (_TO_AN_END_OF_A_DAE if is_dae else _TO_AN_END) if line.high is None else line.high
        grid = _grid(line.low, top, rates.min(), rates.max(), 2 * count // 3)
        peaks = poles.imag[(np.abs(poles.real) < _NARROW * poles.imag) & (poles.imag > line.low) & (poles.imag < top)]
        return np.sort(np.r_[grid, spread(unseen(peaks, grid), count - len(grid))])

    return engine.agreed(choose)


def unseen(frequencies: Array, seen: Array) -> Array:
    """Those that differ from the sorted `seen` and from each other, in their order."""
    fresh: list[float] = []
    for frequency in frequencies:
        place = np.searchsorted(seen, frequency)
        if (np.abs(seen[max(place - 1, 0) : place + 1] - frequency) > _SAME * frequency).all():
            fresh.append(frequency)
            seen = np.insert(seen, place, frequency)
    return np.array(fresh)


def _grid(low: float, high: float, slowest: float, fastest: float, count: int) -> Array:
    if low == high:
        return np.array([float(low)])
    bottom = low or min(slowest, high) / _TO_AN_END
    start, end = np.clip([slowest / _MARGIN, fastest * _MARGIN], bottom, high)

    def between(first: float, last: float, per_decade: int, fewest: int) -> Array:
        steps = math.ceil(per_decade * (math.log10(last) - math.log10(first)))
        return np.geomspace(first, last, max(steps + 1, fewest))

    inner = between(start, end, _PER_DECADE, _FEWEST) if start < end else between(bottom, high, 1, _FEWEST)
    outer = spread(np.r_[between(bottom, start, 1, 1), between(end, high, 1, 1)], count // 4)
    ends = np.array([low, high], dtype=float)
    return np.sort(np.r_[ends, unseen(np.r_[outer, spread(inner, count - len(outer) - 2)], ends)])


def _dense_poles(engine: Engine, pencil: Pencil) -> Array:
    """The full model's finite poles, if it is small."""
    if pencil.layout.n > _LARGEST_DENSE:
        return np.zeros(0, dtype=complex)
    A, E = (pencil.layout.gather(matrix.rows().toarray()) for matrix in (pencil.A, pencil.E))
    with np.errstate(all="ignore"):
        poles = engine.agreed(lambda: la.eigvals(A, E))
    return poles[np.isfinite(poles)]
