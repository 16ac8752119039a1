"""An engine owns the solvers and bases of one computation, and closes them."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from typing import Any, TypeVar

from .choice import EngineChoice
from .linalg import NEW_DIRECTION, Basis, Groups, Layout, Meter, Pencil, RowMatrix, Scaling
from .parallel import Comm, Slices
from .petsc import DistributedLayout, runtime

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
T = TypeVar("T")


class Engine:
    """Made by `open_engine`. What it hands out, or is given to `owner`, lives until that block ends. Collective."""

    def __init__(self, comm: Comm, choice: EngineChoice, owner: ExitStack) -> None:
        self.comm, self.name, self.meter = comm, choice.resolve(comm), Meter()
        self._choice = choice
        self.backend, group_size = choice.backend(comm), choice.ranks_a_group(comm)
        self.solver, self.groups = "iterative" if choice.solver == "iterative" else "direct", comm.size // group_size
        self.owner, self._group = owner, comm if self.groups == 1 else Comm()
        if 1 < group_size < comm.size:
            self._group = Comm(comm.mpi.Split(comm.rank // group_size))
            owner.callback(self._group.mpi.Free)

    def grouped(self, layout: Layout) -> Groups:
        """The groups, for copies of what has this layout."""
        return Groups(layout, distribute(self._group, layout.n))

    def pencil(
        self, E: RowMatrix, A: RowMatrix, frequency: float, scaling: Scaling | None = None, is_laplacian: bool = False
    ) -> Pencil:
        """Solvers for sE - A, with these row and column factors or else equilibrated for |s| near `frequency`.

        One that `is_laplacian` is symmetric and should be definite. For a few solves, multigrid is then the fastest.
        """
        backend = self._choice.for_laplacian(E.layout).backend(self.comm) if is_laplacian else self.backend
        pencil = Pencil(E, A, frequency, scaling, self.grouped(E.layout), backend, self.meter)
        self.owner.callback(pencil.close)
        return pencil

    def basis(self, layout: Layout, tolerance: float = NEW_DIRECTION) -> Basis:
        """An empty basis, which drops directions below `tolerance`. Its `close` frees it early."""
        return self.owner.enter_context(closing(self.backend.basis(layout.comm, layout.size, tolerance)))

    def assemble(self, matrices: Iterable[RowMatrix]) -> None:
        """Prepare these for many products."""
        for matrix in matrices:
            matrix.assemble(self.backend.product, self.owner)

    def slices(self, items: Sequence[T]) -> Slices[T]:
        return Slices(self.comm, items[self.comm.rank :: self.comm.size])

    def agreed(self, function: Callable[[], T]) -> T:
        """One evaluation of a small dense result for all, so that rounding cannot send the ranks different ways."""
        return self.comm.on_root(function)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Book the time spent inside under `name`, also as a stage of PETSc's -log_view. Phases do not nest."""
        start = time.perf_counter()
        with runtime.log_stage(name) if self.name == "petsc" else nullcontext():
            yield
        self.meter.seconds[name] += time.perf_counter() - start

    def counts(self) -> dict[str, int]:
        """The counts summed over the groups."""
        tallies = self.comm.allgather(self.meter.counts)[:: self._group.size]
        return {kind: sum(tally[kind] for tally in tallies) for kind in self.meter.counts}


def distribute(comm: Comm, n: int) -> Layout:
    """The layout of a model's `n` unknowns over the ranks of `comm`."""
    return Layout(comm, n) if comm.size == 1 else DistributedLayout(comm, n)


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread a rank, unless the environment asks for a number."""
    from threadpoolctl import threadpool_limits  # Its import sets an environment variable.

    return nullcontext() if any(name in os.environ for name in THREAD_VARIABLES) else threadpool_limits(1)


@contextmanager
def open_engine(comm: Comm, choice: EngineChoice) -> Iterator[Engine]:
    """An engine for the length of a `with` block. Collective."""
    with comm.owning() as owner:
        engine = Engine(comm, choice, owner)
        with one_thread():
            yield engine
