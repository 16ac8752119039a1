"""The reference for H1: with the residuals r and r_du, c x̂ + ŷᵀr is within ‖r_du‖ ‖r‖ / β of it."""

import numpy as np

from ..engine import Array, Slices, real_product
from .solutions import Solutions
from .spaces import ROUNDING
from .tabulated import Response, Tabulated


class H1(Tabulated):
    """The points are the samples' numbers. `table` has all values, at [sample, output, input]."""

    name = "H1"

    def __init__(self, solutions: Solutions) -> None:
        run, fom, small = solutions.run, solutions.spaces.fom, solutions.projected
        primal, dual, samples = solutions.primal, solutions.dual, run.samples
        residuals = small.B[:, None] + real_product(small.A, primal.z)
        residuals -= samples[:, None] * real_product(small.E, primal.z)
        corrections = np.einsum("dsc,dsa->sca", dual.z, residuals)
        self.table = corrections + real_product(small.C, primal.z).transpose(1, 0, 2) + fom.D

        x_errors = primal.errors(solutions.spaces.betas.lower(samples))
        remainders = (dual.residual + dual.rounding)[:, :, None] * x_errors[:, None]
        remainders += dual.lengths[:, :, None] * primal.rounding[:, None]
        remainders += ROUNDING * fom.layout.norms(fom.Ct)[:, None] * primal.lengths[:, None]
        slices = run.engine.slices
        super().__init__(slices(range(len(samples))), slices(list(self.table)), slices(list(remainders)))

    def evaluate(self, response: Response) -> Slices[Array]:
        C, D = response.model.C, response.model.D
        return self.points.map_together(lambda own: real_product(C, response.states[:, own]).transpose(1, 0, 2) + D)
