"""Unchecked solves with sE - J for a Newton iteration, which judges them itself. Collective over all ranks."""

from __future__ import annotations

from collections.abc import Callable

from .._types import Array
from .linalg import Factors, RowMatrix
from .session import Engine


class StageSolver:
    """Keeps one factorisation for a real s and one for a complex s, until the engine closes."""

    def __init__(self, engine: Engine, E: RowMatrix) -> None:
        self._E, self._J, self._meter = E, E, engine.meter
        self._kind = engine.backend.factors
        self._factors: dict[bool, Factors] = {}
        engine.owner.callback(self.close)

    def close(self) -> None:
        while self._factors:
            self._factors.popitem()[1].close()

    def use(self, J: RowMatrix) -> None:
        self.close()
        self._J = J

    def factor(self, s: complex) -> Callable[[Array], Array] | None:
        """A solver for one vector, real if s is; `None` if the matrix is singular."""
        real = s.imag == 0
        if real not in self._factors:
            self._factors[real] = self._kind(self._E, self._J, self._meter)
        factors = self._factors[real]

        def solve(vector: Array) -> Array:
            solution = factors.solve(vector[:, None], False)[:, 0]
            return solution.real if real else solution

        return solve if factors.factor(complex(s)) else None
