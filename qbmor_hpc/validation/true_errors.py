"""True errors of H1 and H2, from full solves alone: nothing here is shared with the certificate that it checks.

An error is NaN at a pole of the full model, where there is nothing to compare with, and infinite at a pole of the
reduced model alone. Collective throughout.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import PoleError
from .._limits import require_memory
from ..engine import Array, Engine, Pencil
from ..system import DenseModel, Operators, transfer
from .plan import Pair

Failures = tuple[type[Exception], ...]


@dataclass(frozen=True, eq=False)
class Measured:
    """`full` and `reduced` are H1 as [point, output, input]. `h2_error` is by pair, the largest over the channels.

    `h2_channel_errors` and `h2_peaks` are by channel, the largest over the pairs, and NaN without any.
    """

    points: Array
    full: Array
    reduced: Array
    pairs: Sequence[Pair]
    h2_error: Array
    h2_channel_errors: Array
    h2_peaks: Array

    @property
    def h1_error(self) -> Array:
        return np.abs(self.full - self.reduced).max(axis=(1, 2))

    @property
    def h1_channel_errors(self) -> Array:
        return _largest(np.abs(self.full - self.reduced))

    @property
    def h1_peaks(self) -> Array:
        return _largest(np.abs(self.full))


def joined(first: Measured, second: Measured, key: Callable[[Array], Array] = np.abs) -> Measured:
    """H1 at the points of both, sorted by `key`, with the H2 figures of the first."""
    order = np.argsort(key(np.r_[first.points, second.points]), kind="stable")
    points, full, reduced = (
        np.concatenate([getattr(first, name), getattr(second, name)])[order] for name in ("points", "full", "reduced")
    )
    return replace(first, points=points, full=full, reduced=reduced)


def measure(
    engine: Engine,
    fom: Operators,
    rom: DenseModel,
    pencil: Pencil,
    points: Array,
    pairs: Sequence[Pair],
    left_out: Failures = (PoleError,),
) -> Measured:
    """H1 at every point, and H2 at these pairs of them. A solve that fails by one of `left_out` gives NaN."""
    paired = {index for pair in pairs for index in (pair.i, pair.j)}
    size = 16.0 * fom.m * (len(paired) * fom.layout.bounds[1] + (3 * len(points) + len(pairs) * fom.m) * fom.p)
    require_memory(size, "the validation", "use more nodes, or a model reduced with fewer channels or samples")
    full = np.full((len(points), fom.p, fom.m), np.nan, dtype=complex)
    reduced, states = full.copy(), {}
    for index, x in enumerate(_solve_at(pencil, points, fom.B, False, left_out)):
        reduced[index] = _or_infinite(rom.h1, points[index])
        if x is not None:
            full[index] = transfer.h1(fom, x)
            if index in paired:
                states[index] = x
    if not pairs:
        return Measured(points, full, reduced, pairs, np.zeros(0), *np.full((2, 1, 1, 1), np.nan))
    by_sum = defaultdict(list)
    for number, pair in enumerate(pairs):
        if pair.i in states and pair.j in states:
            total = sum(pair.of(points))
            by_sum[complex(total.real, abs(total.imag))].append((number, total.imag < 0))
    values = {}
    for uses, y in zip(by_sum.values(), _solve_at(pencil, list(by_sum), fom.Ct, True, left_out), strict=True):
        if y is None:
            continue
        for number, mirrored in uses:
            pair = pairs[number]
            x2 = states[pair.j].conj() if pair.conjugate else states[pair.j]
            values[number] = transfer.h2(fom, states[pair.i], x2, y.conj() if mirrored else y)

    def error(number: int) -> Array:
        return np.abs(values[number] - _or_infinite(rom.h2, *pairs[number].of(points)))

    def by_channel(largest: Array) -> Array:
        """Swapping a pair's points swaps the inputs."""
        return np.maximum(largest, largest.transpose(0, 2, 1)) if values else largest * np.nan

    errors, zero = np.full(len(pairs), np.nan), np.zeros((fom.p, fom.m, fom.m))
    misses = engine.slices(list(values)).map(error)
    errors[list(values)] = misses.map(np.max).gathered()
    peaks = functools.reduce(np.maximum, map(np.abs, values.values()), zero)
    return Measured(points, full, reduced, pairs, errors, by_channel(misses.max(np.abs, zero)), by_channel(peaks))


def _largest(sizes: Array) -> Array:
    """Over the points that were solved."""
    return np.fmax.reduce(sizes, axis=0, initial=np.nan)


def _solve_at(
    pencil: Pencil, points: Sequence[complex] | Array, block: Array, transpose: bool, left_out: Failures
) -> Iterator[Array | None]:
    """G(s)⁻¹ block or G(s)⁻ᵀ block at each point, and `None` at a pole."""
    primal, dual = (None, block) if transpose else (block, None)
    done = 0
    while done < len(points):
        try:
            for solutions in pencil.solve_each((complex(s), primal, dual) for s in points[done:]):
                done += 1
                yield solutions[transpose]
        except left_out:  # It may be any group's point, so the first one goes alone.
            try:
                yield pencil.solve(complex(points[done]), block, transpose)
            except left_out:
                yield None
            done += 1


def _or_infinite(function: Callable[..., Array], *points: complex) -> Array | float:
    try:
        with np.errstate(all="ignore"):
            value = function(*points)
    except PoleError:
        return np.inf
    return value if np.isfinite(value).all() else np.inf
