"""Where a validation looks, and how long: the samples, points between them, pairs of both, and the search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..engine import Array
from ..system import Operators

# The costs are one core's, fitted to sparse LU on 2D grids. They go by size alone, so that what is checked depends
# neither on the machine nor on the number of ranks.
_BUDGET_SECONDS = 150.0
_SECONDS_A_POINT, _SECONDS_A_NONZERO = 1.5e-3, 1.2e-6
_SECONDS_AN_INPUT, _SECONDS_A_PRODUCT = 4e-4, 1e-8
_LEAST_GRID = 4  # Both ends of the band and two points within, whatever they cost.
_SECONDS_A_DENSE_PRODUCT = 2e-10
_LEAST_SEARCH = 48  # A few points a decade and the climb of one peak, whatever they cost.
_MOST_SEARCH = 6_000  # Enough for a thousand resonances, and some seconds on a small model.
_MOST_ENTRIES = 5_000_000  # Points times channels of a search, whose tables then take some hundreds of MB.


@dataclass(frozen=True)
class Pair:
    """(s_i, s_j), or (s_i, conj s_j), with i ≤ j."""

    i: int
    j: int
    conjugate: bool

    def of(self, points: Array) -> tuple[complex, complex]:
        second = complex(points[self.j])
        return complex(points[self.i]), second.conjugate() if self.conjugate else second


def distinct_samples(samples: Sequence[complex] | Array) -> Array:
    """In the upper half-plane and by size. Real models err at conj s as they do at s."""
    points = np.asarray(samples, dtype=complex)
    points = np.unique(points.real + 1j * np.abs(points.imag))
    return points[np.argsort(np.abs(points), kind="stable")]


def points_between(samples: Array, fom: Operators) -> Array:
    """Three points between neighbours where solves are cheap, and else one. They are log-spaced where that can be."""
    shares = np.array([0.25, 0.5, 0.75] if _is_cheap(3 * len(samples), fom) else [0.5])

    def interpolate(values: Array) -> Array:
        low, high = values[:-1, None], values[1:, None]
        same_sign = np.sign(low) * np.sign(high) > 0
        geometric = low * np.divide(high, low, out=np.ones_like(low), where=same_sign) ** shares
        return np.where(same_sign, geometric, low + shares * (high - low)).ravel()

    return interpolate(samples.real) + 1j * interpolate(samples.imag)


def points_of_a_search(fom: Operators, order: int) -> int:
    """The most full solves that the search of a line may take."""
    affordable = int(_BUDGET_SECONDS / (_seconds_a_point(fom) + _SECONDS_A_DENSE_PRODUCT * order**3))
    return max(_LEAST_SEARCH, min(affordable, _MOST_SEARCH, _MOST_ENTRIES // (fom.m * fom.p)))


def count_pairs(samples: Array) -> int:
    """Conjugating one point gives a new error only if neither is real."""
    return math.comb(len(samples) + 1, 2) + math.comb(int(np.count_nonzero(samples.imag)) + 1, 2)


def pairs_of_samples(samples: Array, fom: Operators, order: int, all_pairs: bool) -> list[Pair]:
    """All pairs, or past the budget each sample with itself and all pairs of evenly spaced samples."""
    products = fom.m**2 * (fom.Q.nonzeros + fom.n * fom.p) + order**3
    affordable = _BUDGET_SECONDS / (_seconds_a_point(fom) + _SECONDS_AN_INPUT * fom.m + _SECONDS_A_PRODUCT * products)
    share = 1.0 if all_pairs else min(1.0, affordable / count_pairs(samples))
    return _pairs(samples, range(len(samples)), max(_LEAST_GRID, int(len(samples) * math.sqrt(share))))


def pairs_between(points: Array, fom: Operators) -> list[Pair]:
    """All pairs of eight evenly spaced points where solves are cheap, and else of three."""
    pairs = _pairs(points, range(0), 8)
    return pairs if _is_cheap(len(pairs), fom) else _pairs(points, range(0), 3)


def _pairs(points: Array, diagonal: range, grid_size: int) -> list[Pair]:
    grid = np.linspace(0, len(points) - 1, min(grid_size, len(points))).round().astype(int).tolist()
    indices = sorted({*combinations_with_replacement(grid, 2), *zip(diagonal, diagonal, strict=True)})
    conjugated = [Pair(i, j, True) for i, j in indices if points[i].imag and points[j].imag]
    return [Pair(i, j, False) for i, j in indices] + conjugated


def _is_cheap(points: int, fom: Operators) -> bool:
    return points * _seconds_a_point(fom) <= _BUDGET_SECONDS / 10


def _seconds_a_point(fom: Operators) -> float:
    nonzeros = max(fom.A.nonzeros(), fom.E.nonzeros())
    return _SECONDS_A_POINT + _SECONDS_A_NONZERO * nonzeros * (0.85 + 0.15 * max(fom.m, fom.p))
