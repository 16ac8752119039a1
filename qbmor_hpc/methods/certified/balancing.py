"""Two-sided families by balancing: from the samples, and from a small model's truncated Gramians."""

import warnings
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ...certificate import Reference, Response
from ...engine import Array
from ...system import DenseModel, is_linear, restrict
from .family import Family, Projection
from .pod import compact

_NEGLIGIBLE = 1e-13  # Of the largest Hankel value.
_FAR_OUTSIDE = 1e6  # Times the largest sample: such a pole acts as a constant.


def balancing_bases(E: Array, reachable: Array, observable: Array, floor: float = _NEGLIGIBLE) -> tuple[Array, Array]:
    """Nested orthonormal V and W by the square-root method, from factors of the two Gramians. Rank-local."""
    left, values, right = la.svd(observable.T @ E @ reachable, full_matrices=False, lapack_driver="gesvd")
    kept = values > floor * values.max(initial=0.0)
    return np.linalg.qr(reachable @ right[kept].T)[0], np.linalg.qr(observable @ left[:, kept])[0]


def balanced_on_samples(reference: Reference, by_bandwidth: bool) -> Projection | None:
    """The linear model between the two Krylov spaces, balanced by Gramians that are sums over the samples. Collective.

    A sample weighs either 1, or the width of the band that it stands for.
    """
    solutions, (outputs, inputs) = reference.solutions, reference.h1.gains()
    run, small, spaces, samples = solutions.run, solutions.projected, solutions.spaces, solutions.points
    weights = np.ones(len(samples))
    if by_bandwidth and len(samples) > 1:
        order = np.argsort(np.abs(samples))
        weights[order] = np.sqrt(np.gradient(np.abs(samples)[order]))

    def factor(z: Array) -> Array:
        block = (weights[:, None] * z).reshape(len(z), -1)
        return compact(np.hstack([block.real, block.imag]))

    if not (spaces.primal.X.width and spaces.dual.X.width):
        return None
    V, W = run.engine.agreed(
        lambda: balancing_bases(small.E, factor(solutions.primal.z * inputs), factor(solutions.dual.z * outputs))
    )
    if not (r := V.shape[1]):
        return None
    fom, pencil = run.fom, run.pencil
    nonlinear = {"N": np.broadcast_to(0.0, (fom.m, r, r)), "Q": np.broadcast_to(0.0, (r, r * r))}
    linear = {"E": W.T @ small.E @ V, "A": W.T @ small.A @ V, "B": W.T @ small.B, "C": small.C @ V}
    model = DenseModel(**linear, **nonlinear, D=fom.D.copy(), y0=fom.y0.copy(), constant_input=fom.constant_input)
    return Projection(
        model,
        lambda: (pencil.columns[:, None] * spaces.primal.X.combine(V), pencil.rows[:, None] * spaces.dual.X.combine(W)),
    )


def left_part(reference: Reference, parent: Projection, edge: float, allowed: float) -> Projection | None:
    """A linear model without its poles right of `edge` or all but infinite; D takes their constant part. Collective."""
    run, model = reference.run, parent.model
    centre, farthest = run.centre, _FAR_OUTSIDE * np.abs(run.points).max()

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
    part = Family("", parent, *subspaces).member(subspaces[0].shape[1])
    lost = np.median((reference.h1.table - Response(run, part.model, rough=True).h1(run.points)).real, axis=0)
    D = run.engine.agreed(lambda: model.D + np.where(np.abs(lost) * reference.h1.weights > 0.1 * allowed, lost, 0.0))
    return replace(part, model=replace(part.model, D=D))


def gramian_bases(model: DenseModel, shift: float, amplitude: float = 1.0) -> tuple[Array, Array] | None:
    """Balancing by the truncated Gramians of Benner and Goyal, with A - shift·E in place of A. Rank-local.

    They hold the first three Volterra kernels for inputs of the given size. `None` if the shifted model is unstable.
    """
    r = model.order
    if np.linalg.cond(model.E) > 1e13:
        return None
    inverse = np.linalg.inv(model.E)
    plain = restrict(model, np.eye(r), inverse.T)
    A = plain.A - shift * np.eye(r)
    if np.linalg.eigvals(A).real.max() >= 0:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Poles next to the axis; the certificate judges the result.
        B, C = amplitude * plain.B, plain.C
        P, O = la.solve_continuous_lyapunov(A, -B @ B.T), la.solve_continuous_lyapunov(A.T, -C.T @ C)  # noqa: E741
        if not is_linear(model):
            Q, N = plain.Q.reshape(r, r, r), amplitude * plain.N
            reached = (P @ Q @ P).reshape(r, -1) @ plain.Q.T + (N @ P @ N.transpose(0, 2, 1)).sum(axis=0)
            seen = np.tensordot(Q, (O @ plain.Q).reshape(r, r, r) @ P, ([0, 2], [0, 2]))
            seen += (N.transpose(0, 2, 1) @ O @ N).sum(axis=0)
            P, O = P + la.solve_continuous_lyapunov(A, -reached), O + la.solve_continuous_lyapunov(A.T, -seen)  # noqa: E741
    if not (np.isfinite(P).all() and np.isfinite(O).all()):
        return None
    V, W = balancing_bases(np.eye(r), _root(P), _root(O))
    return V, np.linalg.qr(inverse.T @ W)[0]


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh(gramian / 2 + gramian.T / 2)
    return vectors * np.sqrt(values.clip(0))
