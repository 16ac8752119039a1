"""What a library must provide to be a back end. Everything is collective."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

import scipy.sparse as sp

from .basis import Basis
from .blocks import Array
from .gmres import Operator
from .layout import Layout, Product
from .matrix import RowMatrix
from .meter import Meter

Scaling = tuple[Array, Array]  # The factors by which a pencil's rows and columns were multiplied.
ROUNDING_LEVEL = 2e-15  # A backward error that refinement cannot improve by much.
FEWEST_VECTORS = 7  # The bound's assumption on Lanczos is for at least this many.


@dataclass(frozen=True)
class Lanczos:
    tolerance: float
    vectors: int
    restarts: int


class Factors(Protocol):
    """A library's sparse solver and SVD. Its answers are checked by `ShiftedSolver`."""

    @property
    def accuracy(self) -> float:
        """The backward error past which refinement is not worth a solve."""

    def factor(self, s: complex) -> bool:
        """Prepare solves with G(s); false if it is singular."""

    def solve(self, block: Array, transpose: bool, rtol: float = 0.0) -> Array:
        """G⁻¹ block, or G⁻ᵀ block (not conjugated). It may stop at a relative residual `rtol`.

        At `rtol` = 1 it is the cheapest linear map that comes near, for a preconditioner.
        """

    def try_another_way(self, transpose: bool) -> bool:
        """After a wrong answer, switch to a safer method; false if there is none."""

    def weakness(self) -> str | None:
        """Why the solver may fail on a regular matrix; `None` for a direct one that pivots."""

    def norm(self, apply: Operator, adjoint: Operator, start: Array, lanczos: Lanczos) -> float | None:
        """The largest singular value of an operator on blocks of complex columns; `None` if it did not converge."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Backend:
    factors: Callable[[RowMatrix, RowMatrix, Scaling, Meter], Factors]
    basis: type[Basis]
    product: Callable[[Layout, sp.csr_matrix], AbstractContextManager[Product]]
