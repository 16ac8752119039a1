"""A communicator that also stands for a single process without MPI. Every method is collective.

A message may have any length.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np

from ..._errors import QbmorError
from . import messages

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
        return [value] if self.size == 1 else messages.allgather(self.mpi, value)

    def broadcast(self, value: T, root: int = 0) -> T:
        return value if self.size == 1 else messages.broadcast(self.mpi, value, root)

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
        return messages.exchange(self.mpi, parts)

    def _reduce(self, values: Any, operation: str) -> Any:
        return values if self.size == 1 else messages.reduce(self.mpi, values, operation)
