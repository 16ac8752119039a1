"""`certified`: a reference at full size, then the smallest candidate whose bound meets the tolerance."""

import math
from collections.abc import Callable
from dataclasses import replace

from ...certificate import Certificate, Coverage, Run, build_reference, certify
from ...engine import show_point
from ...system import CandidateSummary, stability
from ..goal import Following, Goal
from ..options import Options
from ..outcome import Outcome, Trained
from .candidates import Search, linear_candidates, nonlinear_candidates
from .instability import unstable_mode
from .selection import Candidate, Selection

_ROUNDS = 6  # Of searching again with the points at which the last model was found wanting.

Train = Callable[[Search], Trained]  # Enters candidates that follow the goal's inputs.


def certified(run: Run, options: Options, training: Callable[[Following], Train]) -> Outcome:
    goal, wanted = options.goal, options.goal.reference_tolerance()
    with run.engine.phase("reference"):
        coverage = Coverage.of(build_reference(run, wanted, goal.binding), options.sampling, wanted, by_default=True)
        mode = unstable_mode(coverage.reference.solutions)
    train = None if goal.following is None else training(goal.following)
    for remaining in reversed(range(_ROUNDS)):
        with run.engine.phase("candidates"):
            # Where H2 need meet no tolerance, it has no say in the search.
            reference = coverage.reference if goal.binding else replace(coverage.reference, h2=None)
            search = Search(Selection(reference, goal, mode), options.projection)
            finalists, trained = _finalists(search, train)
        with run.engine.phase("certificate"):
            certificates = {one: certify(coverage.at_samples, one.member.model) for one in finalists}
            # The allowance for rounding can tip an ill-conditioned model over the tolerance.
            flaws = {one: _flaws(goal, one, certificates[one]) for one in finalists}
            chosen, certificate, refined = _delivered(
                coverage, [one for one in flaws if flaws[one] == min(flaws.values())]
            )
        if refined is None or not (remaining and goal.binding):
            break
        with run.engine.phase("reference"):
            coverage = refined()
    certificates[chosen], warnings = certificate, list(trained.warnings)
    if trained.summary is None and not goal.accepts(goal.follows(error := chosen.transient_error)):
        warnings.append(f"no candidate follows the probe within --rtol; this one's error is {error:.1e}")
    if mode is not None:
        fate = "keeps it" if chosen.sound else "does not have that pole as its rightmost"
        where, state = f"with a pole at {show_point(mode.pole)}", "start" if run.fom.equations else "steady state"
        warnings.append(f"the full model is unstable at its {state}, {where}; the reduced model {fate}")
    return Outcome(
        model=chosen.member.model,
        bases=chosen.member.bases,
        projection="two-sided" if chosen.two_sided or chosen.member.is_weighted else "one-sided",
        converged=(certificate.is_met or not goal.binding) and not trained.failure,
        stop_reason=_reason(search, certificate) if trained.summary is None else _in_time(search, certificate, trained),
        history=tuple(one if goal.binding else replace(one, delta2=None) for one in chosen.member.history),
        certificate=certificate,
        candidates=tuple(_summary(one, its, one is chosen) for one, its in certificates.items()),
        warnings=tuple(warnings),
        samples=coverage.reference.run.samples,
        trained=trained,
    )


def _finalists(search: Search, train: Train | None) -> tuple[list[Candidate], Trained]:
    """The best of each family, in the goal's order of preference."""
    goal, linear = search.goal, search.run.fom.is_linear
    if train or not linear:
        search.choose_units()
    trained = train(search) if train else Trained()
    if not search.finalists:
        (linear_candidates if linear else nonlinear_candidates)(search)
    ranked = sorted(search.finalists, key=lambda one: goal.preference(one, linear))
    return [one for k, one in enumerate(ranked) if all(one.family.name != b.family.name for b in ranked[:k])], trained


def _delivered(
    coverage: Coverage, finalists: list[Candidate]
) -> tuple[Candidate, Certificate, Callable[[], Coverage] | None]:
    """The first finalist that can be proved on the band, if there is one, and else the first of all."""
    unproved = []
    for finalist in finalists:
        certificate, refined = coverage.deliver(finalist.member.model)
        if certificate.band is not None or coverage.reference.cover is None:
            return finalist, certificate, refined
        unproved.append((finalist, certificate, refined))
    return unproved[0]


def _flaws(goal: Goal, candidate: Candidate, certificate: Certificate) -> tuple[bool, bool]:
    return not goal.accepts(certificate.is_met and candidate.meets_tolerance), math.inf in certificate.bound.values()


def _summary(candidate: Candidate, certificate: Certificate, chosen: bool) -> CandidateSummary:
    name, stable = candidate.family.name, stability(candidate.member.model)[1]
    error = None if candidate.transient_error == math.inf else candidate.transient_error
    met = certificate.is_met and (chosen or candidate.meets_tolerance)
    return CandidateSummary(name, candidate.order, certificate.bound, met, stable, error, chosen)


def _in_time(search: Search, certificate: Certificate, trained: Trained) -> str:
    reason = trained.failure or "the estimated transient error is within the tolerance"
    return f"{reason}; in H1 and H2, {_reason(search, certificate)}" if search.goal.binding else reason


def _reason(search: Search, certificate: Certificate) -> str:
    if certificate.failure:
        return certificate.failure
    if search.goal.accepts(certificate.is_met):
        return search.goal.success(certificate.is_met)
    if math.inf in certificate.remainder.values():
        return "the tolerance is not reached: the best model is singular to working precision"
    if all(function.is_zero for function in search.reference.functions):
        return "the transfer functions are zero to working precision; check B and C, or give --atol"
    floors = {
        one: max(one.remainder, certificate.remainder[one.name.lower()] or 0.0) for one in search.reference.functions
    }
    for function, floor in sorted(floors.items(), key=lambda item: -item[1] / (item[0].scale or 1e-300)):
        if floor > 0.9 * (tolerance := float(search.run.tolerance.at(function.sizes).max())):
            shortfall = f"the tolerance {tolerance:.1e} for {function.name} is below the rounding error of {floor:.1e}"
            wanted = (
                f"--rtol {5 * floor / function.scale:.0e}"
                if floor < 0.02 * function.scale
                else f"--atol {5 * floor:.0e}"
            )
            return f"{shortfall}: give {wanted}, or move the samples away from the poles"
    if all((certificate.bound[name] or 0.0) <= (certificate.tolerance[name] or 0.0) for name in certificate.bound):
        return "the tolerance is not reached: it is missed in a weak channel, or between the samples of H2"
    cause = search.ending or f"no candidate up to order {search.selection.order_limit} meets it"
    return f"the tolerance is not reached: {cause}"
