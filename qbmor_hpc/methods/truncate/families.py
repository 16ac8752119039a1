"""Which families of candidates the intermediate models give. docs/method.md says where each wins. Collective."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import Array
from ...system import semi_explicit
from ..enrich import Intermediate, Training
from ..projection import NestedBases, Projection
from ..target import Target
from . import tuning
from .balanced import Bases, adjoint_factor, by_gramians, by_quadrature, by_snapshots
from .minimax import Snapshots, minimax_bases
from .modal import left_part
from .pod import compact, pod


def truncate(intermediate: Intermediate, target: Target) -> tuple[NestedBases, ...]:
    """The likeliest first."""
    found = [family for model, order in intermediate.models for family in _in_frequency(target, model, order)]
    found += _in_time(target, intermediate.trained) if intermediate.trained else ()
    return tuple(found)


def _in_frequency(target: Target, greedy: Projection, order: int | None) -> Iterator[NestedBases]:
    """`order` is the least at which the greedy loop met the tolerance."""
    yield NestedBases(greedy.name, greedy, np.eye(greedy.model.order))
    if not greedy.two_sided:
        bases = minimax_bases(target, greedy, min(order or target.order_limit, target.order_limit))
        yield from (NestedBases(f"{greedy.name}, minimax", greedy, V) for V in bases)
    elif target.run.fom.is_linear:
        edge = 0.0 if target.mode is None else 1.1 * target.mode.pole.real
        if part := left_part(target.reference, greedy, edge, target.allowed[0]):
            yield from _balanced(target, "balanced", part, by_gramians, 1.5 * edge, 1.0)
        yield from _balanced(target, "balanced on the band", greedy, by_quadrature, target.run)


def _in_time(target: Target, training: Training) -> Iterator[NestedBases]:
    engine, projection, model = target.run.engine, training.projection, training.projection.model
    blocks = [_unit(np.concatenate([one.padded(model.order) for one in training.trajectories]).T)]
    blocks += [tuning.VARIANT_WEIGHT * _unit(one.states.T) for one in training.variants]
    if target.goal.binding:
        in_frequency = Snapshots(target, projection)
        blocks.append(tuning.SAMPLES_WEIGHT * _unit(in_frequency.weighted(in_frequency.weights)))
    snapshots, form = engine.agreed(lambda: compact(np.hstack(blocks))), semi_explicit(model, tuning.FOLDABLE)
    if can_balance := target.projection != "one-sided" and engine.agreed(lambda: form.is_plain):
        runs = training.trajectories[: tuning.ADJOINT_RUNS]
        factors = engine.slices(runs).map(functools.partial(adjoint_factor, form.model, training.swings)).gathered()
        if bases := engine.agreed(lambda: by_snapshots(projection, snapshots, np.hstack(factors))):
            yield NestedBases("balanced POD", projection, *bases)
        amplitude = max(np.abs(one.drive.inputs).max() for one in runs) or 1.0
        yield from _balanced(target, "balanced", projection, by_gramians, tuning.SHIFT / training.goal.t_end, amplitude)
    if target.projection != "two-sided" or not can_balance:
        V = engine.agreed(lambda: pod(projection, snapshots, target.run.fom.velocity_pairs))
        name = "POD" if projection.fields is None else "POD by field"
        yield NestedBases(name, projection, V, V if target.projection == "two-sided" else None)


def _balanced(
    target: Target, name: str, projection: Projection, way: Callable[..., Bases | None], *details: Any
) -> list[NestedBases]:
    """With the channels weighted as the tolerance weighs them."""
    (outputs, inputs), model = target.reference.h1.gains(), projection.model
    weighted = replace(model, B=model.B * inputs, C=outputs[:, None] * model.C)
    bases = target.run.engine.agreed(lambda: way(weighted, *details))
    return [NestedBases(name, projection, *bases)] if bases else []


def _unit(block: Array) -> Array:
    return block / max(np.linalg.norm(block), 1e-300)
