"""`certified`, `classic`, `irka` and pyMOR's IRKA side by side on burgers-2d, with one thread a rank.

    python drivers/peers.py --side 200 --methods certified pymor linear pymor-least --out out/peers

pyMOR has no quadratic-bilinear reductor, so it gets the easier job: the linear part, without a certificate. `pymor` has
order 10. `linear` is `certified` on that part, and `pymor-least` has the least order that meets the same tolerance.
True errors come from SciPy's LU: H1 at 60 frequencies of the band, and H2 at the pairs of every third sample.
"""

from __future__ import annotations

import argparse
import itertools
import json
import multiprocessing
import os
import resource
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from timed_runs import BAND, LAUNCHER, RTOL, environment, reduce_once, request, rounded, work, write_table

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main as qbmor

METHODS = {
    "certified": [],
    "linear": [],
    "classic": ["--method", "classic", "--no-certify"],
    "irka": ["--method", "irka", "--order", "10", "--no-certify"],
}
PEERS = ("pymor", "pymor-least")
LINEAR = ("linear", *PEERS)
Row = dict[str, Any]


def exported(side: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mat")
        qbmor(["export", "burgers-2d", "--set", f"side={side}", "--engine", "scipy", "--out", str(path)])
        model = scipy.io.loadmat(path)
    if "Q" in model:
        Q, n = model["Q"].tocoo(), side**2
        model["Qijk"] = np.column_stack([Q.row + 1, Q.col // n + 1, Q.col % n + 1, Q.data])
    return {**model, **{name: sp.csr_matrix(model[name]).toarray() for name in "BC"}}


class Truth:
    """H1 and H2 of the exported model, from their definitions."""

    def __init__(self, model: dict[str, Any], samples: Any) -> None:
        def solve(s: complex, rhs: Any, trans: str = "N") -> Any:
            return splu((s * model["E"] - model["A"]).tocsc(), "MMD_AT_PLUS_A").solve(rhs.ravel() + 0j, trans)

        self.h1 = {s: (model["C"] @ solve(s, model["B"]))[0] for s in 1j * np.geomspace(*BAND, 60)}
        some = list(samples[::3])
        states = {s: solve(s, model["B"]) for s in some}
        (i, j, k), values = model["Qijk"][:, :3].T.astype(int) - 1, model["Qijk"][:, 3]
        self.h2 = {}
        for index, s1 in enumerate(some):
            for s in some[index:]:
                for s2, x2 in ((s, states[s]), (s.conjugate(), states[s].conj())):
                    x1, y = states[s1], solve(s1 + s2, model["C"], "T")
                    self.h2[s1, s2] = (
                        y[i] * values @ (x1[j] * x2[k] + x1[k] * x2[j]) + y @ (model["N"] @ (x1 + x2))
                    ) / 2

    def errors(self, rom: qb.ReducedModel, linear: bool) -> Row:
        found = {"true_h1": max(abs(rom.h1(s).item() - value) for s, value in self.h1.items())}
        if not linear:
            found["true_h2"] = max(abs(rom.h2(*pair).item() - value) for pair, value in self.h2.items())
        return found


def pymor_irka(model: dict[str, Any], order: int) -> tuple[Row, dict[str, Any]]:
    """With pyMOR's own defaults. Only the reduction is timed."""
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.h2 import IRKAReductor

    set_log_levels({"pymor": "ERROR"})
    reductor = IRKAReductor(LTIModel.from_matrices(model["A"].tocsc(), model["B"], model["C"]))
    began = time.perf_counter()
    A, B, C, _, E = reductor.reduce(order).to_matrices()
    seconds, memory = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    row = {"seconds": seconds, "order": len(A), "iterations": len(reductor.conv_crit), "memory_mb": memory}
    nonlinear = {"N": np.zeros((1, *A.shape)), "Q": np.zeros((len(A), A.size))}
    return row, {
        "E": np.eye(len(A)) if E is None else E,
        "A": A,
        "B": B,
        "C": C,
        "D": np.zeros((1, 1)),
        "y0": np.zeros(1),
        **nonlinear,
    }


def simulation_times(side: int, rom: qb.ReducedModel) -> Row:
    """Both models under sin(3t) up to t = 2, at the default accuracy."""
    seconds, responses = [], []
    for model, repeats in ((qb.load("burgers-2d", side=side), 1), (rom, 5)):
        times = []
        for _ in range(repeats):
            began = time.perf_counter()
            _, y = qb.simulate(model, "sin(3*t)", t_end=2)
            times.append(time.perf_counter() - began)
        seconds.append(statistics.median(times))
        responses.append(y)
    error = np.abs(responses[0] - responses[1]).max() / np.abs(responses[0]).max()
    return {"full_seconds": seconds[0], "reduced_seconds": seconds[1], "relative_error": error}


def in_fresh_process(function: Any, *arguments: Any) -> Any:
    """For its own peak memory, and because a process that has started MPI cannot start mpirun."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def as_model(matrices: dict[str, Any]) -> qb.ReducedModel:
    return qb.ReducedModel(**{key: matrices[key] for key in ("E", "A", "N", "Q", "B", "C", "D", "y0")})


def ours(method: str, args: argparse.Namespace) -> tuple[Row, dict[str, Any]]:
    flags = [str(args.out / "linear.mat"), *request()] if method == "linear" else work("burgers-2d", args.side)
    run = reduce_once([*flags, *METHODS[method]], args.ranks, LAUNCHER if args.ranks > 1 else None, args.out)
    report = run.report
    row = {"seconds": run.wall, "order": report["order"], "converged": report["converged"], **report["counts"]}
    row |= {"memory_mb": sum(report["peak_memory_mb"])}
    return row | {f"bound_{name}": bound for name, bound in (report["bound"] or {}).items()}, run.rom


def least_order(model: dict[str, Any], truth: Truth, first: int) -> int:
    """Of pyMOR's IRKA, from `first` on."""
    tolerance = RTOL * max(map(abs, truth.h1.values()))
    for order in itertools.count(first):
        error = truth.errors(as_model(in_fresh_process(pymor_irka, model, order)[1]), linear=True)["true_h1"]
        print(f"pyMOR at order {order}: error {error:.1e}, tolerance {tolerance:.1e}", flush=True)
        if error <= tolerance:
            break
    return order


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--side", type=int, default=200)
    parser.add_argument("--ranks", type=int, default=1, help="for our methods")
    parser.add_argument("--repeats", type=int, default=3, help="the median run counts")
    parser.add_argument("--methods", nargs="+", choices=[*METHODS, *PEERS], default=["certified", *LINEAR])
    parser.add_argument("--first-order", type=int, default=4, help="where the search of pymor-least starts")
    parser.add_argument(
        "--simulate", action="store_true", help="also time the full and the certified model's transient"
    )
    parser.add_argument("--out", type=Path, default=Path("out/peers"))
    args = parser.parse_args()
    os.environ.update(environment())

    model = in_fresh_process(exported, args.side)
    args.out.mkdir(parents=True, exist_ok=True)
    scipy.io.savemat(args.out / "linear.mat", {name: model[name] for name in "ABC"})
    truth = Truth(model, BAND[0] + 1j * np.geomspace(*BAND, 25))
    orders = {"pymor": 10, "pymor-least": "pymor-least" in args.methods and least_order(model, truth, args.first_order)}
    # In turns, so that a drift of the machine's speed meets all alike.
    turns = [
        [in_fresh_process(pymor_irka, model, orders[one]) if one in PEERS else ours(one, args) for one in args.methods]
        for _ in range(args.repeats)
    ]
    rows = []
    for method, runs in zip(args.methods, zip(*turns, strict=True), strict=True):
        row, rom = sorted(runs, key=lambda run: run[0]["seconds"])[len(runs) // 2]
        rows.append({"method": method, **row, **truth.errors(as_model(rom), linear=method in LINEAR)})
        if args.simulate and method == "certified":
            rows.append({"method": "simulation", **in_fresh_process(simulation_times, args.side, as_model(rom))})
    write_table(args.out / "peers.csv", rows)
    print(*(json.dumps(rounded(row)) for row in rows), sep="\n")


if __name__ == "__main__":
    main()
