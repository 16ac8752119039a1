"""`classic`: Algorithm 1 of Khattak, Ahmad, Feng and Benner.

An iteration adds x(σ1) to V1, y(σ1) to W1, x2(σ1, σ2) to V2 and y(σ1 + σ2) to W2, along the worst channels.
The argmaxes of Δ1(s) and Δ2(σ1, s) over the samples are the next pair.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError
from .._limits import require_memory
from ..certificate import Progress, Record, Run, Tolerance
from ..engine import Array, Job, ShiftedSolver
from ..system import Iteration, PerFunction, transfer
from .auxiliary import Auxiliary
from .bases import Partners
from .goal import Options
from .outcome import Outcome

_SVD_TOLERANCE = 1e-6  # The paper's Δ has no safety factor, so β must be all but exact.


@dataclass(frozen=True, eq=False)
class _Choice:
    """A point with x(s) there, and the worst channel: (output, input) for σ1, and (output, a, b) for σ2."""

    s: complex
    x: Array
    channel: tuple[int, ...]


class _Greedy:
    def __init__(self, run: Run, projection: str) -> None:
        self._run, self._fom = run, run.fom
        size = 48 * run.fom.layout.size * len(run.samples) * run.fom.m
        require_memory(size, "--method classic, which keeps x(s) at every sample,", "use fewer samples or more ranks")
        record = run.remembered("states", self._solve_samples)
        self._betas, self._states = np.array(record.numbers), np.stack(record.blocks, axis=1)
        self.scale = max(float(np.abs(transfer.h1(run.fom, x)).max()) for x in record.blocks)
        self._first, self._second = Auxiliary(run, "two-sided"), Auxiliary(run, "two-sided")
        self.bases = Partners(run, projection)

    def start(self, s1: complex, s2: complex) -> tuple[_Choice, _Choice]:
        """With no bound to go by yet, the worst channel is the largest."""
        fom, pencil = self._fom, self._run.pencil
        x1, x2 = transfer.states(fom, pencil, (s1, s2))
        first = _Choice(s1, x1, self._argmax(np.abs(fom.layout.inner(fom.Ct, x1)))[1])
        if fom.is_linear:
            return first, first
        h2 = transfer.h2(fom, x1, x2, pencil.solve(s1 + s2, fom.Ct, transpose=True))
        return first, _Choice(s2, x2, self._argmax(np.abs(h2))[1])

    def extend(self, first: _Choice, second: _Choice) -> int:
        """How many directions the auxiliary bases gained."""
        fom, (output, a) = self._fom, first.channel
        problems = [(first.s, None, fom.Ct[:, [output]])]
        if not fom.is_linear:
            output, a2, b2 = second.channel
            f = fom.forcing(first.x[:, a2], a2, second.x[:, [b2]], b2)
            problems.append((first.s + second.s, f, fom.Ct[:, [output]]))  # type: ignore[arg-type]
        vectors = list(self._run.pencil.solve_each(problems))
        vectors[0][0] = first.x[:, [a]]
        for x, y in vectors:
            self.bases.extend(x, y)
        return sum(bases.extend(x, y) for bases, (x, y) in zip((self._first, self._second), vectors, strict=False))

    def worst_first(self) -> tuple[float, _Choice]:
        return self._choose(self._first.deltas(self._run.samples, self._betas, self._fom.B))

    def worst_second(self, first: _Choice) -> tuple[float, _Choice]:
        run, fom = self._run, self._fom
        sums = first.s + run.samples
        betas = run.remembered(("betas", first.s), lambda: Record(run.pencil.scan(list(sums), _beta))).numbers
        deltas = np.empty((len(sums), fom.p, fom.m, fom.m))
        for a in range(fom.m):
            f = np.stack([fom.forcing(first.x[:, a], a, self._states[:, :, b], b) for b in range(fom.m)], axis=2)
            deltas[:, :, a] = self._second.deltas(sums, np.array(betas), f)
        return self._choose(deltas)

    def _choose(self, deltas: Array) -> tuple[float, _Choice]:
        largest, (sample, *channel) = self._argmax(deltas)
        return largest, _Choice(complex(self._run.samples[sample]), self._states[:, sample], tuple(channel))

    def _argmax(self, values: Array) -> tuple[float, tuple[int, ...]]:
        place = tuple(map(int, np.unravel_index(values.argmax(), values.shape)))
        return self._run.engine.agreed(lambda: (float(values[place]), place))

    def _solve_samples(self) -> Record:
        """One factorisation gives both x(s) and β(s)."""
        pencil = self._run.pencil
        B = pencil.rows[:, None] * self._fom.B
        jobs = (Job(s, lambda solver, b: (_beta(solver), [solver.solve(b)]), [B]) for s in self._run.samples)
        results = [(beta, pencil.columns[:, None] * x) for beta, (x,) in pencil.run(jobs)]
        return Record([beta for beta, _ in results], [x for _, x in results])


def _beta(solver: ShiftedSolver) -> float:
    return solver.original_beta(_SVD_TOLERANCE)


def classic_tolerance(tolerance: Tolerance, h1_scale: float) -> float:
    """For Δ1 + Δ2."""
    return tolerance.atol or tolerance.rtol * h1_scale


def classic(run: Run, options: Options) -> Outcome:
    goal, linear = options.goal, run.fom.is_linear
    history: list[Iteration] = []
    with run.engine.phase("samples"):
        greedy = _Greedy(run, options.projection)
    bases, tolerance = greedy.bases, classic_tolerance(goal.tolerance, greedy.scale)
    with run.engine.phase("greedy"):
        first, second = greedy.start(*(options.start or (complex(run.samples[0]),) * 2))
        converged, reason, widths = False, "", (0, 0)
        while not reason:
            if not greedy.extend(first, second) and history:
                reason = "stalled: the argmax of the bounds adds no new direction"
            elif bases.order > goal.order_limit():
                reason = f"the next iteration would pass order {goal.order_limit()}"
            else:
                widths, added = (bases.V.width, bases.W.width), (first.s,) if linear else (first.s, second.s)
                delta2, second = (0.0, second) if linear else greedy.worst_second(first)
                delta1, first = greedy.worst_first()
                history.append(Iteration(added, bases.order, delta1, delta2))
                state = f"iteration {len(history)}, order {bases.order}"
                run.notify(Progress("classic", state, delta1 + delta2, tolerance))
                if (converged := delta1 + delta2 <= tolerance) and goal.prefers_small:
                    reason = f"Δ1 + Δ2 = {delta1 + delta2:.2e} is within the tolerance {tolerance:.2e}"
                elif len(history) == goal.max_iterations:
                    reason = f"stopped at the limit of {len(history)} iterations"
    if not history:
        raise InputError(f"the first iteration of classic gives order {bases.order}; allow at least that")
    if not goal.accepts(converged):
        reason += f"; Δ1 + Δ2 = {delta1 + delta2:.2e} is above the tolerance {tolerance:.2e}"
    bases.V.width, bases.W.width = widths  # Without the vectors of an iteration that was given up.
    return replace(bases.outcome(converged, reason, history), scale=PerFunction(greedy.scale, None))
