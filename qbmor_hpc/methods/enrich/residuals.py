"""What the full equations leave over along a small model's trajectories, and the vectors that mend it. Collective."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress

import numpy as np

from ..._errors import PoleError
from ...certificate import Run
from ...engine import Array, reciprocal, svd
from ...system import Operators
from ...transient import Trajectory
from ..projection import Projection
from . import tuning
from .snapshots import Snapshots


def corrections(
    run: Run, small: Projection, trajectories: Sequence[Trajectory], shifts: Sequence[float], count: int, duals: Array
) -> Array:
    """About `count` principal components of G(s)⁻¹ residual(t) over the shifts, field by field where it has fields.

    A few more serve the outputs that err most by their `duals`, which are over their swings. An output may read a part
    of the state that is too small to lead, and its response would then stop changing long before it is right.
    """
    fom, rows, multipliers = run.fom, run.pencil.rows[:, None], run.fom.multipliers
    residuals, spans, terms = _residuals(run, small, trajectories)
    if small.fields is not None:  # Each field's residual counts against its own terms, whatever its units.
        sizes = fom.layout.norms(_by_field(fom) * (rows * terms[:, None]))
        rows = rows / np.where(sizes > 0, sizes, 1.0)[fom.field_of_rows, None]
    # What the multipliers take up may be most of a residual, and only a solve removes it.
    solves = len(spans) if fom.layout.any(multipliers) else round(tuning.SOLVES_A_VECTOR * count)
    # A residual acts in full if it lasts for 1/s, and a shorter one in proportion.
    lasting = [residuals * np.minimum(s * spans / min(s * spans.max(initial=0.0), 1.0), 1.0) ** 0.5 for s in shifts]
    leading = [principal(run, rows * one, solves) / rows for one in lasting]
    if not all(one.shape[1] for one in leading):
        return residuals[:, :0]
    columns = 1.0 if small.units is None else (small.units if fom.written else run.pencil).columns[:, None]
    blocks = [[one, *_for_outputs(run, its, duals)] for one, its in zip(leading, lasting, strict=True)]
    solutions, *aimed = ([x / columns for x in one] for one in _solved(run, blocks, shifts))
    # A multiplier goes along with the field that it constrains, and has no say: alone, it makes the pencil singular.
    counted, V = ~multipliers[:, None], small.bases()[0] / columns
    gram = fom.layout.inner(counted * V, V)

    def new_parts(blocks: Sequence[Array], count: int, inside: Array) -> Array:
        errors = np.hstack([inside * x / max(fom.layout.norms(inside * x).max(), 1e-300) for x in blocks])
        known = functools.partial(np.linalg.lstsq, gram, fom.layout.inner(V, counted * errors), rcond=None)
        return principal(run, errors - V @ run.engine.agreed(known)[0], count, counted, 1.0)

    everywhere = np.ones((1, 1), dtype=bool)
    fields, shares = [everywhere], 1
    if small.fields is not None:  # Those that their bases fill need no share, and a velocity gets that of its position.
        has_room = np.bincount(small.fields, minlength=len(fom.fields)) < fom.fields
        shares, has_room[[velocity for _, velocity in fom.velocity_pairs]] = max(has_room.sum(), 1), False
        fields = [inside[:, None] for inside in _by_field(fom).T[has_room]] or fields
    found = [new_parts(solutions, -(-count // shares), inside) for inside in fields]
    found += [new_parts(one, 1, everywhere) for one in aimed]
    return (
        columns
        * np.hstack(found)
        * ((small.units is not None and not fom.written) | ~_are_idle(fom, multipliers))[:, None]
    )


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


def _solved(run: Run, blocks: Sequence[Sequence[Array]], shifts: Sequence[float]) -> Iterator[Sequence[Array]]:
    """From each shift's blocks, each block's solutions at the shifts.

    Those are real, so a complex column serves for two of like length.
    """
    wholes = [np.hstack(some) for some in blocks]
    lengths = [run.fom.layout.norms(run.pencil.rows[:, None] * block).clip(1e-300) for block in wholes]
    paired = (np.pad(block / its, ((0, 0), (0, len(its) % 2))) for block, its in zip(wholes, lengths, strict=True))
    problems = ((s, np.ascontiguousarray(one).view(complex), None) for s, one in zip(shifts, paired, strict=True))
    solutions = []
    for (x, _), its, some in zip(run.pencil.solve_each(problems), lengths, blocks, strict=True):
        cuts = np.cumsum([block.shape[1] for block in some])[:-1]
        solutions.append(np.hsplit(np.ascontiguousarray(x).view(float)[:, : len(its)] * its, cuts))
    return zip(*solutions, strict=True)


def instant_errors(run: Run, small: Projection, trajectories: Sequence[Trajectory], shift: float) -> Array:
    """Each output's largest error through algebraic unknowns that the model holds by no equation of its own."""
    fom = run.fom
    for factor in tuning.INSTANTS:
        with suppress(PoleError):  # Far from its rates, a DAE may be too singular to solve.
            duals = run.pencil.solve(factor * shift, fom.Ct, transpose=True).real
            return np.abs(fom.layout.inner(duals, _residuals(run, small, trajectories)[0])).max(axis=1, initial=0.0)
    return np.zeros(fom.p)


def _residuals(run: Run, small: Projection, trajectories: Sequence[Trajectory]) -> tuple[Array, Array, Array]:
    """r(V z', V z, u) at some of the times, the length of each one's cell, and the size of each row's terms.

    A state may leave a function's domain at rows that are not sampled. Those rows then count as 0.
    """
    fom, (V, _), picked = run.fom, small.bases(), Snapshots.of(run, small.model, trajectories)
    x, rates = V @ picked.states, V @ picked.rates
    residuals = np.nan_to_num((fom.written or fom).residual(rates, x, picked.inputs)).clip(-1e100, 1e100)
    terms = [np.abs(matrix @ block).max(axis=1, initial=0.0) for matrix, block in ((fom.A, x), (fom.E, rates))]
    return residuals, picked.spans, np.max([*terms, np.abs(residuals).max(axis=1, initial=0.0)], axis=0)


def responses_to(run: Run, forces: Array, shifts: Sequence[float]) -> Array:
    """G(s)⁻¹ times the leading components of some forces, at each shift."""
    rows = run.pencil.rows[:, None]
    forces = rows * forces * reciprocal(run.fom.layout.norms(rows * forces))
    leading = principal(run, forces, run.fom.m + tuning.SPARE_FORCES) / rows
    return np.hstack(next(_solved(run, [[leading]] * len(shifts), shifts))) if leading.shape[1] else leading


def principal(
    run: Run, block: Array, count: int, mask: Array | float = 1.0, scale: float = 0.0, least: float = tuning.NOISE
) -> Array:
    """The block's leading components, each as long as it weighs, judged by the rows in the `mask`.

    Those below the share `least` of the largest, or of `scale`, are left out.
    """
    if not block.shape[1]:
        return block
    with closing(run.engine.basis(run.fom.layout)) as basis:
        factor = basis.triangular_factor(mask * block)
    _, sizes, directions = run.engine.agreed(lambda: svd(factor))
    return block @ directions[: min(count, int((sizes > least * max(sizes[0], scale)).sum()))].T
