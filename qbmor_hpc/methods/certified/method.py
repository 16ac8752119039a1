"""`certified`: a reference at full size, then the smallest candidate whose bound meets the tolerance."""

import math
from collections.abc import Callable

from ...certificate import Certificate, Run, build_reference, certify
from ...engine import show_point
from ...system import CandidateSummary, stability
from ..goal import Probe
from ..options import Options
from ..outcome import Outcome
from .candidates import Search, linear_candidates, nonlinear_candidates
from .instability import unstable_mode
from .selection import Candidate, Selection


def certified(run: Run, options: Options, train: Callable[[Search, Probe], list[str]]) -> Outcome:
    """`train` enters candidates for a probe, and returns warnings."""
    goal, linear = options.goal, run.fom.is_linear
    with run.engine.phase("reference"):
        reference = build_reference(run, goal.reference_tolerance(), goal.tolerance)
        mode = unstable_mode(reference.solutions)
    with run.engine.phase("candidates"):
        search = Search(Selection(reference, goal, mode), options.projection)
        warnings = train(search, goal.probe) if goal.probe else []
        if not search.finalists:
            (linear_candidates if linear else nonlinear_candidates)(search)
        ranked = sorted(search.finalists, key=lambda one: goal.preference(one, linear))
        finalists = [one for k, one in enumerate(ranked) if all(one.family.name != b.family.name for b in ranked[:k])]
    with run.engine.phase("certificate"):
        certificates = [certify(reference, one.member.model, goal.tolerance) for one in finalists]
    # The allowance for rounding can tip an ill-conditioned model over the tolerance.
    chosen, certificate = min(
        zip(finalists, certificates, strict=True),
        key=lambda both: (not goal.accepts(both[1].is_met), math.inf in both[1].bound.values()),
    )
    if not goal.accepts_probe_error(chosen.probe_error):
        warnings.append(f"no candidate follows the probe within --rtol; this one's error is {chosen.probe_error:.1e}")
    if mode is not None:
        fate = "keeps it" if chosen.sound else "does not have that pole as its rightmost"
        where = f"with a pole at {show_point(mode.pole)}"
        warnings.append(f"the full model is unstable at its steady state, {where}; the reduced model {fate}")
    return Outcome(
        model=chosen.member.model,
        bases=chosen.member.bases,
        projection="two-sided" if chosen.two_sided else "one-sided",
        converged=certificate.is_met,
        stop_reason=_reason(search, certificate),
        history=chosen.member.history,
        certificate=certificate,
        candidates=tuple(_summary(one, its, one is chosen) for one, its in zip(finalists, certificates, strict=True)),
        warnings=tuple(warnings),
    )


def _summary(candidate: Candidate, certificate: Certificate, chosen: bool) -> CandidateSummary:
    name, stable = candidate.family.name, stability(candidate.member.model)[1]
    error = None if candidate.probe_error == math.inf else candidate.probe_error
    return CandidateSummary(name, candidate.order, certificate.bound, certificate.is_met, stable, error, chosen)


def _reason(search: Search, certificate: Certificate) -> str:
    if search.goal.accepts(certificate.is_met):
        return search.goal.success(certificate.is_met)
    for name, label in (("h1", "H1"), ("h2", "H2")):
        scale, tolerance, remainder = (
            part[name] or 0.0 for part in (certificate.scale, certificate.tolerance, certificate.remainder)
        )
        if remainder == math.inf:
            return "the tolerance is not reached: the best model is singular to working precision"
        if remainder > 0.9 * tolerance:
            cause = f"{label} is zero to working precision, so no relative tolerance applies; give --atol"
            if scale > search.reference.remainder[int(name == "h2")]:
                cause = "loosen it, or move the samples away from the poles"
            return f"the tolerance {tolerance:.1e} for {label} is below the rounding error of {remainder:.1e}: {cause}"
    cause = search.ending or f"no candidate up to order {search.selection.order_limit} meets it"
    return f"the tolerance is not reached: {cause}"
