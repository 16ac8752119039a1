"""A communicator that also stands for a single process without MPI. Every method is collective."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np

from ..._errors import QbmorError

T = TypeVar("T")
# Objects that a rank failing alone must neither destroy nor leave to the garbage collector.
_abandoned: list[Any] = []


class Comm:
    """Wraps an mpi4py communicator, which stays its caller's; `None` is this process alone."""

    def __init__(self, mpi: Any = None) -> None:
        self.mpi = mpi
        self.rank: int = 0 if mpi is None else mpi.Get_rank()
        self.size: int = 1 if mpi is None else mpi.Get_size()

    def allgather(self, value: T) -> list[T]:
        return [value] if self.size == 1 else self.mpi.allgather(value)

    def broadcast(self, value: T, root: int = 0) -> T:
        return value if self.size == 1 else self.mpi.bcast(value, root)

    def sum(self, values: Any) -> Any:
        """The entrywise sum over the ranks."""
        return self._reduce(values, "SUM")

    def max(self, values: Any) -> Any:
        """The entrywise maximum over the ranks."""
        return self._reduce(values, "MAX")

    def neighbours(self) -> int:
        """How many of the ranks share this one's memory, itself included."""
        if self.size == 1:
            return 1
        from mpi4py import MPI

        node = self.mpi.Split_type(MPI.COMM_TYPE_SHARED)
        size: int = node.Get_size()
        node.Free()
        return size

    def any(self, flag: Any) -> bool:
        return bool(self.max(int(bool(flag))))

    def argmax(self, value: float, index: T) -> tuple[float, T]:
        """The largest of the ranks' values and its index. Ties go to the lowest index, whichever rank holds it."""
        return min(self.allgather((value, index)), key=lambda entry: (-entry[0], entry[1]))

    def agree(self, function: Callable[[], T]) -> T:
        """Run `function` on each rank. A `QbmorError` on any of them is raised on all."""
        if self.size == 1:
            return function()
        failure = None
        try:
            result = function()
        except QbmorError as error:
            failure = error
        for shared in self.allgather(failure):
            if shared is not None:
                raise shared
        return result

    def on_root(self, function: Callable[[], T]) -> T:
        """Run `function` on rank 0, and give all ranks its result or its `QbmorError`."""
        result: Any = self.agree(lambda: function() if self.rank == 0 else None)
        return self.broadcast(result)

    @contextmanager
    def owning(self) -> Iterator[ExitStack]:
        """An owner that closes its objects when the block ends, unless this rank may have failed alone.

        Closing is collective, and would hang such a rank before it can abort the job.
        """
        with ExitStack() as owner:
            try:
                yield owner
            except BaseException as error:
                if self.size > 1 and not isinstance(error, QbmorError):
                    _abandoned.append(owner.pop_all())
                raise

    def exchange(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Send the vector `parts[r]` to rank r, and return what arrives, in rank order. For loading a model alone."""
        sent, received = np.array([len(part) for part in parts], dtype=np.int64), np.empty(self.size, dtype=np.int64)
        self.mpi.Alltoall(sent, received)
        incoming = np.empty(received.sum(), dtype=parts[0].dtype)
        self.mpi.Alltoallv([np.concatenate(parts), sent], [incoming, received])
        return incoming

    def _reduce(self, values: Any, operation: str) -> Any:
        if self.size == 1:
            return values
        from mpi4py import MPI

        result = np.array(values, order="C")
        self.mpi.Allreduce(MPI.IN_PLACE, result, getattr(MPI, operation))
        return result[()]
