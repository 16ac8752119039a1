"""Time and memory of `qbmor reduce` on burgers-3d, and its bounds against full solves. Start it without a launcher.

    python drivers/cubes.py --runs 46:2 100:2 64:1 64:2 --check
    python drivers/cubes.py --runs 40:1 --samples 60 --baseline CHECKOUT

A run is SIDE:RANKS. `--baseline` also runs the release in that folder, on an export of the first model.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from timed_runs import LAUNCHER, Timed, environment, launched, median, reduce_once, request, rounded, work, write_table

FREQUENCIES = (0.1, 6.0, 17.0, 45.0)  # Across the band, and none of them a sample.
PAIRS = ((10, 13), (14, 14))  # Of the samples: where H2 has most structure.
CHECK = """
import json, sys
import qbmor_hpc as qb
side, path, frequencies, pairs = map(json.loads, sys.argv[1:])
fom, rom = qb.load("burgers-3d", side=side), qb.load(path)
pairs = [[rom.report.samples[k] for k in pair] for pair in pairs]
h1 = max(abs(fom.h1(1j * w) - rom.h1(1j * w)).max() for w in frequencies)
h2 = max(abs(fom.h2(a, b.conjugate()) - rom.h2(a, b.conjugate())).max() for a, b in pairs)
print(json.dumps({"true_h1": h1, "true_h2": h2}), flush=True)
"""


def launcher_for(ranks: int) -> str | None:
    return LAUNCHER if ranks > 1 else None


def row_of(name: str, run: Timed) -> dict[str, Any]:
    report, memory = run.report, run.report["peak_memory_mb"]
    row = {"run": name, "n": report["n"], "ranks": report["ranks"], "seconds": run.wall, "order": report["order"]}
    row |= {"memory_mb": sum(memory), "memory_mb_a_rank": max(memory), "converged": report["converged"]}
    return row | report["counts"] | {f"bound_{name}": bound for name, bound in report["bound"].items()}


def true_errors(side: int, run: Timed, folder: Path) -> dict[str, float]:
    np.savez(path := folder / "rom.npz", **run.rom)
    start = launched(ranks := run.report["ranks"], launcher_for(ranks))
    words = map(json.dumps, (side, str(path), FREQUENCIES, PAIRS))
    done = subprocess.run(
        [*start, "-c", CHECK, *words], env=environment(), stdout=subprocess.PIPE, text=True, check=True
    )
    return dict(json.JSONDecoder().raw_decode(done.stdout)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", nargs="+", default=["40:1"], metavar="SIDE:RANKS")
    parser.add_argument("--samples", type=int, help="by default the model's own")
    parser.add_argument("--baseline", type=Path, metavar="CHECKOUT")
    parser.add_argument("--check", action="store_true", help="true errors, from 10 full solves")
    parser.add_argument("--repeats", type=int, default=3, help="the median run counts")
    parser.add_argument("--out", type=Path, default=Path("out/cubes"))
    args = parser.parse_args()

    jobs: dict[str, tuple[int, list[str], int, Path | None]] = {}
    for name in args.runs:
        side, ranks = map(int, name.split(":"))
        jobs[name] = side, [*work("burgers-3d", side, args.samples), "--cover", "band"], ranks, None
    if args.baseline:
        (side, _, ranks, _), export = jobs[args.runs[0]], str(args.out.resolve() / "model.npz")
        words = ["export", "burgers-3d", "--set", f"side={side}", "--out", export]
        subprocess.run([sys.executable, "-m", "qbmor_hpc", *words], env=environment(), check=True)
        jobs["baseline"] = side, [export, *request(args.samples)], ranks, args.baseline
    # In turns, so that a drift of the machine's speed meets all alike.
    turns = [
        [
            reduce_once(flags, ranks, launcher_for(ranks), args.out, checkout)
            for _, flags, ranks, checkout in jobs.values()
        ]
        for _ in range(args.repeats)
    ]
    rows = []
    for (name, (side, *_, checkout)), run in zip(jobs.items(), map(median, zip(*turns, strict=True)), strict=True):
        rows.append(row_of(name, run) | (true_errors(side, run, args.out) if args.check and not checkout else {}))
        print(json.dumps(rounded(rows[-1])), flush=True)
    write_table(args.out / "cubes.csv", rows)


if __name__ == "__main__":
    main()
