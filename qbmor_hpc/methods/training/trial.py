"""Measuring small models against the rich one, and finding the best of many families. Collective.

A search goes by the few inputs that have proved hardest. Its result is tried on all, whose worst then join those.
"""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...certificate import Progress
from ...engine import Array
from ...system import DenseModel
from ...transient import Drive, Trajectory, respond
from ..certified import Candidate, Family, Search
from .inputs import VARIANT_WEIGHT
from .rich_model import RichModel

_HARD_AT_FIRST, _HARD_A_ROUND = 6, 2  # A step for so few costs little more than for one.
_FIRST_ORDER = 8  # Fewer unknowns hardly simulate faster.
_LOOK_BELOW = 2  # Errors do not fall steadily with the order, so a search can pass over a smaller model.
_HOPELESS = 3.0  # Times the limit: the next smaller model does not meet it either.
_ASTRAY = 30.0  # Times the rich model's largest state: such a model need not be followed until it blows up.
_WORTH_A_SEARCH = 0.8  # Of the rich order: a model past that costs more to measure than it saves.
_SHARPER = 10.0  # The companion, on the worst input.
_SHARPER_ON_EACH = 4.0  # On any: the difference of the two models is then within a third of the error.


class Trial:
    """A model passes if its transient errors are within `limit`, and the goal has nothing else against it."""

    def __init__(self, search: Search, rich: RichModel, limit: float, hard: Sequence[int] = ()) -> None:
        self._search, self._rich, self._limit = search, rich, limit
        self.hard = list(hard or range(min(len(rich.trajectories), _HARD_AT_FIRST)))
        self.swings = rich.swings().clip(1e-300)
        self._ceiling = _ASTRAY * max(np.linalg.norm(one.states, axis=1).max(initial=0.0) for one in rich.trajectories)
        self._candidates: dict[tuple[Family, int], Candidate] = {}
        self._errors: dict[tuple[Family, int], dict[int, float]] = {}

    def best(self, families: Sequence[Family]) -> list[Candidate]:
        """Finalists, the best first. Its error is that on all inputs, and the others' that on the hard ones."""
        while True:
            finalists, known = self._finalists(families), len(self.hard)
            families = list(dict.fromkeys([finalists[0].family, *families]))  # The leader sets the others' task.
            error, best = float(self.on_all(finalists[0]).max()), finalists[0]
            state = f"{best.family.name}, order {best.order}"
            self._search.run.notify(Progress("candidates in time", state, error, self._limit))
            if len(self.hard) == known or self._search.goal.is_reached(error <= self._limit):
                return [
                    replace(one, transient_error=max(self._errors[one.family, one.order].values())) for one in finalists
                ]

    def sturdiest(self, finalists: list[Candidate], variants: Sequence[Trajectory]) -> list[Candidate]:
        """Without those that beat the best on the probe only by fitting it alone."""
        run, least, chosen = self._search.run, np.inf, finalists[0]
        for one in finalists:
            if (error := one.transient_error or 0.0) < least and one.sound >= finalists[0].sound:
                errors = run.engine.slices(variants).map_together(functools.partial(self._errors_of, one.member.model))
                if (error := max(error, VARIANT_WEIGHT * errors.max(float))) < least:
                    least, chosen = error, one
        return finalists[finalists.index(chosen) :]

    def on_all(self, candidate: Candidate) -> Array:
        """Its error on every input of the rich model. The worst count as hard from now on."""
        errors = self._measured(candidate.family, candidate.order, range(len(self._rich.trajectories)))
        worst = np.argsort(-errors, kind="stable")[:_HARD_A_ROUND]
        self.hard += [int(index) for index in worst if errors[index] > errors[self.hard].max()]
        return errors

    def companion(self, chosen: Candidate) -> DenseModel:
        """A model that tells the chosen one's error on each input."""
        errors = self.on_all(chosen)
        unknown = np.maximum(self._rich.changes / 2, self._rich.rtol)  # The rich responses cannot tell finer.
        return self._within(chosen, np.maximum(np.minimum(errors.max() / _SHARPER, errors / _SHARPER_ON_EACH), unknown))

    def judge(self, chosen: Candidate) -> DenseModel:
        """A model that tells which inputs are the chosen one's worst. It is faster than the companion."""
        errors = self.on_all(chosen)
        return self._within(chosen, np.maximum(errors.max() / _SHARPER_ON_EACH, self._rich.changes))

    def distances(self, model: DenseModel, other: DenseModel, drives: Sequence[Drive]) -> Array:
        """Between two small models, on inputs that the rich one has not seen."""

        def measure(own: Sequence[Drive]) -> Iterable[float]:
            return map(self._distance, self._respond(model, own), self._respond(other, own))

        return np.array(self._search.run.engine.slices(drives).map_together(measure).gathered())

    def _within(self, chosen: Candidate, limits: Array) -> DenseModel:
        """A larger member of the chosen model's family or, where none is within these errors, the rich model."""
        family, order, telling = chosen.family, chosen.order, list(self.hard)
        while (order := order * 5 // 4 + 2) < min(family.size, _WORTH_A_SEARCH * self._rich.parent.model.order):
            if (self._measured(family, order, telling) <= limits[telling]).all():
                if (excess := self._measured(family, order, range(len(limits))) / limits).max() <= 1:
                    return family.member(order).model
                telling += np.argsort(-excess, kind="stable")[:_HARD_A_ROUND].tolist()
        return self._rich.parent.model

    def _finalists(self, families: Sequence[Family]) -> list[Candidate]:
        """Each family's smallest model that passes and is smaller than those before; or else the most accurate."""
        goal, limit = self._search.goal, self._search.selection.order_limit
        for must_be_sound in (True, False) if goal.prefers_small else ():
            found: list[Candidate] = []
            for family in families:
                top = min(family.size, found[0].order - 1 if found else limit)
                if order := self._smallest(family, top, must_be_sound, from_below=not found):
                    found.insert(0, self._candidate(family, order))
            if found:
                return found

        def preference(one: Candidate) -> tuple[float, ...]:
            error = self._on_hard(one.family, one.order)
            return *goal.preference(replace(one, transient_error=error), self._search.run.fom.is_linear)[:2], error

        tops = [(family, min(family.size, limit)) for family in families]
        tried = [self._candidate(family, order) for family, top in tops for order in range(max(top - 1, 1), top + 1)]
        return sorted(tried, key=preference)

    def _smallest(self, family: Family, top: int, must_be_sound: bool, from_below: bool) -> int:
        """The order, or 0. Without a rival the search starts from below, since large members are slow to simulate."""

        def passing_near(order: int) -> int:
            for lower in range(order, max(order - _LOOK_BELOW, 0), -1):
                candidate = self._candidate(family, lower)
                if candidate.meets_tolerance and (candidate.sound or not must_be_sound):
                    error = max(self._errors.get((family, lower), {}).values(), default=0.0)
                    if error <= self._limit and (error := self._on_hard(family, lower)) <= self._limit:
                        return lower
                    if error > _HOPELESS * self._limit:
                        break
            return 0

        low, order = 0, min(_FIRST_ORDER, top) if from_below else top
        while not (high := passing_near(order)):
            if order >= top:
                return 0
            low, order = order, min(order * 3 // 2, top)
        while high - low > 1:
            middle = max((low + high) // 2, 0 if from_below else high * 5 // 6)
            low, high = (low, found) if (found := passing_near(middle)) else (middle, high)
        return high

    def _candidate(self, family: Family, order: int) -> Candidate:
        if (family, order) not in self._candidates:
            candidate = self._search.selection.candidate(family, order)
            self._candidates[family, order] = candidate if self._search.goal.binding else replace(candidate, excess=0.0)
        return self._candidates[family, order]

    def _on_hard(self, family: Family, order: int) -> float:
        return float(self._measured(family, order, self.hard).max())

    def _measured(self, family: Family, order: int, inputs: Sequence[int]) -> Array:
        known = self._errors.setdefault((family, order), {})
        if missing := [index for index in inputs if index not in known]:
            is_candidate = (family, order) in self._candidates
            model = (self._candidates[family, order].member if is_candidate else family.member(order)).model
            exact = self._search.run.engine.slices([self._rich.trajectories[index] for index in missing])
            known.update(
                zip(missing, exact.map_together(functools.partial(self._errors_of, model)).gathered(), strict=True)
            )
        return np.array([known[index] for index in inputs])

    def _errors_of(self, model: DenseModel, exact: Sequence[Trajectory]) -> Iterable[float]:
        return map(self._distance, self._respond(model, [one.drive for one in exact]), exact)

    def _respond(self, model: DenseModel, drives: Sequence[Drive]) -> list[Trajectory]:
        return respond(model, drives, self._rich.rtol, self._ceiling)

    def _distance(self, one: Trajectory, other: Trajectory) -> float:
        if not (one.is_whole and other.is_whole):
            return np.inf
        return float((np.abs(one.outputs - other.outputs) / self.swings).max())
