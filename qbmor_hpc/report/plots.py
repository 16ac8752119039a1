"""The figures of a validation. Each function draws on an empty matplotlib `Figure`, so none needs pyplot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine import Array
from ..system import Report
from ..transient import relative_errors
from ..validation import Draws, H2Errors, Search, Transient, Validation, frequencies_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_BLUE, _ORANGE, _RED, _GREY = "#0072b2", "#e69f00", "#d55e00", "#8a8f98"
# A colour for each channel of the full model, and a dark shade of it for the reduced one.
_SHADES = {_BLUE: "#00243a", _ORANGE: "#6b4a00", "#009e73": "#003d2c", "#cc79a7": "#6e2450"}
_REDUCED: dict[str, Any] = {"linestyle": (0, (4, 3)), "linewidth": 1.0}
_TOLERANCE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2}
_DELIVERED = "delivered model"
_FULL: dict[str, Any] = {"linewidth": 3.0, "alpha": 0.65}
_DEPTH = 1e-5  # Of the peak: 100 dB, the range of a usual Bode plot.
_BEYOND = 30.0  # That far past the last pole and sample, an endless band has shown its asymptote.


def bode(figure: Figure, result: Validation, search: Search) -> None:
    curve = search.curve
    magnitude, phase = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    shown = curve.points.imag <= _frequency_axis(phase, result, search)
    sizes = np.nan_to_num(np.abs(curve.full).max(axis=1))
    # Towards a zero at ω = 0, the search's last points would stretch the axis down to rounding level.
    shown &= np.logical_or.accumulate(sizes >= _DEPTH * sizes.max())
    x = curve.points.imag[shown]
    for full, reduced, (output, inp), colour in zip(
        curve.full[shown].T, curve.reduced[shown].T, curve.channels, _SHADES, strict=False
    ):
        known = np.isfinite(full) & np.isfinite(reduced)
        angle = np.unwrap(np.angle(full[known]))
        label = "full" if len(curve.channels) == 1 else f"input {inp} to output {output}"
        magnitude.plot(x, _positive(full), color=colour, marker="o" if len(x) == 1 else "", label=label, **_FULL)
        (dashed,) = magnitude.plot(x, _positive(reduced), color=_SHADES[colour], **_REDUCED)
        phase.plot(x[known], np.degrees(angle), color=colour, **_FULL)
        phase.plot(
            x[known],
            np.degrees(angle + np.angle(reduced[known] * full[known].conj())),
            color=_SHADES[colour],
            **_REDUCED,
        )
    dashed.set_label(_DELIVERED)
    _log_scale(magnitude, "|H1|")
    phase.set_ylabel("phase in degrees")
    _legend(figure, magnitude)


def errors(figure: Figure, result: Validation, search: Search) -> None:
    pairs, band = result.h2_errors, result.band
    panels = figure.subplots(1 if pairs is None else 2, sharex=True, squeeze=False)[:, 0]
    end, on_samples = _frequency_axis(panels[-1], result, search), frequencies_of(result.samples)
    shown = search.curve.points.imag <= end
    x, searched = search.curve.points.imag[shown], search.curve.error[shown]
    panels[0].plot(x, _positive(searched), ".-", color=_GREY, linewidth=1, markersize=2.5, label="searched points")
    series = {"h1": result.h1_curve.error[result.h1_curve.is_sample]}
    if pairs is not None:
        series["h2"] = np.full(len(result.samples), np.nan)
        for index in (pairs.i, pairs.j):
            np.fmax.at(series["h2"], index, pairs.error)
    for axes, (name, values) in zip(panels, series.items(), strict=True):
        axes.plot(on_samples, _positive(values), "o", color=_BLUE, markersize=3.5, label="samples")
        if result.bound is not None and (limit := result.bound[name]):
            if name == "h1" and band is not None:
                ends = [band.low, end if band.high is None else band.high]
                axes.plot(ends, [limit] * 2, "|-", color=_RED, label="bound on the band")
                _mark_above(axes, x, searched, limit, name in result.broken)
            else:
                axes.plot(on_samples, np.full(len(values), limit), "_", color=_RED, label="bound at the samples")
            _mark_above(axes, on_samples, values, limit, name in result.broken)
        if result.tolerance is not None and (allowed := result.tolerance[name]):
            axes.axhline(allowed, label="tolerance", color="black", **_TOLERANCE)
        if name == "h2" and 0 < (between := result.error_between.h2 or 0.0) < np.inf:
            axes.axhline(between, color=_GREY, linewidth=1, linestyle="--", label="H2 between the samples")
        _log_scale(axes, "H1 error" if name == "h1" else "H2 error, worst partner")
    if search.frequency is not None and search.error:
        style = {"markersize": 9, "markerfacecolor": "none", "color": "black", "clip_on": False}
        panels[0].plot([search.frequency], _positive(np.array([search.error])), "o", label="largest found", **style)
    _legend(figure, *panels)


def _mark_above(axes: Any, x: Array, values: Array, limit: float, is_broken: bool) -> None:
    if is_broken:
        axes.plot(x, _positive(np.where(values > limit, values, 0)), "o", color=_RED, markersize=4.5)


def error_map(figure: Figure, samples: Array, pairs: H2Errors) -> None:
    apart = pairs.i != pairs.j
    shown = np.unique([pairs.i[apart], pairs.j[apart]]) if apart.any() else np.unique(pairs.i)
    inside = np.isin(pairs.i, shown) & np.isin(pairs.j, shown)
    maps = np.full((1 + pairs.conjugate.any(), len(shown), len(shown)), np.nan)
    kind, logarithm = pairs.conjugate[inside].astype(int), np.log10(_positive(pairs.error[inside]))
    i, j = np.searchsorted(shown, pairs.i[inside]), np.searchsorted(shown, pairs.j[inside])
    maps[kind, i, j] = maps[kind, j, i] = logarithm
    real = samples[shown].imag == 0
    maps[-1] = np.where(real | real[:, None], maps[0], maps[-1])
    top = np.nanmax(logarithm) if np.isfinite(logarithm).any() else 0.0
    bottom = np.nanmin(logarithm, initial=top - 1).clip(top - 6)
    sizes, name = _frequencies(samples[shown])
    ticks = np.unique(np.linspace(0, len(shown) - 1, 5).round().astype(int))
    labels = [f"{size:.2g}" if size < 100 else f"{float(f'{size:.2g}'):g}" for size in sizes[ticks]]
    panels = figure.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    for axes, values, title in zip(panels, maps, ("(s₁, s₂)", "(s₁, conj s₂)"), strict=False):
        image = axes.imshow(values, origin="lower", vmin=bottom, vmax=top, interpolation="nearest")
        axes.set_xticks(ticks, labels)
        axes.set_yticks(ticks, labels)
        axes.set(title=title, xlabel=f"s₁: {name}")
        axes.grid(False)
    panels[0].set_ylabel(f"s₂: {name}")
    figure.colorbar(image, ax=panels, label="log₁₀ of the H2 error", orientation="horizontal", aspect=40)


def history(figure: Figure, report: Report) -> None:
    axes, iterations = figure.subplots(), report.history
    orders = [iteration.order for iteration in iterations]
    for name, label, colour in (("h1", "Δ1, for H1", _BLUE), ("h2", "Δ2, for H2", _ORANGE)):
        values = _positive(np.array([getattr(iteration, f"delta{name[1]}") or 0.0 for iteration in iterations]))
        if has_curve := np.isfinite(values).any():
            axes.plot(orders, values, "o-", color=colour, markersize=3.5, label=label)
        if report.tolerance is not None and (allowed := report.tolerance[name]):
            axes.axhline(allowed, label=f"tolerance for {name.upper()}", color=colour, **_TOLERANCE)
        if report.bound is not None and (bound := report.bound[name]):
            star: dict[str, Any] = {"markersize": 13, "markeredgecolor": "black", "zorder": 3}
            axes.plot(report.order, bound, "*", color=colour, label=None if has_curve else label, **star)
    axes.axvline(report.order, color="black", linewidth=1, label=f"{_DELIVERED}, order {report.order}")
    axes.set_xlabel("order")
    axes.locator_params("x", integer=True)
    _log_scale(axes, "largest bound")
    _legend(figure, axes)


def poles(figure: Figure, result: Validation) -> None:
    axes, values = figure.subplots(), result.poles
    # Poles span many decades on both sides of 0, and those at 0 must not stretch the axes to rounding level.
    sizes = np.abs(values)
    linear = 10 ** np.floor(np.log10(max(sizes.min(), 1e-4 * np.median(sizes)) or 1.0))
    axes.set_xscale("symlog", linthresh=linear)
    axes.set_yscale("symlog", linthresh=linear)
    right = (values.real > 0) & (not result.stable)
    for chosen, colour, label in ((~right, _BLUE, "stable"), (right, _RED, "unstable")):
        if chosen.any():
            axes.plot(values.real[chosen], values.imag[chosen], "x", color=colour, label=label)
    reach = 2 * max(linear, np.abs(values.imag).max())
    axes.set(xlim=(2 * min(-linear, values.real.min()), 2 * max(linear, values.real.max())), ylim=(-reach, reach))
    axes.axvspan(0, axes.get_xlim()[1], color=_RED, alpha=0.07, linewidth=0)
    axes.set(xlabel="real part", ylabel="imaginary part")
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_locator().set_params(numticks=9)  # type: ignore[call-arg]
    _legend(figure, axes)


def transients(figure: Figure, transient: Transient) -> None:
    full, reduced = transient.full, transient.reduced
    misses = None if full is None or reduced is None else relative_errors(reduced, full, transient.rest)
    ratios = (3,) if misses is None else (3, 2)
    panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    _responses(panels, transient, misses)
    _legend(figure, *panels)


def worst_draw(figure: Figure, draws: Draws) -> None:
    worst = draws.worst
    ratios = (1.3, 3) if draws.relative_errors is None else (1.3, 3, 2)
    panels = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    # Colours are the outputs', so the inputs differ by their dashes.
    for number, (u, dashes) in enumerate(zip(draws.u.T, ("-", "--", "-.", ":"), strict=False), 1):
        label = f"input {number}" if draws.u.shape[1] > 1 else None
        panels[0].plot(worst.t, u, dashes, color=_GREY, linewidth=1.2, label=label)
    panels[0].update_datalim([(0, 0)])  # A step is one from rest.
    panels[0].set_ylabel("u")
    _responses(panels[1:], worst, draws.relative_errors)
    figure.align_ylabels()
    _legend(figure, *panels)


def _responses(panels: Any, transient: Transient, misses: Array | None) -> None:
    """The outputs in the first panel, and their relative errors, if there are any, in the second."""
    t, full, reduced, count = transient.t, transient.full, transient.reduced, len(transient.rest)
    largest = np.zeros(count) if misses is None else misses.max(axis=0)
    worst = np.sort(np.argsort(-largest, kind="stable")[: len(_SHADES)])
    for output, colour in zip(worst, _SHADES, strict=False):
        if full is not None:
            panels[0].plot(
                t, full[:, output], color=colour, label=f"output {output + 1}" if count > 1 else "full", **_FULL
            )
        if reduced is not None:
            (dashed,) = panels[0].plot(t, reduced[:, output], color=_SHADES[colour], **_REDUCED)
        if misses is not None:
            panels[1].plot(t, _positive(misses[:, output]), color=colour, linewidth=1)
    if reduced is not None:
        dashed.set_label(_DELIVERED)
    if transient.blow_up_time is not None:
        panels[0].axvline(transient.blow_up_time, color=_RED, label="blow-up")
    if misses is not None:
        panels[1].axhline(transient.limit, label="allowed", color="black", **_TOLERANCE)
        _log_scale(panels[1], "|y − ŷ| / swing")
    panels[0].set_ylabel("y")
    panels[-1].set(xlabel="t", xlim=(t[0], t[-1]))


def _frequencies(points: Array) -> tuple[Array, str]:
    """ω for samples on a vertical line, and else their size."""
    if points.imag.any() and (points.real == points.real[0]).all():
        return points.imag, "ω in rad/s"
    return np.abs(points), "|s|"


def _frequency_axis(axes: Any, result: Validation, search: Search) -> float:
    """Returns the last frequency to draw. The search's far points towards 0 and infinity would crowd out the rest."""
    line, curve, sizes = search.line, search.curve, frequencies_of(result.samples)
    worst = search.frequency or 0.0
    end = line.high
    if end is None:
        reach = _BEYOND * np.r_[sizes, np.abs(result.poles), line.low].max()
        end = float(min(max(reach, 2 * worst) or np.inf, curve.points.imag[-1]))
    # An error that is flat towards 0 has its largest anywhere there.
    is_flat = (search.error or 0.0) <= 1.01 * curve.error[0]
    marks = np.r_[sizes, line.low, end, 0.0 if is_flat else worst]
    if line.low and sizes.all():
        axes.set_xscale("log")
        if marks.max() > 100 * marks[marks > 0].min():
            axes.xaxis.set_ticks([], minor=True)
    elif marks.any():
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(marks[marks > 0].min())), linscale=0.7)
        axes.xaxis.get_major_locator().set_params(numticks=10)
        axes.set_xlim(0, marks.max() * (1 if line.high is None else 1.4))
    axes.set_xlabel(f"ω in rad/s, at s = {line.shift:.3g} + iω" if line.shift else "ω in rad/s, at s = iω")
    return end


def _positive(values: Array) -> Array:
    """Sizes for a logarithmic axis, with gaps at zero and infinity."""
    sizes = np.abs(values)
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)


def _log_scale(axes: Any, label: str) -> None:
    axes.set_ylabel(label)
    if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        axes.set_yscale("log")
        low, high = np.log10(axes.get_ylim())
        if high - low < 2:  # Whole decades, so that at least two ticks have a label.
            axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
        axes.yaxis.set_ticks([], minor=True)


def _legend(figure: Figure, *panels: Any) -> None:
    handles = {handle.get_label(): handle for axes in panels for handle in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=list(handles.values()), loc="outside upper center", ncols=3, frameon=False)
