"""Stage 2's greedy loop: scan the bound, and enrich by one complex vector where it is largest. Collective."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...certificate import Progress, Scan, scan
from ...engine import BlockBasis
from ...system import DenseModel, Iteration, project
from ..bases import missing_columns
from .family import Family, Parent
from .moments import Moments, Step
from .selection import Judge
from .worst import worst_pair, worst_sample

ONE_SIDED, BY_FIELD, TWO_SIDED = "one-sided", "one-sided by field", "two-sided"
# Galerkin in the equilibrated model, for equations or unknowns in very different units.
EQUILIBRATED = "one-sided, equilibrated"

_EMPTY_FIELD = 1e-8  # A smaller share of a vector is below the accuracy of the rich spaces.
_SPARE_SHARE = 0.1  # Of the largest error.
_NEAR_ROUNDING, _PATIENCE = 1e-7, 12


class Greedy:
    """`ending` says why the last `advance` stopped short, and is empty if it did not."""

    def __init__(self, judge: Judge, moments: Moments, kind: str) -> None:
        self._judge, self._moments, self._run, self.kind = judge, moments, judge.run, kind
        layout = judge.run.fom.layout
        self._V, self._W = BlockBasis(layout), BlockBasis(layout)
        self._field_of_row = np.searchsorted(np.cumsum(judge.run.fom.fields), layout.rows, side="right")
        self._fields: list[int] = []
        self._model: DenseModel | None = None
        self._history: list[Iteration] = []
        self._excesses: list[float] = []
        self.ending = ""
        if judge.mode is not None:
            self._add(judge.mode.vector)  # An eigenvector in V keeps its pole, whatever W is.
        self._errors = np.full(len(judge.allowed), np.inf)
        self._scan: Scan | None = None
        self._spare: list[Step] = []

    @property
    def order(self) -> int:
        return self._V.width

    def parent(self) -> Parent:
        assert self._model is not None
        fields = np.array(self._fields) if self.kind == BY_FIELD else None
        return Parent(self._model, self._bases, tuple(self._history), fields)

    def family(self) -> Family:
        return Family.leading(self.kind, self.parent(), self.kind in (TWO_SIDED, EQUILIBRATED))

    def advance(self, goal: Array, order_limit: int) -> None:
        """Until the errors are within `goal`."""
        self.ending = ""
        while not self._history or (self._errors > goal).any():
            if len(self._history) == self._run.options.max_iterations:
                self.ending = f"stopped at the limit of {len(self._history)} iterations"
            elif self._history and self.order >= order_limit:
                self.ending = f"stopped at the limit of order {self._judge.order_limit}"
            elif self._is_stuck() or (step := next(filter(self._enrich, self._steps(goal)), None)) is None:
                self.ending = "stalled: rounding keeps new vectors from lowering the bound"
            if self.ending:
                return
            self._assess(step)  # type: ignore[arg-type]

    def take(self, vectors: Array) -> bool:
        """Enrich a one-sided model by vectors from elsewhere; false if none of them was new."""
        if added := self._add(vectors):
            self._model = project(self._run.fom, *self._bases(), self._model)
        return bool(added)

    def _steps(self, goal: Array) -> Iterator[Step]:
        """The steps that could lower the worst bound, the most promising first."""
        if self._scan is None:
            yield self._moments.first_step()
            return
        with np.errstate(over="ignore"):
            ranking = np.argsort(-self._errors / goal, kind="stable")
        for function in ranking[self._errors[ranking] > goal[ranking]]:
            if function == 0:
                yield self._moments.first_order(*worst_sample(self._judge.reference, self._scan))
            else:
                yield from self._steps_for_h2(self._scan, goal[1])

    def _steps_for_h2(self, found: Scan, goal: float) -> Iterator[Step]:
        reference, moments = self._judge.reference, self._moments
        error, pair = worst_pair(reference, found)
        states = moments.states_of(pair)
        # A state that V lacks by more than the relative error explains it, and costs no solve.
        novelties = [self._novelty(step) for step in states]
        if max(novelties) * reference.scale[1] > error:
            yield states[novelties[1] > 1.001 * novelties[0]]
        if self._spare:
            yield self._spare.pop()
        # A second group would stand idle, so solve for the worst pair out of this one's reach too.
        centre = moments.sum_of(pair)
        other_error, other = worst_pair(reference, found, centre, reference.spaces.betas.radius(np.array([centre]))[0])
        step, *self._spare = moments.second_order(
            [pair, other] if other_error > max(goal, _SPARE_SHARE * error) else [pair]
        )
        yield from (step, *states)

    def _novelty(self, step: Step) -> float:
        """The share of the step's vector that lies outside V."""
        comm, x = self._judge.comm, step.vector() / self._scaling()[0]
        outside = x - self._V.columns @ comm.dot(self._V.columns, x)
        return comm.broadcast(float(comm.norms(outside)[0] / max(comm.norms(x)[0], 1e-300)))

    def _enrich(self, step: Step) -> bool:
        added = self._add(step.vector()) or (self.order if self._model is None else 0)
        if self.kind != TWO_SIDED:
            return bool(added)
        added += self._W.add(step.partner())
        while self._V.width != self._W.width:
            narrow, wide = sorted((self._V, self._W), key=lambda basis: basis.width)
            narrow.add(missing_columns(self._judge.comm, narrow.columns, wide.columns))
        return bool(added)

    def _add(self, vectors: Array) -> int:
        if self.kind != BY_FIELD:
            return self._V.add(vectors / self._scaling()[0])
        comm, before, scaled = self._judge.comm, self.order, vectors / self._run.pencil.columns[:, None]
        for field in range(len(self._run.fom.fields)):
            inside = (self._field_of_row == field)[:, None]
            present = comm.broadcast(comm.norms(inside * scaled) > _EMPTY_FIELD * comm.norms(scaled))
            self._fields += [field] * self._V.add(inside * vectors[:, present])
        return self.order - before

    def _scaling(self) -> tuple[Array | float, Array | float]:
        pencil = self._run.pencil
        return (pencil.columns[:, None], pencil.rows[:, None]) if self.kind == EQUILIBRATED else (1.0, 1.0)

    def _bases(self) -> tuple[Array, Array]:
        V = self._V.columns
        if self.kind == EQUILIBRATED:
            return self._scaling()[0] * V, self._scaling()[1] * V
        return V, self._W.columns if self.kind == TWO_SIDED else V

    def _assess(self, step: Step) -> None:
        judge = self._judge
        self._model = project(self._run.fom, *self._bases(), self._model)
        found = scan(judge.reference, self._model)
        self._errors, self._scan = found.errors, found
        bounds = found.errors + judge.reference.remainder
        self._history.append(Iteration(step.points, self.order, float(bounds[0]), float(bounds[1:].sum())))
        self._excesses.append(judge.excess(found.errors))
        worst = int((found.errors / judge.allowed).argmax())
        state = f"iteration {len(self._history)}, order {self.order}, H{worst + 1}"
        self._run.notify(Progress(self.kind, state, float(bounds[worst]), float(judge.tolerance[worst])))

    def _is_stuck(self) -> bool:
        if len(self._excesses) <= _PATIENCE or (self._errors > _NEAR_ROUNDING * self._judge.reference.scale).all():
            return False
        best = min(self._excesses)
        scale_excess = self._judge.excess(_NEAR_ROUNDING * self._judge.reference.scale)
        return best < scale_excess and best > 0.7 * min(self._excesses[:-_PATIENCE])
