"""Which finalist is delivered, and with what certificate. Collective."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...certificate import Certificate, error_bound
from ...system import CandidateSummary, stability
from ..enrich import Intermediate
from ..outcome import Outcome
from ..select import Candidate, Selection
from ..target import Missed, Target
from . import tuning
from .reasons import instability_warnings, probe_warnings, stop_reason
from .transient import estimate, worst_fresh_inputs


def certify(selection: Selection, intermediate: Intermediate, target: Target) -> Outcome | Missed:
    goal, training = target.goal, intermediate.training
    if training and training.goal.ranges and not (training.blown_up or selection.stands):
        return worst_fresh_inputs(selection, training, target.run)
    chosen, certificate = _delivered(selection.finalists, target)
    if _must_repeat(certificate, target):
        return certificate
    summary, companion, failure = estimate(selection, training, target) if training else (None, None, None)
    projection = chosen.projection
    return Outcome(
        model=projection.model,
        bases=projection.bases,
        projection="two-sided" if projection.two_sided or projection.units else "one-sided",
        converged=(certificate.is_met or not goal.binding) and not failure,
        stop_reason=stop_reason(certificate, target, intermediate.ending, failure),
        history=tuple(one if goal.binding else replace(one, delta2=None) for one in projection.history),
        certificate=certificate,
        candidates=tuple(_summary(one, target, certificate if one is chosen else None) for one in selection.finalists),
        warnings=(*probe_warnings(training, target, chosen), *instability_warnings(target, chosen)),
        samples=target.run.samples,
        transient=summary,
        companion=companion,
    )


def _delivered(finalists: Sequence[Candidate], target: Target) -> tuple[Candidate, Certificate]:
    """The first whose proof has no flaw, or else the least flawed: rounding can tip an ill-conditioned model over."""
    tried = []
    for one in finalists:
        certificate = target.coverage.deliver(one.projection.model)
        misses = not target.goal.accepts(certificate.is_met or _must_repeat(certificate, target))
        is_unbounded = math.inf in certificate.bound.values()
        lacks_band = certificate.band is None and target.reference.cover is not None
        tried.append(((misses, is_unbounded, lacks_band), one, certificate))
        if not (is_unbounded or lacks_band or (misses and one.excess <= 1)):
            break
    return min(tried, key=lambda each: each[0])[1:]


def _must_repeat(certificate: Certificate, target: Target) -> bool:
    has_missed = bool(certificate.missed_grid or certificate.missed_samples)
    return has_missed and target.goal.binding and target.gains < tuning.MOST_GAINS


def _summary(one: Candidate, target: Target, delivered: Certificate | None) -> CandidateSummary:
    """A model that is not delivered is bounded at the samples alone."""
    model, error = one.projection.model, None if one.transient_error == math.inf else one.transient_error
    certificate, is_chosen = delivered or error_bound(target.coverage.at_samples, model), delivered is not None
    is_met = certificate.is_met if is_chosen or not target.goal.binding else one.excess <= 1
    return CandidateSummary(
        one.family.name, one.order, certificate.bound, is_met, stability(model)[1], error, is_chosen
    )
