"""Moving the poles of a small model that stand for a growth of H1 to infinity.

A projection matches an H1 that grows like s M₁ by a perturbed Jordan chain: poles far outside the band, which rounding
puts on either side of the axis. Even on the left they end the growth, and make the model too stiff to simulate.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ...certificate import Run
from ...engine import Array
from ...system import DenseModel
from .family import Family, Projection

_FAR = 100.0  # Times the largest sample. The certificate judges what moving such a pole changes.
_NO_GROWTH = 1e-8  # Of M₁'s largest singular value: a smaller one is rounding.


def growth_form(model: DenseModel, centre: float, largest: float) -> tuple[Array, Array, Array] | None:
    """V and W with Wᵀ(centre·E - A)V = I, and WᵀEV with its far block made exactly nilpotent, if it has one."""
    G, near = centre * model.E - model.A, 1 / (_FAR * largest)
    try:
        K = np.linalg.solve(G, model.E)
        T, V, count = la.schur(K, sort=lambda real, imaginary: np.hypot(real, imaginary) < near)
        far, rest = T[:count, :count], T[count:, count:]
        if count < 2:
            return None
        if len(rest):
            V[:, count:] += V[:, :count] @ la.solve_sylvester(far, -rest, -T[:count, count:])
        # The chain ends in the directions in which the inputs' derivatives reach the outputs.
        reached = far @ np.linalg.solve(G @ V, model.B)[:count]
        _, growth, inputs = np.linalg.svd(model.C @ V[:, :count] @ reached)
        if not (rank := int((growth[: count // 2] > _NO_GROWTH * growth[0]).sum())):
            return None
        left = np.linalg.qr(reached @ inputs[:rank].T, mode="complete")[0]
        chain = (left.T @ far @ left)[:rank, rank:]
        sizes = centre * np.linalg.norm(chain, axis=1).clip(1e-300)  # To bring its entries to the size of the others.
        V[:, :count] = V[:, :count] @ left
        V[:, :rank] *= sizes
        W = np.linalg.inv(G @ V).T
    except (np.linalg.LinAlgError, ValueError):
        return None
    E = la.block_diag(0 * far, rest)
    E[:rank, rank:count] = chain / sizes[:, None]
    return V, W, E


def with_exact_growth(run: Run, projection: Projection) -> Projection | None:
    """Collective."""
    form = run.engine.agreed(lambda: growth_form(projection.model, run.centre, np.abs(run.samples).max() or 1.0))
    if form is None:
        return None
    V, W, E = form
    moved = Family("", projection, V, W).member(len(E))
    return replace(moved, model=replace(moved.model, E=E, A=run.centre * E - np.eye(len(E))), is_weighted=True)
