"""What the full equations leave over along a small model's trajectories, and the vectors that mend it. Collective."""

import functools
from collections.abc import Sequence
from contextlib import closing

import numpy as np
import scipy.linalg as la

from ...certificate import Run
from ...engine import Array
from ...system import DenseModel, is_linear
from ...transient import Trajectory
from ..certified import Projection
from .multipliers import are_idle, multipliers_of

_ENTRIES, _FEWEST_TIMES, _MOST_TIMES = 4_000_000, 60, 400  # A residual costs a few full-size products.
_SOLVES_A_VECTOR = 1.5  # At each shift. G⁻¹ reorders the residual's components, so more go in than are wanted.
_NOISE = 1e-7  # Of the largest component: the solves leave smaller ones.
_INSTANT = 1e7  # Times the slowest shift: only algebraic unknowns answer so fast.


def corrections(
    run: Run, parent: Projection, trajectories: Sequence[Trajectory], shifts: Sequence[float], count: int
) -> Array:
    """About `count` principal components of G(s)⁻¹ residual(t) over the shifts, field by field where it has fields."""
    fom, rows = run.fom, run.pencil.rows[:, None]
    residuals, spans = _residuals(run, parent, trajectories)
    # What the multipliers take up may be most of a residual, and only a solve removes it.
    multipliers = multipliers_of(fom)
    solves = len(spans) if fom.layout.any(multipliers) else round(_SOLVES_A_VECTOR * count)
    leading = _principal(run, rows * residuals * np.sqrt(spans), solves) / rows
    if not leading.shape[1]:
        return leading
    # The shifts are real, so a complex column serves for two.
    pairs = leading[:, ::2] + 1j * np.pad(leading[:, 1::2], ((0, 0), (0, leading.shape[1] % 2)))
    columns = run.pencil.columns[:, None] if parent.is_weighted else 1.0
    solutions = [
        np.hstack([x.real, x.imag]) / columns for x, _ in run.pencil.solve_each((s, pairs, None) for s in shifts)
    ]
    # A multiplier goes along with the field that it constrains, and has no say: alone, it makes the pencil singular.
    counted, V = ~multipliers[:, None], parent.bases()[0] / columns
    fields = [True] if parent.fields is None else [fom.field_of_rows == field for field in range(len(fom.fields))]
    gram, found = fom.layout.inner(counted * V, V), [leading[:, :0]]
    for inside in (np.reshape(field, (-1, 1)) for field in fields):
        errors = np.hstack([inside * x / max(fom.layout.norms(inside * x).max(), 1e-300) for x in solutions])
        known = functools.partial(np.linalg.lstsq, gram, fom.layout.inner(V, counted * errors), rcond=None)
        errors -= V @ run.engine.agreed(known)[0]
        found.append(_principal(run, errors, -(-count // len(fields)), counted, 1.0))
    return columns * np.hstack(found) * (parent.is_weighted | ~are_idle(fom, multipliers))[:, None]


def instant_errors(run: Run, parent: Projection, trajectories: Sequence[Trajectory], shift: float) -> Array:
    """Each output's largest error through algebraic unknowns that the model holds by no equation of its own."""
    fom = run.fom
    if not fom.has_algebraic_part:
        return np.zeros(fom.p)
    duals = run.pencil.solve(_INSTANT * shift, fom.Ct, transpose=True).real
    return np.abs(fom.layout.inner(duals, _residuals(run, parent, trajectories)[0])).max(axis=1, initial=0.0)


def _residuals(run: Run, parent: Projection, trajectories: Sequence[Trajectory]) -> tuple[Array, Array]:
    """f(V z, u) - E V z' at some of the times, and the length of each one's cell."""
    fom, (V, _) = run.fom, parent.bases()
    count = int(np.clip(_ENTRIES // fom.n, _FEWEST_TIMES, _MOST_TIMES))
    z, rates, inputs, spans = run.engine.agreed(lambda: _picked(parent.model, trajectories, count))
    x = V @ z
    residuals: Array = fom.A @ x + fom.B @ inputs - fom.E @ (V @ rates)
    residuals += sum((N @ x) * u for N, u in zip(fom.N, inputs, strict=True) if N is not None)
    for time, state in enumerate(x.T if fom.Q.nonzeros else ()):
        residuals[:, time] += fom.Q.apply(state, state)
    return residuals, spans


def _picked(model: DenseModel, trajectories: Sequence[Trajectory], count: int) -> tuple[Array, ...]:
    """z, z' and u as columns, and the cells' lengths: at the most unusual states, and at evenly spread others."""
    r, z = model.order, np.concatenate([one.padded(model.order) for one in trajectories])
    u = np.concatenate([one.drive.inputs[: len(one.states)] for one in trajectories])
    spans = np.concatenate([np.diff(one.drive.edges)[: len(one.states)] for one in trajectories])
    picks = np.linspace(0, len(z) - 1, min(count // 2, len(z))).round().astype(int)
    if len(z):
        directions, sizes, _ = la.svd(z * np.sqrt(spans)[:, None], full_matrices=False, lapack_driver="gesvd")
        pivots = la.qr(directions[:, sizes > _NOISE * sizes[0]].T, mode="r", pivoting=True)[1] if sizes[0] else picks
        picks = np.union1d(picks, pivots[: min(count // 2, int((sizes > _NOISE * sizes[0]).sum()))])
    z, u = z[picks].T, u[picks].T
    forces = model.A @ z + model.B @ u + np.einsum("ait,at->it", model.N @ z, u)
    if not is_linear(model):
        forces += np.einsum("ijt,jt->it", model.Q.reshape(r, r, r) @ z, z)
    return z, np.linalg.lstsq(model.E, forces, rcond=None)[0], u, spans[picks]


def _principal(run: Run, block: Array, count: int, mask: Array | float = 1.0, scale: float = 0.0) -> Array:
    """The block's leading components, each as long as it weighs, judged by the rows in the `mask`.

    Those that are noise beside the largest, or beside `scale`, are left out.
    """
    if not block.shape[1]:
        return block
    with closing(run.engine.basis(run.fom.layout)) as basis:
        factor = basis.triangular_factor(mask * block)
    _, sizes, directions = run.engine.agreed(lambda: la.svd(factor, lapack_driver="gesvd"))
    return block @ directions[: min(count, int((sizes > _NOISE * max(sizes[0], scale)).sum()))].T
