"""Which finalist is delivered, and with what certificate. Collective."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..._errors import InputError, SolverError
from ...certificate import Certificate, error_bound
from ...system import CandidateSummary, PerFunction, stability
from ..effort import GivenUp
from ..enrich import Intermediate, Training
from ..outcome import Outcome
from ..select import Candidate, Selection, least_sampled_order
from ..target import Drift, Missed, Target
from . import tuning
from .reasons import instability_warnings, probe_warnings, speed_warnings, stop_reason
from .transient import Estimate, estimate, sampled_family, worst_fresh_inputs


def certify(selection: Selection, intermediate: Intermediate, target: Target) -> Outcome | Missed:
    goal, training = target.goal, intermediate.training
    if training and training.goal.ranges and not training.blown_up:
        has_drifted = (selection.errors + training.changes).max() > training.goal.tolerance > training.changes.max()
        if has_drifted and target.may_be_sampled and target.run.time_used() <= tuning.FRESH_UNTIL:
            return Drift()
        if not (selection.stands or training.was_reached) and (
            drives := worst_fresh_inputs(selection, training, target)
        ):
            return drives
    found = estimate(selection, training, target) if training and not goal.binding else None
    sampled_order = _sampled_order(selection, intermediate.trained, target)
    target, chosen, certificate, warnings = _proved(selection.finalists, target)
    if certificate and _must_repeat(certificate, target):
        return certificate
    found = found or (estimate(selection, training, target) if training else Estimate())
    projection = chosen.projection
    return Outcome(
        model=projection.model,
        bases=projection.bases,
        projection="two-sided" if projection.is_oblique else "one-sided",
        converged=(bool(certificate and certificate.is_met) or not goal.binding) and not found.failure,
        stop_reason=stop_reason(certificate, target, intermediate.ending, found.failure),
        history=tuple(one if goal.binding else replace(one, delta2=None) for one in projection.history),
        certificate=certificate,
        candidates=tuple(
            _summary(one, target, certificate, one.projection is chosen.projection) for one in selection.finalists
        ),
        warnings=(
            *found.warnings,
            *speed_warnings(training),
            *warnings,
            *probe_warnings(training, target, chosen),
            *instability_warnings(target, chosen),
        ),
        samples=target.run.samples,
        transient=found.summary,
        companion=found.companion,
        worst_input=found.worst,
        fom=target.run.fom,
        sampled_order=sampled_order,
    )


def _sampled_order(selection: Selection, training: Training | None, target: Target) -> int | None:
    if training is None or training.goal.ranges is None or training.sampler is None or target.is_sampled:
        return None
    if target.run.time_used() > tuning.FRESH_UNTIL:
        return None
    return least_sampled_order(sampled_family(training, target), training, target.sampled(), selection.hard) or None


def _proved(finalists: Sequence[Candidate], target: Target) -> tuple[Target, Candidate, Certificate | None, list[str]]:
    """The target with its reference, the model to deliver, its certificate unless that took too long, and warnings."""
    transient, run = target.goal.transient, target.run
    is_modern = target.is_sampled or bool(transient and transient.ranges and transient.ranges.rise)
    is_optional = is_modern and target.coverage is None and not target.options.asks_for_proof
    solves = max(run.engine.counts()["solves"], tuning.SMALL_PROOF / run.fom.n) if is_optional else math.inf
    try:
        if target.coverage is None:
            target = target.with_reference(tuning.PROOF_UNTIL, solves)
            finalists = [replace(one, is_stable=target.is_stable(one.projection.model)) for one in finalists]
        if run.time_used() <= tuning.PROOF_UNTIL:
            return target, *_delivered(finalists, target), []
    except GivenUp as reason:
        return target, finalists[0], None, [f"the proof was left out, since {reason}"]
    except (InputError, SolverError) as error:
        if not is_optional:
            raise
        return target, finalists[0], None, [f"no bound can be proved: {error}"]
    assert target.coverage is not None
    certificate = error_bound(target.coverage.at_samples, finalists[0].projection.model)
    return target, finalists[0], replace(certificate, is_met=False), ["the time limit left a bound at the samples only"]


def _delivered(finalists: Sequence[Candidate], target: Target) -> tuple[Candidate, Certificate]:
    """The first whose proof has no flaw, or else the least flawed: rounding can tip an ill-conditioned model over."""
    assert target.coverage is not None
    tried = []
    for one in finalists:
        certificate = target.coverage.deliver(one.projection.model, target.goal.binding)
        misses = not target.goal.accepts(certificate.is_met or _must_repeat(certificate, target))
        is_unbounded = math.inf in certificate.bound.values()
        lacks_band = certificate.band is None and target.reference.cover is not None
        tried.append(((misses, is_unbounded, lacks_band), one, certificate))
        if not (is_unbounded or lacks_band or (misses and one.excess <= 1)):
            break
    return min(tried, key=lambda each: each[0])[1:]


def _must_repeat(certificate: Certificate, target: Target) -> bool:
    has_missed = bool(certificate.missed_grid or certificate.missed_samples)
    is_early = target.gains < tuning.MOST_GAINS and target.run.time_used() <= tuning.FRESH_UNTIL
    return has_missed and target.goal.binding and is_early


def _summary(one: Candidate, target: Target, delivered: Certificate | None, is_chosen: bool) -> CandidateSummary:
    """A model that is not delivered is bounded at the samples alone."""
    model, error = one.projection.model, None if one.transient_error == math.inf else one.transient_error
    bound, is_met = PerFunction(None, None), False
    if delivered and target.coverage:
        certificate = delivered if is_chosen else error_bound(target.coverage.at_samples, model)
        bound, is_met = (
            certificate.bound,
            certificate.is_met if is_chosen or not target.goal.binding else one.excess <= 1,
        )
    return CandidateSummary(one.family.name, one.order, bound, is_met, stability(model)[1], error, is_chosen)
