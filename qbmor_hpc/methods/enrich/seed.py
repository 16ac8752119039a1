"""The model that a training starts from. Collective."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...certificate import Record, Run, Units, spread
from ...engine import Array, solve_or_nan
from ...equations import Sampler
from ...transient import Drive
from ..projection import Projection
from ..target import Target
from . import tuning
from .frequency import Greedy, galerkin_loop
from .inputs import Inputs
from .residuals import responses_to
from .rows import field_sizes, fit_to, with_terms
from .snapshots import Snapshots
from .subspace import BY_FIELD, ONE_SIDED, Subspace

_RELEASED = ("('training', ", "natural ('training', ")  # How a checkpoint of the first releases names its rounds.


def in_frequency(target: Target) -> Projection:
    """Where H1 and H2 have a say, a model that meets their tolerance."""
    reference, greedy = target.reference, galerkin_loop(target)
    greedy = Greedy(target, BY_FIELD, greedy.units) if len(target.run.fom.fields) > 1 else greedy
    greedy.overshoot(target.order_limit + tuning.SEED_ORDER, aim := tuning.OVERSHOOT * target.allowed)
    if not (
        target.goal.transient and target.goal.transient.ranges
    ):  # A probe shows little, so they must show the rest.
        aim = np.minimum(tuning.SEED_RTOL * reference.scale, aim).clip(1e-3 * reference.remainder)
        greedy.advance(aim, tuning.SEED_ORDER)
    return greedy.finished()


def at_some_samples(run: Run) -> Projection:
    """For a time limit that left no reference to go by."""
    space = Subspace(run, ONE_SIDED, None)
    for s in spread(run.samples, tuning.HASTY_SAMPLES):
        if not space.order or run.time_used() <= tuning.LOOPS_UNTIL:
            space.extend(run.pencil.solve(s, run.fom.B))
    return space.finished()


def first_projection(target: Target, inputs: Inputs, key: str) -> Projection:
    """On the first responses to the inputs, and on what the frequencies or a released checkpoint have given."""
    run, fom = target.in_time, target.in_time.fom
    start = in_frequency(target) if target.coverage and run is target.run else None
    units = _by_mass(run, inputs.shifts[1]) if fom.written else start.units if start else None
    space = Subspace(run, BY_FIELD if len(fom.fields) > 1 else ONE_SIDED, units, None if fom.written else start)
    if start is not None and fom.written:
        space.extend(start.bases()[0])
    for block in _released_rounds(target):
        space.extend(block)
    if start is None and space.order < fom.n:
        u = _some_inputs(inputs.first)
        x = np.zeros((fom.layout.size, u.shape[1]))
        forces = np.hstack([fom.B, np.nan_to_num((fom.written or fom).residual(x, x, u), posinf=0.0, neginf=0.0)])
        found = run.remembered(("seed", key), lambda: Record((), [responses_to(run, forces, inputs.shifts) + 0j]))
        space.extend(found.blocks[0].real)
    if not space.order:
        space.extend(fom.layout.noise(0)[:, None])  # Nothing moves, which the responses will show.
    return replace(space.finished(), history=start.history if start else ())


def with_first_terms(run: Run, sampler: Sampler, seed: Projection, inputs: Inputs, tolerance: float) -> Projection:
    """With no trajectory yet, the rows are fitted to small responses of the linearisation."""
    model, s, u = seed.model, inputs.shifts[0], _some_inputs(inputs.first)
    moves = u - np.r_[sampler.written.start[1], [0.0] * model.constant_input][:, None]
    z = tuning.FIRST_SIZE * run.engine.agreed(
        lambda: np.nan_to_num(solve_or_nan(s * model.E - model.A, model.B @ moves))
    )
    sizes, snapshots = field_sizes(seed, np.abs(z).max(axis=1)), Snapshots(s * z, z, u, np.ones(u.shape[1]))
    many = snapshots if sampler.longest_search > tuning.FEW_ENTRIES else None
    fit = fit_to(
        run, model, snapshots, (sizes, np.full(model.n_outputs, np.inf)), [s], tolerance, tuning.ALL_ROWS_AT_FIRST, many
    )
    return with_terms(sampler, seed, fit, sizes)[0]


def _some_inputs(drives: Sequence[Drive]) -> Array:
    return np.vstack([one.inputs[:: -(len(one.times) // tuning.TIMES_FOR_A_SEED)] for one in drives]).T


def _released_rounds(target: Target) -> Iterator[Array]:
    """Their vectors are of the lifted system, whose first unknowns are those of the text."""
    store, whole, own = target.run.checkpoint, target.run.fom, target.in_time.fom
    count = sum(x.size for x in own.equations.residuals) if own.written else own.n
    for key in store.keys(_RELEASED):
        for block in (store.recall(key, whole.layout) or Record()).blocks:
            yield (
                whole.layout.take(block.real, own.layout.rows.clip(max=count - 1)) * (own.layout.rows < count)[:, None]
            )


def _by_mass(run: Run, rate: float) -> Units:
    """Units in which lengths are those of the energy: each unknown weighs as its mass and its stiffness at this rate.

    A position weighs as its velocity, whose basis it shares; its equation q' = v holds for any test vectors.
    The fields weigh as in the equilibrated pencil.
    """
    fom, layout = run.fom, run.fom.layout
    masses, fields = np.abs(fom.E.diagonal_entries()), fom.field_of_rows * bool(fom.fields)
    masses = masses + np.abs(fom.A.diagonal_entries()) / rate
    starts, moves = np.cumsum([0, *fom.fields]), np.zeros(len(fom.fields) or 1, dtype=int)
    for position, velocity in fom.velocity_pairs:
        moves[position] = starts[velocity] - starts[position]
    masses = layout.take(masses, layout.rows + moves[fields])
    shape, inside = np.where(masses > 0, masses, 1.0) ** -0.5, 1.0 * np.equal.outer(fields, range(len(moves)))

    def like(factors: Array, shape: Array) -> Array:
        logs = np.log(shape / factors) * (masses > 0)
        sums, counts = layout.inner(np.column_stack([logs, masses > 0]), inside)
        return factors * np.exp((logs - (sums / counts.clip(1))[fields]) * (masses > 0))

    return Units(like(run.pencil.rows, np.where(moves[fields] != 0, 1 / shape, shape)), like(run.pencil.columns, shape))
