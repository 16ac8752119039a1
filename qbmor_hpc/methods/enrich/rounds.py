"""The intermediate model after each round of a training. The bases are nested. Collective."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...certificate import Record
from ...engine import Array
from ...equations import Rule
from ...system import DenseModel
from ...transient import Trajectory
from ..projection import Projection
from . import tuning
from .rows import field_sizes, fit_to, largest_moves, packed, unpacked, with_terms
from .snapshots import Snapshots
from .subspace import BY_FIELD, ONE_SIDED, Subspace
from .training import Training


class Rounds:
    """Round 0 has the training's own model. The others are made when asked for, as a resumed run needs few."""

    def __init__(self, training: Training) -> None:
        self._training, start = training, training.projection
        bare = replace(start, model=replace(start.model, _terms=None))
        self._space = Subspace(training.run, ONE_SIDED if start.fields is None else BY_FIELD, start.units, bare)
        self.orders, self._tolerance = [start.model.order], tuning.ROWS_ACCURACY * training.accuracy
        self._models, self._rules = {0: start.model}, dict[int, tuple[Rule, Array]]()

    @property
    def last(self) -> int:
        return len(self.orders) - 1

    @property
    def is_whole(self) -> bool:
        """Whether the last one's model is the full one, in other unknowns."""
        terms = self.model(self.last)._terms if self.orders[-1] == self._training.run.fom.n else None
        return self.orders[-1] == self._training.run.fom.n and (terms is None or terms.is_whole)

    def has_all_fields(self, number: int) -> bool:
        """Of those that the last round has."""
        return {*self._space.fields[: self.orders[number]]} == {*self._space.fields}

    def model(self, number: int) -> DenseModel:
        if number not in self._models and (sampler := self._training.sampler):
            bare = self._space.projection(self.orders[number])
            self._models[number] = with_terms(sampler, bare, *self._rules[number])[0].model
        return self._models[number] if number in self._models else self._space.model(self.orders[number])

    def projection(self, number: int) -> Projection:
        return replace(self._space.projection(self.orders[number]), model=self.model(number))

    def finished(self, number: int) -> Projection:
        """The bases are freed."""
        model, history = self.model(number), self._training.projection.history
        return replace(self._space.finished(self.orders[number]), model=model, history=history)

    def add(self, vectors: Array, key: tuple, seen: Callable[[], tuple[Sequence[Trajectory], Array]]) -> bool:
        """A round with these vectors too, and with rows that are fitted anew to the trajectories and swings `seen`.

        False if it would be no better. Where the vectors add nothing, only more rows can help.
        """
        training, is_new = self._training, self._space.extend(vectors)
        if training.sampler and not is_new:
            self._tolerance /= 10
        terms = None if is_new else self.model(self.last)._terms
        if not is_new and (terms is None or terms.is_whole or self._tolerance < tuning.FINEST_ROWS):
            return False
        if training.sampler:
            numbers = training.run.remembered((*key, "rows"), lambda: self._fitted(*seen())).numbers
            self._rules[len(self.orders)] = unpacked(numbers, self._space.order)
        self.orders.append(self._space.order)
        return True

    def _fitted(self, trajectories: Sequence[Trajectory], swings: Array) -> Record:
        training, bare, last = self._training, self._space.projection(), self.model(self.last)
        assert training.sampler is not None
        sizes = field_sizes(bare, largest_moves(trajectories, order := bare.model.order))
        snapshots = Snapshots.of(training.run, last, trajectories, tuning.FOR_ROWS).padded(order)
        is_wide = training.sampler.longest_search > tuning.FEW_ENTRIES
        many = Snapshots.many(training.run, last, trajectories).padded(order) if is_wide else None
        few, points = max(tuning.FEW_ROWS, round(tuning.ROWS_AN_UNKNOWN * order)), training.inputs.sensitive_points
        fit = fit_to(training.run, bare.model, snapshots, (sizes, swings), points, self._tolerance, few, many)
        found, rule = with_terms(training.sampler, bare, fit, sizes)
        self._models[len(self.orders)] = found.model
        return Record(packed(rule, sizes))
