"""A small model's responses to many inputs, for comparing models. A blow-up is a result here. Rank-local."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import BlowUpError, InputError, SolverError
from ..engine import Array
from ..system import DenseModel
from .inputs import Drive
from .integrators import DenseProblem, integrate_together
from .simulate import dense_states

_ENTRIES_AT_ONCE = 2**18  # Of the runs' Jacobians: 2 MB, which stay in the cache.
_RUNS_AT_ONCE = 18  # At least. With fewer, reading a large Q takes longer than multiplying by it.
_TIGHT = 2e-6  # Below this tolerance, order 4 takes so many steps that running side by side no longer pays.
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
            states = _states(DenseProblem(model), drives, rtol, ceiling) if drives else []
        except (InputError, SolverError, ValueError, np.linalg.LinAlgError):
            states = [np.zeros((0, model.order))] * len(drives)
    return [_trajectory(model, drive, x) for drive, x in zip(drives, states, strict=True)]


def _trajectory(model: DenseModel, drive: Drive, x: Array) -> Trajectory:
    """From the states up to the end, or up to a blow-up."""
    end = float(drive.edges[len(x)]) if len(x) < len(drive.times) else np.inf
    early, sizes = int(drive.times.searchsorted(_BEFORE_THE_END * end)), np.abs(x).max(axis=1)
    has_grown = ~(sizes[early:] <= _GROWN * sizes[:early].max(initial=0.0))
    x = x[: early + int(np.append(has_grown, True).argmax())]
    return Trajectory(drive, x, x @ model.C.T + drive.inputs[: len(x)] @ model.D.T, end)


def _states(problem: DenseProblem, drives: Sequence[Drive], rtol: float, ceiling: float) -> list[Array]:
    if rtol < _TIGHT:
        return [_alone(problem, drive, rtol) @ problem.V.T for drive in drives]
    expected, limits = problem.expected((1 + 2j) / drives[0].edges[-1], np.array([one.sizes for one in drives]).T)
    scales, limits = expected.max(axis=0).clip(1e-300), np.minimum(limits, ceiling)
    batches = math.ceil(len(drives) / max(_ENTRIES_AT_ONCE // len(expected) ** 2, _RUNS_AT_ONCE))
    found, count = [], math.ceil(len(drives) / batches)
    for part in (slice(start, start + count) for start in range(0, len(drives), count)):
        found += integrate_together(problem, drives[part], rtol, scales[part], limits[part])
    return [x @ problem.V.T for x in found]


def _alone(problem: DenseProblem, drive: Drive, rtol: float) -> Array:
    """By the integrators for single runs, which have higher orders."""
    count = len(drive.times)
    while count > 0:
        try:
            return dense_states(problem, drive.signals, _JUST_BEFORE * drive.times[:count], rtol / 100, 1.0)
        except BlowUpError as error:
            count = min(int(drive.times.searchsorted(error.time)), count) - 1
    return np.zeros((0, problem.model.order))
