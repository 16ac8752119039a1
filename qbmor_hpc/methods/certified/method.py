"""`certified`: a reference at full size, then the smallest candidate whose bound meets the tolerance."""

import math
from collections.abc import Callable

from ...certificate import Certificate, Coverage, Run, build_reference, certify
from ...engine import show_point
from ...system import CandidateSummary, stability
from ..goal import Goal, Probe
from ..options import Options
from ..outcome import Outcome
from .candidates import Search, linear_candidates, nonlinear_candidates
from .instability import unstable_mode
from .selection import Candidate, Selection

_ROUNDS = 6  # Of searching again with the points at which the last model was found wanting.

Train = Callable[[Search, Probe], list[str]]  # Enters candidates for a probe, and returns warnings.


def certified(run: Run, options: Options, train: Train) -> Outcome:
    goal, wanted = options.goal, options.goal.reference_tolerance()
    with run.engine.phase("reference"):
        coverage = Coverage.of(build_reference(run, wanted), options.sampling, wanted, by_default=True)
        mode = unstable_mode(coverage.reference.solutions)
    for remaining in reversed(range(_ROUNDS)):
        with run.engine.phase("candidates"):
            search = Search(Selection(coverage.reference, goal, mode), options.projection)
            finalists, warnings = _finalists(search, train)
        with run.engine.phase("certificate"):
            certificates = {one: certify(coverage.at_samples, one.member.model) for one in finalists}
            # The allowance for rounding can tip an ill-conditioned model over the tolerance.
            chosen = min(finalists, key=lambda one: _flaws(goal, one, certificates[one]))
            certificate, refined = coverage.deliver(chosen.member.model)
        if refined is None or not remaining:
            break
        with run.engine.phase("reference"):
            coverage = refined()
    certificates[chosen] = certificate
    if not goal.accepts_probe_error(chosen.probe_error):
        warnings.append(f"no candidate follows the probe within --rtol; this one's error is {chosen.probe_error:.1e}")
    if mode is not None:
        fate = "keeps it" if chosen.sound else "does not have that pole as its rightmost"
        where = f"with a pole at {show_point(mode.pole)}"
        warnings.append(f"the full model is unstable at its steady state, {where}; the reduced model {fate}")
    return Outcome(
        model=chosen.member.model,
        bases=chosen.member.bases,
        projection="two-sided" if chosen.two_sided or chosen.member.is_weighted else "one-sided",
        converged=certificate.is_met,
        stop_reason=_reason(search, certificate),
        history=chosen.member.history,
        certificate=certificate,
        candidates=tuple(_summary(one, its, one is chosen) for one, its in certificates.items()),
        warnings=tuple(warnings),
        samples=coverage.reference.run.samples,
    )


def _finalists(search: Search, train: Train) -> tuple[list[Candidate], list[str]]:
    """The best of each family, in the goal's order of preference, and warnings."""
    goal, linear = search.goal, search.run.fom.is_linear
    if goal.probe or not linear:
        search.choose_units()
    warnings = train(search, goal.probe) if goal.probe else []
    if not search.finalists:
        (linear_candidates if linear else nonlinear_candidates)(search)
    ranked = sorted(search.finalists, key=lambda one: goal.preference(one, linear))
    return [one for k, one in enumerate(ranked) if all(one.family.name != b.family.name for b in ranked[:k])], warnings


def _flaws(goal: Goal, candidate: Candidate, certificate: Certificate) -> tuple[bool, bool]:
    return not goal.accepts(certificate.is_met and candidate.meets_tolerance), math.inf in certificate.bound.values()


def _summary(candidate: Candidate, certificate: Certificate, chosen: bool) -> CandidateSummary:
    name, stable = candidate.family.name, stability(candidate.member.model)[1]
    error = None if candidate.probe_error == math.inf else candidate.probe_error
    met = certificate.is_met and (chosen or candidate.meets_tolerance)
    return CandidateSummary(name, candidate.order, certificate.bound, met, stable, error, chosen)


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
