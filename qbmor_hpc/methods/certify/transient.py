"""The chosen model on fresh draws from the ranges, and the estimate of its transient error. Collective."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...certificate import Progress
from ...engine import Array
from ...system import DenseModel, Ports, TransientSummary
from ...transient import Drive
from ..enrich import Training
from ..projection import NestedBases
from ..select import Selection
from ..target import Target
from ..truncate import in_time
from . import tuning
from .reasons import blow_up_failure, tipping, transient_failure
from .worst_input import inputs_tried, worst_inputs


@dataclass(frozen=True, eq=False)
class Estimate:
    """`failure` says why the goal is missed, and is empty if it is not. A probe alone has none of these."""

    summary: TransientSummary | None = None
    failure: str | None = None
    companion: DenseModel | None = None
    worst: Drive | None = None
    warnings: tuple[str, ...] = ()


def worst_fresh_inputs(selection: Selection, training: Training, target: Target) -> tuple[Drive, ...]:
    """As a sharper model tells them, which is faster than the intermediate one. None if the time is up."""
    run, chosen, worst = training.run, selection.finalists[0], [0.0]
    if run.time_used() > tuning.FRESH_UNTIL:
        return ()
    limit = max(*selection.errors, tuning.WORTH_TELLING * training.goal.tolerance) / tuning.SHARPER_FOR_A_SEARCH
    family, order = chosen.family, chosen.order
    if training.sampler and not target.is_sampled:  # A lift is slower, and drifts.
        family, order = sampled_family(training, target), order // tuning.LIFT_OVER_SAMPLED
    judge = _sharper(family, order, selection.hard, training, limit + training.changes)

    def errors_of(drives: Sequence[Drive]) -> Array | None:
        if run.time_used() > tuning.FRESH_UNTIL:
            return None
        exact = training.responses(judge, drives, training.ceiling)
        worst.append((errors := training.errors(chosen.projection.model, exact, chosen.family.ceiling)).max())
        run.notify(Progress("worst input", f"order {chosen.order}", max(worst), training.goal.tolerance))
        return errors

    found = worst_inputs(training, selection.errors, judge, errors_of)
    return found if run.time_used() <= tuning.FRESH_UNTIL else ()


def estimate(selection: Selection, training: Training, target: Target) -> Estimate:
    if (ranges := training.goal.ranges) is None:
        return Estimate()
    chosen = selection.finalists[0]
    figure, companion, failure, worst = None, None, blow_up_failure(training), training.blown_up
    warnings: tuple[str, ...] = ()
    if not failure:
        errors, instant = np.array(selection.errors), training.instant_error()
        counted, tolerance = (errors + training.changes).max() + instant, training.goal.tolerance
        true = (errors + training.changes) * [one.drive.leeway for one in training.trajectories] + instant
        total, worst = true.max(), training.trajectories[int(true.argmax())]
        if total > tolerance >= counted:
            warnings, total = (tipping(total, worst.drive),), counted
        figure, failure = (
            float(total) if total < np.inf else None,
            transient_failure(training, target, selection, counted, instant),
        )
        limits = np.minimum(errors.max() / tuning.SHARPER, errors / tuning.SHARPER_ON_EACH)
        unknown = np.maximum(training.changes / 2, training.rtol)  # The intermediate model cannot tell finer.
        # A sampled one is cheap to store and to run at any order, and one of a lift would share its drift.
        companion = training.projection.model
        if training.sampler is None:
            companion = _sharper(chosen.family, chosen.order, selection.hard, training, limits.clip(unknown))
    assert worst is not None
    ports, tolerance = target.run.fom.ports or Ports(), training.goal.tolerance
    held = zip(ports.parameters, worst.drive.signals[len(ranges.ranges) :], strict=True)
    parameters = {one.name: float(np.clip(one.middle + signal(0.0), *one.range or ())) for one, signal in held}
    tried = inputs_tried(training)
    summary = TransientSummary(
        ranges.ranges,
        ranges.t_end,
        ranges.bandwidth,
        tolerance,
        figure,
        tried,
        ranges.rise,
        parameters,
        worst.drive.name,
    )
    return Estimate(summary, failure, companion, worst.drive, warnings)


def sampled_family(training: Training, target: Target) -> NestedBases:
    """By POD, of a training whose model is to be delivered in the quadratic form."""
    galerkin = replace(target.sampled(), options=replace(target.options, projection="one-sided"))
    return replace(next(in_time(galerkin, training)), ceiling=training.ceiling)


def _sharper(family: NestedBases, order: int, hard: Sequence[int], training: Training, limits: Array) -> DenseModel:
    """A member past this order or, where none is within these errors, the intermediate model."""
    telling = list(hard)

    def missed(model: DenseModel, inputs: list[int]) -> list[int]:
        excess = training.errors(model, [training.trajectories[k] for k in inputs], family.ceiling) / limits[inputs]
        return [inputs[k] for k in np.argsort(-excess, kind="stable") if excess[k] > 1]

    top = min(family.size, tuning.WORTH_A_SEARCH * training.projection.model.order)
    while (order := order * 4 // 3 + 2) < top and training.run.time_used() <= tuning.FRESH_UNTIL:
        if not missed(model := family.member(order).model, telling):
            if not (others := missed(model, [k for k in range(len(limits)) if k not in telling])):
                return model
            telling += others[:2]
    return training.projection.model
