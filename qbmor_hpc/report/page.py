"""A validation as one HTML file that needs no network and no script."""

import base64
import io
from collections.abc import Callable, Iterator
from html import escape
from importlib import resources
from string import Template
from typing import Any

from .._version import __version__
from ..system import Report
from ..validation import Draws, Search, Transient, Validation
from . import plots

_STYLE = {"axes.grid": True, "grid.color": "#e6e9ed", "axes.edgecolor": "#8a8f98", "svg.hashsalt": "qbmor"}
_SAMPLED = (
    " H1, its bound and the poles are those of the linearisation at the start, with each input at its value nearest to"
    " 0 and each parameter at its middle. They say nothing of large signals: the transient error is measured, and not"
    " proved."
)


def error_table(result: Validation) -> list[list[str]]:
    """A header, and a row for H1 and for H2."""
    rows = [["", "true error", "bound", "scale", "error / scale", "between samples", "tolerance", "bound holds"]]
    for name, error in result.error.items():
        if error is not None:
            limit, scale = result.bound[name] if result.bound else None, result.scale[name]
            allowed = result.tolerance[name] if result.tolerance else None
            figures = (error, limit, scale, error / scale if scale else None, result.error_between[name], allowed)
            holds = "-" if limit is None else "NO" if name in result.broken else "yes"
            rows.append([name.upper(), *("-" if value is None else f"{value:.3e}" for value in figures), holds])
    return rows


def render_page(result: Validation, report: Report | None) -> str:
    header, *rows = error_table(result)
    table = f"<thead><tr>{_each('th', header)}</tr></thead>"
    table += "".join(f"<tr><th>{name}</th>{_each('td', cells)}</tr>" for name, *cells in rows)
    facts = [f"{result.n:,} unknowns reduced to order {result.order}"]
    facts += ["sampled form"] * (result.form == "sampled")
    if report is not None:
        facts += [f"method {report.method}", report.projection, report.stop_reason]
    if result.transient is not None:
        facts.append(_input(result.transient))
    if result.draws is not None:
        facts.append(f"{result.draws.count} fresh input(s), up to t = {result.draws.worst.t[-1]:g}")
    return Template(resources.files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        model=escape(result.model),
        summary=escape(" · ".join(facts)),
        mood=_mood(result),
        verdict=escape(result.verdict.removesuffix(" ".join(result.reasons))),
        reasons=f"<ul>{_each('li', list(result.reasons))}</ul>" if result.reasons else "",
        table=table,
        scope=_scope(result) + _SAMPLED * (result.form == "sampled"),
        notes=f"<ul>{_each('li', list(result.notes))}</ul>" if result.notes else "",
        plots="\n".join(_sections(result, report)),
        version=__version__,
    )


def _mood(result: Validation) -> str:
    simulated = (result.transient, result.draws and result.draws.worst)
    if result.broken or any(transient and transient.failures for transient in simulated):
        return "bad"
    return "good" if result.passed else "caution"


def _input(transient: Transient) -> str:
    names = [f"u{number} = {name}" for number, name in enumerate(transient.inputs, 1)]
    return f"input {', '.join(names) or 'none'}, up to t = {transient.t[-1]:g}"


def _scope(result: Validation) -> str:
    if result.bound is None and result.band is None:
        return "They are taken at the samples, and there is no bound to break."
    if result.band is None:
        between = "" if result.tolerance is None else "; the tolerance must be met between them too"
        return f"Only the samples{' and their pairs' * (result.form != 'sampled')} can break the bound{between}."
    return f"The true error and the scale of H1 are taken at the samples and on the band: {result.band}."


def _error_caption(result: Validation, search: Search, report: Report | None) -> str:
    parts = [f"The delivered model's true errors at {len(search.curve.points):,} searched points and at the samples."]
    if search.frequency is not None:
        parts.append(f"The largest that the search found is {search.error:.2e}, at ω = {search.frequency:.7g} rad/s.")
    if (result.samples.real != search.line.shift).any():
        parts.append("The samples lie off the searched line, so their dots need not be on the curve.")
    if result.bound is None:
        parts.append("There is no certificate.")
    elif result.band is None:
        tolerance = "" if result.tolerance is None else "; the tolerance is for all points"
        parts.append(f"The bound covers the samples alone{tolerance}.")
    else:
        parts.append("The bound on H1 covers the whole band and the samples.")
    if result.tolerance is None and report is not None and report.transient is not None:
        parts.append("The model was made to meet a tolerance in time, and has none for H1 and H2.")
    if result.tolerance is not None and report is not None and report.per_channel:
        parts.append("The tolerance drawn is the largest channel's; each is judged by its own.")
    return " ".join(parts)


def _along_the_line(result: Validation, search: Search, report: Report | None) -> Iterator[str]:
    reach = ""
    if search.line.high is None:
        reach = f" The search went on to {search.curve.points.imag[-1]:.0e} rad/s, which stands for infinity."
    caption = f"H1 of both models at the searched points of the line: {search.line}.{reach}"
    if len(search.curve.channels) > 3:
        caption += " Of more than four channels, those that err most are drawn."
    yield _plot("Bode plot", caption, plots.bode, result, search)
    yield _plot("Error and bound", _error_caption(result, search, report) + reach, plots.errors, result, search)


def _worst_draw(draws: Draws) -> str:
    worst = draws.worst
    outcome = " ".join(worst.failures) or (
        f"The error is {worst.error:.2e} of the swing over all of them, and {worst.limit:g} is allowed. "
        "Other inputs may err more."
    )
    caption = f"The worst of {draws.count} fresh input(s) and the two corner steps: {worst.inputs[0]}. {outcome}"
    if draws.u.shape[1] > 4:
        caption += " The first four inputs are drawn."
    return _plot("Worst draw", caption, plots.worst_draw, draws)


def _sections(result: Validation, report: Report | None) -> Iterator[str]:
    if result.draws is not None:
        yield _worst_draw(result.draws)
    if result.search is not None:
        yield from _along_the_line(result, result.search, report)
    if result.h2_errors is not None:
        caption = (
            f"{result.pairs_checked:,} of {result.pairs_total:,} pairs were solved; symmetry gives the other half."
        )
        yield _plot("H2 error map", caption, plots.error_map, result.samples, result.h2_errors)
    if report is not None and any(step.delta1 for step in report.history):
        caption = "The largest bounds after each iteration, as the reduction reported them, and the delivered model's."
        if report.method == "classic":
            caption += " The iterations' are of two auxiliary models."
        elif report.transient is not None:
            caption += " The iterations' are of the model that the training started from."
        yield _plot("Greedy history", caption, plots.history, report)
    if len(result.poles):
        caption = (
            f"The largest real part is {result.abscissa:.3g}, which counts as {'' if result.stable else 'un'}stable."
        )
        if result.instability == "negligible":
            caption += " The full model has this pole on the axis, and it grows too slowly to matter."
        yield _plot("Poles of the reduced model", caption, plots.poles, result)
    if result.transient is not None:
        yield _transients(result.transient)
    elif result.draws is None:
        advice = "Not simulated, and small errors of H1 and H2 do not ensure a good transient."
        flags = "" if report is None or report.transient is None else "<code>--draws K</code> or "
        yield _section("Transients", f"<p>{advice} Add {flags}<code>--input U --t-end T</code>.</p>")


def _transients(transient: Transient) -> str:
    if transient.full is None and transient.reduced is None:
        return _section("Transients", _each("p", list(transient.failures)))
    outcome = " ".join(transient.failures) or (
        f"The error is {transient.error:.2e} of the swing, and {transient.limit:g} is allowed. It is not certified."
    )
    return _plot("Transients", f"Under the {_input(transient)}. {outcome}", plots.transients, transient)


def _plot(title: str, caption: str, draw: Callable[..., None], *data: Any) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(6.2, 4.4), dpi=150, layout="constrained")
        draw(figure, *data)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    image = f'<img alt="{title}" src="data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}">'
    return _section(title, f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>")


def _section(title: str, content: str) -> str:
    return f"<section><h2>{title}</h2>{content}</section>"


def _each(tag: str, texts: list[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
