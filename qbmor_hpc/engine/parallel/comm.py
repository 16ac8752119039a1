"""A communicator that also stands for a single process without MPI. Every method is collective."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..._errors import QbmorError
from ..._types import Array

T = TypeVar("T")
Item = TypeVar("Item")


def squared_norms(block: Array) -> Array:
    """Of each column's rows on this rank."""
    parts = (block.real, block.imag) if np.iscomplexobj(block) else (block,)
    return np.sum([np.einsum("i...,i...->...", part, part) for part in parts], axis=0)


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

    def any(self, flag: Any) -> bool:
        return bool(self.max(int(bool(flag))))

    def argmax(self, value: float, index: T) -> tuple[float, T]:
        """The largest of the ranks' values and its index. Ties go to the lowest index, whichever rank holds it."""
        return min(self.allgather((value, index)), key=lambda entry: (-entry[0], entry[1]))

    def dot(self, left: Array, right: Array) -> Array:
        """leftᵀ right (not conjugated) of two blocks distributed by row."""
        return self.sum(left.T @ right)

    def norms(self, block: Array) -> Array:
        """The 2-norm of each column of a block distributed by row."""
        return np.sqrt(self.sum(squared_norms(block)))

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

    def map(self, function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        """Deal the items out, apply the rank-local `function`, and give all ranks all results."""
        shares = self.allgather(self.agree(lambda: [function(item) for item in items[self.rank :: self.size]]))
        return [shares[index % self.size][index // self.size] for index in range(len(items))]

    def exchange(self, parts: Sequence[Array], received: Array | None = None) -> Array:
        """Send `parts[r]` to rank r, and return what arrives, stacked in rank order.

        All parts on all ranks have one dtype and one shape past the first axis.
        `received` saves a round of messages where every rank knows how many rows each sends it.
        """
        if self.size == 1:
            return parts[0]
        sent = np.array([len(part) for part in parts], dtype=np.int64)
        if received is None:
            received = np.empty_like(sent)
            self.mpi.Alltoall(sent, received)
        outgoing = np.ascontiguousarray(np.concatenate(parts))
        incoming = np.empty((received.sum(), *outgoing.shape[1:]), dtype=outgoing.dtype)
        width = int(np.prod(outgoing.shape[1:]))
        self.mpi.Alltoallv([outgoing, sent * width], [incoming, received * width])
        return incoming

    def _reduce(self, values: Any, operation: str) -> Any:
        if self.size == 1:
            return values
        from mpi4py import MPI

        result = np.array(values, order="C")
        self.mpi.Allreduce(MPI.IN_PLACE, result, getattr(MPI, operation))
        return result[()]
