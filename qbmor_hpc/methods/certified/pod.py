"""Principal components of snapshots, field by field where there are fields. Rank-local."""

import numpy as np
import scipy.linalg as la

from ...engine import Array


def compact(snapshots: Array) -> Array:
    """At most a square block with the same Gramian."""
    return np.asarray(np.linalg.qr(snapshots.T, mode="r")).T


def principal_components(snapshots: Array, fields: Array | None) -> Array:
    """Orthonormal columns, by falling weight. With fields, each lies in one, and weighs relative to its first."""
    labels = np.zeros(len(snapshots), dtype=int) if fields is None else fields
    columns, weights = [], []
    for field in np.unique(labels):
        U, sizes, _ = la.svd(snapshots[labels == field], full_matrices=False, lapack_driver="gesvd")
        embedded = np.zeros((len(snapshots), len(sizes)))
        embedded[labels == field] = U
        columns.append(embedded)
        weights.append(sizes / max(sizes[0], 1e-300))
    return np.hstack(columns)[:, np.argsort(-np.concatenate(weights), kind="stable")]
