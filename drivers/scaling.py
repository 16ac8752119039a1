"""Strong and weak scaling of `qbmor reduce`, as CSV and a plot. Start it without a launcher.

    python drivers/scaling.py --kind strong --ranks 1 2 --side 64 --out out/strong

With multigrid on two ranks or more, it also projects the time up to 1,024 ranks. That is a model, and no measurement.
"""

from __future__ import annotations

import argparse
import json
import math
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from timed_runs import LAUNCHER, Timed, environment, launched, median, reduce_once, work, write_table

PROJECTED_RANKS = (16, 32, 64, 128, 256, 512, 1024)
DIMENSIONS = {"burgers-3d": 3, "burgers-2d": 2}
TINY_SIDE = 8  # Its time is that of the start and of the small dense work, which no rank count shortens.
EXCHANGES_A_LEVEL = 5  # In a cycle: two sweeps, the residual, and the transfers down and up.
Row = dict[str, Any]


def measured_row(run: Timed) -> Row:
    report = run.report
    return {
        "source": "measured",
        "ranks": report["ranks"],
        "group_size": report["ranks"] // report["groups"],
        "n": report["n"],
        "order": report["order"],
        "seconds": run.wall,
        **{f"{phase}_seconds": seconds for phase, seconds in report["seconds"].items() if phase != "total"},
        **{f"{kind}_seconds": seconds for kind, seconds in report["solver_seconds"].items()},
        **report["counts"],
        "solver": report["solver"],
        "memory_mb_a_rank": max(report["peak_memory_mb"]),
    }


@dataclass(frozen=True)
class Costs:
    """What a projection starts from: the measured run `base`, its counts, and the seconds that do not shrink."""

    base: Row
    counts: dict[str, float]
    fixed: float

    @classmethod
    def measure(cls, base: Row, flags: list[str], tiny: list[str], args: argparse.Namespace) -> Costs:
        with tempfile.TemporaryDirectory(dir=args.out) as folder:
            tally, start = Path(folder, "messages.json"), launched(base["ranks"], args.launcher)
            words = [Path(__file__).with_name("messages.py"), tally, "reduce", *flags, "--quiet", "--out", folder]
            subprocess.run([*start, *map(str, words)], env=environment(), stdout=subprocess.DEVNULL, check=True)
            written = sum(path.stat().st_size for path in Path(folder, "checkpoint").iterdir())
            counts = {**json.loads(tally.read_text()), "written_bytes": written}
        return cls(base, counts, reduce_once(tiny, base["ranks"], args.launcher, args.out).wall)

    def projected(self, ranks: int, growth: float, args: argparse.Namespace) -> Row:
        """For a model `growth` times as large as the base's. A rank's rows are a slab, whose faces do not shrink."""
        base, counts, dimension = self.base, self.counts, DIMENSIONS[args.model]
        levels, writing = math.log(base["n"] * growth, 2**dimension), counts["written_bytes"] / args.disk
        exchanges = counts["exchanges"] + EXCHANGES_A_LEVEL * levels * counts["cycles"]
        face = 2 * counts["exchanged_bytes"] / max(counts["exchanges"], 1) * growth ** (1 - 1 / dimension)
        parts = {
            "start and small dense work": self.fixed,
            "work on rows": max(base["seconds"] - self.fixed - writing, 0.0) * growth * base["ranks"] / ranks,
            "reductions": counts["reductions"] * 2 * math.log2(ranks) * args.latency,
            "halo exchanges": exchanges * (args.latency + face / args.bandwidth),
            "checkpoint through rank 0": writing * growth,
        }
        row = {"source": "projection", "ranks": ranks, "group_size": ranks, "n": round(base["n"] * growth)}
        return row | {"seconds": sum(parts.values()), "limit": max(parts, key=parts.__getitem__), **parts}


def _series(row: Row) -> str:
    return f"{row['source']}, groups of {row.get('asked_size', 'all')}"


def plot(rows: list[Row], kind: str, path: Path) -> None:
    figure = Figure(figsize=(13, 4), layout="constrained")
    times, phases, memory = figure.subplots(1, 3)
    for label in dict.fromkeys(map(_series, rows)):
        series = [row for row in rows if _series(row) == label]
        style = "x:" if label.startswith("projection") else "o-"
        times.loglog([row["ranks"] for row in series], [row["seconds"] for row in series], style, label=label)
    times.set(xlabel="ranks", ylabel="seconds", title=f"{kind} scaling")
    times.legend()
    measured = [row for row in rows if row["source"] == "measured"]
    labels = [f"{row['ranks']} / {row['group_size']}\n{row['efficiency']:.0%}" for row in measured]
    bottoms = [0.0] * len(measured)
    for phase in ("setup", "reference", "candidates", "certificate"):
        heights = [row[f"{phase}_seconds"] for row in measured]
        phases.bar(labels, heights, bottom=bottoms, label=phase)
        bottoms = [bottom + height for bottom, height in zip(bottoms, heights, strict=True)]
    phases.set(xlabel="ranks / group size, and efficiency", ylabel="seconds", title="time by phase")
    phases.legend()
    memory.bar(labels, [row["memory_mb_a_rank"] for row in measured])
    memory.set(xlabel="ranks / group size, and efficiency", ylabel="MB", title="peak memory a rank")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kind", choices=("strong", "weak"), default="strong", help="weak: n grows with the ranks")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--model", choices=list(DIMENSIONS), default="burgers-3d")
    parser.add_argument("--solver", choices=("auto", "direct", "iterative"), default="iterative")
    parser.add_argument("--group-sizes", type=int, nargs="+", help="by default the solver's own choice")
    parser.add_argument("--side", type=int, default=40, help="the grid's side, on the fewest ranks")
    parser.add_argument("--repeats", type=int, default=1, help="the median run counts")
    parser.add_argument("--launcher", default=LAUNCHER, help="default: %(default)s")
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds a message, for the projection")
    parser.add_argument("--bandwidth", type=float, default=5e9, help="bytes a second between ranks, likewise")
    parser.add_argument("--disk", type=float, default=5e8, help="bytes a second into the checkpoint, likewise")
    parser.add_argument("--out", type=Path, default=Path("out/scaling"))
    args = parser.parse_args()
    layouts = [
        (ranks, size)
        for ranks in sorted(set(args.ranks))
        for size in args.group_sizes or ["auto"]
        if size == "auto" or (0 < int(size) <= ranks and ranks % int(size) == 0)
    ]
    if not layouts or args.repeats < 1:
        parser.error("give a group size that divides one of the rank counts, and at least one repeat")

    def growth(ranks: int) -> float:
        return ranks / layouts[0][0] if args.kind == "weak" else 1.0

    def flags(side: float, size: int | str) -> list[str]:
        return [*work(args.model, round(side)), "--solver", args.solver, "--group-size", str(size)]

    rows = []
    for ranks, size in layouts:
        latest = flags(args.side * growth(ranks) ** (1 / DIMENSIONS[args.model]), size)
        run = median([reduce_once(latest, ranks, args.launcher, args.out) for _ in range(args.repeats)])
        rows.append(measured_row(run) | {"asked_size": size})
        print(f"measured: {ranks} rank(s) in groups of {rows[-1]['group_size']}, {run.wall:.1f} s", flush=True)
    base, last = rows[0], rows[-1]
    if last["solver"] == "iterative" and last["group_size"] == last["ranks"] > 1:
        costs = Costs.measure(last, latest, flags(TINY_SIDE, "auto"), args)
        last |= {f"counted_{name}": count for name, count in costs.counts.items()}
        further = (ranks for ranks in PROJECTED_RANKS if ranks > last["ranks"])
        rows += [costs.projected(ranks, growth(ranks) / growth(last["ranks"]), args) for ranks in further]
    for row in rows:
        row["efficiency"] = base["seconds"] * base["ranks"] * growth(row["ranks"]) / (row["seconds"] * row["ranks"])
        if row["source"] == "projection":
            print(f"projection, not measured: {row['ranks']} ranks, {row['seconds']:.1f} s, limited by {row['limit']}")

    write_table(args.out / "scaling.csv", rows)
    plot(rows, args.kind, args.out / "scaling.png")
    print(f"wrote {args.out / 'scaling.csv'} and {args.out / 'scaling.png'}")


if __name__ == "__main__":
    main()
