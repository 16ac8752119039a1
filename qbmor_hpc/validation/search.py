"""The search for the largest H1 error on a line: full solves at a grid, and then wherever a forecast points.

It shares nothing with the certificate's proof of a band. Collective.
"""

import math
from collections.abc import Callable
from itertools import chain, zip_longest

import numpy as np

from .._errors import PoleError, SolverError
from ..engine import Array, Engine, Pencil
from ..system import Band, DenseModel, Operators
from . import plan
from .channels import shares
from .forecast import WIDE, Gap, forecast
from .line import first_frequencies, unseen
from .true_errors import Measured, joined, measure

# The forecasts are in units of the largest error so far.
_HIGHER = 1 + 1e-6  # A gain in the seventh digit is not worth a solve.
_RIVAL, _PEAK = 0.3, 1.02  # A lower peak is climbed while it stands out, since its forecast may be short.
_BESIDE = 1e-6  # Of a pole's frequency: far narrower than any damped peak, and the solve keeps ten digits.
_NOISE = 1e-9  # Of the scale: a smaller error may be rounding, which has no peaks to find.
_MOST_ROUNDS, _LEAST_BATCH = 60, 4  # A peak takes about five rounds; a small budget must last for those.
_ENTRIES = 20_000  # Gaps times channels of one forecast, whose arrays then take some tens of MB.


def search(
    engine: Engine,
    fom: Operators,
    rom: DenseModel,
    pencil: Pencil,
    line: Band,
    samples: Array,
    rom_poles: Array,
    per_channel: bool,
) -> tuple[Measured, bool]:
    """H1 by rising frequency, and whether the search ran out of places to look before it ran out of solves."""

    def solved(frequencies: Array) -> Measured:
        # A solver that the user chose for the samples may fail on the axis.
        return measure(engine, fom, rom, pencil, line.shift + 1j * frequencies, (), (PoleError, SolverError))

    budget = plan.points_of_a_search(fom, rom.order)
    changed = first_frequencies(engine, fom, pencil, line, samples, rom_poles, 3 * budget // 4)
    found = solved(changed)
    for _ in range(_MOST_ROUNDS):
        wanted = _wanted(engine, found, changed, per_channel)
        left = budget - len(found.points)
        new = unseen(_beside_poles(found, np.array([frequency for frequency, _ in wanted])), found.points.imag)
        if not len(new) or not left:
            return found, not len(new)
        new = new[: min(left, max(_LEAST_BATCH, left // 4))]
        found, changed = joined(found, solved(new), key=np.imag), np.r_[new, [start for _, start in wanted]]
    return found, False


def _beside_poles(found: Measured, wanted: Array) -> Array:
    """The `wanted` frequencies, with a point on each side of a pole on the line in place of any nearer to it.

    A lone failed solve is such a pole. An unbounded error shows beside it; nearer, rounding would pass for one.
    """
    frequencies, failed = found.points.imag, np.pad(np.isnan(found.h1_error), 1)
    lone = frequencies[failed[1:-1] & ~failed[:-2] & ~failed[2:]]
    sides = np.outer(lone, [1 - _BESIDE, 1 + _BESIDE]).ravel().clip(frequencies[0], frequencies[-1])
    return np.r_[sides, wanted[(np.abs(wanted[:, None] - lone) > _BESIDE * lone).all(axis=1)]]


def _wanted(engine: Engine, found: Measured, changed: Array, per_channel: bool) -> list[tuple[float, float]]:
    """Frequencies to solve at, the most promising first, each with the start of its gap.

    Only gaps near the `changed` frequencies are looked at: the fits of the others are as they were.
    """
    known = ~np.isnan(found.h1_error)
    frequencies, full = found.points.imag[known], found.full[known]
    errors = (full - found.reduced[known]).reshape(len(full), math.prod(full.shape[1:]))
    if engine.agreed(lambda: len(errors) < WIDE or not np.isfinite(errors).all() or not errors.any()):
        return []
    errors = errors / _levels(np.abs(errors).max(axis=0), np.abs(full).max(axis=0).ravel(), per_channel)
    near = np.searchsorted(frequencies, changed)[:, None] + np.arange(-WIDE, WIDE + 1)
    indices = np.unique(near.clip(0, len(frequencies) - 2))
    batches = np.array_split(indices, min(len(indices), math.ceil(len(indices) * errors.shape[1] / _ENTRIES)))
    gaps = list(chain(*engine.slices(batches).map(lambda batch: forecast(frequencies, errors, batch)).gathered()))

    def best(chosen: list[Gap], promise: Callable[[Gap], float]) -> list[Gap]:
        return sorted(chosen, key=promise, reverse=True)

    high = best([gap for gap in gaps if gap.height > min(_HIGHER, max(_RIVAL, _PEAK * gap.ends))], lambda g: g.height)
    unsure = best([gap for gap in gaps if gap.hidden_peak > _RIVAL], lambda gap: gap.hidden_peak)
    peaks = [(gap.frequency, frequencies[gap.index]) for gap in high]
    middles = [(gap.middle, frequencies[gap.index]) for gap in unsure]
    return [place for place in chain(*zip_longest(peaks, middles)) if place is not None]


def _levels(errors: Array, peaks: Array, per_channel: bool) -> Array:
    """For each channel, the error that would be the largest so far: of all, or for the channel's own tolerance."""
    share = shares(peaks) if per_channel else np.ones(len(peaks))
    return np.maximum(np.minimum(errors.max(), (errors / share).max() * share), _NOISE * peaks.max() * share)
