"""The reference for H2 at the pairs of samples.

x̂ and ŷ are cut to their principal components, and what that leaves out counts as their error. Of that error, only the
rows that Q and N touch need a bound.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..engine import Array, Slices, real_product, svd
from ..system import is_linear
from .expansion import Expansion
from .norm_tables import Tables, matching_inputs, tabulate
from .response import Response
from .samples import Pairs, SecondOrder, batches, pairs_with
from .solutions import Solutions
from .spaces import Fit
from .tabulated import Tabulated

_STILL_HELD = 3.0  # Times the accuracy: between the samples, the spaces themselves err by as much.
_NEAR_WORST = 0.01  # Sums whose remainder is this share of the largest steer the expansion points.


class H2(Tabulated):
    """The points are `Pairs`, and the values are at [partner, (a, b), output]. The spaces have about `accuracy`."""

    name = "H2"

    def __init__(self, solutions: Solutions, accuracy: float, earlier: H2 | None = None) -> None:
        """The full-size work of an `earlier` table on the same spaces serves again, if it holds these solutions too."""
        run, spaces, primal = solutions.run, solutions.spaces, solutions.primal.first(len(solutions.run.samples))
        widths = spaces.primal.X.width, spaces.dual.X.width
        if earlier is not None and run.engine.agreed(lambda: earlier._holds(primal, widths, accuracy)):
            self._work: tuple[Array, Array, Tables] = earlier._work
        else:
            U_x, x_weights = run.engine.agreed(lambda: _components(primal, accuracy))
            U_y, y_weights = run.engine.agreed(lambda: _components(spaces.dual.fit(spaces.dual_points), accuracy))
            u = run.engine.agreed(lambda: matching_inputs(_truncate(primal.z, U_x)[0]))
            X, Y = spaces.primal.X.combine(U_x), spaces.dual.X.combine(U_y)
            self._work = U_x, U_y, tabulate(spaces.fom, X, u, Y, np.outer(x_weights, y_weights))
            del X, Y
        U_x, U_y, tables = self._work
        z, cut = _truncate(primal.z, U_x)
        expansion = Expansion(tables, z, primal.errors(spaces.betas.lower(run.samples, spaces.parts[0])) + cut)

        def expand(own: Sequence[Pairs]) -> Iterator[Sequence[Array]]:
            for batch, sums, cuts in batches(own, min(spaces.dual.X.width + 1, 200) * run.fom.p):
                dual = spaces.dual.fit(sums)
                w, cut = _truncate(dual.z, U_y)
                y_errors = dual.errors(spaces.betas.lower(sums, spaces.parts[1])) + cut
                for values, remainders, terms in map(
                    expansion.at, batch, np.split(w, cuts, axis=1), np.split(y_errors, cuts)
                ):
                    yield values, remainders.max(axis=0), terms.max(axis=0), remainders.max(axis=(1, 2))

        pairs = run.engine.slices(range(len(run.samples))).map(functools.partial(pairs_with, run.samples))
        table = pairs.map_together(expand)
        self._by_sum = table.map(lambda parts: parts[3])
        super().__init__(run, pairs, table, (run.fom.m**2, run.fom.p))

    def _holds(self, primal: Fit, widths: tuple[int, int], accuracy: float) -> bool:
        U_x, U_y, _ = self._work
        if widths != (len(U_x), len(U_y)):
            return False
        return bool((_truncate(primal.z, U_x)[1] <= _STILL_HELD * accuracy * primal.lengths.max(axis=0)).all())

    def worst_sums(self) -> Array:
        least = _NEAR_WORST * self._by_sum.max(np.max)
        return np.concatenate(self.points.map(lambda pairs, own: pairs.sums[own > least], self._by_sum).gathered())

    def channel(self, row: int, column: int) -> str:
        a, b = divmod(row, math.isqrt(len(self.sizes)))
        return f"from inputs {a + 1} and {b + 1} to output {column + 1}"

    def evaluate(self, response: Response) -> Slices[Array]:
        model, r = response.model, response.model.order
        # An ill-conditioned change of basis leaves Q unsymmetric by far more than rounding.
        Q = model.Q.reshape(r, r, r)
        second = SecondOrder(None if is_linear(model) else (Q + Q.transpose(0, 2, 1)) / 2, model.N, response.states)

        def values(own: Sequence[Pairs]) -> Iterator[Array]:
            for batch, sums, cuts in batches(own, model.C.size):
                duals = response.resolvent.solve(sums, model.C.T, transpose=True)
                yield from map(second.h2, batch, np.split(duals, cuts, axis=1))

        return self.points.map_together(values)


def _components(fit: Fit, accuracy: float) -> tuple[Array, Array]:
    """The real directions that hold every column's solutions to well within `accuracy`, and their weights."""
    relative = (fit.z / fit.lengths.max(axis=0).clip(1e-300)).reshape(len(fit.z), fit.lengths.size)
    if not len(relative):
        return np.zeros((0, 0)), np.zeros(0)
    U, weights, _ = svd(np.hstack([relative.real, relative.imag]))
    kept = weights > 0.3 * accuracy
    return U[:, kept], weights[kept] / weights[0]


def _truncate(z: Array, U: Array) -> tuple[Array, Array]:
    """The coordinates in the components U, and the length of what they leave out."""
    kept = real_product(U.T, z)
    return kept, np.linalg.norm(z - real_product(U, kept), axis=0)
