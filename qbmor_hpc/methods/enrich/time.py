"""Training: the intermediate model grows from the residuals of its own trajectories, until each stops changing.

Typed equations are trained as they are written, and other models on their matrices. Collective.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._errors import BlowUpError, InputError
from ...certificate import Progress, Record
from ...engine import Array
from ...equations import Sampler
from ...system import DenseModel
from ...transient import Drive, Trajectory, dense_rest, swings
from ..goal import TransientGoal
from ..target import Target
from . import tuning
from .inputs import Inputs
from .residuals import corrections
from .rounds import Rounds
from .rows import resized
from .seed import first_projection, with_first_terms
from .training import Training, change


def train(target: Target, goal: TransientGoal, earlier: Training | None) -> Training:
    training = earlier or _first_training(target, goal)
    for drives in target.inputs[training.batches :]:
        training = replace(_learnt(training, drives, tuning.LATER_ROUNDS_UNTIL), batches=training.batches + 1)
    return training


def _first_training(target: Target, goal: TransientGoal) -> Training:
    run, fom = target.in_time, target.in_time.fom
    inputs, sampler = (
        Inputs.of(goal, fom.constant_input),
        fom.written and Sampler(fom.written, fom.m, fom.y0, goal.t_end),
    )
    accuracy = tuning.ACCURACY * goal.tolerance if goal.ranges else tuning.PROBE_ACCURACY
    key = f"{inputs.key} {sampler and sampler.fingerprint}"
    seed = first_projection(target, inputs, key)
    if sampler:
        seed = with_first_terms(run, sampler, seed, inputs, accuracy)
    key, order = f"{key} {target.goal.tolerance} {accuracy} {seed.name} {seed.model.order}", seed.model.order
    duals = functools.cache(lambda: run.pencil.solve(inputs.shifts[0], fom.Ct, transpose=True).real)
    largest, none = order + tuning.MOST_ADDED[fom.is_linear and not sampler], np.zeros(0)
    inputs = inputs.tuned_to(run.engine.agreed(seed.model.poles))
    training = _learnt(
        Training(run, seed, inputs, accuracy, min(accuracy / 5, tuning.RTOL), largest, key, duals, sampler, none, none),
        inputs.first,
    )
    if training.blown_up:
        return training
    if training.swings.max() <= 1e-300:
        cause = "the probe leaves" if goal.ranges is None else "the inputs in --input-range leave"
        raise InputError(f"{cause} every output at rest, so models cannot be told apart; give another")
    if goal.ranges is None:
        variants = training.responses(training.projection.model, inputs.variants())
        return replace(training, variants=tuple(one for one in variants if one.is_whole))
    if training.was_reached or run.time_used() > tuning.ROUNDS_UNTIL:
        return replace(training, was_reached=True)
    training = replace(training, inputs=inputs.tuned_to(run.engine.agreed(training.projection.model.poles)))
    training = _learnt(training, training.inputs.draws(tuning.FIRST, tuning.SECOND))
    return replace(training, drawn=tuning.FIRST + tuning.SECOND)


def _learnt(training: Training, drives: Sequence[Drive], until: float = tuning.ROUNDS_UNTIL) -> Training:
    """Grown until the responses to these inputs too change within its accuracy, or `until` that share of the time."""
    run, rounds, known = training.run, Rounds(training), dict[tuple[int, int], Trajectory]()
    (before, after), changes = np.full((2, len(drives)), -1), np.full(len(drives), np.inf)
    everything, history, clock, is_late = np.arange(len(drives)), list[float](), run.time_used(), False

    def at(chosen: Array, numbers: Array) -> list[Trajectory]:
        """Of these rounds' models. A resumed run simulates only what it needs."""
        for number in np.unique(numbers[chosen]).tolist():
            if missing := [k for k in chosen if numbers[k] == number and (k, number) not in known]:
                found = training.responses(rounds.model(number), [drives[k] for k in missing])
                known.update({(k, number): one for k, one in zip(missing, found, strict=True)})
        return [known[k, numbers[k]] for k in chosen]

    def seen() -> tuple[list[Trajectory], Array]:
        trajectories = [*training.trajectories, *at(everything, after)]
        return trajectories, _swings(training, rounds.model(rounds.last), trajectories)[0]

    def measured(again: Array, scale: Array) -> Array:
        new = changes.copy()
        for k, old, latest in zip(again, at(again, before), at(again, after), strict=True):
            # A field that has just got its first vectors may reach the outputs only through one that has none yet.
            new[k] = change(old, latest, scale) if rounds.has_all_fields(before[k]) else np.inf
        return new

    def one_round() -> Record:
        """The integrator's tolerance, each drive's change since its last round, and vectors for those that change."""
        nonlocal training
        latest, again = at(everything, after), np.flatnonzero(active & (before >= 0))
        scale, own = _swings(training, rounds.model(rounds.last), [*training.trajectories, *latest])
        new = measured(again, scale)
        is_stalled = len(again) and tuning.STALLED * history[-1] < new.max() < tuning.NOISY * accuracy
        if new.max() <= accuracy or is_stalled or rounds.is_whole:
            some = sorted(at(np.flatnonzero(active), after), key=lambda one: -one.steps)[: tuning.CHECKED]
            if (rtol := training.finer_rtol(rounds.model(rounds.last), some, scale)) < training.rtol:
                training = replace(training, rtol=rtol)
                known.clear()
                latest, new = at(everything, after), changes if rounds.is_whole else measured(again, scale)
        new = np.where(active, tuning.STEPS_ACCURACY * accuracy, new) if rounds.is_whole else new
        changing = [one for one, figure in zip(latest, new, strict=True) if figure > accuracy]
        growth = tuning.GROWTH_IN_A_TEST if training.trajectories and not len(again) else tuning.GROWTH
        count, is_far = (
            tuning.VECTORS_A_ROUND + round(growth * order),
            len(again) and _rounds_left(history[-1], new.max(), accuracy) > tuning.FAR,
        )
        if not changing or order == run.fom.n:
            vectors = run.fom.B[:, :0]
        elif (
            training.sampler and is_far and order + count > tuning.MOST_OF_THE_SPACE * run.fom.n <= training.largest / 2
        ):
            vectors = 1.0 * np.equal.outer(run.fom.layout.rows, range(run.fom.n))
        else:
            duals = training.duals() / np.where(own > 0, own, 1.0)
            in_turn = training.inputs.shifts[:: (-1) ** rounds.last]  # A lone group then keeps the last factors.
            vectors = corrections(run, rounds.projection(rounds.last), changing, in_turn, count, duals)
        return Record([training.rtol, *new], [vectors + 0j])

    while True:
        accuracy = training.accuracy_at(order := rounds.orders[-1])
        active = changes > accuracy
        before[active], after[active] = after[active], rounds.last
        key = "round", training.key, Inputs.digest(drives), len(training.trajectories), rounds.last, order
        record = run.remembered(key, one_round)
        training, changes = replace(training, rtol=record.numbers[0]), np.array(record.numbers[1:])
        history.append(float(changes.max()))
        state = f"{len(training.trajectories) + len(drives)} input(s), intermediate model of order {order}"
        run.notify(Progress("training", state, history[-1] if history[-1] < np.inf else None, accuracy))
        last, clock = clock, run.time_used()
        is_late = history[-1] > accuracy and rounds.last > 0 and clock + tuning.NEXT_ROUND * (clock - last) > until
        if history[-1] <= accuracy or order >= training.largest or rounds.last == tuning.ROUNDS - 1 or is_late:
            changes = np.where(changes > accuracy, _still_to_come(history) * changes, changes)
            break
        if not rounds.add(record.blocks[0].real, key, seen):
            changes = np.minimum(changes, accuracy)  # The residual lies in the space, so it is rounding.
            break
    is_needless = changes.max() <= tuning.NEEDLESS * training.accuracy and before.min() >= 0
    number = int(before.max()) if is_needless else rounds.last
    trajectories = (*training.trajectories, *at(everything, np.minimum(after, number)))
    projection, changes = rounds.finished(number), np.r_[training.changes, changes]
    projection = resized(projection, trajectories)
    scale = _swings(training, projection.model, trajectories)[0]
    return replace(
        training, projection=projection, trajectories=trajectories, changes=changes, swings=scale, was_reached=is_late
    )


def _rounds_left(last: float, latest: float, accuracy: float) -> float:
    with np.errstate(all="ignore"):
        return float(np.log(latest / accuracy) / max(np.log(last / latest), 0.1))


def _still_to_come(history: Sequence[float]) -> float:
    """The sum of the further changes over the last one, at least 1, if they go on falling as in the last rounds."""
    recent = [one for one in history[-tuning.TREND :] if one < np.inf]
    ratio = (recent[-1] / recent[0]) ** (1 / (len(recent) - 1)) if len(recent) > 1 and recent[0] else 1.0
    return max(ratio := min(ratio, tuning.SLOWEST), 1 - ratio) / (1 - ratio)


def _swings(training: Training, model: DenseModel, trajectories: Sequence[Trajectory]) -> tuple[Array, Array]:
    """Of the outputs, from each run's own start. In the second, one that seems still keeps what little it has."""
    run, centred = training.run, replace(model, y0=0 * model.y0)
    signals = len(run.fom.ports.signals) if run.fom.written and run.fom.ports else 0

    @functools.cache
    def rest(parameters: tuple[float, ...]) -> Array:
        inputs = [*run.fom.written.start[1][:signals], *parameters] if run.fom.written else None
        try:
            return dense_rest(centred, training.goal.t_end, inputs)
        except BlowUpError:
            return centred.y0

    held = slice(signals, run.fom.m - run.fom.constant_input if run.fom.written else 0)
    gains = run.fom.layout.norms(run.pencil.columns[:, None] * run.fom.Ct)  # Stillness must not depend on a unit.
    gains = np.where(gains > 0, gains, gains.max() or 1.0)
    moves = (
        np.vstack([centred.y0, *(one.outputs - rest((*one.drive.inputs[0, held],)) for one in trajectories)]) / gains
    )
    own = np.abs(moves).max(axis=0)
    shared = gains * swings(moves, 0.0, tuning.STILL)
    return run.engine.agreed(lambda: (shared.clip(1e-300), gains * (own + tuning.STILL * own.max())))
