"""The lifted unknowns that belong to states of the equations as they are written. Collective."""

import numpy as np

from ...engine import Array, Layout
from ..meaning import Model
from .forms import FIRST_UNKNOWN, ONE, RATE
from .lift import Lift


class LiftedStates:
    """`layout` is that of the lifted system."""

    def __init__(self, model: Model, layout: Layout) -> None:
        self._model, self._layout, self._fields = model, layout, Lift(model, keeps_values=True).fields
        self._firsts = {field.source: field.first - FIRST_UNKNOWN for field in self._fields if field.source}

    def of(self, written: Layout, rate: Array, x: Array, u: Array) -> Array:
        """For blocks in the layout `written`, whose first rows are the text's unknowns less their starts."""
        model, layout, rows = self._model, self._layout, self._layout.rows
        is_own, inputs = rows < sum(one.size for one in model.residuals), np.zeros((FIRST_UNKNOWN, u.shape[1]))
        states, rates = np.zeros((2, layout.size, u.shape[1]))
        states[is_own], rates[is_own] = (written.take(block, rows[is_own]) for block in (x, rate))
        inputs[list(model.inputs)], inputs[ONE] = u[: len(model.inputs)], 1.0

        def at(kind: str, columns: Array) -> Array:
            found = layout.take(rates if kind == RATE else states, (columns - FIRST_UNKNOWN).clip(0))
            found[columns < FIRST_UNKNOWN] = inputs[columns[columns < FIRST_UNKNOWN]]
            return found

        units = np.ones(layout.size)
        with np.errstate(all="ignore"):
            for field, unit in zip(self._fields, model.units, strict=True):
                places = rows - (field.first - FIRST_UNKNOWN)
                units[inside := (places >= 0) & (places < field.size)] = unit
                if field.rated:
                    states[inside] = layout.take(rates, self._firsts[field.rated] + places[inside])
                elif field.value:
                    states[inside] = model.graph.layout(field.size).take(field.value(at), places[inside])
        return np.nan_to_num(states / units[:, None], posinf=0.0, neginf=0.0)
