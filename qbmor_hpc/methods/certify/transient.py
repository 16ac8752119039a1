"""The chosen model on fresh draws from the ranges, and the estimate of its transient error. Collective."""

import numpy as np

from ...certificate import Run
from ...engine import Array
from ...system import DenseModel, TransientSummary
from ...transient import Drive
from ..enrich import Training
from ..select import Selection
from ..target import Target
from . import tuning
from .reasons import blow_up_failure, transient_failure


def worst_fresh_inputs(selection: Selection, training: Training, run: Run) -> tuple[Drive, ...]:
    """As a sharper model tells them, which is faster than the intermediate one."""
    drives = training.inputs.draws(_drawn(training), tuning.FRESH)
    limits = np.maximum(max(selection.errors) / tuning.SHARPER_ON_EACH, training.changes)
    exact = training.responses(run, _sharper(selection, training, run, limits), drives, training.ceiling)
    errors = training.errors(run, selection.finalists[0].projection.model, exact)
    return tuple(drives[index] for index in sorted(np.argsort(-errors, kind="stable")[: tuning.WORST]))


def estimate(
    selection: Selection, training: Training, target: Target
) -> tuple[TransientSummary | None, DenseModel | None, str | None]:
    """The summary, the companion, and why the goal is missed, which is empty if it is not. A probe alone has none."""
    if (ranges := training.goal.ranges) is None:
        return None, None, None
    figure, companion, failure = None, None, blow_up_failure(training, target)
    if not failure:
        errors, change, instant = np.array(selection.errors), training.changes.max(), training.instant_error(target.run)
        figure = float(total) if (total := errors.max() + change + instant) < np.inf else None
        failure = transient_failure(training, target, selection.finalists[0].order, errors.max(), change, instant)
        limits = np.minimum(errors.max() / tuning.SHARPER, errors / tuning.SHARPER_ON_EACH)
        unknown = np.maximum(training.changes / 2, training.rtol)  # The intermediate model cannot tell finer.
        companion = _sharper(selection, training, target.run, np.maximum(limits, unknown))
    tried, tolerance = _drawn(training) + len(training.inputs.probes), training.goal.tolerance
    return TransientSummary(ranges.ranges, ranges.t_end, ranges.bandwidth, tolerance, figure, tried), companion, failure


def _drawn(training: Training) -> int:
    return training.drawn + tuning.FRESH * training.batches


def _sharper(selection: Selection, training: Training, run: Run, limits: Array) -> DenseModel:
    """A larger member of the chosen model's family or, where none is within these errors, the intermediate model."""

    def missed(model: DenseModel, inputs: list[int]) -> list[int]:
        excess = training.errors(run, model, [training.trajectories[k] for k in inputs]) / limits[inputs]
        return [inputs[k] for k in np.argsort(-excess, kind="stable") if excess[k] > 1]

    family, order, telling = selection.finalists[0].family, selection.finalists[0].order, list(selection.hard)
    while (order := order * 5 // 4 + 2) < min(family.size, tuning.WORTH_A_SEARCH * training.projection.model.order):
        if not missed(model := family.member(order).model, telling):
            if not (others := missed(model, [k for k in range(len(limits)) if k not in telling])):
                return model
            telling += others[:2]
    return training.projection.model
