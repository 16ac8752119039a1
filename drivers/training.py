"""Training for a range of inputs, against POD of full simulations: order and time at the same error.

    python drivers/training.py --ranks 2
    python drivers/training.py --cases large --no-pod

Both models are judged by full simulations of 20 inputs that neither has seen. POD gets 24 more of that kind, and
takes the least order that is within half the tolerance, by field or not.
"""

from __future__ import annotations

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from timed_runs import LAUNCHER, reduce_once
from unseen_inputs import unseen_inputs

import qbmor_hpc as qb
from qbmor_hpc.engine import one_thread
from qbmor_hpc.system import DenseModel, restrict

TOLERANCE, STEPS, RTOL = 1e-3, 1000, 1e-8
LIKE_ACCURACY = 1e-4  # For the integrator of a full simulation that is timed: its error is then near the tolerance.
LARGEST_POD = 80
CAVITY = str(Path(os.environ.get("QBMOR_BENCHMARK_DATA", "."), "nse/drivencavity__mats_NV722_Re1.mat"))
CASES: dict[str, tuple[str, dict[str, Any], tuple[float, float], float]] = {
    "rc-ladder": ("rc-ladder", {}, (0, 1), 5),
    "burgers": ("burgers", {"n": 300}, (-0.5, 1), 6),
    "burgers-right": ("burgers", {"n": 300, "output": "right"}, (0, 1), 6),
    "burgers-2d": ("burgers-2d", {"side": 30}, (-2, 4), 4),
    "fitzhugh-nagumo": ("fitzhugh-nagumo", {"nodes": 60}, (0, 10), 4),
    "cavity": (CAVITY, {"reynolds": 400, "inputs": [1], "outputs": [1]}, (-0.1, 0.1), 10),
    "large": ("burgers-2d", {"side": 200}, (-2, 4), 4),
}


class Judge:
    """Full simulations of the unseen inputs."""

    def __init__(self, fom: qb.QBSystem, ranges: Any, t_end: float, count: int, rtol: float = RTOL) -> None:
        self.inputs, self._t_end, self._rtol = unseen_inputs(ranges, t_end, count), t_end, rtol
        self._exact = np.array([self._response(fom, u) for u in self.inputs])
        self._swings = np.abs(self._exact - self._response(fom, [0] * len(ranges))[0]).max(axis=(0, 1))

    def errors(self, model: Any, give_up_above: float = np.inf, rtol: float | None = None) -> Any:
        errors = np.full(len(self.inputs), np.inf)
        for index, u in enumerate(self.inputs):
            try:
                errors[index] = self.size(self._response(model, u, rtol) - self._exact[index])
            except qb.QbmorError:
                break
            if errors[index] > give_up_above:
                break
        return errors

    def size(self, error: Any) -> float:
        return float((np.abs(error) / self._swings).max())

    def _response(self, model: Any, u: Any, rtol: float | None = None) -> Any:
        return qb.simulate(model, u, self._t_end, STEPS, rtol=rtol or self._rtol)[1]


def pod(fom: qb.QBSystem, ranges: Any, t_end: float, judge: Judge) -> tuple[int | None, float]:
    """The least order, and the seconds for the snapshots and the basis."""
    operators, began, n = fom._operators, time.perf_counter(), fom.n
    states = qb.QBSystem._of(replace(operators, Ct=np.eye(n), D=np.zeros((n, fom.n_inputs)), y0=np.zeros(n)))
    inputs = unseen_inputs(ranges, t_end, 24, seed=2)
    snapshots = np.vstack([qb.simulate(states, u, t_end, rtol=LIKE_ACCURACY)[1] for u in inputs]).T
    snapshots *= (operators.E.column_sums() > 0)[:, None]  # A flow's pressure drops out of the projection.
    bases = [_components(snapshots, sizes) for sizes in dict.fromkeys([(n,), operators.fields or (n,)])]
    seconds, orders = time.perf_counter() - began, []
    for V in bases:
        with operators.open_engine() as engine:
            basis = engine.basis(operators.layout)
            basis.append(V)
            parent = operators.project(basis, basis)
        orders += [next((r for r in range(2, V.shape[1]) if _passes(parent, r, judge)), None)]
    return min(filter(None, orders), default=None), seconds


def _components(snapshots: Any, fields: tuple[int, ...]) -> Any:
    columns, weights = [], []
    for rows in np.split(np.arange(len(snapshots)), np.cumsum(fields)[:-1]):
        U, sizes, _ = np.linalg.svd(snapshots[rows], full_matrices=False)
        columns.append(np.eye(len(snapshots))[:, rows] @ U)
        weights.append(sizes / sizes[0])
    return np.hstack(columns)[:, np.argsort(-np.concatenate(weights), kind="stable")[:LARGEST_POD]]


def _passes(parent: DenseModel, order: int, judge: Judge) -> bool:
    leading = np.eye(parent.order)[:, :order]
    return bool(judge.errors(restrict(parent, leading, leading), TOLERANCE / 2).max() <= TOLERANCE / 2)


def row(case: str, args: argparse.Namespace) -> str:
    name, settings, ends, t_end = CASES[case]
    flags = [name]
    flags += [f"--{key}={one[0]}" if isinstance(one, list) else f"--set={key}={one}" for key, one in settings.items()]
    flags += ["--input-range", *map(str, ends), "--t-end", str(t_end)]
    run = reduce_once(flags, args.ranks, LAUNCHER if args.ranks > 1 else None, args.out)
    np.savez(path := args.out / f"{case}.npz", **run.rom)
    fom, rom = qb.load(name, engine=args.engine, **settings), qb.load(path)
    ranges = [ends] * (fom.n_inputs - fom.constant_input)
    judge = Judge(fom, ranges, t_end, args.inputs)
    errors, began = judge.errors(rom), time.perf_counter()
    rough = judge.errors(fom, rtol=LIKE_ACCURACY).max()
    full = (time.perf_counter() - began) / args.inputs
    peaks = np.array([judge.size(qb.estimate_error(rom, u, t_end, STEPS)[1]) for u in judge.inputs])
    ratios = peaks[errors > 0] / errors[errors > 0]
    order, seconds = pod(fom, ranges, t_end, judge) if args.pod else (None, np.nan)
    cells = [case, rom.order, f"{run.wall:.0f}", f"{errors.max():.1e}", f"{run.report['transient']['estimate']:.1e}"]
    cells += [f"{ratios.min():.2f} to {ratios.max():.2f}", order, f"{seconds:.0f}", f"{full:.1f} s, {rough:.0e}"]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES)[:5])
    parser.add_argument("--ranks", type=int, default=1, help="for the reduction; POD runs on one")
    parser.add_argument("--engine", default="scipy", help="for the full simulations")
    parser.add_argument("--inputs", type=int, default=20, help="how many unseen ones")
    parser.add_argument("--no-pod", dest="pod", action="store_false")
    parser.add_argument("--out", type=Path, default=Path("out/training"))
    args = parser.parse_args()
    print(
        "| model | order | seconds | true error | estimate | estimated / true peak | POD's order | its seconds |",
        end="",
    )
    print(" a full simulation, and its error |\n" + "|---" * 9 + "|")
    with one_thread():
        for case in args.cases:
            print(row(case, args), flush=True)


if __name__ == "__main__":
    main()
