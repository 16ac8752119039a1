"""The greedy loop: measure each kind of evidence, and enrich by one complex vector where it is worst. Collective."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...certificate import Progress, Response, Run
from ...engine import Array
from ...system import Iteration
from ..goal import Goal
from .evidence import Evidence, Step
from .family import Family, Projection
from .growing import TWO_SIDED, GrowingModel

_NEAR_ROUNDING = 1e-7  # Of the scale: below it, an error that stops falling is put down to rounding,
_PATIENCE = 12  # once it has not fallen by a third in this many iterations.


class Greedy:
    """Arrays have an entry for each kind of evidence. `ending` says why the last `advance` stopped short, if it did."""

    def __init__(
        self, run: Run, goal: Goal, evidence: Sequence[Evidence], model: GrowingModel, order_limit: int
    ) -> None:
        self._run, self._goal, self._evidence, self.model, self._order_limit = run, goal, evidence, model, order_limit
        self._scale, self._remainder = np.array([(one.function.scale, one.function.remainder) for one in evidence]).T
        self._allowed = run.allowed(self._scale, self._remainder)
        self._errors, self.ending = np.full(len(evidence), np.inf), ""
        self._history: list[Iteration] = []
        self._excesses: list[float] = []

    def projection(self) -> Projection:
        return replace(self.model.projection(), history=tuple(self._history))

    def family(self) -> Family:
        return Family.leading(self.model.name, self.projection(), self.model.kind == TWO_SIDED)

    def advance(self, target: Array, largest: int) -> None:
        """Until the errors are within `target`, or the order is `largest`, which may be past the limit."""
        self.ending = ""
        while (self._errors > target).any() and not self.ending:
            if len(self._history) == self._goal.max_iterations:
                self.ending = f"stopped at the limit of {len(self._history)} iterations"
            elif self._history and self.model.order >= largest:
                self.ending = f"stopped at the limit of order {self._order_limit}"
            elif self._is_stuck() or (step := next(filter(self.model.enrich, self._steps(target)), None)) is None:
                self.ending = "stalled: rounding keeps new vectors from lowering the bound"
            else:
                self._measure(step)

    def _steps(self, target: Array) -> Iterator[Step]:
        """The steps that could lower the worst bound, the most promising first."""
        with np.errstate(over="ignore"):
            ranking = np.argsort(-self._errors / target, kind="stable")
        for index in ranking[self._errors[ranking] > target[ranking]]:
            yield from self._evidence[index].steps(target[index], self.model.novelty)

    def _measure(self, step: Step) -> None:
        response, order = Response(self._run, self.model.projection().model, rough=True), self.model.order
        self._errors = np.array([one.measure(response) for one in self._evidence])
        bounds, tolerances = self._errors + self._remainder, self._goal.tolerance.at(self._scale)
        self._history.append(Iteration(step.points, order, float(bounds[0]), float(bounds[1:].sum())))
        with np.errstate(over="ignore"):
            worst = int((excesses := self._errors / self._allowed).argmax())
        self._excesses.append(excesses[worst])
        state = f"iteration {len(self._history)}, order {order}, {self._evidence[worst].function.name}"
        self._run.notify(Progress(self.model.name, state, float(bounds[worst]), float(tolerances[worst])))

    def _is_stuck(self) -> bool:
        if len(self._excesses) <= _PATIENCE or (self._errors > _NEAR_ROUNDING * self._scale).all():
            return False
        near_rounding = (_NEAR_ROUNDING * self._scale / self._allowed).max()
        return bool(0.7 * min(self._excesses[:-_PATIENCE]) < min(self._excesses) < near_rounding)
