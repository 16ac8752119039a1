"""Unchecked solves with sE - J for a Newton iteration, which judges them itself. Collective over all ranks."""

from __future__ import annotations

from collections.abc import Callable

from .._types import Array
from .linalg import Backend, RowMatrix
from .scipy import ScipyBackend
from .session import Engine


class StageSolver:
    """Keeps one factorisation for a real s and one for a complex s, until the engine closes."""

    def __init__(self, engine: Engine, E: RowMatrix) -> None:
        self._E, self._J, self._meter = E, E, engine.meter
        self._kind: type[Backend] = ScipyBackend
        if engine.name == "petsc":
            from .petsc import PetscBackend

            self._kind = PetscBackend
        self._backends: dict[bool, Backend] = {}
        engine.owner.callback(self.close)

    def close(self) -> None:
        while self._backends:
            self._backends.popitem()[1].close()

    def use(self, J: RowMatrix) -> None:
        self.close()
        self._J = J

    def factor(self, s: complex) -> Callable[[Array], Array] | None:
        """A solver for one vector, real if s is; `None` if the matrix is singular."""
        real = s.imag == 0
        if real not in self._backends:
            self._backends[real] = self._kind(self._E, self._J, self._meter)
        backend = self._backends[real]

        def solve(vector: Array) -> Array:
            solution = backend.solve(vector[:, None], False)[:, 0]
            return solution.real if real else solution

        return solve if backend.factor(complex(s)) else None
