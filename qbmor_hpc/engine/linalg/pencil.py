"""A pencil sE - A for all ranks: each group holds a copy, and solves at its own share of the points."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from ..._errors import InputError, PoleError
from .backend import Backend, Scaling
from .blocks import Array
from .equilibration import equilibrate
from .groups import Groups
from .matrix import RowMatrix
from .meter import Meter
from .solver import ShiftedSolver

T = TypeVar("T")
_GENERIC_SIZES = (1.0, 1e3, 1e-4, 1e8, 1e-8, 1e-12, 1e-16)  # Far from its own rates, a regular pencil looks singular.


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
        scaling: Scaling | None,
        groups: Groups,
        backend: Backend,
        meter: Meter,
    ) -> None:
        self.layout, self.frequency, self._meter = E.layout, frequency, meter
        self.rows, self.columns = scaling or equilibrate(E, A, frequency, backend)
        self.E, self.A = E.scaled(self.rows, self.columns), A.scaled(self.rows, self.columns)
        self._comm, self._groups, self._owner = E.layout.comm, groups, ExitStack()
        factors = groups.block(self.rows), groups.block(self.columns)
        self._solver = ShiftedSolver(groups.matrix(self.E), groups.matrix(self.A), factors, backend, meter)
        for matrix in (self._solver.E, self._solver.A):
            matrix.assemble(backend.product, self._owner)

    def unevenness(self, among: Array | slice = slice(None)) -> tuple[float, float]:
        """The largest ratio of two row factors, and of two column factors."""
        factors = np.column_stack([self.rows, self.columns])[among]
        rows, columns = self.layout.max(factors) * self.layout.max(1 / factors)
        return float(rows), float(columns)

    def on_groups(self, matrix: RowMatrix) -> RowMatrix:
        """A copy for each group's solver."""
        return self._groups.matrix(matrix)

    def free_factors(self) -> None:
        self._solver.close()

    def close(self) -> None:
        self._solver.close()
        self._owner.close()

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Any, list[Array]]]:
        """The results of the jobs in order. The groups take one job each at a time."""
        pending = iter(jobs)
        self._meter.rounds += 1
        while wave := list(islice(pending, self._groups.count)):
            inputs = [[self._groups.block(block, group) for block in job.blocks] for group, job in enumerate(wave)]
            value, blocks = self._together(functools.partial(self._work, wave, inputs))
            del inputs
            results = self._groups.from_each((value, [block.shape[1] for block in blocks]))
            for group, (value, widths) in enumerate(results[: len(wave)]):
                own = blocks if group == self._groups.own else [np.zeros((0, width)) for width in widths]
                own = [block.astype(complex, copy=False) for block in own]
                yield value, own if self._groups.count == 1 else list(map(self.layout.scatter, own))

    def scan(self, points: Sequence[complex], measure: Callable[[ShiftedSolver], T]) -> list[T]:
        """`measure` at every point. Each group works through its slice without waiting for the others."""

        def own_slice() -> list[T]:
            values = []
            for point in self._groups.share(points):
                self._solver.move_to(point)
                values.append(measure(self._solver))
            return values

        self._meter.rounds += 1
        return self._groups.gathered(self._together(own_slice))

    def solve_each(
        self,
        problems: Iterable[tuple[complex, Array | None, Array | None]],
        rtol: float = 0.0,
        near: Callable[[complex], complex] = complex,
    ) -> Iterator[list[Array]]:
        """[G(s)⁻¹ b, G(s)⁻ᵀ c] for each (s, b, c), in the model's own coordinates. `None` is an empty block.

        They may stop at a relative residual `rtol`, and then use the factors at the point `near` s in place of its own.
        """
        rows, columns, empty = self.rows[:, None], self.columns[:, None], np.zeros((self.layout.size, 0))
        jobs = (
            Job(
                near(s),
                functools.partial(solve_both, s=s, rtol=rtol),
                (empty if b is None else rows * b, empty if c is None else columns * c),
            )
            for s, b, c in problems
        )
        for _, (primal, dual) in self.run(jobs):
            yield [columns * primal, rows * dual]

    def solve(self, s: complex, block: Array, transpose: bool = False) -> Array:
        """G(s)⁻¹ block or G(s)⁻ᵀ block, complex, in the model's own coordinates. Keeps the factorisation."""
        (both,) = self.solve_each([(s, None, block) if transpose else (s, block, None)])
        return both[transpose]

    def _work(self, wave: list[Job], inputs: list[list[Array]]) -> tuple[Any, Sequence[Array]]:
        if self._groups.own >= len(wave):
            return None, ()
        job = wave[self._groups.own]
        self._solver.move_to(job.point)
        return job.work(self._solver, *inputs[self._groups.own])

    def _together(self, work: Callable[[], T]) -> T:
        try:
            return self._comm.agree(work)
        except PoleError:
            self._comm.agree(self._require_regular)
            raise

    def _require_regular(self) -> None:
        """A point without any structure is no pole, unless every point is one."""
        for size in _GENERIC_SIZES:
            try:
                self._solver.move_to((self.frequency or 1.0) * size * (0.7361 + 0.6177j))
                self._solver.solve(self._groups.inner.noise(0)[:, None])
            except PoleError:
                continue
            return
        raise InputError(
            "the pencil sE - A is singular for every s, so the equations do not fix the state; look for an empty or "
            "repeated equation, or for an unknown that is free up to a constant, such as a pressure"
        )


def solve_both(
    solver: ShiftedSolver, primal: Array, dual: Array, s: complex | None = None, rtol: float = 0.0
) -> tuple[None, list[Array]]:
    """At the solver's point, or else at `s`."""

    def solved(block: Array, transpose: bool) -> Array:
        if s is None or s == solver.s:
            return solver.solve(block, transpose, rtol)
        return solver.solve_at(s, block, transpose, rtol)

    return None, [solved(*side) if side[0].shape[1] else side[0] for side in ((primal, False), (dual, True))]
