"""The states of a small model's trajectories at which full-size work is done."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from ...certificate import Run
from ...engine import Array, svd
from ...system import DenseDynamics, DenseModel
from ...transient import Trajectory
from . import tuning


@dataclass(frozen=True, eq=False)
class Snapshots:
    """z', z and u as columns, and the lengths of their cells."""

    rates: Array
    states: Array
    inputs: Array
    spans: Array

    @classmethod
    def of(cls, run: Run, model: DenseModel, trajectories: Sequence[Trajectory], share: float = 1.0) -> Snapshots:
        """The most unusual states, and evenly spread others: `share` times as many as a residual takes. Collective."""
        count = round(share * np.clip(tuning.ENTRIES // run.fom.n, tuning.FEWEST_TIMES, tuning.MOST_TIMES))
        return run.engine.agreed(lambda: _picked(model, trajectories, count))

    @classmethod
    def many(cls, run: Run, model: DenseModel, trajectories: Sequence[Trajectory]) -> Snapshots:
        """As many as a cheap look at the full states allows. Collective."""
        count = 2 * max(tuning.ENTRIES_FOR_A_LOOK // run.fom.n, tuning.FEWEST_TIMES)
        return run.engine.agreed(lambda: _picked(model, trajectories, count))

    def padded(self, order: int) -> Snapshots:
        """In a basis that has grown since."""
        return self.mapped(np.eye(order, len(self.states)))

    def mapped(self, matrix: Array) -> Snapshots:
        """In other unknowns."""
        return Snapshots(matrix @ self.rates, matrix @ self.states, self.inputs, self.spans)


def _picked(model: DenseModel, trajectories: Sequence[Trajectory], count: int) -> Snapshots:
    z = np.concatenate([one.padded(model.order) for one in trajectories])
    u = np.concatenate([one.drive.inputs[: len(one.states)] for one in trajectories])
    spans = np.concatenate([np.diff(one.drive.edges)[: len(one.states)] for one in trajectories])
    picks = np.linspace(0, len(z) - 1, min(count // 2, len(z))).round().astype(int)
    if len(z):
        directions, sizes, _ = svd(z / (model._terms.sizes if model._terms else 1.0) * np.sqrt(spans)[:, None])
        directions = directions[:, sizes > tuning.NOISE * sizes[0]]
        pivots = la.qr(directions.T, mode="r", pivoting=True)[1] if sizes[0] else picks
        picks = np.union1d(picks, pivots[: min(count // 2, directions.shape[1])])
    z, u = z[picks].T, u[picks].T
    if model._terms is None:
        rates = np.linalg.lstsq(model.E, DenseDynamics(model).force(z, u), rcond=None)[0]
    else:
        rates = np.concatenate([one.padded(model.order, of_rates=True) for one in trajectories])[picks].T
    return Snapshots(rates, z, u, spans[picks])
