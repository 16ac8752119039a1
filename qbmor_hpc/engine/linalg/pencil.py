"""A pencil sE - A for all ranks: each group holds a copy, and solves at its own share of the points."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from ..._errors import InputError, PoleError
from ..._types import Array
from ..parallel import Comm
from .equilibration import equilibrate
from .layout import Layout
from .matrix import RowMatrix
from .meter import Meter
from .solver import Backend, ShiftedSolver

T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    """Work at one point. `work(solver, *blocks)` runs on one group, and returns a small value and complex blocks.

    Blocks are in equilibrated coordinates. They go in and come back distributed over all ranks.
    """

    point: complex
    work: Callable[..., tuple[Any, Sequence[Array]]]
    blocks: Sequence[Array] = ()


class Pencil:
    """`E` and `A` are the equilibrated diag(rows) E diag(columns) and so on. Collective over all ranks."""

    def __init__(
        self,
        E: RowMatrix,
        A: RowMatrix,
        frequency: float,
        rows_only: bool,
        group: Comm,
        backend: type[Backend],
        meter: Meter,
    ) -> None:
        self.layout, self.frequency, self._meter = E.layout, frequency, meter
        self.rows, self.columns = equilibrate(E, A, frequency, rows_only)
        self.E, self.A = E.scaled(self.rows, self.columns), A.scaled(self.rows, self.columns)
        self._comm, self._inner = E.layout.comm, Layout(group, E.layout.n)
        self._groups = self._comm.size // group.size
        self._own_group = self._comm.rank // group.size
        scaling = self._to_groups(self.rows), self._to_groups(self.columns)
        self._solver = ShiftedSolver(self._replicate(self.E), self._replicate(self.A), scaling, backend, meter)

    def unevenness(self) -> tuple[float, float]:
        """The largest ratio of two row factors, and of two column factors."""
        factors = np.stack([self.rows, self.columns])
        rows, columns = self._comm.max(factors.max(axis=1, initial=0.0)) * self._comm.max(
            (1 / factors).max(axis=1, initial=0.0)
        )
        return float(rows), float(columns)

    def close(self) -> None:
        self._solver.close()
        self._solver.s = complex("nan")

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Any, list[Array]]]:
        """The results of the jobs in order. The groups take one job each at a time."""
        pending = iter(jobs)
        self._meter.rounds += 1
        while wave := list(islice(pending, self._groups)):
            inputs = [[self._to_groups(block, group) for block in job.blocks] for group, job in enumerate(wave)]
            value, blocks = self._together(functools.partial(self._work, wave, inputs))
            del inputs
            results = self._comm.allgather((value, [block.shape[1] for block in blocks]))[:: self._inner.comm.size]
            for group, (value, widths) in enumerate(results[: len(wave)]):
                own = blocks if group == self._own_group else [np.zeros((0, width)) for width in widths]
                yield value, [self._from_group(block, group) for block in own]

    def scan(self, points: Sequence[complex], measure: Callable[[ShiftedSolver], T]) -> list[T]:
        """`measure` at every point. Each group works through its slice without waiting for the others."""

        def own_slice() -> list[T]:
            values = []
            for point in points[self._own_group :: self._groups]:
                self._solver.move_to(point)
                values.append(measure(self._solver))
            return values

        self._meter.rounds += 1
        slices = self._comm.allgather(self._together(own_slice))[:: self._inner.comm.size]
        return [slices[index % self._groups][index // self._groups] for index in range(len(points))]

    def solve_each(self, problems: Iterable[tuple[complex, Array | None, Array | None]]) -> Iterator[list[Array]]:
        """[G(s)⁻¹ b, G(s)⁻ᵀ c] for each (s, b, c), in the model's own coordinates. `None` is an empty block."""
        rows, columns, empty = self.rows[:, None], self.columns[:, None], np.zeros((self.layout.size, 0))
        jobs = (
            Job(s, _solve_both, (empty if b is None else rows * b, empty if c is None else columns * c))
            for s, b, c in problems
        )
        for _, (primal, dual) in self.run(jobs):
            yield [columns * primal, rows * dual]

    def solve(self, s: complex, block: Array, transpose: bool = False) -> Array:
        """G(s)⁻¹ block or G(s)⁻ᵀ block, complex, in the model's own coordinates. Keeps the factorisation."""
        (both,) = self.solve_each([(s, None, block) if transpose else (s, block, None)])
        return both[transpose]

    def _work(self, wave: list[Job], inputs: list[list[Array]]) -> tuple[Any, Sequence[Array]]:
        if self._own_group >= len(wave):
            return None, ()
        job = wave[self._own_group]
        self._solver.move_to(job.point)
        return job.work(self._solver, *inputs[self._own_group])

    def _together(self, work: Callable[[], T]) -> T:
        try:
            return self._comm.agree(work)
        except PoleError:
            self._comm.agree(self._require_regular)
            raise

    def _require_regular(self) -> None:
        """A point without any structure is no pole, unless every point is one."""
        for point in (0.7361 + 0.6177j, 713.3 + 911.7j):
            try:
                self._solver.move_to((self.frequency or 1.0) * point)
                self._solver.solve(self._inner.noise(0)[:, None])
            except PoleError:
                continue
            return
        raise InputError(
            "the pencil sE - A is singular for every s, so the equations do not fix the state; look for an empty or "
            "repeated equation, or for an unknown that is free up to a constant, such as a pressure"
        )

    def _overlaps(self, group: int | None) -> list[slice]:
        """For each rank, the rows here that it holds within its group; none for the ranks outside `group`."""
        size = self._inner.comm.size
        cuts = np.clip(self._inner.bounds - self.layout.start, 0, self.layout.size)
        return [
            slice(cuts[rank % size], cuts[rank % size + 1]) if group in (None, rank // size) else slice(0, 0)
            for rank in range(self._comm.size)
        ]

    def _to_groups(self, block: Array, group: int | None = None) -> Array:
        return block if self._groups == 1 else self._comm.exchange([block[rows] for rows in self._overlaps(group)])

    def _from_group(self, block: Array, group: int) -> Array:
        block = block.astype(complex, copy=False)
        if self._groups == 1:
            return block
        cuts = np.clip(self.layout.bounds[1:-1] - self._inner.start, 0, len(block))
        return self._comm.exchange(np.split(block, cuts))

    def _replicate(self, matrix: RowMatrix) -> RowMatrix:
        if self._groups == 1:
            return matrix
        pointers = matrix.local.indptr
        ranges = [slice(pointers[rows.start], pointers[rows.stop]) for rows in self._overlaps(None)]
        arrays = [self._comm.exchange([array[part] for part in ranges]) for array in matrix.entries()]
        return RowMatrix.from_entries(self._inner, *arrays)


def _solve_both(solver: ShiftedSolver, primal: Array, dual: Array) -> tuple[None, list[Array]]:
    sides = ((primal, False), (dual, True))
    return None, [solver.solve(block, transpose) if block.shape[1] else block for block, transpose in sides]
