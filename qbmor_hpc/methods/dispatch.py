"""The methods by name, and the certificate for those that do not make their own."""

from collections.abc import Callable
from dataclasses import replace

from .._errors import PoleError, SolverError
from ..certificate import Coverage, Run, Tolerance, build_reference
from .certified import certified
from .classic import classic, classic_tolerance
from .goal import Options
from .irka import irka
from .outcome import Outcome
from .points import points

METHODS: dict[str, Callable[[Run, Options], Outcome]] = {
    "certified": certified,
    "classic": classic,
    "irka": irka,
    "points": points,
}
_SHARPER = 1e-3  # These models may be far more accurate than the tolerance, and their bound should show it.


def run_method(run: Run, options: Options) -> Outcome:
    """Collective."""
    outcome, wanted = METHODS[options.method](run, options), options.goal.tolerance
    if options.method == "certified" or not options.certify:
        return outcome
    try:
        with run.engine.phase("reference"):
            sharper = Tolerance(_SHARPER * wanted.rtol, _SHARPER * wanted.atol)
            coverage = Coverage.of(build_reference(run, sharper), options.sampling, sharper, by_default=False)
    except (PoleError, SolverError) as error:
        if isinstance(error, PoleError) and options.method != "classic":
            raise
        failure = f"no bound can be proved: {error}"
        outcome = replace(outcome, warnings=(*outcome.warnings, failure))
        return _failed(outcome, failure) if options.sampling.cover == "band" else outcome
    with run.engine.phase("certificate"):
        certificate = coverage.deliver(outcome.model)
    if options.method == "classic":
        tolerance = classic_tolerance(wanted, certificate.scale.h1 or 0.0)
        both = replace(certificate.tolerance, h1=tolerance, h2=None if run.fom.is_linear else tolerance)
        certificate, total = replace(certificate, tolerance=both), sum(b or 0.0 for b in certificate.bound.values())
        if outcome.converged and total > tolerance:
            warning = (
                f"the delivered model misses the tolerance {tolerance:.2e} that Δ1 + Δ2 met: its bounds add up to "
                f"{total:.2e}. Δ1 and Δ2 bound two auxiliary models; --method certified bounds the delivered one"
            )
            outcome = replace(outcome, warnings=(*outcome.warnings, warning))
    outcome = replace(outcome, certificate=certificate)
    return _failed(outcome, certificate.failure) if certificate.failure else outcome


def _failed(outcome: Outcome, failure: str) -> Outcome:
    return replace(outcome, converged=False, stop_reason=f"{outcome.stop_reason}; {failure}")
