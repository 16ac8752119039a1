"""A full model as the integrators see it."""

import functools
import operator
from abc import ABC, abstractmethod

import numpy as np

from ..._errors import QbmorError
from ...engine import Array, Engine, Factors, RowMatrix, reciprocal
from ...equations import Written
from ...system import Operators
from .problem import Solve

_FOR_NEWTON = 1e-5  # The residual of an iterative solve. The Jacobian itself is staler than that.
_NEARLY_SINGULAR = 1e10  # A condition number that leaves fewer digits than a step's tolerance needs.


class SparseProblem(ABC):
    """See `problem.Problem`.

    `algebraic` marks the unknowns whose column of E is empty. E is `entangled` if it is singular beyond those.
    """

    def __init__(self, E: RowMatrix, engine: Engine) -> None:
        self.E, self.comm = E, E.layout.comm
        row_sums, self.algebraic = E.row_sums(), E.column_sums() == 0
        self._row_scales = reciprocal(row_sums)
        self.entangled = not _regular_elsewhere(E, row_sums == 0, self.algebraic, engine)
        self.singular = self.entangled or self.comm.any(self.algebraic.any())
        self._J, self._engine = E, engine
        self._factors: dict[bool, Factors] = {}  # For a real s and for a complex one.
        engine.owner.callback(self._free_factors)

    @abstractmethod
    def value(self, x: Array, u: Array) -> Array: ...

    @abstractmethod
    def jacobian_terms(self, x: Array, u: Array) -> list[RowMatrix]: ...

    def mass(self, x: Array) -> Array:
        return self.E @ x

    def differential(self, x: Array) -> Array:
        return self._row_scales * self.mass(x) if self.entangled else np.where(self.algebraic, 0, x)

    def linearise(self, x: Array, u: Array) -> None:
        self._free_factors()
        self._J = functools.reduce(operator.add, self.jacobian_terms(x, u))

    def factor(self, s: complex) -> Solve | None:
        """Its solves are unchecked, because Newton's iteration judges them itself."""
        if self.comm.any(not np.isfinite(self._J.rows().data).all()):
            return None
        if (real := s.imag == 0) not in self._factors:
            ones = np.ones(self.E.layout.size)
            self._factors[real] = self._engine.backend.factors(self.E, self._J, (ones, ones), self._engine.meter)
        factors, part = self._factors[real], np.real if real else np.asarray
        return (
            (lambda x: part(factors.solve(x[:, None], False, _FOR_NEWTON)[:, 0]))
            if factors.factor(complex(s))
            else None
        )

    def _free_factors(self) -> None:
        while self._factors:
            self._factors.popitem()[1].close()


class QuadraticProblem(SparseProblem):
    """The terms of its Jacobian keep their patterns."""

    def __init__(self, fom: Operators, engine: Engine) -> None:
        super().__init__(fom.E, engine)
        self.fom = fom

    def value(self, x: Array, u: Array) -> Array:
        fom = self.fom
        f = fom.A @ x + fom.B @ u
        for N, weight in zip(fom.N, u, strict=True):
            if N is not None:
                f += weight * (N @ x)
        return f + fom.Q.apply(x, x) if fom.Q.nonzeros else f

    def jacobian_terms(self, x: Array, u: Array) -> list[RowMatrix]:
        fom = self.fom
        bilinear = [float(weight) * N for N, weight in zip(fom.N, u, strict=True) if N is not None]
        return [fom.A, *bilinear, *([fom.Q.matrix(2 * x)] if fom.Q.nonzeros else [])]


class WrittenProblem(SparseProblem):
    def __init__(self, written: Written, engine: Engine) -> None:
        super().__init__(written.E, engine)
        self._written = written

    def value(self, x: Array, u: Array) -> Array:
        return self._written.value(x, u)

    def jacobian_terms(self, x: Array, u: Array) -> list[RowMatrix]:
        return [self._written.jacobian(x, u)]


def _regular_elsewhere(E: RowMatrix, empty_rows: Array, empty_columns: Array, engine: Engine) -> bool:
    """Whether E is regular without its empty rows and columns: with a 1 for each pair of them, it can be solved."""
    layout, comm = E.layout, E.layout.comm
    rows, columns, _ = E.entries()
    if not comm.any((rows != columns).any()):
        return True
    all_rows, all_columns = (layout.allgather(layout.rows[empty]) for empty in (empty_rows, empty_columns))
    if len(all_rows) != len(all_columns):
        return False
    own = layout.owns(all_rows)
    filling = RowMatrix.from_entries(layout, all_rows[own], all_columns[own], np.ones(own.sum()))
    pencil = engine.pencil(E, -1.0 * filling, 1.0)
    try:
        solution = pencil.solve(1.0, (layout.noise(0) / pencil.rows)[:, None])[:, 0] / pencil.columns
    except QbmorError:
        pencil.close()
        return False
    pencil.close()
    return not comm.any((np.abs(solution) > _NEARLY_SINGULAR).any())
