"""`irka`, the paper's baseline: tangential IRKA on the linear part, whose points then go to Lemma 1."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._errors import InputError
from ..certificate import Progress, Run, fastest_rate
from ..engine import Array
from ..system import Iteration
from .bases import Partners, equally_wide
from .goal import Options
from .outcome import Outcome

_DEFAULT_ORDER = 10  # IRKA has no bound to choose an order by.
_DEFAULT_ITERATIONS = 100  # It need not converge; pyMOR stops there too.
_CONVERGED = 1e-4  # The largest relative move of a point in the last iteration.


@dataclass(frozen=True, eq=False)
class _Shift:
    """A point of the upper half-plane, which stands for its conjugate too, and its input and output directions."""

    s: complex
    b: Array
    c: Array


def irka(run: Run, options: Options) -> Outcome:
    fom, goal = run.fom, options.goal
    order = min(goal.order_limit(), _DEFAULT_ORDER if goal.prefers_small else fom.n, fom.n)
    count = order if fom.is_linear else order // 2  # Lemma 1 takes two vectors a point.
    if count == 0:
        raise InputError("--method irka gives a nonlinear model two vectors a point; use an order of at least 2")
    sizes = np.abs(run.samples[run.samples != 0]) if run.samples.any() else np.ones(1)
    starts = np.geomspace(sizes.min(), max(sizes.max(), 10 * sizes.min()), count)
    shifts = [_Shift(complex(s), np.ones(fom.m), np.ones(fom.p)) for s in starts]
    history: list[Iteration] = []
    with run.engine.phase("irka"):
        for iteration in range(1, (goal.max_iterations or _DEFAULT_ITERATIONS) + 1):
            previous, shifts = shifts, _mirrored_poles(run, shifts) or shifts
            move = max(_distance(previous, shifts), _distance(shifts, previous))
            run.notify(Progress("irka", f"iteration {iteration}", move, _CONVERGED))
            if move <= _CONVERGED:
                break
        bases = (_linear_bases if fom.is_linear else _lemma_1)(run, shifts, options.projection)
    for shift in shifts:
        reached = (history[-1].order if history else 0) + (2 if shift.s.imag else 1) * (1 if fom.is_linear else 2)
        history.append(Iteration((shift.s,), min(reached, bases.order), None, None))
    reason = f"IRKA converged in {iteration} iterations"
    if move > _CONVERGED:
        reason = f"IRKA did not converge: its points still moved by {move:.1e} in iteration {iteration}"
    return bases.outcome(move <= _CONVERGED, reason, history)


def _tangents(run: Run, shifts: list[_Shift]) -> list[list[Array]]:
    """x(s) b and y(s) c at each shift."""
    B, Ct = run.fom.B, run.fom.Ct
    return list(run.pencil.solve_each((one.s, B @ one.b[:, None], Ct @ one.c[:, None]) for one in shifts))


def _linear_bases(run: Run, shifts: list[_Shift], projection: str) -> Partners:
    bases = Partners(run, projection)
    for x, y in _tangents(run, shifts):
        bases.extend(x, y)
    return bases


def _mirrored_poles(run: Run, shifts: list[_Shift]) -> list[_Shift]:
    fom, bases = run.fom, _linear_bases(run, shifts, "two-sided")
    with equally_wide(run, V := bases.V, W := bases.W):
        columns = V.columns()
        E, A, B, C = W.inner(fom.E @ columns), W.inner(fom.A @ columns), W.inner(fom.B), V.inner(fom.Ct).T
    V.close()
    W.close()
    # A singular E leaves huge poles in the small pencil, at whose mirror images the full one is all but singular.
    farthest = max(100 * np.abs(run.samples).max(), 10 * fastest_rate(fom))

    def mirror() -> list[_Shift]:
        poles, left, right = la.eig(A, E, left=True)
        found = []
        for k in np.flatnonzero(np.isfinite(poles) & (poles.imag <= 0) & (poles != 0)):
            # An unstable pole is not moved onto itself, since the full model may have it too.
            s = complex(max(-poles[k].real, 1.5 * poles[k].real), -poles[k].imag) * min(1.0, farthest / abs(poles[k]))
            found.append(_Shift(s, left[:, k].conj() @ B, C @ right[:, k]))
        return sorted(found, key=lambda shift: abs(shift.s))

    return run.engine.agreed(mirror)


def _distance(shifts: list[_Shift], others: list[_Shift]) -> float:
    return max(min(abs(one.s - other.s) for other in others) / abs(one.s) for one in shifts)


def _lemma_1(run: Run, shifts: list[_Shift], projection: str) -> Partners:
    """V spans x(σ) and x2(σ, σ), and W spans y(2σ) and y2(σ, σ), along each shift's directions."""
    fom, bases = run.fom, Partners(run, projection)
    for shift, (x, _) in zip(shifts, _tangents(run, shifts), strict=True):
        bilinear = [(weight, N) for weight, N in zip(shift.b, fom.N, strict=True) if N is not None]
        f = fom.Q.apply(x[:, 0], x) + sum(weight * (N @ x) for weight, N in bilinear)
        ((x2, y),) = run.pencil.solve_each([(2 * shift.s, f, fom.Ct @ shift.c[:, None])])
        g = fom.Q.apply(x[:, 0], y, True) + sum(weight / 2 * N.times(y, True) for weight, N in bilinear)
        bases.extend(np.hstack([x, x2]), np.hstack([y, run.pencil.solve(shift.s, g, transpose=True)]))
    return bases
