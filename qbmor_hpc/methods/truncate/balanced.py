"""Balanced truncation, with Gramians from Lyapunov's equations, from a band, or from snapshots in time. Rank-local."""

import warnings

import numpy as np
import scipy.linalg as la

from ...certificate import Resolvent, Run
from ...engine import Array, svd
from ...system import DenseDynamics, DenseModel, is_linear, restrict
from ...transient import Trajectory
from ..projection import Projection
from . import tuning
from .pod import compact

Bases = tuple[Array, Array]


def balance(E: Array, reached: Array, seen: Array, fields: Array | None = None) -> Bases:
    """Nested V and W by the square-root method, in each field, from factors of the two Gramians."""
    labels, right, left, hankel = np.zeros(len(E)) if fields is None else fields, [], [], []
    for inside in (labels == field for field in np.unique(labels)):
        U, values, Vt = svd(seen[inside].T @ (E @ reached)[inside])
        count = min(int((values > tuning.NEGLIGIBLE * values[0]).sum()), inside.sum())
        embedding = np.eye(len(E))[:, inside]
        right.append(embedding @ np.linalg.qr(reached[inside] @ Vt[:count].T)[0])
        left.append(embedding @ np.linalg.qr(seen[inside] @ U[:, :count])[0])
        hankel.append(values[:count])
    order = np.argsort(-np.concatenate(hankel), kind="stable")
    return np.hstack(right)[:, order], np.hstack(left)[:, order]


def by_gramians(model: DenseModel, shift: float, amplitude: float) -> Bases | None:
    """By the truncated Gramians of Benner and Goyal, with A - shift·E in place of A.

    They hold the first three Volterra kernels for inputs of the given size. `None` if the shifted model is unstable.
    """
    if np.linalg.cond(model.E) > 1e13:
        return None
    r, plain = model.order, restrict(model, np.eye(model.order), np.linalg.inv(model.E).T)
    if np.linalg.eigvals(A := plain.A - shift * np.eye(r)).real.max() >= 0:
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
    return _folded(model, _root(P), _root(O)) if np.isfinite([P, O]).all() else None


def by_quadrature(model: DenseModel, run: Run) -> Bases | None:
    """By Gramians that are sums over the points of a band. Their factors keep the digits that Lyapunov's would lose."""
    points, resolvent = run.points[np.argsort(np.abs(run.points))], Resolvent(model.E, model.A, run.centre)
    weights = np.sqrt(np.gradient(np.abs(points)))[:, None] if len(points) > 1 else 1.0
    x, y = (weights * resolvent.solve(points, *side) for side in ((model.B, False), (model.C.T, True)))
    reached, seen = (compact(part.reshape(model.order, -1)) for part in (x, y))
    return balance(model.E, reached, seen) if np.isfinite(x).all() and np.isfinite(y).all() else None


def by_snapshots(projection: Projection, states: Array, adjoints: Array) -> Bases | None:
    """Balanced POD: the states, against what the outputs see of a disturbance along the trajectories."""
    if not (np.isfinite(adjoints).all() and adjoints.any()):
        return None
    seen = compact(adjoints)
    seen = np.hstack([seen / la.norm(seen, 2), tuning.REGULARISATION * np.eye(len(seen))])
    return _folded(projection.model, states, seen, projection.fields)


def adjoint_factor(model: DenseModel, swings: Array, trajectory: Trajectory) -> Array:
    """A factor of the Gramian of the adjoint states, by the implicit Euler method, for E = I."""
    states, steps = trajectory.padded(model.order), np.diff(trajectory.drive.edges)
    adjoint, gramian = np.zeros((model.order, 0)), []
    with np.errstate(all="ignore"):
        jacobians = DenseDynamics(model).jacobian(states.T, trajectory.drive.inputs.T)
        for back, (J, step) in enumerate(zip(jacobians[::-1], steps[::-1], strict=True)):
            if back % max(len(states) // tuning.ADJOINT_STARTS, 1) == 0:
                adjoint = compact(np.hstack([adjoint, model.C.T / swings]))
            adjoint = np.linalg.solve(model.E - step * J.T, adjoint)
            gramian.append(np.sqrt(step) * adjoint)
        return compact(np.hstack(gramian))


def _folded(model: DenseModel, reached: Array, seen: Array, fields: Array | None = None) -> Bases:
    """From the Gramians of the model with E folded in."""
    V, W = balance(np.eye(model.order), reached, seen, fields)
    return V, np.linalg.qr(np.linalg.solve(model.E.T, W))[0]


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh(gramian / 2 + gramian.T / 2)
    return vectors * np.sqrt(values.clip(0))
