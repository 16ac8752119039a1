"""The families of small models that are drawn from the rich model's trajectories. Collective."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg as la

from ...engine import Array
from ...system import DenseDynamics, DenseModel, semi_explicit
from ...transient import Trajectory
from ..certified import Family, Projection, Search, Trimmer, pod
from .inputs import VARIANT_WEIGHT

_FREQUENCY_WEIGHTS = (1e-3, 3e-2, 1.0)  # No one weight of the samples' states suits every model.
# Of the outputs' sensitivity, for every direction. More of it leads towards POD, which is safer and larger.
_FLOORS = (1e-4, 1e-3)
_SHIFTS = (1.0, 3.0)  # For the truncated Gramians, over the span.
_ADJOINT_RUNS, _ADJOINT_STARTS = 12, 10  # Inputs, and times in each at which the outputs count: enough for a Gramian.
_NEGLIGIBLE = 1e-13  # Of the largest Hankel value.


def families(
    search: Search, parent: Projection, judged: Sequence[Trajectory], variants: Sequence[Trajectory], swings: Array
) -> list[Family]:
    """The likeliest first. Where H1 and H2 count too, the states at the samples are mixed into the trajectories."""
    engine, order = search.run.engine, parent.model.order
    blocks = [
        np.concatenate([one.padded(order) for one in judged]).T,
        *(one.states.T for one in variants),
    ]
    weights = [1.0] + [VARIANT_WEIGHT] * (len(blocks) - 1)
    in_time = engine.agreed(
        lambda: pod.compact(np.hstack([w * _unit(b) for w, b in zip(weights, blocks, strict=True)]))
    )
    mixes = {"": in_time}
    if search.goal.binding:
        in_frequency = _unit(Trimmer(search.reference, parent, search.selection.allowed).snapshots())
        mixes = {f", samples weigh {w:g}": np.hstack([in_time, w * in_frequency]) for w in _FREQUENCY_WEIGHTS}
    found: list[Family] = []
    if search.projection != "one-sided":
        found += _balanced(search, parent, mixes, judged[:_ADJOINT_RUNS], swings)
    if search.projection != "two-sided":
        kinds: list[tuple[Array | None, str]] = [] if parent.fields is None else [(parent.fields, "POD by field")]
        # Mixed into the states, algebraic unknowns would get fast poles of either sign.
        kinds += [] if kinds and search.run.fom.has_algebraic_part else [(None, "POD")]
        for mix, block in mixes.items():
            for fields, name in kinds:
                V = engine.agreed(functools.partial(_components, parent.model, block, fields, search.run.fom.twins))
                found.append(Family(name + mix, parent, V))
    return found + [Family.leading("rich model", parent, two_sided=search.projection == "two-sided")]


def _components(model: DenseModel, snapshots: Array, fields: Array | None, twins: Sequence[tuple[int, int]]) -> Array:
    """POD, in which each q and its q' share one basis, as they do in the rich model. Rank-local."""
    if fields is None or not twins:
        return pod.principal_components(snapshots, fields)
    # The equation q' = v gives the q that has the shape of each v.
    turn, is_position = np.zeros(model.A.shape), np.isin(fields, [q for q, _ in twins])
    for q, v in twins:
        turn[np.ix_(fields == q, fields == v)] = model.A[np.ix_(fields == q, fields == v)]
    sizes = {field: la.norm(snapshots[fields == field]) or 1.0 for field in np.unique(fields)}
    snapshots = snapshots / np.array([sizes[field] for field in fields])[:, None]
    V = np.zeros((len(fields), (~is_position).sum()))
    joined = np.hstack([snapshots, turn.T @ snapshots])[~is_position]
    V[~is_position] = pod.principal_components(joined, fields[~is_position])
    pairs = np.stack([turn @ V, V], axis=2).reshape(len(V), -1)
    return pairs[:, pairs.any(axis=0)][:, : len(V)]


def _balanced(
    search: Search, parent: Projection, mixes: dict[str, Array], trajectories: Sequence[Trajectory], swings: Array
) -> Iterator[Family]:
    """The states against what the outputs see of a disturbance along the trajectories, and then by Volterra kernels."""
    engine, model = search.run.engine, parent.model
    if engine.agreed(lambda: not semi_explicit(model, 1e7).is_plain):
        return
    adjoints = (
        engine.slices(trajectories).map(functools.partial(_adjoints, model, model.C / swings[:, None])).gathered()
    )
    seen = engine.agreed(lambda: pod.compact(np.hstack(adjoints)))
    for mix, reached in mixes.items() if np.isfinite(seen).all() and seen.any() else ():
        for floor in _FLOORS:
            bases = engine.agreed(functools.partial(_balancing_bases, parent, reached, seen, floor))
            yield Family(f"balanced POD, floor {floor:g}{mix}", parent, *bases)
    t_end, amplitude = trajectories[0].drive.edges[-1], max(np.abs(one.drive.inputs).max() for one in trajectories)
    yield from filter(None, (search.balanced(parent, shift / t_end, amplitude or 1.0) for shift in _SHIFTS))


def _adjoints(model: DenseModel, C: Array, trajectory: Trajectory) -> Array:
    """A factor of the Gramian of the adjoint states, by the implicit Euler method. Rank-local."""
    problem, drive, identity = DenseDynamics(semi_explicit(model).model), trajectory.drive, np.eye(model.order)
    states, inputs, steps = trajectory.padded(model.order), drive.inputs, np.diff(drive.edges)
    adjoint, gramian = np.zeros((model.order, 0)), []
    with np.errstate(all="ignore"):
        for back, k in enumerate(reversed(range(len(states)))):
            if back % max(len(states) // _ADJOINT_STARTS, 1) == 0:
                adjoint = pod.compact(np.hstack([adjoint, C.T]))
            adjoint = np.linalg.solve(identity - steps[k] * problem.jacobian(states[k], inputs[k]).T, adjoint)
            gramian.append(np.sqrt(steps[k]) * adjoint)
        return pod.compact(np.hstack(gramian))


def _balancing_bases(parent: Projection, reached: Array, seen: Array, floor: float) -> tuple[Array, Array]:
    """By the square-root method in each field, with E folded in. Rank-local."""
    identity = np.eye(len(reached))
    labels = np.zeros(len(reached)) if parent.fields is None else parent.fields
    seen, right, left, weights = np.hstack([seen / la.norm(seen, 2), floor * identity]), [], [], []
    for inside in (labels == field for field in np.unique(labels)):
        U, values, Vt = la.svd(seen[inside].T @ reached[inside], full_matrices=False, lapack_driver="gesvd")
        count = min(int((values > _NEGLIGIBLE * values[0]).sum()), inside.sum())
        right.append(identity[:, inside] @ np.linalg.qr(reached[inside] @ Vt[:count].T)[0])
        left.append(identity[:, inside] @ np.linalg.qr(seen[inside] @ U[:, :count])[0])
        weights.append(values[:count])
    order = np.argsort(-np.concatenate(weights), kind="stable")
    return np.hstack(right)[:, order], np.linalg.qr(np.linalg.solve(parent.model.E.T, np.hstack(left)[:, order]))[0]


def _unit(block: Array) -> Array:
    return block / max(np.linalg.norm(block), 1e-300)
