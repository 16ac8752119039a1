"""The three experiments of Khattak, Ahmad, Feng and Benner, at their starts and tolerances: tables and figures.

python drivers/paper.py --out out/paper        (alone or under mpirun)
"""

from __future__ import annotations

import argparse
import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import qbmor_hpc as qb
from qbmor_hpc.api.transients import at_rest
from qbmor_hpc.engine.parallel.launch import world
from qbmor_hpc.transient import relative_errors, transient_error


@dataclass(frozen=True)
class Experiment:
    """`order`, `start`, `tolerance` and `u` are the paper's. It gives no samples, and the probe is another input."""

    model: str
    settings: dict[str, Any]
    order: int
    start: float
    tolerance: float
    samples: tuple[float, float, int]
    u: str
    probe: str
    t_end: float

    @property
    def name(self) -> str:
        return "-".join([self.model, *self.settings.values()])


_BURGERS = Experiment("burgers", {}, 16, 5.4124, 1e-4, (1, 50, 16), "cos(pi*t)", "sin(2*t)", 10)
EXPERIMENTS = (
    Experiment("rc-ladder", {}, 12, 119.5642, 1e-5, (1, 200, 24), "exp(-t)", "sin(3*t)^2", 10),
    _BURGERS,
    dataclasses.replace(_BURGERS, settings={"output": "right"}),
    Experiment("fitzhugh-nagumo", {}, 26, 534.69, 1e-6, (1, 600, 16), "5e4*t^3*exp(-15*t)", "3e4*t^3*exp(-12*t)", 8),
)
SIDES = ("one-sided", "two-sided")


def response(model: Any, experiment: Experiment) -> Any:
    """The outputs, or the time at which they blow up."""
    try:
        return qb.simulate(model, experiment.u, t_end=experiment.t_end)[1]
    except qb.BlowUpError as error:
        return error.time


def iteration_table(fom: qb.QBSystem, experiment: Experiment, folder: Path) -> list[str]:
    """Two-sided `classic`, stopped after each iteration in turn; the checkpoint spares it the repeated work."""
    options: dict[str, Any] = {
        "method": "classic",
        "start": experiment.start,
        "atol": experiment.tolerance,
        "out": folder,
    }
    lines = ["| iteration | σ1, σ2 | order | true H1 + H2 error | its certified bound | Δ1 + Δ2 |", "|---" * 6 + "|"]
    for count in range(1, experiment.order):
        rom = qb.reduce(
            fom, samples=np.geomspace(*experiment.samples), max_iterations=count, resume=count > 1, **options
        )
        report = rom.report
        assert report is not None and report.bound is not None
        if len(report.history) < count:
            break
        step, true = report.history[-1], qb.validate(fom, rom).error
        figures = (
            sum(filter(None, both)) for both in (true.values(), report.bound.values(), (step.delta1, step.delta2))
        )
        points = ", ".join(f"{s.real:.4g}" for s in step.points)
        lines.append(f"| {count} | {points} | {step.order} | {' | '.join(f'{figure:.1e}' for figure in figures)} |")
        if report.converged:
            break
    return [*lines, "", f"Result: {report.stop_reason if report else ''}."]


def competitors(fom: qb.QBSystem, experiment: Experiment, folder: Path) -> dict[str, qb.ReducedModel]:
    """Every method at the paper's order."""
    shared: dict[str, Any] = {"order": experiment.order, "samples": np.geomspace(*experiment.samples), "certify": False}
    classic: dict[str, Any] = {"method": "classic", "start": experiment.start, "out": folder, "resume": True}
    roms = {f"classic, {side}": qb.reduce(fom, projection=side, **classic, **shared) for side in SIDES}
    roms |= {f"irka, {side}": qb.reduce(fom, method="irka", projection=side, **shared) for side in SIDES}
    return roms | {"certified": qb.reduce(fom, order=experiment.order, probe=experiment.probe, t_end=experiment.t_end)}


def draw(experiment: Experiment, exact: Any, rest: Any, responses: dict[str, Any], path: Path) -> None:
    """The responses, their errors and, with two outputs, the limit cycle."""
    times, has_cycle = np.linspace(0, experiment.t_end, len(exact)), exact.shape[1] == 2
    figure = Figure(figsize=(15 if has_cycle else 11, 4), layout="constrained")
    axes = figure.subplots(1, 2 + has_cycle)
    curves = {"full model": exact, **{name: y for name, y in responses.items() if np.ndim(y)}}
    for name, y in curves.items():
        style: dict[str, Any] = {"color": "0.75", "linewidth": 4} if y is exact else {"linewidth": 1.2}
        (line,) = axes[0].plot(times, y[:, 0], label=name, **style)
        style["color"] = line.get_color()
        if y is not exact:
            axes[1].semilogy(times[1:], relative_errors(y, exact, rest).max(axis=1)[1:], label=name, **style)
        if has_cycle:
            axes[2].plot(*y.T, **style)
    limits = [
        (low - 0.2 * (high - low), high + 0.2 * (high - low))
        for low, high in zip(exact.min(0), exact.max(0), strict=True)
    ]
    axes[0].set(xlabel="t", ylabel="y", ylim=limits[0], title=f"{experiment.name} under u = {experiment.u}")
    axes[0].legend(fontsize="small")
    axes[1].set(xlabel="t", ylabel="error over the swing", ylim=(1e-8, 10), title=f"order at most {experiment.order}")
    if has_cycle:
        axes[2].set(xlabel="v", ylabel="w", xlim=limits[0], ylim=limits[1], title="limit cycle")
    figure.savefig(path, dpi=90)


def run(experiment: Experiment, out: Path) -> list[str]:
    fom, folder = qb.load(experiment.model, **experiment.settings), out / experiment.name
    lines = [f"## {experiment.name}", "", *iteration_table(fom, experiment, folder), ""]
    roms, exact = competitors(fom, experiment, folder), response(fom, experiment)
    responses, rest = {name: response(rom, experiment) for name, rom in roms.items()}, at_rest(fom, experiment.t_end)
    lines += ["| method | order | transient error |", "|---|---|---|"]
    for name, y in responses.items():
        error = f"{transient_error(y, exact, rest):.1e}" if np.ndim(y) else f"blows up at t = {y:.3g}"
        report = roms[name].report
        aside = " (not converged)" if report is not None and report.method == "irka" and not report.converged else ""
        lines.append(f"| {name}{aside} | {roms[name].order} | {error} |")
    world().on_root(lambda: draw(experiment, exact, rest, responses, out / f"{experiment.name}.png"))
    return [*lines, ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    names = [experiment.name for experiment in EXPERIMENTS]
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--out", type=Path, default=Path("out/paper"))
    args = parser.parse_args()
    text = "\n".join(line for one in EXPERIMENTS if one.name in args.only for line in run(one, args.out))
    if world().rank == 0:
        (args.out / "tables.md").write_text(text, encoding="utf-8")
        print(text)


if __name__ == "__main__":
    main()
