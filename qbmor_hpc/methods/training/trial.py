"""Measuring small models against the rich one, and finding the best of many families. Collective.

A search goes by the few inputs that have proved hardest. Its result is tried on all, whose worst then join those.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...certificate import Progress
from ...engine import Array
from ...system import DenseModel
from ...transient import respond
from ..certified import Candidate, Family, Search
from .rich_model import RichModel

_HARD_AT_FIRST, _HARD_A_ROUND = 6, 2
_LOOK_BELOW = 2  # Errors do not fall steadily with the order, so a search can pass over a smaller model.
_ASTRAY = 30.0  # Times the rich model's largest state: such a model need not be followed until it blows up.
_HOPELESS = 30.0  # Times the limit: the next smaller model does not meet it either.


class Trial:
    """A model `passes` if its transient errors are within `limit`, and the goal has nothing else against it."""

    def __init__(self, search: Search, rich: RichModel, limit: float) -> None:
        self._search, self._rich, self._limit = search, rich, limit
        self._hard = list(range(min(len(rich.trajectories), _HARD_AT_FIRST)))
        self._candidates: dict[tuple[Family, int], Candidate] = {}
        self._errors: dict[tuple[Family, int], dict[int, float]] = {}
        self._swings = rich.swings().clip(1e-300)
        self._ceiling = _ASTRAY * max(np.linalg.norm(one.states, axis=1).max(initial=0.0) for one in rich.trajectories)

    def errors(self, model: DenseModel, inputs: Iterable[int]) -> Array:
        """Each rank takes its slice of the inputs."""
        rich = self._rich

        def measure(own: Sequence[int]) -> list[float]:
            exact = [rich.trajectories[index] for index in own]
            return [
                float((np.abs(ours.outputs - true.outputs) / self._swings).max())
                if ours.is_whole & true.is_whole
                else np.inf
                for ours, true in zip(
                    respond(model, [one.drive for one in exact], rich.rtol, self._ceiling), exact, strict=True
                )
            ]

        return np.array(self._search.run.engine.slices(list(inputs)).map_together(measure).gathered())

    def on_all(self, candidate: Candidate) -> Array:
        """Its error on every input so far. The worst count as hard from now on."""
        errors = self._measured(candidate, range(len(self._rich.trajectories)))
        worst = np.argsort(-errors, kind="stable")[:_HARD_A_ROUND]
        self._hard += [int(index) for index in worst if errors[index] > errors[self._hard].max()]
        return errors

    def error(self, family: Family, order: int) -> float:
        """On the hard inputs."""
        return float(self._measured(self._candidate(family, order), self._hard).max())

    def best(self, families: Sequence[Family]) -> list[Candidate]:
        """A finalist of each family that was worth a look, the best first. Its error alone is that on all inputs."""
        while True:
            finalists, hard = self._finalists(families), len(self._hard)
            error = float(self.on_all(finalists[0]).max())
            state = (
                f"{finalists[0].family.name}, order {finalists[0].order}, on {len(self._rich.trajectories)} input(s)"
            )
            self._search.run.notify(Progress("candidates in time", state, error, self._limit))
            if len(self._hard) == hard or self._search.goal.is_reached(error <= self._limit):
                return [
                    replace(one, transient_error=max(self._errors[one.family, one.order].values())) for one in finalists
                ]

    def _finalists(self, families: Sequence[Family]) -> list[Candidate]:
        goal, limit = self._search.goal, self._search.selection.order_limit
        for must_be_sound in (True, False) if goal.prefers_small else ():
            found: list[Candidate] = []
            for family in families:
                top = min(family.size, found[0].order - 1 if found else limit)
                found[:0] = self._smallest(family, top, must_be_sound, is_first=not found)
            if found:
                return found
        tops = [(family, min(family.size, limit)) for family in families]
        tried = [self._candidate(family, order) for family, top in tops for order in range(max(top - 1, 1), top + 1)]
        linear = self._search.run.fom.is_linear
        errors = {one: self.error(one.family, one.order) for one in tried}
        return sorted(
            tried,
            key=lambda one: (*goal.preference(replace(one, transient_error=errors[one]), linear)[:2], errors[one]),
        )

    def _smallest(self, family: Family, top: int, must_be_sound: bool, is_first: bool) -> list[Candidate]:
        """Up to `top`. The first family is searched from below, since its largest members are slow to simulate."""

        def passes(order: int) -> bool:
            candidate = self._candidate(family, order)
            is_eligible = candidate.meets_tolerance and (candidate.sound or not must_be_sound)
            return is_eligible and self.error(family, order) <= self._limit

        def any_near(order: int) -> int:
            for lower in range(order, max(order - _LOOK_BELOW, 0), -1):
                if passes(lower):
                    return lower
                if min(self._errors[family, lower].values(), default=0) > _HOPELESS * self._limit:
                    break
            return 0

        low, order = 0, min(8, top) if is_first else top
        while not (high := any_near(order)):
            if order >= top:
                return []
            low, order = order, min(order * 3 // 2, top)
        while high - low > 1:
            middle = max((low + high) // 2, 0 if is_first else high * 5 // 6)
            low, high = (low, found) if (found := any_near(middle)) else (middle, high)
        return [self._candidate(family, high)]

    def _candidate(self, family: Family, order: int) -> Candidate:
        if (family, order) not in self._candidates:
            candidate = self._search.selection.candidate(family, order)
            self._candidates[family, order] = candidate if self._search.goal.binding else replace(candidate, excess=0.0)
            self._errors[family, order] = {}
        return self._candidates[family, order]

    def _measured(self, candidate: Candidate, inputs: Sequence[int]) -> Array:
        known = self._errors[candidate.family, candidate.order]
        if missing := [index for index in inputs if index not in known]:
            known.update(zip(missing, self.errors(candidate.member.model, missing).tolist(), strict=True))
        return np.array([known[index] for index in inputs])
