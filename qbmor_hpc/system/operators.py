"""The distributed matrices of a full model, as the layers above use them."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..engine import Array, Basis, Comm, Engine, EngineChoice, Layout, Pencil, RowMatrix, open_engine
from .dynamics import Reducible
from .ports import Ports
from .projection import project_matrix, project_quadratic
from .quadratic import Quadratic
from .reduced import DenseModel


@dataclass(frozen=True, eq=False)
class Assembly:
    """What holds on each element, and so for the sum: growth · E - A is positive semidefinite in its symmetric part,
    and so is E less `mass_share` of its row sums. It speaks of this very `A`, and not of a scaled or shifted one.
    """

    A: RowMatrix
    growth: float
    mass_share: float


@dataclass(frozen=True, eq=False)
class Operators(Reducible):
    """E x' = A x + Σ N_a x u_a + Q(x ⊗ x) + B u, y = y0 + C x + D u. Holds no PETSc object. Methods are collective.

    `B` and `Ct` (C transposed) are this rank's rows, dense. `N` has an entry an input, `None` where it is zero.
    `notes` says how the model's source was understood, and `warnings` what its user should hear in any case.
    `mesh` is set by mesh models, for writing their modes. A model from equations has `ports`, and the `equations`
    themselves for as long as it is their lift. `velocity_pairs` numbers the fields of each q and q' of those.
    Equations without a lift say why in `unlifted`, and the matrices are then their linearisation at the start. So are
    those of any equations that are being reduced as they are `written`.
    """

    E: RowMatrix
    A: RowMatrix
    N: tuple[RowMatrix | None, ...]
    Q: Quadratic
    B: Array
    Ct: Array
    D: Array
    y0: Array
    constant_input: bool = False
    fields: tuple[int, ...] = ()
    name: str = "model"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    engine: EngineChoice = EngineChoice()
    mesh: Any = None
    velocity_pairs: tuple[tuple[int, int], ...] = ()
    ports: Ports | None = None
    equations: Any = None
    assembly: Assembly | None = None
    unlifted: str = ""
    written: Any = None

    @property
    def layout(self) -> Layout:
        return self.A.layout

    @property
    def comm(self) -> Comm:
        return self.layout.comm

    @property
    def n(self) -> int:
        return self.layout.n

    @property
    def m(self) -> int:
        return self.B.shape[1]

    @property
    def p(self) -> int:
        return self.Ct.shape[1]

    @property
    def is_linear(self) -> bool:
        return self.Q.nonzeros == 0 and all(matrix is None for matrix in self.N)

    @property
    def has_algebraic_part(self) -> bool:
        """Whether E has an empty row or column."""
        return self.layout.any((self.E.row_sums() == 0) | (self.E.column_sums() == 0))

    @property
    def multipliers(self) -> Array:
        """The algebraic unknowns that their own equations do not hold, such as a pressure or a source's current."""
        return (self.E.column_sums() == 0) & (self.A.diagonal_entries() == 0)

    @property
    def field_of_rows(self) -> Array:
        """The number of the field that each of this rank's rows lies in."""
        return np.searchsorted(np.cumsum(self.fields), self.layout.rows, side="right")

    @property
    def matrices(self) -> list[RowMatrix]:
        return list(filter(None, (self.E, self.A, *self.N, self.Q.gather)))

    @contextmanager
    def open_engine(self) -> Iterator[Engine]:
        """An engine that has the model's matrices assembled."""
        with open_engine(self.comm, replace(self.engine, fields=self.fields).suited_to(self.E, self.A)) as engine:
            engine.assemble(self.matrices)
            yield engine

    def require_lift(self, what: str, remedy: str = "") -> None:
        """Rank-local."""
        if self.unlifted:
            cause = f"{what} takes a quadratic model, and these equations have no lift"
            raise InputError(f"{cause} ({self.unlifted}){remedy}")

    def noting(self, *notes: str, **changes: Any) -> Operators:
        return replace(self, notes=(*self.notes, *notes), **changes)

    @property
    def start(self) -> tuple[Array, Array]:
        return np.zeros(self.layout.size), np.zeros(self.m)

    def force(self, x: Array, u: Array) -> Array:
        """x and u may be blocks, with a column for each of many states."""
        f = self.A @ x + self.B @ u
        for N, weight in zip(self.N, u, strict=True):
            if N is not None:
                f += weight * (N @ x)
        for column, state in zip(np.atleast_2d(f.T), np.atleast_2d(x.T), strict=True) if self.Q.nonzeros else ():
            column += self.Q.apply(state, state)
        return f

    def jacobian_terms(self, x: Array, u: Array) -> list[RowMatrix]:
        """They add up to the `jacobian`, and each keeps its pattern."""
        bilinear = [float(weight) * N for N, weight in zip(self.N, u, strict=True) if N is not None]
        return [self.A, *bilinear, *([self.Q.matrix(2 * x)] if self.Q.nonzeros else [])]

    def jacobian(self, x: Array, u: Array) -> RowMatrix:
        return functools.reduce(operator.add, self.jacobian_terms(x, u))

    def outputs(self, x: Array, u: Array) -> Array:
        return self.y0 + self.layout.inner(self.Ct, x) + self.D @ u

    def curvature(self) -> float:
        return self.Q.envelope().norm()

    def nonlinear_pattern(self) -> tuple[Array, Array]:
        """Which equations have a nonlinear term, and which unknowns stand in one."""
        terms = [self.Q.envelope(), *filter(None, self.N)]
        rows, columns = np.sum([(term.row_sums(), term.column_sums()) for term in terms], axis=0) > 0
        return rows, columns

    def project(self, V: Basis, W: Basis, leading: DenseModel | None = None) -> DenseModel:
        known = (leading.E, leading.A, *leading.N) if leading else (np.zeros((0, 0)),) * (2 + self.m)
        E, A, *N = (project_matrix(one, V, W, its) for one, its in zip((self.E, self.A, *self.N), known, strict=True))
        Q, B, C = project_quadratic(self.Q, V, W, leading), W.inner(self.B), V.inner(self.Ct).T
        return DenseModel(E, A, np.array(N), Q, B, C, self.D.copy(), self.y0.copy(), self.constant_input)

    def coupling(self, x: Array, a: int, block: Array, transpose: bool = False) -> Array:
        """(Q(x ⊗ ·) + ½ N_a), or its transpose, times a vector or a block."""
        product = self.Q.apply(x, block, transpose)
        return product if (N := self.N[a]) is None else product + 0.5 * N.times(block, transpose)

    def forcing(self, x1: Array, a: int, x2: Array, b: int) -> Array:
        """f_ab = Q(x1 ⊗ x2) + ½ (N_a x2 + N_b x1) for the vector x1 = x_a(s1), and each column x_b(s2) of x2."""
        f = self.coupling(x1, a, x2)
        return f if (N := self.N[b]) is None else f + 0.5 * (N @ x1)[:, None]

    def forcings(self, x1: Array, x2: Array) -> Array:
        """f_ab at [:, a, b], from the blocks x(s1) and x(s2) of all inputs."""
        f = np.stack([self.coupling(x1[:, a], a, x2) for a in range(self.m)], axis=1).astype(complex)
        for b, N in enumerate(self.N):
            if N is not None:
                f[:, :, b] += 0.5 * (N @ x1)
        return f

    def scaled(self, rows: Array, columns: Array) -> Operators:
        """The same model with its equations times `rows`, and in the unknowns x / `columns`."""
        N = tuple(matrix and matrix.scaled(rows, columns) for matrix in self.N)
        E, A, Q = self.E.scaled(rows, columns), self.A.scaled(rows, columns), self.Q.scaled(rows, columns)
        return replace(self, E=E, A=A, N=N, Q=Q, B=rows[:, None] * self.B, Ct=columns[:, None] * self.Ct)

    def equilibrated(self, pencil: Pencil) -> Operators:
        """The same model in the pencil's scaled equations and unknowns."""
        return replace(self.scaled(pencil.rows, pencil.columns), E=pencil.E, A=pencil.A)

    def with_channels(self, inputs: Sequence[int] | None, outputs: Sequence[int] | None) -> Operators:
        """The model with only these channels, counted from 1; `None` keeps all."""
        kept, seen = _channels(inputs, self.m, "input"), _channels(outputs, self.p, "output")
        constant = self.constant_input and self.m - 1 in kept
        if constant and kept[-1] != self.m - 1:
            raise InputError(f"input {self.m} stands for the constant term, and must come last in --inputs")
        if self.constant_input and not constant:
            self.require_lift(f"leaving out input {self.m}, the constant term,")
        dropped = (f"input {self.m}, the constant term, is left out",) if self.constant_input and not constant else ()
        return replace(
            self,
            N=tuple(self.N[a] for a in kept),
            B=self.B[:, kept],
            Ct=self.Ct[:, seen],
            D=self.D[np.ix_(seen, kept)],
            y0=self.y0[seen],
            constant_input=constant,
            warnings=self.warnings + dropped,
            ports=self.ports and self.ports.with_channels(kept, seen),
            equations=None if dropped else self.equations and self.equations.with_channels(kept, seen),
        )


def _channels(chosen: Sequence[int] | None, count: int, kind: str) -> list[int]:
    if chosen is None:
        return list(range(count))
    numbers = np.atleast_1d(np.asarray(chosen))
    valid = numbers.ndim == 1 and numbers.dtype.kind in "iu" and len(set(numbers)) == len(numbers) > 0
    if not valid or numbers.min() < 1 or numbers.max() > count:
        raise InputError(f"--{kind}s {numbers.tolist()}: choose distinct {kind}s from 1 to {count}")
    return [int(number) - 1 for number in numbers]
