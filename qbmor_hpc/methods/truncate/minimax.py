"""POD of a Galerkin model's own states in frequency, reweighted towards the largest errors of H1 and H2.

This is Lawson's iteration for a minimax fit. It works on some of the points and pairs, and against the intermediate
model, so it costs nothing of size n.
"""

import functools

import numpy as np

from ...certificate import Resolvent, SecondOrder, pairs_with, spread
from ...engine import Array
from ...system import DenseModel, is_linear, restrict
from ..projection import Projection
from ..target import Target
from . import tuning
from .pod import compact, principal_components


class Snapshots:
    """A model's x at the points of H1 and its x2 at some pairs of samples, each at [:, point, channel]. Rank-local."""

    def __init__(self, target: Target, projection: Projection) -> None:
        run, reference, inputs = target.run, target.reference, target.reference.h1.gains()[1]
        self._projection, self._centre, self._gains = projection, run.centre, (inputs, np.outer(inputs, inputs).ravel())
        weights = [reference.h1.weights] + ([] if reference.h2 is None else [reference.h2.weights.T])
        # At [output, point, channel], for the states times their gains.
        self._limits = [
            (limit * gain / its)[:, None]
            for limit, gain, its in zip(target.allowed, self._gains, weights, strict=False)
        ]
        some = run.samples[:0] if reference.h2 is None else _telling(run.samples, projection)
        self._points = np.concatenate([some, spread(run.points, tuning.POINTS)])
        self._pairs = [pairs_with(some, i) for i in range(len(some))]
        self._members = np.array([(one.i, j % len(some)) for one in self._pairs for j in one.partners]).T
        self._states = self._of(projection.model)
        self._outputs = [np.tensordot(projection.model.C, x, 1) for x in self._states]
        sizes = [np.linalg.norm(x, axis=0).max(axis=1) for x in self._states]
        self.weights = [1 / np.sqrt(size * size.max()).clip(1e-300) for size in sizes]

    def weighted(self, weights: list[Array]) -> Array:
        """A real factor of their Gramian."""
        parts = [(w[:, None] * x).reshape(len(x), -1) for w, x in zip(weights, self._states, strict=True)]
        return compact(np.nan_to_num(np.hstack(parts), posinf=0.0, neginf=0.0))

    def sweep(self, weights: list[Array], order: int) -> tuple[Array, float, list[Array]]:
        """The basis that the weights give, its largest error over the allowed one, and the next weights."""
        V = principal_components(self.weighted(weights), self._projection.fields)[:, :order]
        with np.errstate(all="ignore"):
            model = restrict(self._projection.model, V, V)
            both = zip(self._of(model), self._outputs, self._limits, strict=True)
            excesses = [(np.abs(np.tensordot(model.C, x, 1) - y) / limit).max(axis=(0, 2)) for x, y, limit in both]
            worst = float(np.concatenate(excesses).max())
            for members in self._members:  # A pair's error may come from the states that its forcing is made of.
                np.maximum.at(excesses[0], members, excesses[1])
            weights = [w * np.fmax(e / worst, 0.1) ** tuning.POWER for w, e in zip(weights, excesses, strict=True)]
        return V, worst, weights

    def _of(self, model: DenseModel) -> list[Array]:
        resolvent, r = Resolvent(model.E, model.A, self._centre), model.order
        x = resolvent.solve(self._points, model.B)
        if not self._pairs:
            return [x * self._gains[0]]
        second = SecondOrder(model.Q.reshape(r, r, r), model.N, x[:, : len(self._pairs)])
        f = np.concatenate([second.forcing(pairs) for pairs in self._pairs]).transpose(2, 0, 1)
        x2 = resolvent.solve(np.concatenate([pairs.sums for pairs in self._pairs]), f)
        return [x * self._gains[0], x2 * self._gains[1]]


def _telling(samples: Array, projection: Projection) -> Array:
    """Some evenly spread samples, and those at which the greedy loop found the worst errors most often."""
    points = np.array([s for step in projection.history for s in step.points], dtype=complex)
    counts = ((samples[:, None] == points) | (samples[:, None] == points.conj())).sum(axis=1)
    counts[np.isin(samples, spread(samples, tuning.EVENLY_SPREAD))] = len(points) + 1
    return samples[np.argsort(-counts, kind="stable")[: tuning.SAMPLES_FOR_PAIRS]]


def minimax_bases(target: Target, greedy: Projection, order: int) -> list[Array]:
    """Fitted to this order, and to ever lower ones while they meet the tolerance; none if that costs too much.

    They are the last that gave a stable model and the last that did not, or else the nearest to the tolerance.
    """
    pairs = 0 if is_linear(greedy.model) else (tuning.SAMPLES_FOR_PAIRS * greedy.model.n_inputs) ** 2
    if pairs * greedy.model.order > tuning.MOST_ENTRIES or order > min(greedy.model.order, tuning.LARGEST_ORDER):
        return []
    snapshots, met, stride = Snapshots(target, greedy), dict[bool, Array](), max(order // tuning.STRIDES, 1)
    weights, reached = snapshots.weights, order + stride
    while 0 < stride < reached:
        V, moved = _fitted(target, greedy, snapshots, weights, reached - stride)
        if moved is None and not met:
            return [V]
        if moved is None:
            stride //= 2
        else:
            met[target.is_stable(greedy.restricted(V).model)], weights, reached = V, moved, reached - stride
    return list(met.values())


def _fitted(
    target: Target, greedy: Projection, snapshots: Snapshots, weights: list[Array], order: int
) -> tuple[Array, list[Array] | None]:
    """The first basis that meets the tolerance at all points, and the weights after it; or else the nearest."""
    found: list[tuple[float, Array]] = []
    for _ in range(tuning.SWEEPS):
        V, worst, weights = target.run.engine.agreed(functools.partial(snapshots.sweep, weights, order))
        is_promising = target.goal.prefers_small and worst < min([1.0, *(error for error, _ in found)])
        if is_promising and target.excess(greedy.restricted(V).model) <= 1:
            return V, weights
        found.append((np.nan_to_num(worst, nan=np.inf), V))
    return min(found, key=lambda one: one[0])[1], None
