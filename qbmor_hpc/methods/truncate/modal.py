"""Modal truncation: a small model without its spurious poles, and with those that stand for a growth at infinity."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ...certificate import Reference, Response, Run
from ...engine import Array, svd
from ...system import DenseModel
from ..projection import Projection
from . import tuning


def left_part(reference: Reference, projection: Projection, edge: float, allowed: float) -> Projection | None:
    """A linear model without its poles right of `edge` or all but infinite; D takes their constant part. Collective."""
    run, model = reference.run, projection.model
    centre, farthest = run.centre, tuning.CONSTANT * np.abs(run.points).max()

    def is_kept(real: float, imaginary: float) -> bool:
        inverse = complex(real, imaginary)
        return abs(inverse) * farthest > 1 and (centre - 1 / inverse).real < edge

    def invariant_subspaces() -> tuple[Array, Array] | None:
        G = centre * model.E - model.A
        try:
            pencils = (np.linalg.solve(G, model.E), np.linalg.solve(G.T, model.E.T))
            (_, V, kept), (_, W, also_kept) = (la.schur(K, sort=is_kept) for K in pencils)
        except (np.linalg.LinAlgError, ValueError):
            return None
        return (V[:, :kept], W[:, :kept]) if kept == also_kept > 0 else None

    if (subspaces := run.engine.agreed(invariant_subspaces)) is None:
        return None
    part = projection.restricted(*subspaces)
    lost = np.median((reference.h1.table - Response(run, part.model, rough=True).h1(run.points)).real, axis=0)
    D = run.engine.agreed(lambda: model.D + np.where(np.abs(lost) * reference.h1.weights > 0.1 * allowed, lost, 0.0))
    return replace(part, model=replace(part.model, D=D))


def _growth_form(model: DenseModel, centre: float, largest: float) -> tuple[Array, Array, Array] | None:
    """V and W with Wᵀ(centre·E - A)V = I, and WᵀEV with its far block made exactly nilpotent, if it has one."""
    G, near = centre * model.E - model.A, 1 / (tuning.FAR * largest)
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
        _, growth, inputs = svd(model.C @ V[:, :count] @ reached)
        if not (rank := int((growth[: count // 2] > tuning.NO_GROWTH * growth[0]).sum())):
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
    """A projection matches an H1 that grows like s M₁ by a perturbed Jordan chain: poles far outside the band.

    Rounding puts them on either side of the axis. Even on the left they end the growth, and make the model too stiff
    to simulate. So they are moved to infinity. Collective.
    """
    form = run.engine.agreed(lambda: _growth_form(projection.model, run.centre, np.abs(run.samples).max() or 1.0))
    if form is None:
        return None
    V, W, E = form
    moved = projection.restricted(V, W)
    return replace(moved, model=replace(moved.model, E=E, A=run.centre * E - np.eye(len(E))))
