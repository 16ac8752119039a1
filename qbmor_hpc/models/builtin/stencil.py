"""Assembling a model from its equations' terms, each rank its own rows."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..._limits import require_memory
from ...engine import Array, Comm, RowMatrix, distribute
from ...system import Operators, Quadratic

_BYTES_PER_UNKNOWN = 1000  # The peak of assembling a five-point stencil.


class Stencil:
    """Collects terms of x' = …; arguments broadcast against each other, and terms of other ranks' rows are dropped."""

    def __init__(self, comm: Comm, n: int, inputs: int = 1, outputs: int = 1) -> None:
        require_memory(_BYTES_PER_UNKNOWN * n / comm.size, f"a model of {n:,} unknowns", "choose a smaller size")
        self.layout = distribute(comm, n)
        self.B, self.Ct = np.zeros((self.layout.size, inputs)), np.zeros((self.layout.size, outputs))
        self._terms: dict[Any, list[list[Array]]] = defaultdict(list)

    def nodes(self, offset: int, count: int) -> Array:
        """This rank's share of 0 … count - 1, for the field whose first row is `offset`."""
        return np.arange(max(self.layout.start - offset, 0), min(self.layout.stop - offset, count))

    def linear(self, row: Any, column: Any, value: Any) -> None:
        self._add("A", row, column, value)

    def bilinear(self, channel: int, row: Any, column: Any, value: Any) -> None:
        self._add(channel, row, column, value)

    def quadratic(self, row: Any, left: Any, right: Any, value: Any) -> None:
        self._add("Q", row, left, right, value)

    def operators(self, fields: tuple[int, ...] = (), constant_input: bool = False) -> Operators:
        """Collective."""
        layout, inputs, outputs = self.layout, self.B.shape[1], self.Ct.shape[1]
        arrays = {
            key: [np.concatenate(part) for part in zip(*terms, strict=True)] for key, terms in self._terms.items()
        }
        return Operators(
            E=RowMatrix.identity(layout),
            A=RowMatrix.from_entries(layout, *arrays["A"]),
            N=tuple(RowMatrix.from_entries(layout, *arrays[a]) if a in arrays else None for a in range(inputs)),
            Q=Quadratic(layout, *arrays["Q"]),
            B=self.B,
            Ct=self.Ct,
            D=np.zeros((outputs, inputs)),
            y0=np.zeros(outputs),
            constant_input=constant_input,
            fields=fields,
        )

    def _add(self, key: Any, *term: Any) -> None:
        arrays = np.broadcast_arrays(*map(np.atleast_1d, term))
        kept = self.layout.owns(arrays[0]) & (arrays[-1] != 0)
        self._terms[key].append([array[kept] for array in arrays])
