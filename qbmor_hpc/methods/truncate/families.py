"""Which families of candidates the intermediate models give. docs/method.md says where each wins. Collective."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import Array
from ...system import semi_explicit
from ...transient import FOLDABLE
from ..enrich import Intermediate, Training
from ..projection import NestedBases, Projection
from ..target import Target
from . import tuning
from .balanced import Bases, adjoint_factor, by_gramians, by_quadrature, by_snapshots, damped
from .minimax import Snapshots, minimax_bases
from .modal import left_part
from .pod import compact, pod


def truncate(intermediate: Intermediate, target: Target) -> Iterator[NestedBases]:
    """The likeliest first. They are made as they are asked for, which is never if an earlier choice stands."""
    training = intermediate.in_form()
    found = [family for model, order in intermediate.models for family in _in_frequency(target, model, order)]
    for family in itertools.chain(found, in_time(target, training) if training else ()):
        yield replace(family, ceiling=training.ceiling) if training else family


def _in_frequency(target: Target, greedy: Projection, order: int | None) -> Iterator[NestedBases]:
    """`order` is the least at which the greedy loop met the tolerance."""
    yield NestedBases(greedy.name, greedy, np.eye(greedy.model.order))
    if target.coverage is None or target.run.time_used() > tuning.FITS_UNTIL:
        return
    if not greedy.two_sided:
        bases = minimax_bases(target, greedy, min(order or target.order_limit, target.order_limit))
        yield from (NestedBases(f"{greedy.name}, minimax", greedy, V) for V in bases)
    elif target.run.fom.is_linear:
        edge = 0.0 if target.mode is None else 1.1 * target.mode.pole.real
        if part := left_part(target.reference, greedy, edge, target.allowed[0]):
            yield from _balanced(target, "balanced", part, by_gramians, 1.5 * edge, 1.0)
        yield from _balanced(target, "balanced on the band", greedy, by_quadrature, target.run)


def in_time(target: Target, training: Training) -> Iterator[NestedBases]:
    engine, projection, model = target.run.engine, training.projection, training.projection.model
    sizes = model._terms.sizes[:, None] if model._terms else 1.0
    blocks = [_unit(np.concatenate([one.padded(model.order) for one in training.trajectories]).T, sizes)]
    blocks += [tuning.VARIANT_WEIGHT * _unit(one.states.T, sizes) for one in training.variants]
    if target.goal.binding and target.coverage:
        in_frequency = Snapshots(target, projection)
        blocks.append(tuning.SAMPLES_WEIGHT * _unit(in_frequency.weighted(in_frequency.weights), sizes))
    snapshots, runs = engine.agreed(lambda: compact(np.hstack(blocks))), training.trajectories[: tuning.ADJOINT_RUNS]
    is_regular = model._terms is not None and not model._terms.algebraic.any() and target.projection != "one-sided"
    if is_regular and (
        bases := engine.agreed(lambda: damped(model, snapshots, training.swings, training.inputs.shifts))
    ):
        yield NestedBases("damped balancing", projection, *bases)
    # Balancing would part each q from its q', which keeps a structure stable; and a largest entry may be at any row.
    needs_all = target.run.fom.velocity_pairs or (training.sampler and training.sampler.longest_search)
    is_galerkin = target.projection == "one-sided" or (target.projection == "auto" and needs_all)
    form = None if is_galerkin else semi_explicit(model, FOLDABLE)
    if can_balance := form is not None and engine.agreed(lambda: form.is_plain):
        factors = engine.slices(runs).map(functools.partial(adjoint_factor, form.model, training.swings)).gathered()
        if bases := engine.agreed(lambda: by_snapshots(projection, snapshots, np.hstack(factors))):
            yield NestedBases("balanced POD", projection, *bases)
    if can_balance and model._terms is None:
        amplitude = max(np.abs(one.drive.inputs).max() for one in runs) or 1.0
        yield from _balanced(target, "balanced", projection, by_gramians, tuning.SHIFT / training.goal.t_end, amplitude)
    if target.projection != "two-sided" or not can_balance:
        fom, name = target.run.fom, "POD" if projection.fields is None else "POD by field"
        own = len(fom.equations.residuals) - len(fom.equations.hosts) if fom.equations and not fom.written else np.inf
        for label, fields in [(f"{name}, states first", own)] * (own < len(fom.fields)) + [(name, np.inf)]:
            V = engine.agreed(functools.partial(pod, projection, snapshots, fom.velocity_pairs, fields))
            yield NestedBases(label, projection, V, V if target.projection == "two-sided" else None)


def _balanced(
    target: Target, name: str, projection: Projection, way: Callable[..., Bases | None], *details: Any
) -> list[NestedBases]:
    """With the channels weighted as the tolerance weighs them."""
    model = projection.model
    outputs, inputs = target.reference.h1.gains() if target.coverage else (np.ones(model.n_outputs), 1.0)
    weighted = replace(model, B=model.B * inputs, C=outputs[:, None] * model.C)
    bases = target.run.engine.agreed(lambda: way(weighted, *details))
    return [NestedBases(name, projection, *bases)] if bases else []


def _unit(block: Array, sizes: Array | float) -> Array:
    return block / max(np.linalg.norm(block / sizes), 1e-300)
