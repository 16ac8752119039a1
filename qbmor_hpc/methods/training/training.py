"""Greedy training over inputs: learn from some, pick a model, and let fresh ones judge both. Collective."""

from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ...certificate import Progress
from ...system import TransientSummary
from ...transient import InputRanges
from ..certified import BY_FIELD, ONE_SIDED, Candidate, Search, linear_candidates
from ..goal import Following
from ..outcome import Trained
from .families import families
from .inputs import Inputs
from .multipliers import multipliers_of
from .rich_model import RichModel, responses
from .trial import Trial

# Shares of the tolerance.
_SETTLED = 0.1  # What the last enrichment may move a response. The error after it is several times less.
_CHOSEN_AT, _ACCEPTED_AT = 0.6, 0.75  # The rest is for inputs that are worse than all those drawn.
# Draws: the rich model learns from one of each kind, and is then tested on two more. A chosen model meets many, with
# a larger one for a judge, and the rich model then takes the worst of them.
_FIRST, _SECOND, _FRESH, _WORST = 12, 18, 108, 6
_ATTEMPTS = 6  # A model that fails on fresh draws so often has errors that no sample of them bounds.
_MULTIPLIER = "an output reads a multiplier, such as a pressure, which no basis follows; leave it out with --outputs"
_FINEST = 1e-6  # The rich model's accuracy for a probe, by which models are ranked far below the tolerance.
_RICH_RTOL, _RICH_ORDER = 1e-9, 120  # As accurate as the reference allows, at an order that still simulates fast.


class Training:
    """A call enters its finalists into the search, or none if no model follows. A later call goes on from there."""

    def __init__(self, following: Following) -> None:
        self._following, self._is_started = following, False

    def __call__(self, search: Search) -> Trained:
        if not self._is_started:
            self._start(search)
        inputs, rich, ranges, tolerance = self._inputs, self._rich, self._following.ranges, self._following.tolerance
        if search.run.fom.is_linear:
            linear_candidates(search)
        linear, hard = list(dict.fromkeys(one.family for one in search.finalists)), list[int]()
        for _ in range(_ATTEMPTS):
            if rich.lost is not None:
                break
            trial = Trial(search, rich, tolerance * (1.0 if ranges is None else _CHOSEN_AT), hard)
            variants = [
                one for one in responses(search.run, rich.parent.model, inputs.variants(), rich.rtol) if one.is_whole
            ]
            search.finalists = trial.best(
                linear + families(search, rich.parent, rich.trajectories, variants, trial.swings)
            )
            if ranges is None:
                if not search.goal.prefers_small:
                    search.finalists = trial.sturdiest(search.finalists, variants)
                return Trained(self._doubts())
            best, hard = search.finalists[0], trial.hard
            error = self._on_fresh_draws(search, trial, best)
            if error <= _ACCEPTED_AT * max(tolerance, (best.transient_error or 0.0) / _CHOSEN_AT):
                break
        if rich.lost is not None or ranges is None:
            return self._blown_up(search)
        search.finalists = [replace(best, transient_error=error)]
        change, instant = float(rich.changes.max()), rich.instant_error()
        summary = self._summary(ranges, error + change + instant)
        return Trained((), summary, trial.companion(best), self._failure(search, error, change, instant))

    def _start(self, search: Search) -> None:
        run, selection, following = search.run, search.selection, self._following
        kind = BY_FIELD if len(run.fom.fields) > 1 else ONE_SIDED
        greedy = search.grow(kind, 0.25 * selection.allowed, selection.order_limit + _RICH_ORDER)
        accuracy = _SETTLED * following.tolerance
        if following.ranges is None:  # A probe shows little, so H1 and H2 must show the rest.
            target = np.minimum(_RICH_RTOL * search.reference.scale, 0.25 * selection.allowed)
            greedy.advance(np.maximum(target, 1e-3 * search.reference.remainder), _RICH_ORDER)
            accuracy = _FINEST
        self._inputs = inputs = Inputs(run, following, run.engine.agreed(greedy.projection().model.poles))
        self._rich = rich = RichModel(run, greedy, following, accuracy, f"{inputs.key} {search.goal.tolerance}")
        rich.learn(inputs.more(_FIRST))
        if rich.lost is None and not rich.swings().any():
            cause = "the probe leaves" if following.ranges is None else "the inputs in --input-range leave"
            raise InputError(f"{cause} every output at rest, so models cannot be told apart; give another")
        if rich.lost is None and following.ranges is not None:
            rich.learn(inputs.more(_SECOND))
        self._is_started = True

    def _on_fresh_draws(self, search: Search, trial: Trial, best: Candidate) -> float:
        """The model's largest error, once the rich model has taken the inputs on which it seems worst."""
        drives, tolerance = self._inputs.more(_FRESH), self._following.tolerance
        worst = np.argsort(-trial.distances(best.member.model, trial.judge(best), drives), kind="stable")[:_WORST]
        self._rich.learn([drives[index] for index in sorted(worst)])
        error = float(trial.on_all(best).max())
        search.run.notify(Progress("fresh draws", f"order {best.order}", error, _ACCEPTED_AT * tolerance))
        return error

    def _doubts(self) -> tuple[str, ...]:
        if (change := max(self._rich.changes.max(), self._rich.instant_error())) <= 100 * _FINEST:
            return ()
        return (f"probe errors are measured against a rich model whose own response is settled only to {change:.1e}",)

    def _blown_up(self, search: Search) -> Trained:
        lost, ranges = self._rich.lost, self._following.ranges
        assert lost is not None
        search.finalists, when = [], f"at about t = {lost.blow_up_time:.2g}"
        remedy = "see whether the full model does with `qbmor simulate`"
        if ranges is None:
            cause = f"the probe was not used: the rich model blows up under it {when}"
            return Trained((f"{cause}; {remedy}, and try a weaker or shorter probe",))
        cause = f"no model follows all inputs: even the rich one blows up {when} under one of them ({lost.drive.name})"
        failure = f"{cause}; {remedy}, and narrow --input-range or shorten --t-end"
        if (fom := search.run.fom).layout.any(multipliers_of(fom) & fom.Ct.any(axis=1)):
            failure += f". If the full model does not, {_MULTIPLIER}"
        return Trained((), self._summary(ranges, np.inf), None, failure)

    def _failure(self, search: Search, error: float, change: float, instant: float) -> str:
        """From the three parts of the estimate."""
        estimate, tolerance = error + change + instant, self._following.tolerance
        if estimate <= tolerance:
            return ""
        if instant > max(error, change):
            cause = _MULTIPLIER
        elif change > self._rich.accuracy:
            cause = f"the rich model has not settled at order {self._rich.parent.model.order}; narrow the inputs"
        elif search.finalists[0].order >= search.selection.order_limit - 1:
            cause = f"no model up to order {search.selection.order_limit} meets it"
        else:
            cause = "fresh inputs keep finding larger errors; the response may be too sensitive to them"
        return f"the estimated transient error {estimate:.1e} is above the tolerance {tolerance:g}: {cause}"

    def _summary(self, ranges: InputRanges, estimate: float) -> TransientSummary:
        figure, tolerance = estimate if estimate < np.inf else None, self._following.tolerance
        return TransientSummary(ranges.ranges, ranges.t_end, ranges.bandwidth, tolerance, figure, self._inputs.tried)
