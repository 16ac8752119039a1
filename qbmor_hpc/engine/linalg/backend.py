"""What a library must provide to be a back end. Everything is collective."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

import scipy.sparse as sp

from .basis import Basis
from .blocks import Array
from .layout import Layout, Product
from .matrix import RowMatrix
from .meter import Meter

Operator = Callable[[Array], Array]
FEWEST_VECTORS = 7  # The bound's assumption on Lanczos is for at least this many.


@dataclass(frozen=True)
class Lanczos:
    tolerance: float
    vectors: int
    restarts: int


class Factors(Protocol):
    """A library's sparse solver and SVD. Its answers are checked by `ShiftedSolver`."""

    def __init__(self, E: RowMatrix, A: RowMatrix, meter: Meter) -> None: ...

    def factor(self, s: complex) -> bool:
        """Prepare solves with G(s); false if it is singular."""

    def solve(self, block: Array, transpose: bool) -> Array:
        """G⁻¹ block, or G⁻ᵀ block (not conjugated)."""

    def try_another_way(self, transpose: bool) -> bool:
        """After a wrong answer, switch to a safer method; false if there is none."""

    def weakness(self) -> str | None:
        """Why the solver may fail on a regular matrix; `None` for a direct one that pivots."""

    def norm(self, apply: Operator, adjoint: Operator, start: Array, lanczos: Lanczos) -> float | None:
        """The largest singular value of an operator on blocks of complex columns; `None` if it did not converge."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Backend:
    factors: type[Factors]
    basis: type[Basis]
    product: Callable[[Layout, sp.csr_matrix], AbstractContextManager[Product]]
