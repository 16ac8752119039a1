"""Proper orthogonal decomposition of snapshots, field by field where there are fields. Rank-local."""

from collections.abc import Sequence

import numpy as np

from ...engine import Array, svd
from ..projection import Projection
from . import tuning


def compact(snapshots: Array) -> Array:
    """At most a square block with the same Gramian. A complex column counts as its two parts."""
    real = np.hstack([snapshots.real, snapshots.imag]) if np.iscomplexobj(snapshots) else snapshots
    return np.asarray(np.linalg.qr(real.T, mode="r")).T


def principal_components(snapshots: Array, fields: Array | None, own: float = np.inf) -> Array:
    """Orthonormal columns, by falling weight. With fields, each lies in one, and weighs relative to its first.

    The fields from number `own` on weigh less.
    """
    labels, columns, weights = np.zeros(len(snapshots)) if fields is None else fields, [], []
    for field in np.unique(labels):
        U, sizes, _ = svd(snapshots[inside := labels == field])
        columns.append(np.eye(len(snapshots))[:, inside] @ U)
        weights.append(sizes / max(sizes[0], 1e-300) * (1.0 if field < own else tuning.LIFTED_WEIGHT))
    return np.hstack(columns)[:, np.argsort(-np.concatenate(weights), kind="stable")]


def pod(
    projection: Projection, snapshots: Array, velocity_pairs: Sequence[tuple[int, int]], own: float = np.inf
) -> Array:
    """The principal components, in which each q and its q' share one basis, as they do in the projection."""
    if (fields := projection.fields) is None or not velocity_pairs:
        return principal_components(snapshots, fields, own)
    # The equation q' = v gives the q that has the shape of each v.
    turn, is_position = np.zeros((len(fields),) * 2), np.isin(fields, [q for q, _ in velocity_pairs])
    for q, v in ((fields == q, fields == v) for q, v in velocity_pairs):
        shapes = np.linalg.solve(projection.model.E[np.ix_(q, q)], projection.model.A[np.ix_(q, v)])
        turn[np.ix_(q, v)] = shapes / np.linalg.norm(shapes, axis=0).max(initial=1e-300)
    snapshots = snapshots / np.array([np.linalg.norm(snapshots[fields == field]) or 1.0 for field in fields])[:, None]
    V, joined = np.zeros((len(fields), (~is_position).sum())), np.hstack([snapshots, turn.T @ snapshots])
    V[~is_position] = principal_components(joined[~is_position], fields[~is_position], own)
    pairs = np.stack([turn @ V, V], axis=2).reshape(len(V), -1)
    return pairs[:, pairs.any(axis=0)][:, : len(V)]
