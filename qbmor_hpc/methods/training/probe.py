"""`--probe`: candidates trained on, and ranked by, the rich model's response to a typical input. Collective."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ...certificate import Progress
from ...engine import Array
from ...transient import Signal
from ..certified import BY_FIELD, ONE_SIDED, Candidate, Family, Projection, Search, Trimmer, linear_candidates, pod
from ..goal import Probe
from .rich_model import SETTLED, Trajectory, distance, probe_times, rich_model, simulate

_RICH_RTOL, _RICH_ORDER = 1e-9, 120  # As accurate as the reference allows, at an order that still simulates fast.
# A model trained on the probe alone would follow little else. So it also sees the probe at other (gain, speed),
# begun at its peak, which stirs the fast modes as a sudden start does.
_VARIANTS = ((1.0, 1.6), (0.7, 0.6), (1.0, 4.0))
_VARIANT_WEIGHT = 0.3  # The probe itself still leads.
_FREQUENCY_WEIGHTS = (1e-3, 3e-2, 1.0)  # No one weight of the samples' states suits every model.
_SHIFTS = (0.3, 1.0, 3.0, 10.0)  # For the Gramians, over the probe's length.
_FINER_SHIFTS = (1.7, 1.3, 1.14)  # Each about the root of the last, as in a bisection.
_IN_THE_RACE = 10.0  # Times the best probe error: what a better shift may gain.


def probe_candidates(search: Search, probe: Probe) -> list[str]:
    """Returns warnings. Where the rich model cannot follow the probe, it enters no candidate."""
    run, selection = search.run, search.selection
    kind = BY_FIELD if len(run.fom.fields) > 1 else ONE_SIDED
    target = np.minimum(_RICH_RTOL * search.reference.scale, 0.25 * selection.allowed)
    greedy = search.grow(kind, 0.25 * selection.allowed, selection.order_limit + _RICH_ORDER)
    greedy.advance(np.maximum(target, 1e-3 * search.reference.remainder), _RICH_ORDER)
    rich = rich_model(run, greedy, probe.signals, probe.t_end)
    if rich.response is None:
        return [
            f"the probe was not used: the rich model blows up under it at t = {rich.blow_up_time:.4g}; "
            "see whether the full model does with `qbmor simulate`, and try a weaker or shorter probe"
        ]
    if not rich.response.outputs.any():
        raise InputError("the probe leaves every output at rest, so it cannot tell models apart; give another")
    trial = _Trial(search, probe.signals, probe_times(probe.t_end), rich.response)
    families = [] if search.projection == "two-sided" else _pod_families(trial, rich.parent)
    if search.projection != "two-sided":
        families.append(Family.leading(greedy.model.name, rich.parent, two_sided=False))
    if run.fom.is_linear:
        linear_candidates(search)
        search.finalists = trial.measured(search.finalists)
    for family in families:
        trial.enter(family)
    if search.projection != "one-sided":
        _search_shifts(trial, rich.parent)
    if rich.change > 100 * SETTLED:
        return [
            f"probe errors are measured against a rich model whose own response is settled only to {rich.change:.1e}"
        ]
    return []


class _Trial:
    def __init__(self, search: Search, signals: Sequence[Signal], times: Array, response: Trajectory) -> None:
        self.search, self.signals, self.times, self.response = search, signals, times, response

    def measured(self, candidates: list[Candidate]) -> list[Candidate]:
        def error(candidate: Candidate) -> float:
            return distance(simulate(candidate.member.model, self.signals, self.times), self.response)

        errors = self.search.run.engine.slices(candidates).map(error).gathered()
        return [replace(one, probe_error=error) for one, error in zip(candidates, errors, strict=True)]

    def enter(self, family: Family) -> float:
        """Enter its smallest members that meet the tolerance in the probe too, or for accuracy its largest.

        Returns the probe error of the first size tried, by which families compare.
        """
        selection = self.search.selection
        top = min(family.size, selection.order_limit)
        if not self.search.goal.prefers_small:
            found = self.measured([selection.candidate(family, order) for order in range(max(top - 1, 1), top + 1)])
        else:
            found = self.measured(selection.best(family))
            rival = min((one.order for one in self.search.finalists if self._is_good(one)), default=top)
            order, stride = found[-1].order if found else top, 1
            while found and found[0].meets_tolerance and not any(map(self._is_good, found)) and order < rival:
                order, stride = min(order + stride, rival), stride + 1
                found += self.measured([selection.candidate(family, order)])
        self.search.finalists += found
        if not found:
            return np.inf
        errors = [one.probe_error or 0.0 for one in found]
        self.search.run.notify(Progress("probe", f"{family.name}, order {found[-1].order}, error {min(errors):.1e}"))
        return min(errors[:2])

    def _is_good(self, candidate: Candidate) -> bool:
        return candidate.meets_tolerance and self.search.goal.accepts_probe_error(candidate.probe_error)


def _search_shifts(trial: _Trial, parent: Projection) -> None:
    """Balanced models depend sharply on the Gramians' shift. Where they are in the race, close in on the best one."""
    search = trial.search
    amplitude = max((np.abs(signal.sample(trial.times)).max() for signal in trial.signals), default=1.0) or 1.0

    def error(shift: float) -> float:
        family = search.balanced(parent, shift, amplitude)
        return np.inf if family is None else trial.enter(family)

    errors = {shift: error(shift) for shift in np.array(_SHIFTS) / trial.times[-1]}
    for ratio in _FINER_SHIFTS:
        best = min(errors, key=errors.__getitem__)
        if not errors[best] < _IN_THE_RACE * min((one.probe_error or 0.0 for one in search.finalists), default=0.0):
            return
        errors.update({shift: error(shift) for shift in (best / ratio, best * ratio)})


def _pod_families(trial: _Trial, parent: Projection) -> list[Family]:
    """Principal components of the trajectories, with more or less of the states at the samples mixed in."""
    search, engine = trial.search, trial.search.run.engine
    inputs = np.array([signal.sample(trial.times) for signal in trial.signals]).reshape(-1, len(trial.times))
    peak = float(trial.times[np.abs(inputs[:, : len(trial.times) // 2]).sum(axis=0).argmax()])

    def varied(variant: tuple[float, float]) -> Trajectory | float:
        gain, speed = variant
        signals = [_from(one, peak).varied(gain, speed) for one in trial.signals]
        return simulate(parent.model, signals, trial.times / max(speed, 1))

    others = [one.states for one in engine.slices(_VARIANTS).map(varied).gathered() if isinstance(one, Trajectory)]
    in_time = pod.compact(
        np.hstack([_unit(trial.response.states.T), *(_VARIANT_WEIGHT * _unit(states.T) for states in others)])
    )
    in_frequency = _unit(Trimmer(search.reference, parent, search.selection.allowed).snapshots())
    families = []
    for weight in _FREQUENCY_WEIGHTS:
        snapshots = np.hstack([in_time, weight * in_frequency])
        for fields, name in ((None, "POD"), *(((parent.fields, "POD by field"),) if parent.fields is not None else ())):
            V = engine.agreed(functools.partial(pod.principal_components, snapshots, fields))
            families.append(Family(f"{name}, samples weigh {weight:g}", parent, V))
    return families


def _from(signal: Signal, start: float) -> Signal:
    """u(start + t)."""

    def survey(t_end: float) -> Array:
        return np.unique((signal.survey(start + t_end) - start).clip(0, t_end))

    return Signal(signal.name, lambda t: signal.values(start + t), survey)


def _unit(snapshots: Array) -> Array:
    return snapshots / max(np.linalg.norm(snapshots), 1e-300)
