"""Balanced truncation, with Gramians from Lyapunov's equations, from a band, or from snapshots in time. Rank-local."""

import warnings
from collections.abc import Sequence

import numpy as np
import scipy.linalg as la

from ...certificate import Resolvent, Run
from ...engine import Array, reciprocal, solve_or_nan, svd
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
    if not np.isfinite([P, O]).all():
        return None
    V, W = balance(np.eye(r), _root(P), _root(O))
    return V, _unfolded(model.E, W)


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
    terms = projection.model._terms
    sizes = terms.sizes[:, None] if terms else 1.0
    seen = compact(adjoints)
    seen = np.hstack([seen / la.norm(seen, 2), tuning.REGULARISATION * np.eye(len(seen))])
    V, W = balance(np.eye(len(seen)), states / sizes, seen, projection.fields)
    return sizes * V, _unfolded(projection.model.E * np.transpose(sizes), W)


def damped(model: DenseModel, states: Array, swings: Array, shifts: Sequence[float]) -> Bases | None:
    """For a sampled model with waves, whose members would otherwise ring at the highest frequency that they hold.

    The states are balanced against what the linearisation's outputs and the terms' arguments see. The test vectors
    are smoothed by a resolvent, which damps what the basis cannot follow.
    `None` for a model without waves.
    """
    assert model._terms is not None
    sizes, identity = model._terms.sizes, np.eye(model.order)
    A, C = solve_or_nan(model.E * sizes, model.A * sizes), model.C * sizes / swings[:, None]
    poles = np.linalg.eigvals(A) if np.isfinite(A).all() and C.any() else np.zeros(1)
    if poles.real.max() >= shifts[0] / 2 or (poles.imag > -tuning.WAVY * poles.real).sum() < tuning.WAVES:
        return None
    read = model._terms.arguments()
    read = read * sizes * reciprocal(la.norm(read @ states, axis=1))[:, None] / max(len(read), 1) ** 0.5
    C = np.vstack([C, tuning.ARGUMENTS_WEIGHT * la.norm(C @ (states / sizes[:, None])) * read])
    seen = la.solve_continuous_lyapunov(A.T - max(2 * poles.real.max(), shifts[0] / 10) * identity, -C.T @ C)
    seen = seen / la.norm(seen, 2) + tuning.DAMPED_REGULARISATION * identity
    V = balance(identity, states / sizes[:, None], _root(seen))[0]
    W = np.linalg.solve(tuning.SMOOTHING * shifts[-1] * identity - A.T, seen @ V)
    return sizes[:, None] * V, _unfolded(model.E * sizes, W)


def adjoint_factor(model: DenseModel, swings: Array, trajectory: Trajectory) -> Array:
    """A factor of the Gramian of the adjoint states, by the implicit Euler method, for E = I at the start.

    A sampled model's are those of its unknowns over their sizes.
    """
    steps, adjoint, gramian = np.diff(trajectory.drive.edges), np.zeros((model.order, 0)), []
    with np.errstate(all="ignore"):
        for back, ((J, C), step) in enumerate(zip(_linearised(model, trajectory)[::-1], steps[::-1], strict=True)):
            if back % max(len(steps) // tuning.ADJOINT_STARTS, 1) == 0:
                adjoint = compact(np.hstack([adjoint, C.T / swings]))
            adjoint = solve_or_nan(model.E - step * J.T, adjoint)
            gramian.append(np.sqrt(step) * adjoint)
        return compact(np.hstack(gramian))


def _linearised(model: DenseModel, trajectory: Trajectory) -> list[tuple[Array, Array]]:
    """The slopes of z' and of y in z, at each time."""
    states, rates, u = trajectory.padded(model.order), trajectory.padded(model.order, True), trajectory.drive.inputs
    if (terms := model._terms) is None:
        return [(J, model.C) for J in DenseDynamics(model).jacobian(states.T, u.T)]
    stride, found = -(-len(states) // tuning.JACOBIANS), []
    for point in zip(rates[::stride], states[::stride], u[::stride], strict=True):
        (J, by_rate, _), (C, *_) = (terms.derivatives(root, *point) for root in (terms.residual, terms.output))
        found += [(solve_or_nan(-by_rate, J) * terms.sizes / terms.sizes[:, None], C * terms.sizes)] * stride
    return found[: len(states)]


def _unfolded(E: Array, W: Array) -> Array:
    """From the test vectors of the model with E folded in."""
    rows = reciprocal(np.abs(E).max(axis=1))[:, None]
    return rows * np.linalg.qr(np.linalg.solve((rows * E).T, W))[0]


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh(gramian / 2 + gramian.T / 2)
    return vectors * np.sqrt(values.clip(0))
