"""Why the default method ended as it did, in words."""

import math
from collections.abc import Iterator

import numpy as np

from ...certificate import Certificate
from ...engine import show_point
from ...transient import Drive, is_compiled
from ..enrich import Training
from ..select import Candidate, Selection
from ..target import Target
from . import tuning

_MULTIPLIER = "an output reads a multiplier, such as a pressure, which no basis follows; leave it out with --outputs"
_SIMULATE = "see whether the full model does with `qbmor simulate`"


def stop_reason(certificate: Certificate | None, target: Target, ending: str, failure: str | None) -> str:
    """`ending` says why a greedy loop stopped short. `failure` is that on ranges of inputs, if the goal has any."""
    in_frequency = _in_frequency(certificate, target, ending) if certificate else "no bound was proved in time"
    in_time = failure or "the estimated transient error is within the tolerance"
    return in_frequency if failure is None else in_time + f"; in H1 and H2, {in_frequency}" * target.goal.binding


def _in_frequency(certificate: Certificate, target: Target, ending: str) -> str:
    goal, functions = target.goal, target.reference.functions
    if certificate.failure:
        return certificate.failure
    if not goal.prefers_small:
        verdict = "meets" if certificate.is_met else "misses"
        return f"the best model of order at most {goal.max_order}; it {verdict} the tolerance"
    if goal.accepts(certificate.is_met):
        return "the bounds are within the tolerance"
    if math.inf in certificate.remainder.values():
        return "the tolerance is not reached: the best model is singular to working precision"
    if all(function.is_zero for function in functions):
        return "the transfer functions are zero to working precision; check B and C, or give --atol"
    roundings = {one: max(one.remainder, certificate.remainder[one.name.lower()] or 0.0) for one in functions}
    for one, error in sorted(roundings.items(), key=lambda item: -item[1] / (item[0].scale or 1e-300)):
        if error > 0.9 * (tolerance := float(goal.tolerance.at(one.sizes).max())):
            shortfall = f"the tolerance {tolerance:.1e} for {one.name} is below the rounding error of {error:.1e}"
            flag = f"--rtol {5 * error / one.scale:.0e}" if error < 0.02 * one.scale else f"--atol {5 * error:.0e}"
            return f"{shortfall}: give {flag}, or move the samples away from the poles"
    if all((certificate.bound[name] or 0.0) <= (certificate.tolerance[name] or 0.0) for name in certificate.bound):
        return "the tolerance is not reached: it is missed in a weak channel, or between the samples of H2"
    return f"the tolerance is not reached: {ending or f'no candidate up to order {target.order_limit} meets it'}"


def blow_up_failure(training: Training) -> str:
    """Collective."""
    if (lost := training.blown_up) is None:
        return ""
    fom, when = training.run.fom, f"at about t = {lost.blow_up_time:.2g} under one of them ({lost.drive.name})"
    aside = f". If the full model does not, {_MULTIPLIER}" * fom.layout.any(fom.multipliers & fom.Ct.any(axis=1))
    cause = f"no model follows all inputs: even the intermediate one blows up {when}"
    left = ""
    if fom.written:
        V, r = training.projection.bases()[0], training.projection.model.order
        rates, z = (np.vstack([np.zeros(r), lost.padded(r, of_rates)]).T for of_rates in (True, False))
        u = lost.drive.inputs[np.arange(-1, len(lost.states)).clip(0)].T
        left = fom.written.domain_left(V @ rates, V @ z, u)
    return f"{cause}; {left and left + '. Or else '}{_SIMULATE}, and narrow --input-range or shorten --t-end{aside}"


def transient_failure(training: Training, target: Target, selection: Selection, total: float, instant: float) -> str:
    """From the estimate, and the part of it that no enrichment shows."""
    order, error, go_on = selection.finalists[0].order, max(selection.errors), "go on with --resume"
    change = training.changes.max()
    if total <= training.goal.tolerance:
        return "" if selection.stands else f"the time limit came before the model had passed fresh inputs; {go_on}"
    if instant > max(error, change):
        cause = _MULTIPLIER
    elif training.was_reached or not selection.stands:
        cause = f"stopped at the time limit; {go_on}"
    elif change > training.accuracy_at(training.projection.model.order):
        cause = f"the intermediate model still changes at order {training.projection.model.order}; narrow the inputs"
    elif order >= target.order_limit - 1:
        cause = f"no model up to order {target.order_limit} meets it"
    else:
        cause = "fresh inputs keep finding larger errors, as near a point where the response tips; see worst_input.csv"
    return f"the estimated transient error {total:.1e} is above the tolerance {training.goal.tolerance:g}: {cause}"


def tipping(error: float, drive: Drive) -> str:
    gain = f"a slight change of that input moves it {tuning.TIPPING * drive.leeway:.0f} times as much"
    return (
        f"the response tips near the input in worst_input.csv ({drive.name}): {gain}, and the model errs by "
        f"{error:.1e} there. The estimate leaves that out; lower --transient-tol if such inputs matter"
    )


def speed_warnings(training: Training | None) -> Iterator[str]:
    if training is not None and training.sampler is not None and not is_compiled():
        yield "no C compiler could be used, so the training ran in NumPy, many times as long; install gcc or clang"


def probe_warnings(training: Training | None, target: Target, chosen: Candidate) -> Iterator[str]:
    """For a probe without ranges, which has no say in the status. Collective."""
    if training is None or training.goal.ranges:
        return
    if lost := training.blown_up:
        cause = f"the probe was not used: the intermediate model blows up under it at about t = {lost.blow_up_time:.2g}"
        yield f"{cause}; {_SIMULATE}, and try a weaker or shorter probe"
    elif (change := max(training.changes.max(), training.instant_error())) > 100 * training.accuracy:
        yield f"probe errors are measured against an intermediate model that is itself good only to {change:.1e}"
    if not target.goal.accepts((error := chosen.transient_error or 0.0) <= training.goal.tolerance):
        yield f"no candidate follows the probe within --rtol; this one's error is {error:.1e}"


def instability_warnings(target: Target, chosen: Candidate) -> Iterator[str]:
    if target.mode is not None:
        fate = "keeps it" if chosen.is_stable else "does not have that pole as its rightmost"
        where, state = show_point(target.mode.pole), "start" if target.run.fom.equations else "steady state"
        yield f"the full model is unstable at its {state}, with a pole at {where}; the reduced model {fate}"
        if target.goal.transient and not target.is_linear:
            yield "the response tips where an input brings it back near that state, and may err far more there"
