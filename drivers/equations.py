"""From a .eq file to a reduced model by one command, judged by SciPy on the unlifted equations; and the lift's cost.

    python drivers/equations.py --cases module battery --ranks 2
    python drivers/equations.py --lift 316 1000

Each model is judged on inputs, and values of its parameters, that the training has not seen. An output's error counts
against its largest swing from a run's own start. The folder --out keeps NAME.eq, NAME.mat, NAME.log, the result
NAME-result, and SciPy's responses, which later runs use again.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import multiprocessing
import resource
import shlex
import shutil
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.io import savemat
from scipy_case import Case
from timed_runs import LAUNCHER, environment, launched
from unlifted import CASES
from unseen_inputs import unseen_inputs

import qbmor_hpc as qb
from qbmor_hpc.engine import one_thread

COLUMNS = "model", "unknowns", "form", "order", "sampled rows", "status", "seconds", "true error", "estimate"
STEPS = 1000
LIFTED = {
    "a quotient and a parameter": "M*c' = -K*c - k*M*(c./(1 + c)) + b*u; y = b*c; k in [1, 3]",
    "radiation and an Arrhenius rate": "M*T' = -K*T - M*(T.^4 - exp(5 - 5./T)) + b*u; T(0) = 1; y = b*T",
}


def unseen_runs(case: Case, count: int) -> list[tuple[list[Any], dict[str, float]]]:
    """Inputs and parameters. The first run has all parameters at their upper ends, and the third at their lower."""
    rng, ends = np.random.default_rng(0), {0: 1.0, 2: 0.0}
    inputs = unseen_inputs(case.ranges, case.t_end, count, rise=case.rise, bandwidth=case.bandwidth)
    return [
        (u, {key: low + (high - low) * ends.get(number, rng.random()) for key, (low, high) in case.parameters.items()})
        for number, u in enumerate(inputs)
    ]


def references(case: Case, path: Path, count: int) -> Any:
    """SciPy's outputs at [run, time, output]. The stored ones serve while the text, values and runs are the same."""
    runs, stored = unseen_runs(case, count), Path(f"{path}-references-{count}.npz")
    sums = {name: f"{abs(sp.csr_matrix(value)).sum():.9e}" for name, value in case.values.items()}
    key = hashlib.sha256(repr((case.text, sums, runs, STEPS)).encode()).hexdigest()
    if stored.exists():
        with np.load(stored) as known:
            if known["key"] == key:
                return known["y"]
    y = np.array([case.response(u, np.linspace(0, case.t_end, STEPS + 1), parameters) for u, parameters in runs])
    np.savez(stored, key=key, y=y)
    return y


def reduce(case: Case, path: Path, ranks: int, flags: list[str]) -> None:
    shutil.rmtree(folder := f"{path}-result", ignore_errors=True)
    start = launched(ranks, LAUNCHER if ranks > 1 else None)
    command = [*start, "-m", "qbmor_hpc", "reduce", f"{path}.eq", *case.flags, *flags, "--out", folder]
    with path.with_suffix(".log").open("w") as log:
        print(shlex.join(command), file=log, flush=True)
        began = time.perf_counter()
        status = subprocess.call(command, env=environment(), stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    Path(f"{path}-run.json").write_text(json.dumps({"status": status, "seconds": round(time.perf_counter() - began)}))


def true_error(case: Case, rom: Any, exact: Any) -> float:
    try:
        ours = [qb.simulate(rom, u, case.t_end, STEPS, parameters=p)[1] for u, p in unseen_runs(case, len(exact))]
    except qb.BlowUpError:
        return np.inf
    return float((np.abs(ours - exact) / np.abs(exact - exact[:, :1]).max(axis=(0, 1))).max())


def judged(case: Case, path: Path, count: int) -> dict[str, Any]:
    """The status and the seconds are those of this driver's last reduction, if there was one."""
    folder, run = Path(f"{path}-result"), Path(f"{path}-run.json")
    cells = json.loads(run.read_text()) if run.exists() else {}
    if not (folder / "rom.npz").exists():
        return cells | {"form": f"no result; see {path}.log"}
    rom, report = qb.load(folder / "rom.npz"), json.loads((folder / "report.json").read_text())
    return cells | {
        "form": report.get("form"),
        "order": rom.order,
        "sampled rows": report.get("sampled_rows"),
        "true error": f"{true_error(case, rom, references(case, path, count)):.1e}",
        "estimate": f"{(report.get('transient') or {}).get('estimate') or np.inf:.1e}",
    }


def row(name: str, args: argparse.Namespace) -> str:
    case, path = CASES[name](), args.out / name
    if not args.judge:
        path.with_suffix(".eq").write_text(case.text)
        savemat(path.with_suffix(".mat"), case.values)
    if args.references:
        began = time.perf_counter()
        references(case, path, args.inputs)
        return f"{name}: {args.inputs} references in {time.perf_counter() - began:.0f} s"
    if not args.judge:
        reduce(case, path, args.ranks, shlex.split(args.flags))
    cells = {"model": name, "unknowns": case.unknowns, **judged(case, path, args.inputs)}
    return f"| {' | '.join('' if cells.get(key) is None else str(cells[key]) for key in COLUMNS)} |"


def lift(text: str, side: int) -> tuple[float, float]:
    """Seconds and megabytes, for bilinear elements on a square. Call it in a fresh process."""
    mass, stiffness = (sp.diags(row, [-1, 0, 1], shape=(side, side)) for row in ([1 / 6, 4 / 6, 1 / 6], [-1.0, 2, -1]))
    M, K = sp.kron(mass, mass, "csr"), sp.kron(mass, stiffness, "csr") + sp.kron(stiffness, mass, "csr")
    began = time.perf_counter()
    qb.from_equations(text, M=M, K=K, b=np.linspace(0, 1, side**2))
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--inputs", type=int, default=20, help="how many unseen ones")
    parser.add_argument("--flags", default="", help="more flags of qbmor reduce, as in --flags='--time-limit 60'")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--references", action="store_true", help="only write the models and SciPy's responses")
    only.add_argument("--judge", action="store_true", help="only judge the results that are in --out")
    only.add_argument("--lift", type=int, nargs="+", metavar="SIDE", help="time the lift of SIDE² unknowns instead")
    parser.add_argument("--out", type=Path, default=Path("out/equations"))
    args = parser.parse_args()
    if args.lift:
        print("| equation | unknowns | seconds | MB |\n" + "|---" * 4 + "|")
        for name, text in LIFTED.items():
            for side in args.lift:
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    seconds, memory = pool.apply(lift, (text, side))
                print(f"| {name} | {side**2:,} | {seconds:.1f} | {memory:,.0f} |", flush=True)
        return
    args.out.mkdir(parents=True, exist_ok=True)
    if not args.references:
        print(f"| {' | '.join(COLUMNS)} |\n" + "|---" * len(COLUMNS) + "|")
    with one_thread():
        for name in args.cases:
            print(row(name, args), flush=True)


if __name__ == "__main__":
    main()
