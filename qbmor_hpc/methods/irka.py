"""`irka`, the paper's baseline: tangential IRKA on the linear part, whose points then go to Lemma 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._errors import InputError
from .._types import Array
from ..certificate import Outcome, Progress, Run, fastest_rate
from ..engine import BlockBasis
from ..system import Iteration
from .bases import deliver, delivered_bases, equally_wide, projection_name

_DEFAULT_ORDER = 10
_DEFAULT_ITERATIONS = 100
_SETTLED = 1e-4  # The largest relative move of a point in the last iteration.


@dataclass(frozen=True, eq=False)
class _Shift:
    """A point of the upper half-plane, which stands for its conjugate too, and its input and output directions."""

    s: complex
    b: Array
    c: Array


def irka(run: Run) -> Outcome:
    fom, options = run.fom, run.options
    order = min(options.order or _DEFAULT_ORDER, options.order_limit, fom.n)
    count = order if fom.is_linear else order // 2  # Lemma 1 takes two vectors a point.
    if count == 0:
        raise InputError("--method irka gives a nonlinear model two vectors a point; use an order of at least 2")
    sizes = np.abs(run.samples[run.samples != 0]) if run.samples.any() else np.ones(1)
    starts = np.geomspace(sizes.min(), max(sizes.max(), 10 * sizes.min()), count)
    shifts = [_Shift(complex(s), np.ones(fom.m), np.ones(fom.p)) for s in starts]
    history: list[Iteration] = []
    with run.engine.phase("irka"):
        for iteration in range(1, (options.max_iterations or _DEFAULT_ITERATIONS) + 1):
            previous, shifts = shifts, _mirrored_poles(run, *_linear_bases(run, shifts)) or shifts
            move = max(_distance(previous, shifts), _distance(shifts, previous))
            run.notify(Progress("irka", f"iteration {iteration}", move, _SETTLED))
            if move <= _SETTLED:
                break
        V, W = delivered_bases(run, *(_linear_bases if fom.is_linear else _lemma_1)(run, shifts))
    for shift in shifts:
        reached = (history[-1].order if history else 0) + (2 if shift.s.imag else 1) * (1 if fom.is_linear else 2)
        history.append(Iteration((shift.s,), min(reached, V.shape[1]), None, None))
    reason = f"IRKA converged in {iteration} iterations"
    if move > _SETTLED:
        reason = f"IRKA did not converge: its points still moved by {move:.1e} in iteration {iteration}"
    return Outcome(deliver(run, V, W), lambda: (V, W), projection_name(run), move <= _SETTLED, reason, tuple(history))


def _tangents(run: Run, shifts: list[_Shift]) -> list[list[Array]]:
    """x(s) b and y(s) c at each shift."""
    B, Ct = run.fom.B, run.fom.Ct
    return list(run.pencil.solve_each((one.s, B @ one.b[:, None], Ct @ one.c[:, None]) for one in shifts))


def _linear_bases(run: Run, shifts: list[_Shift]) -> tuple[Array, Array]:
    V, W = BlockBasis(run.fom.layout), BlockBasis(run.fom.layout)
    for x, y in _tangents(run, shifts):
        V.add(x)
        W.add(y)
    return V.columns, W.columns


def _mirrored_poles(run: Run, V: Array, W: Array) -> list[_Shift]:
    fom, comm = run.fom, run.fom.comm
    V, W = equally_wide(comm, V, W)
    E, A, B, C = comm.dot(W, fom.E @ V), comm.dot(W, fom.A @ V), comm.dot(W, fom.B), comm.dot(fom.Ct, V)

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

    return comm.on_root(mirror)


def _distance(shifts: list[_Shift], others: list[_Shift]) -> float:
    return max(min(abs(one.s - other.s) for other in others) / abs(one.s) for one in shifts)


def _lemma_1(run: Run, shifts: list[_Shift]) -> tuple[Array, Array]:
    """V spans x(σ) and x2(σ, σ), and W spans y(2σ) and y2(σ, σ), along each shift's directions."""
    fom = run.fom
    V, W = run.engine.basis(fom.layout), run.engine.basis(fom.layout)
    for shift, (x, _) in zip(shifts, _tangents(run, shifts), strict=True):
        bilinear = [(weight, N) for weight, N in zip(shift.b, fom.N, strict=True) if N is not None]
        f = fom.Q.apply(x[:, 0], x) + sum(weight * (N @ x) for weight, N in bilinear)
        ((x2, y),) = run.pencil.solve_each([(2 * shift.s, f, fom.Ct @ shift.c[:, None])])
        g = fom.Q.apply(x[:, 0], y, True) + sum(weight / 2 * N.transposed_times(y) for weight, N in bilinear)
        V.add(np.hstack([x, x2]))
        W.add(np.hstack([y, run.pencil.solve(shift.s, g, transpose=True)]))
    return V.columns, W.columns
