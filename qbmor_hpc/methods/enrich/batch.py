"""Learning a batch of inputs: the intermediate model grows until the responses to them stop changing. Collective."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._errors import BlowUpError
from ...certificate import Progress, Record
from ...engine import Array
from ...system import DenseModel
from ...transient import Drive, Trajectory, dense_rest, swings
from ..effort import GivenUp
from . import tuning
from .inputs import Inputs
from .residuals import corrections
from .rounds import Rounds
from .rows import resized
from .training import Training, change


def learnt(training: Training, drives: Sequence[Drive], until: float = tuning.ROUNDS_UNTIL) -> Training:
    """No round starts that should end past the share `until` of the time limit, and one far later is dropped."""
    batch, clock, is_late = _Batch(training, drives), training.run.time_used(), False
    while True:
        try:
            batch.measure(until + tuning.OVERDUE if batch.has_fallback else math.inf)
        except GivenUp:
            return replace(batch.finished() if batch.history[1:] else training, was_reached=True)
        last, clock = clock, training.run.time_used()
        is_late = not batch.is_learnt and len(batch.history) > 1 and clock + tuning.NEXT_ROUND * (clock - last) > until
        if batch.is_learnt or is_late or not batch.grow():
            return replace(batch.finished(), was_reached=is_late)


class _Batch:
    """Each drive's `_changes` are from its round `_before` to its round `_after`. `history` has the largest."""

    def __init__(self, training: Training, drives: Sequence[Drive]) -> None:
        self._training, self._drives, self._rounds = training, drives, Rounds(training)
        self._before, self._after = np.full((2, len(drives)), -1)
        self._changes, self.history = np.full(len(drives), np.inf), list[float]()
        self._known: dict[tuple[int, int], Trajectory] = {}
        self._vectors = np.zeros((0, 0))

    @property
    def is_learnt(self) -> bool:
        return bool(self._changes.max() <= self._accuracy(self._after.max()))

    @property
    def has_fallback(self) -> bool:
        """Whether there is a model whose error has been measured."""
        return bool(self._training.trajectories) or len(self.history) > 1

    def measure(self, until: float) -> None:
        """With the last round's model. If it raises `GivenUp`, all stays as it was."""
        number, is_active = self._rounds.last, self._changes > self._accuracy(self._after.max())
        before, after = np.where(is_active, self._after, self._before), np.where(is_active, number, self._after)
        try:
            self._training = replace(self._training, until=until)
            record = self._training.run.remembered(self._key, lambda: self._round(is_active, before, after))
        finally:
            self._training = replace(self._training, until=math.inf)
        self._training, self._changes = replace(self._training, rtol=record.numbers[0]), np.array(record.numbers[1:])
        self._before, self._after, self._vectors = before, after, record.blocks[0].real
        self.history.append(worst := float(self._changes.max()))
        count, order = len(self._training.trajectories) + len(self._drives), self._rounds.orders[number]
        state = f"{count} input(s), intermediate model of order {order}"
        self._training.run.notify(Progress("training", state, worst, self._accuracy(number)))

    def grow(self) -> bool:
        """False at the limits, or where the residual lies in the space, so that what still changes is rounding."""
        rounds = self._rounds
        if rounds.orders[-1] >= self._training.largest or rounds.last == tuning.ROUNDS - 1:
            return False
        if not (has_grown := rounds.add(self._vectors, self._key, self._seen)):
            self._changes = np.minimum(self._changes, self._accuracy(rounds.last))
        return has_grown

    def finished(self) -> Training:
        training, changes, number = self._training, self._changes, int(self._after.max())
        changes = np.where(changes > self._accuracy(number), _still_to_come(self.history) * changes, changes)
        if changes.max() <= tuning.NEEDLESS * training.accuracy and self._before.min() >= 0:
            number = int(self._before.max())
        trajectories = (*training.trajectories, *self._at(np.minimum(self._after, number)))
        projection = resized(self._rounds.finished(number), trajectories)
        scale, changes = _swings(training, projection.model, trajectories)[0], np.r_[training.changes, changes]
        return replace(training, projection=projection, trajectories=trajectories, changes=changes, swings=scale)

    @property
    def _key(self) -> tuple:
        training, rounds = self._training, self._rounds
        learning = training.key, Inputs.digest(self._drives), len(training.trajectories)
        return "round", *learning, rounds.last, rounds.orders[-1]

    def _accuracy(self, number: int) -> float:
        return self._training.accuracy_at(self._rounds.orders[max(number, 0)])

    def _at(self, numbers: Array, chosen: Array | None = None) -> list[Trajectory]:
        """Of the drives, each under the model of its round. A resumed run simulates only what it needs."""
        chosen, known = np.arange(len(numbers)) if chosen is None else chosen, self._known
        for number in np.unique(numbers[chosen]).tolist():
            if missing := [k for k in chosen if numbers[k] == number and (k, number) not in known]:
                found = self._training.responses(self._rounds.model(number), [self._drives[k] for k in missing])
                known.update({(k, number): one for k, one in zip(missing, found, strict=True)})
        return [known[k, numbers[k]] for k in chosen]

    def _seen(self) -> tuple[list[Trajectory], Array]:
        trajectories = [*self._training.trajectories, *self._at(self._after)]
        return trajectories, _swings(self._training, self._rounds.model(self._rounds.last), trajectories)[0]

    def _round(self, is_active: Array, before: Array, after: Array) -> Record:
        """The integrator's tolerance, each drive's change, and vectors for those that still change."""
        rounds, again = self._rounds, np.flatnonzero(is_active & (before >= 0))
        model, accuracy = rounds.model(rounds.last), self._accuracy(rounds.last)
        scale, own = _swings(self._training, model, [*self._training.trajectories, *self._at(after)])

        def measured() -> Array:
            if rounds.is_whole:  # Only the integrator errs.
                return np.where(is_active, tuning.STEPS_ACCURACY * accuracy, self._changes)
            found = self._changes.copy()
            for k, old, new in zip(again, self._at(before, again), self._at(after, again), strict=True):
                # A field that has just got its first vectors may reach the outputs only through one that has none yet.
                found[k] = change(old, new, scale) if rounds.has_all_fields(before[k]) else np.inf
            return found

        worst = (changes := measured()).max()
        if worst <= accuracy or (len(again) and tuning.STALLED * self.history[-1] < worst < tuning.NOISY * accuracy):
            longest = sorted(self._at(after, np.flatnonzero(is_active)), key=lambda one: -one.steps)[: tuning.CHECKED]
            if (rtol := self._training.finer_rtol(model, longest, scale)) < self._training.rtol:
                self._training, self._known = replace(self._training, rtol=rtol), {}
                changes = measured()
        changing = [one for one, figure in zip(self._at(after), changes, strict=True) if figure > accuracy]
        rounds_left = _rounds_left(self.history[-1], changes.max(), accuracy) if len(again) else 0.0
        return Record([self._training.rtol, *changes], [self._new_vectors(changing, own, rounds_left) + 0j])

    def _new_vectors(self, changing: Sequence[Trajectory], swings: Array, rounds_left: float) -> Array:
        training, rounds, fom = self._training, self._rounds, self._training.run.fom
        order, growth = rounds.orders[-1], tuning.GROWTH
        growth = tuning.GROWTH_IN_A_TEST if training.trajectories and not self.history else growth
        count, is_small = tuning.VECTORS_A_ROUND + round(growth * order), fom.n <= training.largest
        if not changing or order == fom.n:
            return fom.B[:, :0]
        if training.sampler and is_small and rounds_left > tuning.FAR and order + count > tuning.MOST_OF_IT * fom.n:
            return 1.0 * np.equal.outer(fom.layout.rows, range(fom.n))
        duals = training.duals() / np.where(swings > 0, swings, 1.0)
        in_turn = training.inputs.shifts[:: (-1) ** rounds.last]  # A lone group then keeps the factors of the last one.
        return corrections(training.run, rounds.projection(rounds.last), changing, in_turn, count, duals)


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
