"""Full-size bases while they grow, and the projection on them. Collective."""

from contextlib import closing

import numpy as np

from ...certificate import Run, Units
from ...engine import Array
from ...system import DenseModel, restrict
from ..bases import missing_columns
from ..projection import Projection
from . import tuning
from .indicators import Step

ONE_SIDED, BY_FIELD, TWO_SIDED = "one-sided", "one-sided by field", "two-sided"


class Subspace:
    """`kind` is one of the three above. Lengths and angles are those of `units`, or of the model as it was given."""

    def __init__(self, run: Run, kind: str, units: Units | None, start: Projection | None = None) -> None:
        """It begins with a copy of the Galerkin projection `start`."""
        self._run, self._kind, self._units = run, kind, units
        self.name = kind if units is None else f"{kind}, rescaled"
        if kind == TWO_SIDED:  # Such a model is the same in any units, so it takes those that serve the solves.
            units = Units(run.pencil.rows, run.pencil.columns)
        self._fom = run.fom if units is None else run.fom.scaled(units.rows, units.columns)
        self._columns: Array | float = 1.0 if units is None else units.columns[:, None]
        self._rows: Array | float = 1.0 if units is None else units.rows[:, None]
        run.engine.assemble(self._fom.matrices)
        self._V = run.engine.basis(run.fom.layout)
        self._W = run.engine.basis(run.fom.layout) if kind == TWO_SIDED else self._V
        self._model = None if start is None else start.model
        self.fields = [] if start is None or start.fields is None else [*start.fields]
        if start is not None:
            self._V.append(start.bases()[0] / self._columns)

    @property
    def order(self) -> int:
        return self._V.width

    def model(self, order: int | None = None) -> DenseModel:
        """On the first columns, or on all."""
        if self._model is None or self._model.order != self.order:
            self._model = self._fom.project(self._V, self._W, self._model)
        first = np.eye(self.order)[:, :order]
        return self._model if order in (None, self.order) else restrict(self._model, first, first)

    def projection(self, order: int | None = None) -> Projection:
        """With a copy of the bases."""
        V = self._columns * self._V.columns()[:, :order]
        W = V if self._fom is self._run.fom else self._rows * self._W.columns()[:, :order]
        fields, two_sided = np.array(self.fields[:order]) if self._kind == BY_FIELD else None, self._kind == TWO_SIDED
        return Projection(self.name, self.model(order), lambda: (V, W), two_sided, (), fields, self._units)

    def finished(self, order: int | None = None) -> Projection:
        """The projection. The bases are freed."""
        with closing(self._V), closing(self._W):
            return self.projection(order)

    def novelty(self, step: Step) -> float:
        """The share of the step's vector that lies outside V."""
        layout, x = self._fom.layout, step.vector() / self._columns
        return float(layout.norms(self._V.project_out(x)[1])[0] / max(layout.norms(x)[0], 1e-300))

    def take(self, step: Step) -> bool:
        """False if the step added nothing to the latest model."""
        self.extend(step.vector())
        if self._kind == TWO_SIDED:
            self._W.extend(step.partner() / self._rows)
        while self._V.width != self._W.width:
            narrow, wide = sorted((self._V, self._W), key=lambda basis: basis.width)
            narrow.extend(missing_columns(self._run, narrow, wide))
        return self.order > (0 if self._model is None else self._model.order)

    def extend(self, vectors: Array) -> int:
        """Add to V alone, and return how many directions were new."""
        if self._kind != BY_FIELD:
            return self._V.extend(vectors / self._columns)
        layout, before, scaled = self._fom.layout, self.order, vectors / self._run.pencil.columns[:, None]
        pairs, lengths = dict(self._fom.velocity_pairs), layout.norms(scaled)

        def parts(field: int) -> Array:
            inside = (self._fom.field_of_rows == field)[:, None]
            return inside * vectors[:, layout.norms(inside * scaled) > tuning.EMPTY_FIELD * lengths]

        for field in (field for field in range(len(self._fom.fields)) if field not in pairs.values()):
            own = np.hstack([parts(field), self._swapped(parts(pairs[field]))]) if field in pairs else parts(field)
            self.fields += [field] * (count := self._V.extend(own / self._columns))
            if field in pairs and count:
                new = self._swapped(self._columns * self._V.columns(self.order - count))
                self.fields += [pairs[field]] * self._V.extend(new / self._columns)
        return self.order - before

    def _swapped(self, vectors: Array) -> Array:
        """With each q in the place of q', and back. On one basis for both, a structure's energy is kept."""
        fom = self._fom
        starts, moves = np.cumsum([0, *fom.fields]), np.zeros(len(fom.fields), dtype=int)
        for one, other in fom.velocity_pairs:
            moves[[one, other]] = starts[other] - starts[one], starts[one] - starts[other]
        move = moves[fom.field_of_rows]
        return fom.layout.take(np.ascontiguousarray(vectors), fom.layout.rows + move) * (move != 0)[:, None]
