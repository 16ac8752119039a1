"""Approximations x̂ of G(s)⁻¹B and ŷ of G(s)⁻ᵀCᵀ from the two Krylov spaces. Collective."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..engine import Array
from .run import Run
from .spaces import Fit, Spaces


@dataclass(frozen=True, eq=False)
class ProjectedPencil:
    """The model between the two spaces: YᵀEX, YᵀAX, YᵀB and CX, with the lengths of C's rows."""

    E: Array
    A: Array
    B: Array
    C: Array
    C_lengths: Array


@dataclass(frozen=True, eq=False)
class Solutions:
    """`primal` and `dual` are their coordinates at the `points`. `run` has the pencil that scales the spaces."""

    run: Run
    spaces: Spaces
    points: Array
    primal: Fit
    dual: Fit
    projected: ProjectedPencil

    @classmethod
    def at_samples(cls, run: Run, spaces: Spaces) -> Solutions:
        """And at the run's grid."""
        primal, dual = run.engine.agreed(lambda: (spaces.primal.fit(run.points), spaces.dual.fit(run.points)))
        Ct, (E, A, B) = spaces.fom.Ct, spaces.primal.projected_on(spaces.dual.X)
        projected = ProjectedPencil(E, A, B, spaces.primal.X.inner(Ct).T, spaces.fom.layout.norms(Ct))
        return cls(run, spaces, run.points, primal, dual, projected)

    def moved_to(self, points: Array) -> Solutions:
        """Rank-local."""
        return replace(self, points=points, primal=self.spaces.primal.fit(points), dual=self.spaces.dual.fit(points))

    def x(self, point: int, a: int, conjugate: bool = False) -> Array:
        """One column, in the model's own unknowns."""
        z = self.primal.z[:, point, [a]]
        return self.run.pencil.columns[:, None] * self.spaces.primal.X.combine(z.conj() if conjugate else z)

    def y(self, s: complex, output: int) -> Array:
        """One column, for the model's own equations."""
        w = self.run.engine.agreed(lambda: self.spaces.dual.fit(np.array([s])).z[:, 0, [output]])
        return self.run.pencil.rows[:, None] * self.spaces.dual.X.combine(w)
