"""A small model's responses to many inputs, for comparing models. A blow-up is a result here. Rank-local."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import BlowUpError, InputError, SolverError
from ..engine import Array
from ..system import DenseModel, count_coefficients
from .inputs import Drive, Signal
from .integrators import DenseProblem, integrate_together
from .kernel import is_compiled, respond_compiled
from .sampled import sampled_states
from .simulate import dense_states

_LARGEST_COMPILED = 1_000_000  # Entries of Q. The kernel reads them for each run, and NumPy once for many.
_ENTRIES_AT_ONCE = 2**18  # Of the runs' Jacobians: 2 MB, which stay in the cache.
_RUNS_AT_ONCE = 18  # At least. With fewer, reading a large Q takes longer than multiplying by it.
_TIGHT = 2e-6  # Below this tolerance, order 4 takes so many steps that running side by side no longer pays.
_JUST_BEFORE = 1 - 2e-12  # A cell's end, as the integrators that would take a jump there see it.
_STEPS_A_CELL, _SPARE_STEPS = 30, 10_000  # Well above what a model that stays bounded takes, at a tolerance of 1e-5.
_UNUSUAL = 8.0  # Times the steps of a model that follows the same input.
_LOST = 1e8  # Times the sizes of a sampled model's unknowns.
# Up to this share of the time of a blow-up, and then until they have grown by this factor, the states still say
# something of the true ones. What a poor model lacks may show only just before its end, as after a late jump.
_BEFORE_THE_END, _GROWN = 0.8, 3.0

Course = tuple[Array, Array | None, float]  # z up to the end or to a blow-up; z' and the steps taken, if at hand.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """At [time, state] and [time, output], at the drive's times. The outputs lack y0, which would take their digits."""

    drive: Drive
    states: Array
    outputs: Array
    blow_up_time: float = np.inf
    rates: Array | None = None  # A sampled model's, which its equations give only by Newton's method.
    steps: float = np.inf  # Those that the compiled integrator took.

    @property
    def is_whole(self) -> bool:
        """One that blew up ends before it did."""
        return len(self.states) == len(self.drive.times)

    def padded(self, order: int, of_rates: bool = False) -> Array:
        """The states, or their rates, in a basis that has grown since."""
        block = self.rates if of_rates and self.rates is not None else self.states
        return np.pad(block, ((0, 0), (0, order - block.shape[1])))


def respond(
    model: DenseModel,
    drives: Sequence[Drive],
    rtol: float,
    ceiling: float = np.inf,
    usual: Sequence[float] = (),
    check: Callable[[], None] = lambda: None,
) -> list[Trajectory]:
    """A state past the `ceiling` may count as blown up; a sampled model's is measured against its sizes.

    So may one that takes far more than the `usual` steps for its drive.
    A model whose pencil is singular has no states at all. `check` is called often, and may raise to end the work.
    """
    most = [(_STEPS_A_CELL * len(one.times) + _SPARE_STEPS) * max(1e-5 / rtol, 1.0) ** 0.2 for one in drives]
    most = [min(limit, _UNUSUAL * steps) for limit, steps in zip(most, usual, strict=True)] if usual else most
    with np.errstate(all="ignore"):
        try:
            way = _quadratic if model._terms is None else _sampled
            courses = []
            for course in way(model, drives, rtol, ceiling, most, check) if drives else ():
                courses.append(course)
                check()
        except (InputError, SolverError, ValueError, np.linalg.LinAlgError):
            courses = [(np.zeros((0, model.order)), None, np.inf)] * len(drives)
        return [_trajectory(model, drive, *course) for drive, course in zip(drives, courses, strict=True)]


def _trajectory(model: DenseModel, drive: Drive, x: Array, rates: Array | None, steps: float) -> Trajectory:
    u, terms = drive.inputs[: len(x)], model._terms
    y = x @ model.C.T + u @ model.D.T if terms is None else terms.outputs(x.T, u.T).T
    x = x[: int(np.append(np.isfinite(y).all(axis=1), False).argmin())]
    end = float(drive.edges[len(x)]) if len(x) < len(drive.times) else np.inf
    early, sizes = int(drive.times.searchsorted(_BEFORE_THE_END * end)), np.abs(x / (terms.sizes if terms else 1.0))
    has_grown = ~(sizes[early:].max(axis=1) <= _GROWN * sizes[:early].max(initial=0.0))
    count = early + int(np.append(has_grown, True).argmax())
    return Trajectory(drive, x[:count], y[:count], end, None if rates is None else rates[:count], steps)


def _sampled(
    model: DenseModel, drives: Sequence[Drive], rtol: float, ceiling: float, most: list[float], _: Callable[[], None]
) -> Iterator[Course]:
    assert model._terms is not None
    if is_compiled():
        runs = [(1.0, min(ceiling, _LOST), steps) for steps in most]
        responses = respond_compiled(model._terms, model.C, drives, rtol, runs)
        return ((one.states, one.rates, one.steps) for one in responses)

    def both(signals: Sequence[Signal], times: Array) -> Array:
        return np.hstack(sampled_states(model, signals, times, rtol, 1.0)[::-1])

    found = (_until_lost(both, drive, 2 * model.order) for drive in drives)
    return ((one[:, : model.order], one[:, model.order :], np.inf) for one in found)


def _quadratic(
    model: DenseModel,
    drives: Sequence[Drive],
    rtol: float,
    ceiling: float,
    most: list[float],
    check: Callable[[], None],
) -> Iterator[Course]:
    problem, span = DenseProblem(model), drives[0].edges[-1]
    expected, limits = problem.expected((1 + 2j) / span, np.array([one.sizes for one in drives]).T)
    scales, limits = expected.max(axis=0).clip(1e-100), np.minimum(limits, ceiling)
    if is_compiled() and count_coefficients(model) <= _LARGEST_COMPILED:
        runs = list(zip(scales, np.maximum(limits, scales), most, strict=True))
        responses = respond_compiled(problem.dynamics.terms(span), problem.model.C, drives, rtol, runs)
        return ((one.states @ problem.V.T, None, one.steps) for one in responses)
    if rtol < _TIGHT:  # The integrators for single runs have higher orders.
        alone = functools.partial(dense_states, problem, rtol=rtol / 100, patience=1.0)
        found = (_until_lost(alone, drive, model.order) for drive in drives)
    else:
        count = math.ceil(len(drives) / math.ceil(len(drives) / max(_ENTRIES_AT_ONCE // model.order**2, _RUNS_AT_ONCE)))
        parts = (slice(start, start + count) for start in range(0, len(drives), count))
        found = (x for k in parts for x in integrate_together(problem, drives[k], rtol, scales[k], limits[k], check))
    return ((x @ problem.V.T, None, np.inf) for x in found)


def _until_lost(states: Callable[[Sequence[Signal], Array], Array], drive: Drive, width: int) -> Array:
    count = len(drive.times)
    while count > 0:
        try:
            return states(drive.signals, _JUST_BEFORE * drive.times[:count])
        except BlowUpError as error:
            count = min(int(drive.times.searchsorted(error.time)), count) - 1
    return np.zeros((0, width))
