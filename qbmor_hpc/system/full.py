"""The full model that users hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine import Array
from . import transfer
from .intake import build_operators
from .operators import Operators
from .reduced import as_point


class QBSystem:
    """E x' = A x + Σ_a N_a x u_a + Q (x ⊗ x) + B u + K,   y = y0 + C x + D u.

    The matrices are real NumPy, SciPy or PETSc matrices, and are copied. Only A, B and C are needed. E may be singular.
    N is one matrix an input. Q is n × n², with column j·n + k for x_j x_k, and need not be symmetric; `Qijk` takes its
    place with one row (i, j, k, value) an entry, counted from 1. A constant K becomes a last input held at 1.
    `fields` are the sizes of the state's physical fields.

    The model is distributed over `comm`: by default that of its PETSc matrices, or else all ranks. NumPy and SciPy
    matrices must be whole, and the same, on every rank. Every call is collective.
    """

    def __init__(
        self,
        *,
        A: Any,
        B: Any,
        C: Any,
        E: Any = None,
        N: Any = None,
        Q: Any = None,
        D: Any = None,
        Qijk: Any = None,
        K: Any = None,
        y0: Any = None,
        fields: Sequence[int] | None = None,
        comm: Any = None,
    ) -> None:
        matrices = {"A": A, "B": B, "C": C, "E": E, "N": N, "Q": Q, "D": D, "Qijk": Qijk, "K": K, "y0": y0}
        self._operators = build_operators(matrices, fields=fields, comm=comm)

    @classmethod
    def _of(cls, operators: Operators) -> QBSystem:
        system = cls.__new__(cls)
        system._operators = operators
        return system

    @property
    def n(self) -> int:
        """The number of unknowns."""
        return self._operators.n

    @property
    def n_inputs(self) -> int:
        return self._operators.m

    @property
    def n_outputs(self) -> int:
        return self._operators.p

    @property
    def constant_input(self) -> bool:
        """Whether the last input stands for a constant term, and is held at 1."""
        return self._operators.constant_input

    def h1(self, s: complex) -> Array:
        """H1(s) = C (sE - A)⁻¹ B + D, as [output, input]."""
        with self._operators.open_engine() as engine:
            return transfer.h1_at(engine, self._operators, as_point(s))

    def h2(self, s1: complex, s2: complex) -> Array:
        """The symmetric second transfer function H2(s1, s2), as [output, input at s1, input at s2]."""
        fom, points = self._operators, [as_point(s1), as_point(s2)]
        fom.require_lift("H2")
        if fom.is_linear:
            return np.zeros((fom.p, fom.m, fom.m), dtype=complex)
        with fom.open_engine() as engine:
            pencil = engine.pencil(fom.E, fom.A, transfer.typical_frequency(points))
            x1, x2 = transfer.states(fom, pencil, points)
            return transfer.h2(fom, x1, x2, pencil.solve(points[0] + points[1], fom.Ct, transpose=True))

    def beta(self, s: complex) -> float:
        """β(s), the smallest singular value of sE - A."""
        fom, point = self._operators, as_point(s)
        with fom.open_engine() as engine:
            return engine.pencil(fom.E, fom.A, abs(point)).scan([point], lambda solver: solver.original_beta(1e-6))[0]

    def __repr__(self) -> str:
        return f"QBSystem(n={self.n}, inputs={self.n_inputs}, outputs={self.n_outputs})"
