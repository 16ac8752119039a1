"""From a validation's figures to its verdict: whether the model can be used and, if not, why and what to do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..system import Band, PerFunction, Report, TransientSummary
from .channels import Miss
from .record import Draws, Transient, Validation

Misses = tuple[Sequence[Miss], Sequence[Miss]]  # Of single channels: where the bound holds, and elsewhere.

_ROUNDING = 1e-13  # Of the scale: an excess this small is the measurement's own.
_REDUCE_AGAIN = "reduce the model again"
_TRAIN = "reduce with --input-range LOW HIGH --t-end T that cover it, or with --probe U for an input like this one"
_EASE = "allow a larger --order or --max-order, narrow --input-range, or raise --transient-tol if that will do"


def exceeding(error: PerFunction, limit: PerFunction | None, scale: PerFunction) -> tuple[str, ...]:
    """Which of "h1" and "h2" err by more than their limit."""
    return tuple(
        name
        for name, allowed in (limit or {}).items()
        if allowed is not None and (error[name] or 0.0) > allowed + _ROUNDING * (scale[name] or 0.0)
    )


def judged(result: Validation, report: Report | None, is_stale: bool, misses: Misses) -> Validation:
    """The result with its verdict. `is_stale` says that the report was made for other matrices."""
    reasons = [*_of_the_report(result, report, is_stale, misses)]
    if result.instability == "own":
        reasons.append(
            f"It has a pole with real part {result.abscissa:.3g}, which the full model is not known to have; reduce "
            "with --method certified, and try --projection one-sided or a lower --rtol."
        )
    if result.transient is not None:
        reasons += _of_the_transient(result.transient, report is not None and report.transient is not None)
    if result.draws is not None:
        reasons += _of_the_draws(result.draws)
    if result.band is not None and result.search is not None and result.search.left_out:
        reasons.append("Some points of the band went unchecked; check MODEL and its flags, and use a direct solver.")
    elif not result.complete:
        reasons.append(
            "Some samples or pairs went unchecked; give --all-pairs, or samples off the poles of the full model."
        )
    outcome = ["Not passed.", *reasons] if reasons else ["Passed."]
    verdict = " ".join([_findings(result), *outcome])
    return replace(result, verdict=verdict, passed=not reasons, reasons=tuple(reasons))


def _findings(result: Validation) -> str:
    error, bound = result.error, result.bound
    coverage = f"at {len(result.samples)} samples"
    if result.band is not None:
        coverage = f"on the band {_span(result.band)}, and {coverage}"
    if total := result.pairs_total:
        share = "all" if result.pairs_checked == total else f"only {result.pairs_checked:,} of the"
        coverage += f" and {share} {total:,} pairs"
    if bound is not None and result.broken:
        text = f"The bound is broken: {_excesses(result, result.broken, error, bound)}"
    elif bound is not None:
        text = f"The bound holds {coverage}"
    else:
        relative = [(error[name] or 0.0) / size for name, size in result.scale.items() if size]
        worst = f"{max(relative):.1e} of the scale" if relative else f"{error.h1:.1e}"
        text = f"No bound to check: the true error is {worst} {coverage}"
    if is_sampled := result.form == "sampled":
        text += ", for the linearisation at the start"
    if result.instability == "negligible":
        text += f"; a pole that the full model has on the axis has moved right by a negligible {result.abscissa:.2g}"
    elif not result.stable:
        text += f"; the reduced model is unstable{', like the full one' if result.instability == 'shared' else ''}"
    if (transient := result.transient) is not None:
        text += f"; {_in_time(transient, 'the transient errs by {:.1e} of its swing', 'in time')}"
    if (draws := result.draws) is not None:
        inputs = f"{draws.count} fresh input(s) and the corner steps"
        text += f"; {_in_time(draws.worst, f'the transient error on {inputs} is {{:.1e}}', 'under a drawn input')}"
    if is_sampled and (transient or draws):
        text += "; errors in time are measured, and not proved"
    return f"{text}."


def _in_time(transient: Transient, template: str, where: str) -> str:
    if transient.error is not None:
        return template.format(transient.error)
    culprit = "reduced" if transient.reduced is None else "full"
    return f"the {culprit} model {'fails' if transient.blow_up_time is None else 'blows up'} {where}"


def _of_the_report(result: Validation, report: Report | None, is_stale: bool, misses: Misses) -> Iterator[str]:
    if is_stale:
        yield f"The report was made for other matrices: it is another model's, or this one was edited; {_REDUCE_AGAIN}."
    elif result.broken:
        yield f"Check that MODEL and its flags are those that it was reduced with, or else {_REDUCE_AGAIN}."
    elif report is not None and report.transient is not None and _needs_no_proof(result, report.transient):
        if reason := _of_the_training(report, report.transient):
            yield reason
        elif result.transient is None and result.draws is None:
            yield "It has no bound, so only a simulation can pass it; add --draws K, or --input U --t-end T."
    elif report is None or result.bound is None or (result.tolerance is None and report.transient is None):
        yield f"It has no certificate, and so no tolerance to meet; {_REDUCE_AGAIN}, without --no-certify."
    elif report.transient is not None and (reason := _of_the_training(report, report.transient)):
        yield reason
    elif result.tolerance is not None:
        yield from _of_the_tolerance(result, report, result.tolerance, misses)


def _needs_no_proof(result: Validation, made: TransientSummary) -> bool:
    """Whether it has none, and the reduction was free to leave it out."""
    return result.bound is None and result.tolerance is None and (result.form == "sampled" or made.rise > 0)


def _of_the_training(report: Report, made: TransientSummary) -> str | None:
    if made.estimate is None:
        return f"The reduction did not converge ({report.stop_reason})."  # That names the input, and the remedy.
    if not made.estimate <= made.tolerance:
        excess = f"its estimated transient error {made.estimate:.2e} exceeds {made.tolerance:g}"
        return f"The reduction did not converge: {excess}; {_EASE}."
    if not report.converged and report.tolerance is None:
        return f"The reduction did not converge ({report.stop_reason}); {_EASE}."
    return None


def _of_the_tolerance(result: Validation, report: Report, tolerance: PerFunction, misses: Misses) -> Iterator[str]:
    remedy = "allow a larger --order, --max-order or --max-iterations, or a larger --rtol if that will do"
    if report.method != "certified":
        remedy = f"reduce with --method certified, or {remedy}"

    def excesses(error: PerFunction, channels: Sequence[Miss]) -> tuple[set[str], str]:
        if missed := exceeding(error, tolerance, result.scale):
            return set(missed), _excesses(result, missed, error, tolerance)
        return {miss.name for miss in channels}, ", and ".join(map(str, channels))

    (covered, within), (elsewhere, between) = map(excesses, (result.error, result.error_between), misses)
    if covered:
        place = "on the band or at the samples" if result.band and "h1" in covered else "at the samples"
        yield f"It misses its tolerance {place}: {within}; {remedy}."
    elif not report.converged:
        yield f"The reduction did not converge ({report.stop_reason}); {remedy}."
    elif elsewhere:
        flags = "--cover band" if "h1" in elsewhere else "more --samples"
        yield f"It misses its tolerance between the samples: {between}; reduce with {flags}."


def _of_the_transient(transient: Transient, is_trained: bool) -> Iterator[str]:
    if transient.full is None:
        yield "The full model gives no response to compare with; try a weaker input or a shorter --t-end."
    elif transient.error is None:
        yield f"It does not follow the input to the end; {_TRAIN}."
    elif not transient.error <= transient.limit:
        flag = "--transient-tol" if is_trained else "--rtol"
        yield f"It does not follow the input: the error is {_share(transient)}; {_TRAIN}, or with a lower {flag}."


def _of_the_draws(draws: Draws) -> Iterator[str]:
    worst, remedy = draws.worst, "check MODEL and its flags, or reduce with a lower --transient-tol"
    if worst.full is None:
        yield (
            f"The full model gives no response to a drawn input ({worst.inputs[0]}); check MODEL and its flags, or "
            "reduce with a narrower --input-range or a shorter --t-end."
        )
    elif worst.error is None:
        yield f"It does not follow a drawn input ({worst.inputs[0]}) to the end; {remedy}."
    elif not worst.error <= worst.limit:
        yield f"It misses its transient tolerance on a drawn input ({worst.inputs[0]}): {_share(worst)}; {remedy}."


def _share(transient: Transient) -> str:
    return f"{100 * (transient.error or 0.0):.3g}% of the swing, where {100 * transient.limit:.3g}% is allowed"


def _excesses(result: Validation, names: tuple[str, ...], error: PerFunction, limit: PerFunction) -> str:
    found, places = result.search, {"h1": "", "h2": ""}
    if found is not None and found.error == error.h1:
        places["h1"] = f" at ω = {found.frequency:.7g} rad/s"
    return ", and ".join(
        f"the true {name.upper()} error {error[name]:.2e}{places[name]} exceeds {limit[name]:.2e}" for name in names
    )


def _span(band: Band) -> str:
    line = f" of s = {band.shift:g} + iω" if band.shift else ""
    return f"from {band.low:g} to {'inf' if band.high is None else f'{band.high:g}'} rad/s{line}"
