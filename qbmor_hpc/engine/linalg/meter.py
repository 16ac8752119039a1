"""What a run cost: counts, seconds and memory."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Meter:
    """One rank's tally. `seconds` goes by phase; `solver_seconds` is the part of it that the sparse solver took.

    `rounds` counts the batches of points that had to follow one another, however many groups there are.
    """

    def __init__(self) -> None:
        self.counts = {"factorizations": 0, "solves": 0, "svds": 0, "iterations": 0}
        self.solver_seconds = {"factorizations": 0.0, "solves": 0.0}
        self.rounds = 0
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def solver(self, kind: str, count: int = 1) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.counts[kind] += count
            self.solver_seconds[kind] += time.perf_counter() - start


def peak_memory_mb() -> float:
    """The most memory that this process has held; 0 where the system does not tell."""
    if sys.platform == "win32":
        return 0.0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
