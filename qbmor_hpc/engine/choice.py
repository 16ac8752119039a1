"""Which engine, solver and group size a computation gets: the user's, or else by the model and the memory."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

from .._errors import InputError
from .._limits import memory_bytes, require_choice
from .linalg import Backend, Layout, RowMatrix, estimate_fronts
from .parallel import Comm
from .petsc import BvBasis, MultigridFactors, PetscFactors, mat_product, multigrid_obstacle, runtime, user_chose_solver
from .scipy import ArrayBasis, SuperLuFactors

ENGINES, SOLVERS = ("auto", "petsc", "scipy"), ("auto", "direct", "iterative")
_PETSC = Backend(lambda E, A, _, meter: PetscFactors(E, A, meter), BvBasis, mat_product)
_SCIPY = Backend(lambda E, A, _, meter: SuperLuFactors(E, A, meter), ArrayBasis, Layout.product)

_SMALL = 10_000  # Unknowns. Any solver then takes a few seconds, and a direct one takes any model.
_SOLID = 8.0  # A front's square over n: about 1 on a surface, and n^⅓ in a volume, where multigrid is faster.
_BYTES_AN_ENTRY = 32  # Of complex factors, with the solver's workspace.
_SHARE_OF_MEMORY = 0.6  # For the factors. The bases take the rest.


@dataclass(frozen=True)
class EngineChoice:
    """The user's `--engine`, `--group-size` and `--solver`. Multigrid that `may_factorise` does so where it fails."""

    name: str = "auto"
    group_size: int | str = "auto"
    solver: str = "auto"
    may_factorise: bool = False
    fields: tuple[int, ...] = ()  # The model's, which multigrid keeps apart.

    def __post_init__(self) -> None:
        if self.name not in ENGINES:
            raise InputError(f"there is no engine {self.name!r}; choose auto, petsc or scipy")
        require_choice(self.solver, SOLVERS, "solver")
        if self.group_size != "auto" and (not hasattr(self.group_size, "__index__") or int(self.group_size) < 1):
            raise InputError(
                f"the group size must be a whole number of ranks, at least 1, or auto, not {self.group_size!r}"
            )

    def overridden(self, name: str | None, group_size: int | str | None, solver: str | None = None) -> EngineChoice:
        given = zip((name, group_size, solver), (self.name, self.group_size, self.solver), strict=True)
        return EngineChoice(*(own if new is None else new for new, own in given))  # type: ignore[arg-type]

    def ranks_a_group(self, comm: Comm) -> int:
        if self.group_size == "auto":
            return comm.size if self.solver == "iterative" else 1
        if comm.size % int(self.group_size):
            raise InputError(f"--group-size {self.group_size} does not divide the {comm.size} rank(s); use a divisor")
        return int(self.group_size)

    def resolve(self, comm: Comm) -> str:
        """The engine that will run on `comm`: "petsc" or "scipy"."""
        self.ranks_a_group(comm)
        if self.name != "scipy":
            if (obstacle := runtime.obstacle()) is None:
                return "petsc"
            if self.name == "petsc" or comm.size > 1:
                raise InputError(f"{obstacle}; use --engine scipy in one process, or see `qbmor doctor`")
        if comm.size > 1:
            raise InputError(f"the SciPy engine runs in one process, not {comm.size}; drop the launcher or use PETSc")
        if self.solver == "iterative":
            raise InputError("--solver iterative needs PETSc's multigrid; see `qbmor doctor`, or use --solver direct")
        return "scipy"

    def backend(self, comm: Comm) -> Backend:
        if self.resolve(comm) == "scipy":
            return _SCIPY
        multigrid = functools.partial(MultigridFactors, fields=self.fields, may_factorise=self.may_factorise)
        return replace(_PETSC, factors=multigrid) if self.solver == "iterative" else _PETSC

    def for_laplacian(self, layout: Layout) -> EngineChoice:
        """Multigrid that fails on such a matrix shows it to be indefinite, which a factorisation would not mend."""
        is_open = self.solver == "auto" and layout.n > _SMALL and self.resolve(layout.comm) == "petsc"
        return replace(
            self, solver="iterative" if is_open and not user_chose_solver() else self.solver, may_factorise=False
        )

    def suited_to(self, E: RowMatrix, A: RowMatrix) -> EngineChoice:
        """With what was left to `auto` settled for the pencil sE - A. Collective."""
        layout, comm = E.layout, E.layout.comm
        is_open = self.solver == "auto" or (self.solver == "direct" and self.group_size == "auto" and comm.size > 1)
        if layout.n <= _SMALL or not is_open or self.resolve(comm) == "scipy" or user_chose_solver():
            return self
        fronts = estimate_fronts(E, A, _PETSC)
        room = -comm.max(-_SHARE_OF_MEMORY * memory_bytes() / comm.neighbours())
        least = _BYTES_AN_ENTRY * fronts.entries / room  # Ranks that one factorisation needs.
        is_costly = (fronts.dimension == 3 and fronts.widest**2 > _SOLID * layout.n) or least > comm.size
        if self.solver == "auto" and is_costly and _suits_multigrid(E, A):
            return replace(self, solver="iterative", may_factorise=bool(least <= comm.size))
        sizes = (size for size in range(1, comm.size) if size >= least and comm.size % size == 0)
        return replace(self, group_size=next(sizes, comm.size)) if self.group_size == "auto" else self


def _suits_multigrid(E: RowMatrix, A: RowMatrix) -> bool:
    """Whether it is worth a try. A row of A that couples others without a diagonal entry belongs to a wave."""
    is_wave = (A.diagonal_entries() == 0) & (A.row_sums() > 0)
    return multigrid_obstacle(E, A) is None and not A.layout.any(is_wave)
