"""Giving a projection of the equations as they are written its terms, sampled at a few rows. Collective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...certificate import Run
from ...engine import Array, solve_or_nan
from ...equations import Fit, Rule, Sampler
from ...system import DenseModel
from ...transient import Trajectory
from ..projection import Projection
from . import tuning
from .snapshots import Snapshots


def with_terms(sampler: Sampler, projection: Projection, rule: Rule | Fit, sizes: Array) -> tuple[Projection, Rule]:
    terms, rule = sampler.terms(*projection.bases(), rule)
    return replace(projection, model=replace(projection.model, _terms=replace(terms, sizes=sizes))), rule


def fit_to(
    run: Run,
    model: DenseModel,
    snapshots: Snapshots,
    scales: tuple[Array, Array],
    points: Sequence[complex],
    tolerance: float,
    few: int,
    many: Snapshots | None = None,
) -> Fit:
    """An error in the equations counts as the unknowns and the outputs feel it at the `points`, against `scales`.

    Each state is jarred a little in every direction, so that the rows also give about the right Jacobian.
    """
    (sizes, swings), count = scales, snapshots.states.shape[1]

    def weights() -> Array:
        seen = np.vstack([np.diag(1 / sizes), model.C / np.where(swings > 1e-300, swings, np.inf)[:, None]])
        felt = [np.nan_to_num(solve_or_nan((s * model.E - model.A).T, seen.T).T) for s in points]
        return np.asarray(np.linalg.qr(np.vstack([part for one in felt for part in (one.real, one.imag)]), mode="r"))

    noise = (
        np.random.default_rng(0).standard_normal((2, model.order, count)) * tuning.JARRED * tolerance * sizes[:, None]
    )
    rates = snapshots.rates + noise[1] * np.abs(snapshots.rates / sizes[:, None]).max(axis=0, initial=0.0)
    jarred = rates, snapshots.states + noise[0], snapshots.inputs
    return Fit(
        jarred, (many.rates, many.states, many.inputs) if many else None, run.engine.agreed(weights), tolerance, few
    )


def field_sizes(projection: Projection, moves: Array) -> Array:
    """For each unknown, the largest of the `moves` in its field. A field at rest takes the largest of all."""
    fields = np.zeros(len(moves), dtype=int) if projection.fields is None else projection.fields
    sizes = np.zeros(fields.max() + 1)
    np.maximum.at(sizes, fields, np.nan_to_num(moves, posinf=0.0))
    return np.where(sizes > 0, np.maximum(sizes, tuning.STILL * sizes.max()), sizes.max() or 1.0)[fields]


def resized(projection: Projection, trajectories: Sequence[Trajectory]) -> Projection:
    """With the sizes that these reach. Those so far are of an earlier round, or only the seed's guess."""
    if (terms := (model := projection.model)._terms) is None:
        return projection
    sizes = field_sizes(projection, largest_moves(trajectories, model.order))
    return replace(projection, model=replace(model, _terms=replace(terms, sizes=sizes)))


def largest_moves(trajectories: Sequence[Trajectory], order: int) -> Array:
    return np.max([np.abs(one.padded(order)).max(axis=0, initial=0.0) for one in trajectories], axis=0)


def packed(rule: Rule, sizes: Array) -> list[float]:
    """For a record of the checkpoint."""
    parts = [np.r_[key, len(rows), rows, weights] for key, (rows, weights) in rule.items()]
    return np.concatenate([sizes, *parts]).tolist()


def unpacked(numbers: Sequence[float], order: int) -> tuple[Rule, Array]:
    (sizes, rest), rule = np.split(np.array(numbers), [order]), Rule()
    while len(rest):
        number, length, count = map(int, rest[:3])
        rows, weights, rest = np.split(rest[3:], [count, 2 * count])
        rule[number, length] = rows.astype(np.int64), weights
    return rule, sizes
