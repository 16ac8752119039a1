"""H1 of a large model anywhere on a line, from the Krylov spaces and the bound on β."""

from contextlib import closing

import numpy as np

from ..._errors import InputError
from ...engine import Array, Engine
from ...system import Operators
from ..beta import SAFETY, SVD_TOLERANCE
from ..h1 import approximate_h1
from ..solutions import Solutions
from ..spaces import ROUNDING, Spaces
from .intervals import Unproved, failures_as_unproved

_POINTS_IN_A_GAP = 24  # For the planner to choose from.
_COLLAPSED = 1e-11  # Of the frequency: expansion points that reach no further are at a pole.
_INVERTIBLE = 0.1  # Rounding times the condition of E. Past it, rounding alone may have kept a pivot from 0.


class KrylovSource:
    """A `Source`, where β has a bound. Rank-local."""

    name = "the model"

    def __init__(self, solutions: Solutions) -> None:
        """Collective."""
        self._solutions, self._gain = solutions, _channel_gain(solutions.spaces.fom)

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        return approximate_h1(self._solutions.moved_to(points))

    def largest(self, centres: Array, radii: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (self._gain or 1.0) / self._solutions.spaces.betas.lower(centres, radii=radii)

    def is_sharp(self, point: complex) -> bool:
        return True


def _channel_gain(fom: Operators) -> float:
    """The largest ‖c‖ ‖b‖ of a channel. Collective."""
    return float(fom.layout.norms(fom.Ct).max() * fom.layout.norms(fom.B).max())


def close_gaps(spaces: Spaces, shift: float, low: float, high: float, budget: int) -> None:
    """Add expansion points until β has a bound on all of the line, or `budget` of them are spent. Collective."""
    limit = len(spaces.betas) + budget
    while len(gaps := spaces.betas.gaps(shift, low, high)):
        starts, ends = gaps[: max(budget // 8, 1)].T
        if (narrow := spaces.betas.radius(shift + 1j * starts) < _COLLAPSED * starts).any():
            raise Unproved(starts[narrow][0], "the model has a pole, to working precision", is_pole=True)
        if len(spaces.betas) >= limit:
            raise Unproved(starts[0], f"β needs more than {budget:,} further expansion points")
        even = np.linspace(starts, ends, _POINTS_IN_A_GAP)
        graded = np.geomspace(
            np.where(starts > 0, starts, ends / 1e3).clip(1e-300), ends.clip(1e-300), _POINTS_IN_A_GAP
        )
        with failures_as_unproved(starts[0]):
            spaces.cover(shift + 1j * np.unique([even, graded]))


def sparse_tail(engine: Engine, fom: Operators) -> tuple[float, float] | None:
    """As `Modal.tail`, from β(s) ≥ |s| σ_min(E) - ‖A‖. Collective."""
    ones = np.ones(fom.layout.size)
    try:
        with closing(engine.pencil(fom.E, 0.0 * fom.E, 1.0, (ones, ones))) as pencil:
            (inverse,) = pencil.scan([1.0], lambda solver: solver.inverse_norm(SVD_TOLERANCE) / SAFETY)
    except InputError:
        return None
    if ROUNDING * fom.E.norm() * inverse > _INVERTIBLE:
        return None
    return _channel_gain(fom) * inverse, fom.A.norm() * inverse
