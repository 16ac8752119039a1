"""Greedy training over inputs: learn from some, pick a model, and let fresh ones judge both. Collective."""

import functools
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ...certificate import Progress
from ...engine import Array
from ...system import DenseModel, TransientSummary
from ...transient import InputRanges, Trajectory
from ..certified import BY_FIELD, ONE_SIDED, Candidate, Search, linear_candidates
from ..goal import Following
from ..outcome import Trained
from .families import balanced_families, pod_families, snapshots
from .inputs import Inputs
from .rich_model import RichModel, responses
from .trial import Trial

# Shares of the tolerance.
_SETTLED, _SETTLED_AFRESH = 0.02, 0.1  # What an enrichment may still move the first responses, and later ones.
_CHOSEN_AT, _ACCEPTED_AT = 0.6, 0.75  # The rest is for inputs that are worse than all those drawn.
_FINEST = 1e-6  # The rich model's accuracy where models are ranked far below the tolerance.
_BATCHES = 8  # Of fresh draws: a model that fails so many in a row has errors that no sample of them bounds.
_RICH_RTOL, _RICH_ORDER = 1e-9, 120  # As accurate as the reference allows, at an order that still simulates fast.
_SHARPER = 10.0  # The companion, on the worst input.
_SHARPER_ON_EACH = 4.0  # On any: the difference of the two models is then within a third of the error.


class Training:
    """A call enters its finalists into the search. The rich model is kept for a later call."""

    def __init__(self, following: Following) -> None:
        self._following, self._batches = following, 0
        self._started: tuple[Inputs, RichModel] | None = None

    def __call__(self, search: Search) -> Trained:
        inputs, rich = self._started = self._started or self._start(search)
        ranges, tolerance, run = self._following.ranges, self._following.tolerance, search.run
        if not rich.swings().any() and all(one.is_whole for one in rich.trajectories):
            cause = "the probe leaves" if ranges is None else "the inputs in --input-range leave"
            raise InputError(f"{cause} every output at rest, so models cannot be told apart; give another")
        if run.fom.is_linear:
            linear_candidates(search)
        linear = list(dict.fromkeys(one.family for one in search.finalists))
        for _ in range(_BATCHES):
            if lost := [one for one in rich.trajectories if not one.is_whole]:
                return self._blown_up(search, rich, min(lost, key=lambda one: one.blow_up_time))
            parent, trial = rich.parent, Trial(search, rich, tolerance * (1.0 if ranges is None else _CHOSEN_AT))
            variants = responses(run, parent.model, inputs.variants(), rich.rtol)
            in_time = run.engine.agreed(functools.partial(snapshots, parent, rich.trajectories, variants))
            families = [*linear, *pod_families(search, parent, in_time)]
            families += balanced_families(search, parent, rich.trajectories, in_time)
            finalists = trial.best(families)
            if ranges is None:
                search.finalists = finalists
                return Trained(tuple(self._doubts(rich)))
            self._learn(inputs, rich)
            error = float(trial.on_all(finalists[0]).max())
            run.notify(Progress("fresh draws", f"order {finalists[0].order}", error, _ACCEPTED_AT * tolerance))
            if error <= max(
                _ACCEPTED_AT * tolerance, _ACCEPTED_AT / _CHOSEN_AT * (finalists[0].transient_error or 0.0)
            ):
                break
        search.finalists = [best := replace(finalists[0], transient_error=error)]
        return self._judged(search, rich, error, _companion(trial, best, trial.on_all(best), rich))

    def _start(self, search: Search) -> tuple[Inputs, RichModel]:
        run, selection, following = search.run, search.selection, self._following
        kind = BY_FIELD if len(run.fom.fields) > 1 else ONE_SIDED
        greedy = search.grow(kind, 0.25 * selection.allowed, selection.order_limit + _RICH_ORDER)
        accuracy = _SETTLED * following.tolerance
        if following.ranges is None:  # A probe shows little, so H1 and H2 must show the rest.
            target = np.minimum(_RICH_RTOL * search.reference.scale, 0.25 * selection.allowed)
            greedy.advance(np.maximum(target, 1e-3 * search.reference.remainder), _RICH_ORDER)
            accuracy = _FINEST
        inputs = Inputs(run, following, run.engine.agreed(greedy.projection().model.poles))
        rich = RichModel(run, greedy, following, accuracy, f"{inputs.key} {search.goal.tolerance}")
        for _ in range(2):
            self._learn(inputs, rich)
        return inputs, rich

    def _learn(self, inputs: Inputs, rich: RichModel) -> None:
        if (batch := inputs.batch(self._batches)) and all(one.is_whole for one in rich.trajectories):
            rich.learn(batch, rich.accuracy * (_SETTLED_AFRESH / _SETTLED if self._batches else 1.0))
        self._batches += 1

    def _doubts(self, rich: RichModel) -> list[str]:
        if (change := max(rich.changes.max(), rich.instant_error())) <= 100 * _FINEST:
            return []
        return [f"probe errors are measured against a rich model whose own response is settled only to {change:.1e}"]

    def _blown_up(self, search: Search, rich: RichModel, lost: Trajectory) -> Trained:
        """The search then goes by H1 and H2 alone."""
        search.finalists, when = [], f"at about t = {lost.blow_up_time:.2g}"
        if (ranges := self._following.ranges) is None:
            remedy = "see whether the full model does with `qbmor simulate`, and try a weaker or shorter probe"
            return Trained((f"the probe was not used: the rich model blows up under it {when}; {remedy}",))
        failure = (
            f"no model follows all inputs: even the rich one blows up {when} under one of them ({lost.drive.name}); "
            "see whether the full model does with `qbmor simulate`, and narrow --input-range or shorten --t-end"
        )
        return Trained((), self._summary(ranges, rich, np.inf), None, failure)

    def _judged(self, search: Search, rich: RichModel, error: float, companion: DenseModel) -> Trained:
        ranges, tolerance, instant = self._following.ranges, self._following.tolerance, rich.instant_error()
        assert ranges is not None
        if lost := [one for one in rich.trajectories if not one.is_whole]:
            return self._blown_up(search, rich, lost[0])
        estimate, failure = error + (change := float(rich.changes.max())) + instant, ""
        if estimate > tolerance:
            failure = f"the estimated transient error {estimate:.1e} is above the tolerance {tolerance:g}: "
            if instant > max(error, change):
                failure += "an output reads a multiplier, such as a pressure, which no basis follows; leave it out"
            elif change > _SETTLED_AFRESH * tolerance:
                failure += f"the rich model has not settled at order {rich.parent.model.order}; narrow the inputs"
            elif search.finalists[0].order >= search.selection.order_limit - 1:
                failure += f"no model up to order {search.selection.order_limit} meets it"
            else:
                failure += "fresh inputs keep finding larger errors; the response may be too sensitive to them"
        return Trained((), self._summary(ranges, rich, estimate), companion, failure)

    def _summary(self, ranges: InputRanges, rich: RichModel, estimate: float) -> TransientSummary:
        figure, count = estimate if estimate < np.inf else None, len(rich.trajectories)
        return TransientSummary(ranges.ranges, ranges.t_end, ranges.bandwidth, self._following.tolerance, figure, count)


def _companion(trial: Trial, chosen: Candidate, errors: Array, rich: RichModel) -> DenseModel:
    """A larger member of the chosen model's family or, where none is sharp enough, the rich model."""
    limits = np.minimum(errors.max() / _SHARPER, np.maximum(errors / _SHARPER_ON_EACH, rich.accuracy))
    order, some = chosen.order, np.argsort(-errors, kind="stable")[:: max(len(errors) // 8, 1)]
    while (order := order * 5 // 4 + 2) < min(chosen.family.size, rich.parent.model.order):
        model = chosen.family.member(order).model
        if all((trial.errors(model, part) <= limits[part]).all() for part in (some, np.arange(len(errors)))):
            return model
    return rich.parent.model
