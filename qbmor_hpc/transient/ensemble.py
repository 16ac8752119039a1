"""A small model's responses to many inputs, for comparing models. A blow-up is a result here. Rank-local."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._errors import BlowUpError, InputError, SolverError
from ..engine import Array, reciprocal
from ..system import DenseModel, restrict
from .dense import expected_size, integrate_dense
from .inputs import Drive
from .integrators import DenseProblem, integrate_together, state_limit

_ENTRIES_AT_ONCE = 2**18  # Of the runs' Jacobians: 2 MB, which stay in the cache.
_RUNS_AT_ONCE = 18  # At least. With fewer, reading a large Q takes longer than multiplying by it.
_TIGHT = 2e-6  # Below this tolerance, order 4 takes so many steps that running side by side no longer pays.
_ALGEBRAIC = 1e-12  # Of E's largest singular value: a smaller one is the rounding of a projection.
_JUST_BEFORE = 1 - 2e-12  # A cell's end, as the integrators that would take a jump there see it.
# Up to this share of the time of a blow-up, and then until they have grown by this factor, the states still say
# something of the true ones. What a poor model lacks may show only just before its end, as after a late jump.
_BEFORE_THE_END, _GROWN = 0.8, 3.0


@dataclass(frozen=True, eq=False)
class Trajectory:
    """At [time, state] and [time, output], at the drive's times. The outputs lack y0, which would take their digits."""

    drive: Drive
    states: Array
    outputs: Array
    blow_up_time: float = np.inf

    @property
    def is_whole(self) -> bool:
        """One that blew up ends before it did."""
        return len(self.states) == len(self.drive.times)

    def padded(self, order: int) -> Array:
        """The states in a basis that has grown since."""
        return np.pad(self.states, ((0, 0), (0, order - self.states.shape[1])))


def respond(model: DenseModel, drives: Sequence[Drive], rtol: float, ceiling: float = np.inf) -> list[Trajectory]:
    """A state past the `ceiling` may count as blown up. A model whose pencil is singular has no states at all."""
    with np.errstate(all="ignore"):
        try:
            states = _states(model, drives, rtol, ceiling) if drives else []
        except (InputError, SolverError, ValueError, np.linalg.LinAlgError):
            states = [np.zeros((0, model.order))] * len(drives)
    return [_trajectory(model, drive, x) for drive, x in zip(drives, states, strict=True)]


def _trajectory(model: DenseModel, drive: Drive, x: Array) -> Trajectory:
    """From the states up to the end, or up to a blow-up."""
    end = float(drive.edges[len(x)]) if len(x) < len(drive.times) else np.inf
    early, sizes = _trusted(drive, end), np.abs(x).max(axis=1)
    has_grown = ~(sizes[early:] <= _GROWN * sizes[:early].max(initial=0.0))
    x = x[: early + int(np.append(has_grown, True).argmax())]
    return Trajectory(drive, x, x @ model.C.T + drive.inputs[: len(x)] @ model.D.T, end)


def _states(model: DenseModel, drives: Sequence[Drive], rtol: float, ceiling: float) -> list[Array]:
    problem = DenseProblem(model)
    if rtol < _TIGHT:
        return [_alone(model, drive, rtol) for drive in drives]
    t_end, turn = drives[0].edges[-1], np.eye(model.order)
    if problem.singular:
        model, turn = _rotated(model)
        problem = DenseProblem(model)
    scales = expected_size(problem, (1 + 2j) / t_end, np.array([drive.sizes for drive in drives]).T).max(axis=0)
    scales = scales.clip(1e-300)  # An input of zero.
    limits = [state_limit(scale, np.abs(problem.A).max() + 1 / t_end, problem.quadratic_size) for scale in scales]
    batches = math.ceil(len(drives) / max(_ENTRIES_AT_ONCE // model.order**2, _RUNS_AT_ONCE))
    found, count = [], math.ceil(len(drives) / batches)
    for part in (slice(start, start + count) for start in range(0, len(drives), count)):
        found += integrate_together(
            problem, model.C, drives[part], rtol, scales[part], np.minimum(limits[part], ceiling)
        )
    return [x @ turn.T for x in found]


def _rotated(model: DenseModel) -> tuple[DenseModel, Array]:
    """The model with E = diag(1, …, 0), and the orthogonal matrix that gives the old unknowns from the new.

    Otherwise the rounding in E, over a short step, would swamp the algebraic equations. Unknowns that E does not
    couple are not mixed, which keeps the zeros of Q.
    """
    rows = reciprocal(np.abs(model.E).sum(axis=1, keepdims=True))
    E, (U, Vt), sizes = rows * model.E, np.zeros((2, *model.E.shape)), np.zeros(model.order)
    labels = connected_components(E != 0, directed=False)[1]
    for part in (np.flatnonzero(labels == label) for label in np.unique(labels)):
        block = np.ix_(part, part)
        U[block], sizes[part], Vt[block] = _svd_keeping_empty_columns(E[block])
    kept = sizes > _ALGEBRAIC * sizes.max()
    return replace(restrict(model, Vt.T, rows * U / np.where(kept, sizes, 1.0)), E=np.diag(1.0 * kept)), Vt.T


def _svd_keeping_empty_columns(matrix: Array) -> tuple[Array, Array, Array]:
    used, identity = matrix.any(axis=0), np.eye(len(matrix))
    U, sizes, Vt = np.linalg.svd(matrix[:, used]) if used.any() else (identity, np.zeros(0), np.zeros((0, 0)))
    return U, np.pad(sizes, (0, len(matrix) - len(sizes))), np.vstack([Vt @ identity[used], identity[~used]])


def _alone(model: DenseModel, drive: Drive, rtol: float) -> Array:
    """By the integrators for single runs, which have higher orders."""
    count = len(drive.times)
    while count > 0:
        try:
            return integrate_dense(model, drive.signals, _JUST_BEFORE * drive.times[:count], rtol / 100)
        except BlowUpError as error:
            count = min(int(drive.times.searchsorted(error.time)), count) - 1
    return np.zeros((0, model.order))


def _trusted(drive: Drive, blow_up_time: float) -> int:
    return int(drive.times.searchsorted(_BEFORE_THE_END * blow_up_time))
