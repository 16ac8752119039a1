"""The text that `qbmor reduce` ends with."""

from collections.abc import Sequence

from ..engine import show_point
from ..system import Report

_MOST_ROWS = 24  # One screen.


def summary(report: Report) -> str:
    lines = [
        _heading(report),
        f"samples: {report.sampling}",
        *_history(report),
        *_candidates(report),
        "",
        *_bounds(report),
        *_between(report),
        *_transient(report),
        *_worst_input(report),
        *_other_form(report),
        f"poles: {_poles(report)}",
        *[f"reference: {report.reference}"] * bool(report.reference),
        f"cost: {report.seconds['total']:.1f} s on {report.ranks} rank(s) in {report.groups} group(s), engine "
        f"{report.engine}, solver {report.solver}; "
        + ", ".join(f"{count} {kind}" for kind, count in report.counts.items()),
        f"result: {report.stop_reason}",
    ]
    if _is_for_small_signals(report):
        lines.append(
            "not checked: the transient, which H1 and H2 do not control; to get a model that follows every input from "
            "LOW to HIGH up to the time T, add `--input-range LOW HIGH --t-end T`"
        )
    return "\n".join([*lines, *(f"warning: {warning}" for warning in report.warnings)])


def certificate_summary(report: Report | None) -> list[str]:
    """What an exported model says of itself."""
    if report is None:
        return ["no certificate: the model has no report, or its matrices were changed"]
    return [
        _heading(report),
        *_bounds(report),
        *_between(report),
        *_transient(report),
        *["not checked: the transient, which H1 and H2 do not control"] * _is_for_small_signals(report),
        f"poles: {_poles(report)}",
        f"result: {report.stop_reason}",
        *(f"warning: {warning}" for warning in report.warnings),
    ]


def _heading(report: Report) -> str:
    rows = (", sampled form" + f" on {report.sampled_rows:,} rows" * bool(report.sampled_rows)) * (
        report.form == "sampled"
    )
    return f"{report.model}: {report.n:,} unknowns -> order {report.order} ({report.method}, {report.projection}{rows})"


def _is_for_small_signals(report: Report) -> bool:
    return not (report.linear or report.probed or report.transient)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))]


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.2e}"


def _history(report: Report) -> list[str]:
    rows = [
        [str(number), ", ".join(map(show_point, one.points)), str(one.order), *map(_figure, (one.delta1, one.delta2))]
        for number, one in enumerate(report.history, 1)
    ]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["...", "", "", "", ""]]
    names = ("Delta1", "Delta2") if report.method == "classic" else ("H1 bound", "H2 bound")
    return _table(("iteration", "points", "order", *names), rows) if rows else []


def _candidates(report: Report) -> list[str]:
    header = ["candidate", "order", "H1 bound", "H2 bound", "stable"]
    rows = [
        [one.name, str(one.order), _figure(one.bound.h1), _figure(one.bound.h2), "yes" if one.stable else "no"]
        + (["blows up" if one.probe_error is None else _figure(one.probe_error)] if report.probed else [])
        + ["<- delivered" if one.chosen else ""]
        for one in report.candidates
    ]
    return _table([*header, *["transient error (measured, not certified)"] * report.probed, ""], rows) if rows else []


def _bounds(report: Report) -> list[str]:
    if report.bound is None or report.scale is None:
        return ["bound: none, so the delivered model is not certified"]
    places, scale, tolerance = (
        {"h1": report.band or "every sample", "h2": "every pair of samples"},
        report.scale,
        report.tolerance,
    )
    is_sampled = report.form == "sampled"
    return [
        f"{name.upper()} error <= {_figure(report.bound[name])} at {places[name]} "
        f"({f'tolerance {_figure(tolerance[name])}, ' if tolerance else ''}scale {_figure(scale[name])})"
        + ", for the linearisation at the start alone"
        * is_sampled
        for name in (("h1",) if report.linear or is_sampled else ("h1", "h2"))
    ] + ["each channel is held to the tolerance of its own peak; these figures are the largest"] * report.per_channel


def _between(report: Report) -> list[str]:
    found = [
        f"{_figure(error)} in {name.upper()}" for name, error in (report.between or {}).items() if error is not None
    ]
    scope = "the bounds cover the samples only; " if report.covers == "samples" and report.bound else ""
    return [f"{scope}between the samples, a search finds errors of {' and '.join(found)} (an estimate)"] * bool(found)


def _transient(report: Report) -> list[str]:
    if (made := report.transient) is None or made.estimate is None:
        return []
    ranges = ", ".join(
        f"[{low:g}, {high:g}]" for low, high in (made.ranges if len({*made.ranges}) > 1 else made.ranges[:1])
    )
    ranges += f" that rise in {made.rise:g}" * bool(made.rise and ranges)
    inputs = f"inputs in {ranges}, up to {made.bandwidth:.3g} rad/s and" if ranges else "times up to"
    return [
        f"transient error about {_figure(made.estimate)} (tolerance {_figure(made.tolerance)}; an estimate, from "
        f"{made.inputs_tried} inputs) for {inputs} t = {made.t_end:g}"
    ]


def _worst_input(report: Report) -> list[str]:
    if (made := report.transient) is None or made.worst_input is None or not (made.ranges or made.worst_parameters):
        return []
    settings = " ".join(f"--set {name}={value:.6g}" for name, value in made.worst_parameters.items())
    found = [f"{made.worst_input}, in worst_input.csv"] * bool(made.ranges) + [settings] * bool(settings)
    return [f"the worst input found: {', with '.join(found)}"]


def _other_form(report: Report) -> list[str]:
    order = report.sampled_order
    return [f"--form sampled would take about order {order}, with no bound on H2"] * (order is not None)


def _poles(report: Report) -> str:
    if report.abscissa is None:
        return "none is finite"
    return f"{'stable' if report.stable else 'not stable'}, abscissa {report.abscissa:.3g}"
