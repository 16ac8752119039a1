"""Partner bases V and W, and the model that they give. Collective."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ..certificate import Run
from ..engine import Comm
from ..system import DenseModel, project


def missing_columns(comm: Comm, narrow: Array, wide: Array) -> Array:
    """The directions of the wider orthonormal basis that are orthogonal to the narrower: as many as it lacks."""
    overlap = comm.dot(narrow, wide)
    if not len(overlap):
        return wide
    return wide @ comm.on_root(lambda: np.linalg.svd(overlap)[2][len(overlap) :].T)


def equally_wide(comm: Comm, V: Array, W: Array) -> tuple[Array, Array]:
    """Widen the narrower basis with its partner's columns, which keeps every interpolation condition."""
    if V.shape[1] < W.shape[1]:
        return np.hstack([V, missing_columns(comm, V, W)]), W
    return V, np.hstack([W, missing_columns(comm, W, V)]) if W.shape[1] < V.shape[1] else W


def delivered_bases(run: Run, V: Array, W: Array) -> tuple[Array, Array]:
    """For the paper's methods, where `auto` is two-sided."""
    return (V, V) if projection_name(run) == "one-sided" else equally_wide(run.fom.comm, V, W)


def projection_name(run: Run) -> str:
    return "one-sided" if run.options.projection == "one-sided" else "two-sided"


def deliver(run: Run, V: Array, W: Array) -> DenseModel:
    with run.engine.phase("projection"):
        return project(run.fom, V, W)
