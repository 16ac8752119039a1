"""The bases of a greedy loop, and the projection on them. Collective."""

import numpy as np

from ...certificate import Run, Units
from ...engine import Array
from ...system import DenseModel, restrict
from ..bases import missing_columns
from .evidence import Step
from .family import Projection

ONE_SIDED, BY_FIELD, TWO_SIDED = "one-sided", "one-sided by field", "two-sided"

_EMPTY_FIELD = 1e-8  # A smaller share of a vector is below the accuracy of the Krylov spaces.


class GrowingModel:
    """`kind` is one of the three above. Lengths and angles are those of `units`, or of the model as it was given."""

    def __init__(self, run: Run, kind: str, units: Units | None) -> None:
        self._run, self.kind, self._is_weighted = run, kind, units is not None
        self.name = kind if units is None or kind == TWO_SIDED else f"{kind}, rescaled"
        self._fom = run.fom if units is None else run.fom.scaled(units.rows, units.columns)
        self._units = (1.0, 1.0) if units is None else (units.columns[:, None], units.rows[:, None])
        run.engine.assemble(self._fom.matrices)
        self._V = run.engine.basis(run.fom.layout)
        self._W = run.engine.basis(run.fom.layout) if kind == TWO_SIDED else self._V
        self._fields: list[int] = []
        self._model: DenseModel | None = None

    @property
    def order(self) -> int:
        return self._V.width

    def projection(self) -> Projection:
        if self._model is None or self._model.order != self.order:
            self._model = self._fom.project(self._V, self._W, self._model)
        fields = np.array(self._fields) if self.kind == BY_FIELD else None
        return Projection(self._model, self._bases, (), fields, self._is_weighted)

    def novelty(self, step: Step) -> float:
        """The share of the step's vector that lies outside V."""
        layout, x = self._fom.layout, step.vector() / self._units[0]
        return float(layout.norms(self._V.project_out(x)[1])[0] / max(layout.norms(x)[0], 1e-300))

    def enrich(self, step: Step) -> bool:
        """False if the step added nothing to the latest projection."""
        self.extend(step.vector())
        if self.kind == TWO_SIDED:
            self._W.extend(step.partner() / self._units[1])
        while self._V.width != self._W.width:
            narrow, wide = sorted((self._V, self._W), key=lambda basis: basis.width)
            narrow.extend(missing_columns(self._run, narrow, wide))
        return self.order > (0 if self._model is None else self._model.order)

    def extend(self, vectors: Array) -> int:
        """Add to V alone, and return how many directions were new."""
        if self.kind != BY_FIELD:
            return self._V.extend(vectors / self._units[0])
        vectors = np.hstack([vectors, self._swapped(vectors)]) if self._fom.twins else vectors
        layout, before, scaled = self._fom.layout, self.order, vectors / self._run.pencil.columns[:, None]
        for field in range(len(self._fom.fields)):
            inside = (self._fom.field_of_rows == field)[:, None]
            present = layout.norms(inside * scaled) > _EMPTY_FIELD * layout.norms(scaled)
            self._fields += [field] * self._V.extend(inside * vectors[:, present] / self._units[0])
        return self.order - before

    def truncate(self, order: int) -> None:
        """Keep the first columns alone."""
        leading, model = np.eye(self.order)[:, :order], self.projection().model
        self._model, self._fields = restrict(model, leading, leading), self._fields[:order]
        self._V.width = self._W.width = order

    def _swapped(self, vectors: Array) -> Array:
        """With each q in the place of q', and back. On one basis for both, a structure's energy is kept."""
        fom = self._fom
        starts, moves = np.cumsum([0, *fom.fields]), np.zeros(len(fom.fields), dtype=int)
        for one, other in fom.twins:
            moves[[one, other]] = starts[other] - starts[one], starts[one] - starts[other]
        move = moves[fom.field_of_rows]
        return fom.layout.take(np.ascontiguousarray(vectors), fom.layout.rows + move) * (move != 0)[:, None]

    def _bases(self) -> tuple[Array, Array]:
        return self._units[0] * self._V.columns(), self._units[1] * self._W.columns()
