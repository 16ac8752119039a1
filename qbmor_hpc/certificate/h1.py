"""The reference for H1: with the residuals r and r_du, c x̂ + ŷᵀr is within ‖r_du‖ ‖r‖ / β of it."""

from collections.abc import Sequence

import numpy as np

from ..engine import Array, Slices, real_product
from .response import Response
from .run import Run
from .solutions import Solutions
from .spaces import ROUNDING
from .tabulated import Tabulated


def approximate_h1(solutions: Solutions) -> tuple[Array, Array, Array]:
    """The values, their remainders and the sizes of their terms, at [point, output, input]. Rank-local."""
    primal, dual, points, small = solutions.primal, solutions.dual, solutions.points, solutions.projected
    residuals = small.B[:, None] + real_product(small.A, primal.z)
    residuals -= points[:, None] * real_product(small.E, primal.z)
    values = np.einsum("dsc,dsa->sca", dual.z, residuals) + real_product(small.C, primal.z).transpose(1, 0, 2)
    x_errors, terms = (
        primal.errors(solutions.spaces.betas.lower(points)),
        small.C_lengths[:, None] * primal.lengths[:, None],
    )
    remainders = (dual.residual + dual.rounding)[:, :, None] * x_errors[:, None]
    remainders += dual.lengths[:, :, None] * primal.rounding[:, None]
    return values + solutions.run.fom.D, remainders + ROUNDING * terms, terms


class H1(Tabulated):
    """The points are blocks of numbers of the run's points. `table` has all values, at [point, output, input]."""

    name = "H1"

    def __init__(self, run: Run, figures: Sequence[Array]) -> None:
        """`figures` are as `approximate_h1` gives them."""
        self.table, self._points = figures[0], run.points
        blocks = run.engine.slices(range(len(run.points))).map_together(lambda own: [np.array(own)] if own else [])
        super().__init__(run, blocks, blocks.map(lambda own: [part[own] for part in figures]), self.table.shape[1:])

    def evaluate(self, response: Response) -> Slices[Array]:
        return self.points.map(lambda own: response.h1(self._points[own]))

    def gains(self) -> tuple[Array, Array]:
        """Factors for the outputs and for the inputs whose products are near the `weights`, and not above them."""
        inputs = self.weights.min(axis=0)
        return (self.weights / inputs).min(axis=1), inputs

    def channel(self, row: int, column: int) -> str:
        return f"from input {column + 1} to output {row + 1}"
