"""Training: a Galerkin model so accurate that its responses stand for the full model's, which is never simulated.

Small errors in H1 and H2 do not ensure that, so it grows from the residuals of its own trajectories, until each of
them stops changing. Collective.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import BlowUpError, InputError
from ...certificate import Progress, Record, Run
from ...engine import Array
from ...system import DenseModel
from ...transient import Drive, Trajectory, dense_rest, respond, swings
from ..goal import TransientGoal
from ..projection import Projection
from ..target import Target
from . import tuning
from .frequency import Greedy, galerkin_loop
from .inputs import Inputs
from .residuals import corrections, instant_errors
from .subspace import BY_FIELD, ONE_SIDED, Subspace


@dataclass(frozen=True, eq=False)
class Training:
    """The intermediate model's `trajectories`, and the `changes` in each that its last enrichment made.

    It aims at the transient error `accuracy`, up to the order `largest`. `key` names its records in a checkpoint.
    `swings` are those of the outputs. It has learnt from `batches` of the target's inputs, after `drawn` of its own.
    """

    goal: TransientGoal
    projection: Projection
    inputs: Inputs
    accuracy: float
    largest: int
    key: str
    duals: Callable[[], Array]
    swings: Array
    changes: Array
    trajectories: tuple[Trajectory, ...] = ()
    variants: tuple[Trajectory, ...] = ()
    drawn: int = tuning.FIRST
    batches: int = 0

    @property
    def blown_up(self) -> Trajectory | None:
        """The first of its trajectories to blow up, if any does."""
        return min((one for one in self.trajectories if not one.is_whole), key=lambda t: t.blow_up_time, default=None)

    @property
    def rtol(self) -> float:
        """For the integrator. Its errors are much the same in two models, and cancel in their difference."""
        return self.accuracy / 5

    @functools.cached_property
    def ceiling(self) -> float:
        return tuning.ASTRAY * max(np.linalg.norm(one.states, axis=1).max(initial=0.0) for one in self.trajectories)

    def responses(
        self, run: Run, model: DenseModel, drives: Sequence[Drive], ceiling: float = np.inf
    ) -> list[Trajectory]:
        """The ranks slice the drives."""
        found = run.engine.slices(drives).map_together(
            lambda own: [(t.states, t.outputs, t.blow_up_time) for t in respond(model, own, self.rtol, ceiling)]
        )
        return [Trajectory(drive, *arrays) for drive, arrays in zip(drives, found.gathered(), strict=True)]

    def errors(self, run: Run, model: DenseModel, exact: Sequence[Trajectory]) -> Array:
        """The model's transient error against each of these."""
        both = zip(self.responses(run, model, [one.drive for one in exact], self.ceiling), exact, strict=True)
        return np.array([_change(*pair, self.swings) if pair[0].is_whole else np.inf for pair in both])

    def instant_error(self, run: Run) -> float:
        """The transient error that no enrichment shows: see `instant_errors`."""
        if not run.fom.has_algebraic_part:
            return 0.0
        latest = self.responses(run, self.projection.model, [one.drive for one in self.trajectories[: tuning.FEW]])
        errors = instant_errors(run, self.projection, latest, tuning.SLOW_SHIFT / self.goal.t_end)
        return float((errors / self.swings).max())


def train(target: Target, goal: TransientGoal, earlier: Training | None) -> Training:
    run, training = target.run, earlier or _first_training(target, goal)
    for drives in target.inputs[training.batches :]:
        training = replace(_learnt(run, training, drives), batches=training.batches + 1)
    return training


def _first_training(target: Target, goal: TransientGoal) -> Training:
    run, fom, reference, greedy = target.run, target.run.fom, target.reference, galerkin_loop(target)
    greedy = Greedy(target, BY_FIELD, greedy.units) if len(fom.fields) > 1 else greedy
    greedy.overshoot(target.order_limit + tuning.SEED_ORDER, aim := tuning.OVERSHOOT * target.allowed)
    if goal.ranges is None:  # A probe shows little, so H1 and H2 must show the rest.
        aim = np.minimum(tuning.SEED_RTOL * reference.scale, aim).clip(1e-3 * reference.remainder)
        greedy.advance(aim, tuning.SEED_ORDER)
    seed, accuracy = greedy.finished(), tuning.ACCURACY * goal.tolerance if goal.ranges else tuning.PROBE_ACCURACY
    inputs, order = Inputs.of(goal, fom.constant_input, run.engine.agreed(seed.model.poles)), seed.model.order
    key = f"{inputs.key} {target.goal.tolerance} {accuracy} {seed.name} {order}"
    duals = functools.cache(lambda: run.pencil.solve(tuning.SLOW_SHIFT / goal.t_end, fom.Ct, transpose=True).real)
    largest = order + tuning.MOST_ADDED[fom.is_linear]
    training = Training(goal, seed, inputs, accuracy, largest, key, duals, swings=np.zeros(0), changes=np.zeros(0))
    if (training := _learnt(run, training, [*inputs.draws(0, tuning.FIRST), *inputs.probes])).blown_up:
        return training
    if training.swings.max() <= 1e-300:
        cause = "the probe leaves" if goal.ranges is None else "the inputs in --input-range leave"
        raise InputError(f"{cause} every output at rest, so models cannot be told apart; give another")
    if goal.ranges is not None:
        training = _learnt(run, training, inputs.draws(tuning.FIRST, tuning.SECOND))
        return replace(training, drawn=tuning.FIRST + tuning.SECOND)
    variants = training.responses(run, training.projection.model, inputs.variants())
    return replace(training, variants=tuple(one for one in variants if one.is_whole))


def _learnt(run: Run, training: Training, drives: Sequence[Drive]) -> Training:
    """Grown until the responses to these inputs too change by no more than its accuracy."""
    start, goal, accuracy, known = training.projection, training.goal, training.accuracy, {}
    space = Subspace(run, ONE_SIDED if start.fields is None else BY_FIELD, start.units, start)
    shifts = [
        tuning.SLOW_SHIFT / goal.t_end,
        tuning.FAST_SHIFT * max(goal.ranges.periods if goal.ranges else 0, 8) / goal.t_end,
    ]
    (before, after), changes = np.zeros((2, len(drives)), dtype=int), np.full(len(drives), np.inf)

    def at(chosen: Array, orders: Array) -> list[Trajectory]:
        """The bases are nested, so a resumed run can go back to an earlier order, and simulates only what it needs."""
        for order in np.unique(orders[chosen]).tolist():
            if missing := [k for k in chosen if orders[k] == order and (k, order) not in known]:
                found = training.responses(run, space.model(order), [drives[k] for k in missing])
                known.update({(k, order): one for k, one in zip(missing, found, strict=True)})
        return [known[k, orders[k]] for k in chosen]

    def one_round() -> Record:
        """The changes from each drive's earlier order to its latest, and vectors for those that still change."""
        latest, again, new = at(np.arange(len(drives)), after), np.flatnonzero(active & (before > 0)), changes.copy()
        scale, own = _swings(run, space.model(), goal.t_end, [*training.trajectories, *latest])
        for k, old in zip(again, at(again, before), strict=True):
            # A field that has just got its first vectors may reach the outputs only through one that has none yet.
            new[k] = _change(old, latest[k], scale) if {*space.fields[: before[k]]} == {*space.fields} else np.inf
        if not (changing := [one for one, change in zip(latest, new, strict=True) if change > accuracy]):
            return Record(new.tolist())
        growth = tuning.GROWTH_IN_A_TEST if training.trajectories and not len(again) else tuning.GROWTH
        count = tuning.VECTORS_A_ROUND + round(growth * space.order)
        duals = training.duals() / np.where(own > 0, own, 1.0)
        in_turn = shifts[:: (-1) ** number]  # A lone group then keeps the factors of the last one.
        return Record(new.tolist(), [corrections(run, space.projection(), changing, in_turn, count, duals) + 0j])

    for number in range(tuning.ROUNDS):
        active = changes > accuracy
        before[active], after[active] = after[active], space.order
        record = run.remembered(("training", training.key, len(training.trajectories), number, space.order), one_round)
        changes = np.array(record.numbers)
        state = f"{len(training.trajectories) + len(drives)} input(s), intermediate model of order {space.order}"
        run.notify(Progress("training", state, changes.max() if changes.max() < np.inf else None, accuracy))
        if changes.max() <= accuracy or space.order >= training.largest or number == tuning.ROUNDS - 1:
            break
        if not space.extend(record.blocks[0].real):
            changes = np.minimum(changes, accuracy)  # The residual lies in the space, so it is rounding.
            break
    order = int(before.max()) if changes.max() <= tuning.NEEDLESS * accuracy and before.all() else space.order
    trajectories = (*training.trajectories, *at(np.arange(len(drives)), np.minimum(after, order)))
    projection, changes = replace(space.finished(order), history=start.history), np.r_[training.changes, changes]
    scale = _swings(run, projection.model, goal.t_end, trajectories)[0]
    return replace(training, projection=projection, trajectories=trajectories, changes=changes, swings=scale)


def _swings(run: Run, model: DenseModel, t_end: float, trajectories: Sequence[Trajectory]) -> tuple[Array, Array]:
    """Of the outputs. In the second, one that seems still keeps the little that it may have."""
    try:
        rest = dense_rest(replace(model, y0=0 * model.y0), t_end)
    except BlowUpError:
        rest = 0 * model.y0
    gains = run.fom.layout.norms(run.pencil.columns[:, None] * run.fom.Ct)  # Stillness must not depend on a unit.
    gains = np.where(gains > 0, gains, gains.max() or 1.0)
    moves = (np.vstack([rest, *(one.outputs for one in trajectories)]) - rest) / gains
    own = np.abs(moves).max(axis=0)
    shared = gains * swings(moves, 0.0, tuning.STILL)
    return run.engine.agreed(lambda: (shared.clip(1e-300), gains * (own + tuning.STILL * own.max())))


def _change(old: Trajectory, new: Trajectory, swings: Array) -> float:
    count = min(len(old.outputs), len(new.outputs))
    if not (count and np.isclose(old.blow_up_time, new.blow_up_time, rtol=tuning.SAME_END, atol=0)):
        return np.inf
    return float((np.abs(old.outputs[:count] - new.outputs[:count]) / swings).max())
