"""A list that is dealt out over the ranks, so that each works on its slice and one reduction gives the answer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from .comm import Comm

T = TypeVar("T")
Result = TypeVar("Result")


class Slices(Generic[T]):
    """Every method is collective. The functions that they take run on one rank, and must send no message."""

    def __init__(self, comm: Comm, own: Sequence[T]) -> None:
        self._comm, self._own = comm, own

    def map(self, function: Callable[..., Result], *others: Slices[Any]) -> Slices[Result]:
        """`function` of each item, and of its counterparts in `others`."""
        return self.map_together(lambda own: map(function, own, *(other._own for other in others)))

    def map_together(self, function: Callable[[Sequence[T]], Iterable[Result]]) -> Slices[Result]:
        """For a function that is cheaper on many items at once, and gives a result for each."""
        return Slices(self._comm, self._comm.agree(lambda: list(function(self._own))))

    def max(self, function: Callable[[T], Any], least: Any = 0.0) -> Any:
        """The entrywise maximum of `least` and of the function's values, of which NaN counts as infinite."""
        largest = np.max([least, *map(function, self._own)], axis=0)
        return self._comm.max(np.where(np.isnan(largest), np.inf, largest)[()])

    def argmax(self: Slices[tuple[float, tuple[int, ...]]]) -> tuple[float, tuple[int, ...]]:
        """The largest of items (value, place). Ties go to the lowest place, on any number of ranks."""
        peak = min(self._own, key=lambda peak: (-peak[0], peak[1]), default=(-np.inf, ()))
        return self._comm.argmax(*peak)

    def gathered(self) -> list[T]:
        """All items, in the order in which they were dealt."""
        shares = self._comm.allgather(self._own)
        return [shares[index % len(shares)][index // len(shares)] for index in range(sum(map(len, shares)))]
