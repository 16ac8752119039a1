"""A small model's states and H1 at many points. Rank-local."""

import functools

import numpy as np

from .._errors import PoleError
from ..engine import Array, real_product
from ..system import DenseModel
from .resolvent import Resolvent
from .run import Run

_MANY_POINTS = 200  # From here on, a sum over the poles is cheaper than a solve at each point.
_AGREEING = 1e-9  # Of the largest value, at a few of the points: the sum is then good enough to search by.


class Response:
    """A `rough` one serves a search, and no bound."""

    def __init__(self, run: Run, model: DenseModel, rough: bool = False) -> None:
        self.model, self._run, self._rough = model, run, rough

    @functools.cached_property
    def resolvent(self) -> Resolvent:
        with np.errstate(all="ignore"):
            return Resolvent(self.model.E, self.model.A, self._run.centre)

    @functools.cached_property
    def states(self) -> Array:
        """At [:, sample, input]."""
        return self.resolvent.solve(self._run.samples, self.model.B)

    def h1(self, points: Array) -> Array:
        """At [point, output, input]."""
        if self._rough and len(points) > _MANY_POINTS and (values := self._by_poles(points)) is not None:
            return values
        return real_product(self.model.C, self.resolvent.solve(points, self.model.B)).transpose(1, 0, 2) + self.model.D

    def _by_poles(self, points: Array) -> Array | None:
        model, centre, some = self.model, self._run.centre, [0, len(points) // 2, -1]
        try:
            inverses, X = np.linalg.eig(np.linalg.solve(G := centre * model.E - model.A, model.E))
            residues = (model.C @ X).T[:, :, None] * np.linalg.solve(G @ X, model.B)[:, None]
            values = np.tensordot(1 / (1 + (points - centre)[:, None] * inverses), residues, 1) + model.D
            misfit = np.abs(values[some] - [model.h1(s) for s in points[some]]).max()
        except (np.linalg.LinAlgError, PoleError):
            return None
        return values if misfit <= _AGREEING * np.abs(values).max() else None
