"""Trimming a one-sided model: principal components of its own states, reweighted towards the largest errors.

This is Lawson's iteration for a minimax fit. It works on some of the pairs and against the parent, so it costs
nothing of size n; the certificate judges the result. Rank-local.
"""

import numpy as np

from ...certificate import Reference, Resolvent, SecondOrder, pairs_with, spread
from ...engine import Array
from ...system import DenseModel, is_linear, restrict
from .family import Projection
from .pod import compact, principal_components

_SAMPLES_FOR_PAIRS = 14  # About 200 pairs stand for the thousands.
_MOST_ENTRIES = 2**23  # Of x2 at those pairs: a sweep then takes seconds.
_SWEEPS = 12  # Enough for a weight to move by over three decades.
_POWER = 0.3  # Of the error in a weight: Lawson's step, damped.


class Trimmer:
    """The weights carry over from one order to the next."""

    @staticmethod
    def fits(model: DenseModel) -> bool:
        return is_linear(model) or _SAMPLES_FOR_PAIRS**2 * model.n_inputs**2 * model.order <= _MOST_ENTRIES

    def __init__(self, reference: Reference, parent: Projection, allowed: Array) -> None:
        run, inputs = reference.run, reference.h1.gains()[1]
        self._gains = [inputs, np.outer(inputs, inputs).ravel()]
        weights = [reference.h1.weights] + ([] if reference.h2 is None else [reference.h2.weights.T])
        # At [output, point, channel], for the states times their gains.
        self._limits = [
            (limit * gain / its)[:, None] for limit, gain, its in zip(allowed, self._gains, weights, strict=False)
        ]
        self._parent, self._centre = parent, run.centre
        some = spread(run.samples, _SAMPLES_FOR_PAIRS) if len(allowed) == 2 else run.samples[:0]
        self._points, self._pairs = np.concatenate([some, run.samples]), [pairs_with(some, i) for i in range(len(some))]
        self._first = np.concatenate(
            [np.zeros(0, dtype=int), *(np.full(len(pairs.sums), pairs.i) for pairs in self._pairs)]
        )
        self._second = np.concatenate([np.zeros(0, dtype=int), *(pairs.partners % len(some) for pairs in self._pairs)])
        self._count = len(some)
        self._states = self._respond(parent.model)
        self._outputs = [np.tensordot(parent.model.C, x, 1) for x in self._states]
        sizes = [np.linalg.norm(x, axis=0).max(axis=1) for x in self._states]
        self._weights = [1 / np.sqrt(size * size.max()).clip(1e-300) for size in sizes]

    def snapshots(self) -> Array:
        """The weighted real and imaginary parts of x at the samples and of x2 at the pairs."""
        parts = [
            (weight[:, None] * x).reshape(len(x), -1) for weight, x in zip(self._weights, self._states, strict=True)
        ]
        block = np.nan_to_num(np.hstack(parts), posinf=0.0, neginf=0.0)
        return compact(np.hstack([block.real, block.imag]))

    def components(self, order: int) -> Array:
        """Orthonormal columns whose first `order` make a good model."""
        best, least = principal_components(self.snapshots(), self._parent.fields), np.inf
        V = best
        for _ in range(_SWEEPS):
            model = restrict(self._parent.model, V[:, :order], V[:, :order])
            with np.errstate(all="ignore"):
                excesses = [
                    (np.abs(np.tensordot(model.C, x, 1) - exact) / limit).max(axis=(0, 2))
                    for x, exact, limit in zip(self._respond(model), self._outputs, self._limits, strict=True)
                ]
            worst = float(np.max(np.concatenate(excesses)))
            if not 0 < worst < np.inf:
                break
            if worst < least:
                best, least = V, worst
            if len(excesses) == 2:  # A pair's error may come from the states that its forcing is made of.
                for members in (self._first, self._second):
                    np.maximum.at(excesses[0], members, excesses[1])
            self._weights = [w * (e / worst).clip(0.1) ** _POWER for w, e in zip(self._weights, excesses, strict=True)]
            V = principal_components(self.snapshots(), self._parent.fields)
        return best

    def _respond(self, model: DenseModel) -> list[Array]:
        resolvent, r = Resolvent(model.E, model.A, self._centre), model.order
        x = resolvent.solve(self._points, model.B)
        if not self._pairs:
            return [x * self._gains[0]]
        second = SecondOrder(model.Q.reshape(r, r, r), model.N, x[:, : self._count])
        f = np.concatenate([second.forcing(pairs) for pairs in self._pairs]).transpose(2, 0, 1)
        x2 = resolvent.solve(np.concatenate([pairs.sums for pairs in self._pairs]), f)
        return [x * self._gains[0], x2 * self._gains[1]]
