"""Where the next batch of expansion points goes, and how many Krylov vectors each takes. Rank-local.

Nothing here knows the number of groups, so the result does not depend on it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine import Array
from ..beta import BetaMap
from .krylov_space import Fit

_DEEPEST = 6  # Krylov steps at a point; further ones help its neighbourhood less than a new point would.
_MOST_TAKERS = 6  # Points of one batch that add vectors, none of which knows of the others'.
_DIGITS_PER_STEP = 1.5  # What a Krylov step gains near its point.
_REACHES = (0.85, 0.75, 0.65, 0.55, 0.45)  # The share of a guessed radius that a plan relies on.


@dataclass(frozen=True, eq=False)
class Shortfall:
    """One side's state at the points that steer it. `excess` is its error over its goal, at [point, column]."""

    points: Array
    fit: Fit
    sizes: Array
    excess: Array


@dataclass(frozen=True, eq=False)
class Chain:
    """`depth` block Krylov steps, from the columns `mix` of the residual of the coordinates `z` at `point`."""

    point: complex
    z: Array
    mix: Array
    depth: int


@dataclass(frozen=True, eq=False)
class ExpansionPoint:
    point: complex
    measures_beta: bool
    chains: tuple[Chain | None, ...]


def plan_batch(betas: BetaMap, uncovered: Array, shortfalls: Sequence[Shortfall]) -> list[ExpansionPoint]:
    """Points for β where it has no bound, then points where the errors would stay too large."""
    limit = int(np.clip(len(betas) // 2 * 2, 4, 32))
    for_beta = _cover(betas, uncovered, limit)
    for_errors = _relieve(betas, shortfalls, for_beta, min(limit, _MOST_TAKERS)) if len(betas) else []
    points = np.array(for_beta + for_errors)
    # A long batch is for β.
    takers = np.unique(np.linspace(0, len(points) - 1, min(len(points), _MOST_TAKERS)).round().astype(int)).tolist()
    batch = []
    for index, s in enumerate(points):
        chains = [
            _chain(shortfall, points[takers], takers.index(index)) if index in takers else None
            for shortfall in shortfalls
        ]
        if index < len(for_beta) or any(chains):
            batch.append(ExpansionPoint(complex(s), index < len(for_beta), tuple(chains)))
    return batch


def _cover(betas: BetaMap, uncovered: Array, limit: int) -> list[complex]:
    """`uncovered` is sorted by size. Each new point lies as far out as it can and still reach the first of them."""
    if not len(uncovered):
        return []
    if not len(betas):
        far = uncovered[np.abs(np.abs(uncovered) - 0.8 * abs(uncovered[-1])).argmin()]
        return list(dict.fromkeys([uncovered[0], far]))
    radii = betas.radius(uncovered)
    first = _sweep(uncovered, _REACHES[0] * radii, limit)
    # An odd one out leaves half the groups idle, so spend one more on a safer cover.
    safer = (_sweep(uncovered, reach * radii, limit) for reach in _REACHES[1:] if len(first) % 2 and len(betas) < 4)
    return next((plan for plan in safer if len(plan) == len(first) + 1), first)


def _sweep(uncovered: Array, radii: Array, limit: int) -> list[complex]:
    chosen: list[complex] = []
    while len(uncovered) and len(chosen) < limit:
        index = np.flatnonzero(np.abs(uncovered - uncovered[0]) <= radii)[-1]
        chosen.append(uncovered[index])
        beyond = np.abs(uncovered - uncovered[index]) > radii[index]
        uncovered, radii = uncovered[beyond], radii[beyond]
    return chosen


def _relieve(betas: BetaMap, shortfalls: Sequence[Shortfall], planned: list[complex], limit: int) -> list[complex]:
    """The worst points, where each one is expected to damp the error about it like a rational filter."""
    points = np.concatenate([shortfall.points for shortfall in shortfalls])
    excess = np.concatenate([shortfall.excess.max(axis=1) for shortfall in shortfalls])
    chosen: list[complex] = []
    while len(planned) + len(chosen) < limit:
        expected = excess.copy()
        for centre in planned + chosen:
            distance = np.abs(points - centre)
            expected *= (distance / np.hypot(distance, 2 * betas.radius(np.array([centre])))) ** (2 * _DEEPEST)
        if expected.max() <= 1:
            break
        chosen.append(points[expected.argmax()])
    return chosen


def _chain(shortfall: Shortfall, centres: Array, index: int) -> Chain | None:
    """Serve the points that are nearer to this expansion point than to the others of its batch."""
    nearest = np.abs(shortfall.points[:, None] - centres).argmin(axis=1) == index
    excess = np.where(nearest[:, None], shortfall.excess, 0.0)
    worst = int(excess.max(axis=1).argmax())
    if excess[worst].max() <= 1:
        return None
    mix = np.diag(1 / shortfall.sizes)[:, excess.max(axis=0) > 1]
    wanted = math.ceil(math.log10(min(excess[worst].max(), 1e300)) / _DIGITS_PER_STEP) + 1
    depth = min(wanted, math.ceil(_DEEPEST / mix.shape[1] ** 0.4))  # Channels help each other.
    return Chain(complex(shortfall.points[worst]), shortfall.fit.z[:, worst], mix, depth)
