"""What the full equations leave over along a small model's trajectories, and the vectors that mend it. Collective."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress

import numpy as np
import scipy.linalg as la

from ..._errors import PoleError
from ...certificate import Run
from ...engine import Array, svd
from ...system import DenseDynamics, DenseModel, Operators
from ...transient import Trajectory
from ..projection import Projection
from . import tuning


def corrections(
    run: Run, small: Projection, trajectories: Sequence[Trajectory], shifts: Sequence[float], count: int, duals: Array
) -> Array:
    """About `count` principal components of G(s)⁻¹ residual(t) over the shifts, field by field where it has fields.

    A few more serve the outputs that err most by their `duals`, which are over their swings. An output may read a part
    of the state that is too small to lead, and its response would then stop changing long before it is right.
    """
    fom, rows, multipliers = run.fom, run.pencil.rows[:, None], run.fom.multipliers
    residuals, spans, terms = _residuals(run, small, trajectories)
    residuals *= np.sqrt(spans)
    if small.fields is not None:  # Each field's residual counts against its own terms, whatever its units.
        sizes = fom.layout.norms(_by_field(fom) * (rows * terms[:, None]))
        rows = rows / np.where(sizes > 0, sizes, 1.0)[fom.field_of_rows, None]
    # What the multipliers take up may be most of a residual, and only a solve removes it.
    solves = len(spans) if fom.layout.any(multipliers) else round(tuning.SOLVES_A_VECTOR * count)
    leading = _principal(run, rows * residuals, solves) / rows
    if not leading.shape[1]:
        return leading
    columns = run.pencil.columns[:, None] if small.units else 1.0
    blocks = [leading, *_for_outputs(run, residuals, duals)]
    solutions, *aimed = ([x / columns for x in one] for one in _solved(run, blocks, shifts))
    # A multiplier goes along with the field that it constrains, and has no say: alone, it makes the pencil singular.
    counted, V = ~multipliers[:, None], small.bases()[0] / columns
    gram = fom.layout.inner(counted * V, V)

    def new_parts(blocks: Sequence[Array], count: int, inside: Array) -> Array:
        errors = np.hstack([inside * x / max(fom.layout.norms(inside * x).max(), 1e-300) for x in blocks])
        known = functools.partial(np.linalg.lstsq, gram, fom.layout.inner(V, counted * errors), rcond=None)
        return _principal(run, errors - V @ run.engine.agreed(known)[0], count, counted, 1.0)

    everywhere = np.ones((1, 1), dtype=bool)
    fields, shares = [everywhere], 1
    if small.fields is not None:  # Those that their bases fill need no share, and a velocity gets that of its position.
        has_room = np.bincount(small.fields, minlength=len(fom.fields)) < fom.fields
        shares, has_room[[velocity for _, velocity in fom.velocity_pairs]] = max(has_room.sum(), 1), False
        fields = [inside[:, None] for inside in _by_field(fom).T[has_room]] or fields
    found = [new_parts(solutions, -(-count // shares), inside) for inside in fields]
    found += [new_parts(one, 1, everywhere) for one in aimed]
    return columns * np.hstack(found) * ((small.units is not None) | ~_are_idle(fom, multipliers))[:, None]


def _are_idle(fom: Operators, multipliers: Array) -> Array:
    """Those that drop out of a Galerkin model: nothing else reads them, and their column of A is like their row."""
    probes = np.column_stack([fom.layout.noise(seed) for seed in (1, 2)])
    row, column = fom.A @ probes, fom.A.times(probes, transpose=True)
    is_mirrored = np.isclose(row[:, 0] * column[:, 1], row[:, 1] * column[:, 0], rtol=tuning.ALIKE, atol=0)
    is_used = np.column_stack([*fom.nonlinear_pattern(), fom.B, fom.Ct, fom.E.row_sums()]).any(axis=1)
    return multipliers & is_mirrored & ~is_used


def _by_field(fom: Operators) -> Array:
    return fom.field_of_rows[:, None] == np.arange(len(fom.fields))


def _for_outputs(run: Run, residuals: Array, duals: Array) -> list[Array]:
    """For each of the worst outputs, the residual that it sees most of, in the equations that it depends on."""
    layout = run.fom.layout
    seen = layout.inner(duals, residuals)
    worst = run.engine.agreed(lambda: np.argsort(-np.linalg.norm(seen, axis=1), kind="stable")[: tuning.AIMED])
    weights = np.abs(duals[:, worst] / run.pencil.rows[:, None])
    weights = np.minimum(weights / (tuning.DEPENDS * layout.max(weights)).clip(1e-300), 1.0)
    return np.hsplit(weights * (residuals @ seen[worst].T), len(worst))


def _solved(run: Run, blocks: Sequence[Array], shifts: Sequence[float]) -> Iterator[Sequence[Array]]:
    """Each block's solutions at the shifts. Those are real, so a complex column serves for two of like length."""
    lengths = run.fom.layout.norms(run.pencil.rows[:, None] * (block := np.hstack(blocks))).clip(1e-300)
    block = np.pad(block / lengths, ((0, 0), (0, len(lengths) % 2)))
    found = run.pencil.solve_each((s, np.ascontiguousarray(block).view(complex), None) for s in shifts)
    solutions = [np.ascontiguousarray(x).view(float)[:, : len(lengths)] * lengths for x, _ in found]
    cuts = np.cumsum([block.shape[1] for block in blocks])[:-1]
    return zip(*(np.hsplit(x, cuts) for x in solutions), strict=True)


def instant_errors(run: Run, small: Projection, trajectories: Sequence[Trajectory], shift: float) -> Array:
    """Each output's largest error through algebraic unknowns that the model holds by no equation of its own."""
    fom = run.fom
    for factor in tuning.INSTANTS:
        with suppress(PoleError):  # Far from its rates, a DAE may be too singular to solve.
            duals = run.pencil.solve(factor * shift, fom.Ct, transpose=True).real
            return np.abs(fom.layout.inner(duals, _residuals(run, small, trajectories)[0])).max(axis=1, initial=0.0)
    return np.zeros(fom.p)


def _residuals(run: Run, small: Projection, trajectories: Sequence[Trajectory]) -> tuple[Array, Array, Array]:
    """r(V z', V z, u) at some of the times, the length of each one's cell, and the size of each row's terms."""
    fom, (V, _) = run.fom, small.bases()
    count = int(np.clip(tuning.ENTRIES // fom.n, tuning.FEWEST_TIMES, tuning.MOST_TIMES))
    z, rates, inputs, spans = run.engine.agreed(lambda: _picked(small.model, trajectories, count))
    x, rates = V @ z, V @ rates
    residuals = fom.residual(rates, x, inputs)
    terms = [np.abs(matrix @ block).max(axis=1, initial=0.0) for matrix, block in ((fom.A, x), (fom.E, rates))]
    return residuals, spans, np.max([*terms, np.abs(residuals).max(axis=1, initial=0.0)], axis=0)


def _picked(model: DenseModel, trajectories: Sequence[Trajectory], count: int) -> tuple[Array, ...]:
    """z, z' and u as columns, and the cells' lengths: at the most unusual states, and at evenly spread others."""
    z = np.concatenate([one.padded(model.order) for one in trajectories])
    u = np.concatenate([one.drive.inputs[: len(one.states)] for one in trajectories])
    spans = np.concatenate([np.diff(one.drive.edges)[: len(one.states)] for one in trajectories])
    picks = np.linspace(0, len(z) - 1, min(count // 2, len(z))).round().astype(int)
    if len(z):
        directions, sizes, _ = svd(z * np.sqrt(spans)[:, None])
        directions = directions[:, sizes > tuning.NOISE * sizes[0]]
        pivots = la.qr(directions.T, mode="r", pivoting=True)[1] if sizes[0] else picks
        picks = np.union1d(picks, pivots[: min(count // 2, directions.shape[1])])
    z, u = z[picks].T, u[picks].T
    return z, np.linalg.lstsq(model.E, DenseDynamics(model).force(z, u), rcond=None)[0], u, spans[picks]


def _principal(run: Run, block: Array, count: int, mask: Array | float = 1.0, scale: float = 0.0) -> Array:
    """The block's leading components, each as long as it weighs, judged by the rows in the `mask`.

    Those that are noise beside the largest, or beside `scale`, are left out.
    """
    if not block.shape[1]:
        return block
    with closing(run.engine.basis(run.fom.layout)) as basis:
        factor = basis.triangular_factor(mask * block)
    _, sizes, directions = run.engine.agreed(lambda: svd(factor))
    return block @ directions[: min(count, int((sizes > tuning.NOISE * max(sizes[0], scale)).sum()))].T
