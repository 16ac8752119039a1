"""`certified`: a reference at full size, then the smallest candidate whose bound meets the tolerance."""

from __future__ import annotations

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
        reference = build_reference(run, goal.reference_tolerance())
        mode = unstable_mode(reference.solutions)
    with run.engine.phase("candidates"):
        search = Search(Selection(reference, goal, mode), options.projection)
        if goal.probe or not linear:
            search.choose_units()
        warnings = train(search, goal.probe) if goal.probe else []
        if not search.finalists:
            (linear_candidates if linear else nonlinear_candidates)(search)
        ranked = sorted(search.finalists, key=lambda one: goal.preference(one, linear))
        finalists = [one for k, one in enumerate(ranked) if all(one.family.name != b.family.name for b in ranked[:k])]
    with run.engine.phase("certificate"):
        certificates = [certify(reference, one.member.model) for one in finalists]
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
        projection="two-sided" if chosen.two_sided or chosen.member.is_weighted else "one-sided",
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
    cause = search.ending or f"no candidate up to order {search.selection.order_limit} meets it"
    return f"the tolerance is not reached: {cause}"
