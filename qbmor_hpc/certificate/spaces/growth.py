"""Growing the primal and the dual space, and the bound on β, from real shifts or from complex expansion points."""

import functools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple

import numpy as np

from ..._errors import PoleError
from ...engine import Array, Job, ShiftedSolver, krylov_block, solve_both
from .. import beta
from ..coercivity import CoercivityBound
from ..dissipation import may_dissipate
from ..run import Progress, Record, Run
from ..samples import all_sums, spread
from .krylov_space import KrylovSpace
from .planning import ExpansionPoint, plan_batch
from .shifts import RealShifts
from .side import Side

_STEERING_POINTS = 240  # Of the thousands of sums. `also_steer_by` adds those that turn out worst.
_ABOVE_PROVED, _ABOVE_SAMPLES = 4.0, 10.0  # Guesses at the slowest rate: from its proved bound, or as the default band.
# A solve's error counts by the residual that it mends, so solves may get rougher as the residual nears its goal.
_BELOW_GOAL, _ROUGHEST = 0.3, 0.05
_KEY, _COERCIVITY_KEY = "anchor", "floor"  # Of the records, as released checkpoints spell them.


class Spaces:
    """The spaces X for G⁻¹B and Y for G⁻ᵀCᵀ of the equilibrated model `fom`. Methods are collective."""

    def __init__(self, run: Run) -> None:
        self._run, self.fom = run, run.fom.equilibrated(run.pencil)
        fom, samples = self.fom, run.samples
        run.engine.assemble(fom.matrices)
        self.primal = KrylovSpace(run.engine, fom.E, fom.A, fom.B, False, run.centre)
        self.dual = KrylovSpace(run.engine, fom.E, fom.A, fom.Ct, True, run.centre)
        coercivity, self._shifts = _first_way(run)
        self._by_shifts, self._steps = self._shifts is not None, 0
        self.betas, self.parts, self._count = beta.BetaMap(fom.E.norm(), coercivity), beta.parts_that_matter(fom), 0
        sums = np.zeros(0, dtype=complex) if fom.is_linear else beta.upper_half(all_sums(samples))
        everywhere = np.concatenate([beta.upper_half(samples), sums])
        self._points = spread(everywhere, len(everywhere))
        self._uncovered = self.betas.beyond_reach(self._points)
        steering = np.concatenate([samples, spread(sums, _STEERING_POINTS)])
        self._sides = (Side(self.primal, samples, self.parts[0]), Side(self.dual, steering, self.parts[1]))

    @property
    def dual_points(self) -> Array:
        """The samples, and the sums that stand for all the others."""
        return self._sides[1].points

    def describe(self) -> str:
        """Where the spaces and the bound on β came from."""
        shifts = [] if self._shifts is None else list(dict.fromkeys(self._shifts.used))
        ways = [f"{len(shifts)} real shift(s) ({', '.join(f'{s:g}' for s in shifts)})"] * bool(shifts)
        ways += [f"{self._count} expansion point(s)"] * bool(self._count)
        bounds = ["dissipativity"] * (self.betas.coercivity is not None) + ["SVDs"] * bool(len(self.betas))
        return f"{' and '.join(ways)}; β from {' and '.join(bounds)}"

    @property
    def nearest_shift(self) -> Callable[[complex], float] | None:
        """Where real shifts have served, the one whose factors precondition a solve at a point."""
        return self._shifts.near if self._shifts and self._by_shifts and self._shifts.used else None

    def also_steer_by(self, sums: Array) -> None:
        self._sides[1].points = np.union1d(self.dual_points, spread(beta.upper_half(sums), _STEERING_POINTS))

    def sharpen_beta(self) -> None:
        """Have the next `grow` add expansion points until the bound on β is close to it."""
        self._uncovered = self.betas.demand_expansions(self._points, is_sharp=True)

    def include(self, points: Array, sums: Array) -> None:
        """Have the next `grow` serve these points and sums too, and bound β at the sums."""
        for side, more in zip(
            self._sides, (points, np.concatenate([points, spread(sums, _STEERING_POINTS)])), strict=True
        ):
            side.points = np.union1d(side.points, beta.upper_half(more))
        self._uncovered = self.betas.beyond_reach(spread(beta.upper_half(sums), len(sums)))

    def cover(self, points: Array) -> None:
        """Add one batch of expansion points towards a bound on β at these points."""
        self._uncovered = self.betas.beyond_reach(spread(points, len(points)), on_a_line=True)
        try:
            self._step(1.0)
        finally:
            self._uncovered = self._uncovered[:0]

    def fill(self) -> None:
        """Make both spaces the whole space."""
        identity = (self.fom.layout.rows[:, None] == np.arange(self.fom.n)).astype(float)
        for side in self._sides:
            side.space.extend(identity)

    def grow(self, accuracy: float) -> None:
        """Until β has a bound everywhere, and the relative error bounds are within `accuracy` or at rounding level."""
        if self._shifts is not None:
            self._shifts.restart()
        while self._step(accuracy):
            pass

    def _step(self, accuracy: float) -> bool:
        if self._shifts is not None and self._by_shifts and not len(self._uncovered):
            return self._shift_step(self._shifts, accuracy)
        run = self._run
        batch, excess = run.engine.agreed(lambda: self._plan(accuracy))
        if not batch:
            return False
        batch = self._without_recalled(batch)
        for expansion, (numbers, blocks) in zip(batch, run.pencil.run(map(self._job, batch)), strict=True):
            record = Record((expansion.point.real, expansion.point.imag, *numbers), blocks)
            run.checkpoint.keep(self._next_key(), record, run.fom.layout)
            self._take(record)
        self._notify(f"{self._count} expansion points", accuracy, excess)
        return True

    def _notify(self, way: str, accuracy: float, excess: float) -> None:
        state = f"{way}, spaces {self.primal.X.width} and {self.dual.X.width}"
        self._run.notify(Progress("reference", state, min(accuracy * max(excess, 1.0), 1.0), accuracy))

    def _shift_step(self, shifts: RealShifts, accuracy: float) -> bool:
        """Solve for what the residuals have that is new. The last vector alone would hide the solves' errors."""
        run, spaces = self._run, (self.primal, self.dual)

        def plan() -> tuple[RealShifts, float, list[Array]]:
            shortfalls = [side.shortfall(self.betas, accuracy) for side in self._sides]
            excess = max(float(one.excess.max()) for one in shortfalls)
            if excess <= 1 or (shift := shifts.choose(shortfalls)) is None:
                return shifts, excess, []
            both = zip(spaces, shortfalls, strict=True)
            return (
                shifts,
                excess,
                [shifts.leading(one, its.unreached(shift, one.points, one.fit.z)) for its, one in both],
            )

        def solved() -> Record:
            loads = [space.load(part) for space, part in zip(spaces, coordinates, strict=True)]
            work = functools.partial(solve_both, rtol=min(_BELOW_GOAL * max(1 / excess, 0.1 * accuracy), _ROUGHEST))
            # A job a side, so that two groups share a step.
            jobs = [
                Job(shifts.used[-1], work, (loads[0], loads[1][:, :0])),
                Job(shifts.used[-1], work, (loads[0][:, :0], loads[1])),
            ]
            return Record((), [blocks[side].real for side, (_, blocks) in enumerate(run.pencil.run(jobs))])

        shifts, excess, coordinates = run.engine.agreed(plan)
        self._shifts, widths = shifts, [space.X.width for space in spaces]
        if excess <= 1:
            return False
        if coordinates:
            key = ("shift", self._steps, shifts.used[-1], *(part.shape[1] for part in coordinates))
            with suppress(PoleError):
                for space, block in zip(spaces, run.remembered(key, solved).blocks, strict=True):
                    space.extend(block.real)
            self._steps += 1
            self._notify(f"real shift {shifts.used[-1]:g}", accuracy, excess)
        if widths == [space.X.width for space in spaces]:
            self._by_shifts, self._uncovered = False, self.betas.demand_expansions(self._points, is_sharp=False)
        return True

    def _next_key(self) -> str:
        return f"{self._run.scope}{_KEY} {self._count}"

    def _without_recalled(self, batch: list[ExpansionPoint]) -> list[ExpansionPoint]:
        """Take what the checkpoint has of the batch, so that a resumed run repeats the plans of an unbroken one."""
        for index, expansion in enumerate(batch):
            if (record := self._run.checkpoint.recall(self._next_key(), self._run.fom.layout)) is None:
                return batch[index:]
            self._take(record)
            for side in self._sides:
                side.forget()  # The record may be for another tolerance, and then says nothing of this plan.
            if complex(*record.numbers[:2]) != expansion.point:
                break
        return []

    def _plan(self, accuracy: float) -> tuple[list[ExpansionPoint], float]:
        shortfalls = [side.shortfall(self.betas, accuracy) for side in self._sides]
        batch = plan_batch(self.betas, self._uncovered, shortfalls)
        if self._by_shifts:
            batch = [ExpansionPoint(one.point, True, (None, None)) for one in batch if one.measures_beta]
        for expansion in batch:
            for side, chain in zip(self._sides, expansion.chains, strict=True):
                if chain is not None and chain.point == expansion.point:
                    side.serve(expansion.point)
        return batch, max(float(shortfall.excess.max()) for shortfall in shortfalls)

    def _job(self, expansion: ExpansionPoint) -> Job:
        starts = []
        for side, chain in zip(self._sides, expansion.chains, strict=True):
            if chain is None:
                starts.append(np.zeros((self.fom.layout.size, 0), dtype=complex))
            else:
                starts.append(side.space.residual(chain.point, chain.z, chain.mix))
        depths = [0 if chain is None else chain.depth for chain in expansion.chains]
        return Job(expansion.point, functools.partial(self._work, expansion.measures_beta, depths), starts)

    def _work(
        self, measures_beta: bool, depths: Sequence[int], solver: ShiftedSolver, primal: Array, dual: Array
    ) -> tuple[Sequence[float], list[Array]]:
        numbers = beta.measure(solver) if measures_beta else ()
        return numbers, [krylov_block(solver, primal, depths[0], False), krylov_block(solver, dual, depths[1], True)]

    def _take(self, record: Record) -> None:
        real, imaginary, *measured = record.numbers
        if measured:
            self.betas.add(complex(real, imaginary), *measured)
            self._uncovered = self.betas.uncovered(self._uncovered)
        for side, block in zip(self._sides, record.blocks, strict=True):
            side.space.extend(block)
        self._count += 1


def _first_way(run: Run) -> tuple[CoercivityBound | None, RealShifts | None]:
    """Real shifts where β needs no expansion points, or where a complex solve costs several real ones."""

    def find() -> Record:
        # A run that began with expansion points goes on with them.
        found = (
            None
            if run.is_natural or run.checkpoint.recall(f"{run.scope}{_KEY} 0", run.fom.layout)
            else run.dissipation()
        )
        return Record(astuple(found.coercivity(run.pencil)) if found else ())

    if may_dissipate(run.engine, run.fom) and len(numbers := run.remembered(_COERCIVITY_KEY, find).numbers):
        bound = CoercivityBound(*numbers)
        if bound.covers(np.concatenate([run.samples, 2 * run.samples])).all():
            return bound, RealShifts(_ABOVE_PROVED * bound.rate)
    if run.engine.solver == "iterative" and run.samples.any():
        return None, RealShifts(_ABOVE_SAMPLES * np.abs(run.samples[run.samples != 0]).min())
    return None, None
