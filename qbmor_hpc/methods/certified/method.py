"""`certified`: a reference at full size, then the smallest candidate whose bound meets the tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable

from ...certificate import Certificate, Outcome, Run, build_reference, certify
from ...engine import show_point
from ...system import CandidateSummary, stability
from .candidates import Workshop, linear_candidates, nonlinear_candidates
from .instability import unstable_mode
from .selection import Candidate, Judge

# Without a tolerance to stop at, or with a probe, models are compared far below the usual one.
_DEMANDING_RTOL = 1e-7


def certified(run: Run, train: Callable[[Workshop], list[str]]) -> Outcome:
    options, demanding = run.options, run.options.order is not None or run.options.probe is not None
    with run.engine.phase("reference"):
        rtol, atol = (min(options.rtol or 1.0, _DEMANDING_RTOL), 0.0) if demanding else (options.rtol, options.atol)
        reference = build_reference(run, rtol, atol)
        run = reference.run
        mode = unstable_mode(run, reference)
    with run.engine.phase("candidates"):
        shop = Workshop(Judge(run, reference, mode))
        warnings = [] if options.probe is None else train(shop)
        if not shop.finalists:
            (linear_candidates if run.fom.is_linear else nonlinear_candidates)(shop)
        ranked = sorted(shop.finalists, key=lambda one: _preference(run, one))
        finalists = [one for k, one in enumerate(ranked) if all(one.family.name != b.family.name for b in ranked[:k])]
    with run.engine.phase("certificate"):
        certificates = [certify(reference, one.member.model, options) for one in finalists]
    # The allowance for rounding can tip an ill-conditioned model over the tolerance.
    meeting = [k for k, certificate in enumerate(certificates) if certificate.is_met]
    proved = [k for k, certificate in enumerate(certificates) if math.inf not in certificate.bound.values()]
    index = [*(meeting if options.order is None else []), *proved, 0][0]
    chosen, certificate = finalists[index], certificates[index]
    if options.order is None and (chosen.probe_error or 0.0) > options.rtol:
        warnings.append(f"no candidate follows the probe within --rtol; this one's error is {chosen.probe_error:.1e}")
    if mode is not None:
        warnings.append(
            f"the full model is unstable at its steady state, with a pole at {show_point(mode.pole)}; "
            + (
                "the reduced model keeps it"
                if chosen.sound
                else "the reduced model does not have that pole as its rightmost"
            )
        )
    return Outcome(
        model=chosen.member.model,
        bases=chosen.member.bases,
        projection=chosen.family.projection,
        converged=certificate.is_met,
        stop_reason=_reason(shop, certificate),
        history=chosen.member.history,
        certificate=certificate,
        candidates=tuple(_summary(one, its, one is chosen) for one, its in zip(finalists, certificates, strict=True)),
        warnings=tuple(warnings),
    )


def _preference(run: Run, candidate: Candidate) -> tuple[float, ...]:
    """Lower is better. A model that misses the tolerance counts by its error alone."""
    fixed_order = run.options.order is not None
    misses = candidate.excess > 1 and not fixed_order
    if candidate.probe_error is not None:
        good_enough = 0.0 if fixed_order else run.options.rtol
        unsound = run.fom.is_linear and not candidate.sound
        return (misses, misses and candidate.excess, unsound, max(candidate.probe_error, good_enough), candidate.order)
    if misses:
        return (True, candidate.excess, candidate.order)
    risky = not run.fom.is_linear and candidate.family.projection != "one-sided"
    size = () if fixed_order else (candidate.order,)
    return (False, not candidate.sound, risky, *size, candidate.excess)


def _summary(candidate: Candidate, certificate: Certificate, chosen: bool) -> CandidateSummary:
    name, stable = candidate.family.name, stability(candidate.member.model)[1]
    error = None if candidate.probe_error == math.inf else candidate.probe_error
    return CandidateSummary(name, candidate.order, certificate.bound, certificate.is_met, stable, error, chosen)


def _reason(shop: Workshop, certificate: Certificate) -> str:
    options = shop.run.options
    if options.order is not None:
        verdict = "meets" if certificate.is_met else "misses"
        return f"the best model of order at most {options.order}; it {verdict} the tolerance"
    if certificate.is_met:
        return "the bounds are within the tolerance"
    for name, label in (("h1", "H1"), ("h2", "H2")):
        scale, tolerance, remainder = (
            part[name] or 0.0 for part in (certificate.scale, certificate.tolerance, certificate.remainder)
        )
        if remainder == math.inf:
            return "the tolerance is not reached: the best model is singular to working precision"
        if remainder > 0.9 * tolerance:
            cause = f"{label} is zero to working precision, so no relative tolerance applies; give --atol"
            if scale > shop.reference.remainder[int(name == "h2")]:
                cause = "loosen it, or move the samples away from the poles"
            return f"the tolerance {tolerance:.1e} for {label} is below the rounding error of {remainder:.1e}: {cause}"
    cause = shop.ending or f"no candidate up to order {shop.judge.order_limit} meets it"
    return f"the tolerance is not reached: {cause}"
