"""Approximations x̂ of G(s)⁻¹B and ŷ of G(s)⁻ᵀCᵀ from the two Krylov spaces. Collective."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..engine import Array
from .run import Run
from .samples import with_conjugates
from .spaces import Fit, Spaces


@dataclass(frozen=True, eq=False)
class ProjectedPencil:
    """The model between the two spaces: YᵀEX, YᵀAX, YᵀB and CX."""

    E: Array
    A: Array
    B: Array
    C: Array


@dataclass(frozen=True, eq=False)
class Solutions:
    """`primal` and `dual` are their coordinates at the samples. `run` has the pencil that scales the spaces."""

    run: Run
    spaces: Spaces
    primal: Fit
    dual: Fit
    projected: ProjectedPencil

    @classmethod
    def at_samples(cls, run: Run, spaces: Spaces) -> Solutions:
        primal, dual = run.engine.agreed(lambda: (spaces.primal.fit(run.samples), spaces.dual.fit(run.samples)))
        E, A, B = spaces.primal.projected_on(spaces.dual.X)
        return cls(run, spaces, primal, dual, ProjectedPencil(E, A, B, spaces.primal.X.inner(spaces.fom.Ct).T))

    def x(self, sample: int, a: int) -> Array:
        """One column, in the model's own unknowns. Samples are numbered as in `Pairs`."""
        z = with_conjugates(self.primal.z, axis=1)[:, sample, [a]]
        return self.run.pencil.columns[:, None] * self.spaces.primal.X.combine(z)

    def y(self, s: complex, output: int) -> Array:
        """One column, for the model's own equations."""
        w = self.run.engine.agreed(lambda: self.spaces.dual.fit(np.array([s])).z[:, 0, [output]])
        return self.run.pencil.rows[:, None] * self.spaces.dual.X.combine(w)
