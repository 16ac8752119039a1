"""From a .eq file to a reduced model by one command, judged by SciPy on the unlifted equations; and the lift's cost.

    python drivers/equations.py
    python drivers/equations.py --lift 316 1000

Each model is judged on inputs, and values of its parameters, that the training has not seen.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.io import savemat
from timed_runs import LAUNCHER, reduce_once
from unlifted import CASES
from unseen_inputs import unseen_inputs

import qbmor_hpc as qb
from qbmor_hpc.engine import one_thread

STEPS = 1000
LIFTED = {
    "a quotient and a parameter": "M*c' = -K*c - k*M*(c./(1 + c)) + b*u; y = b*c; k in [1, 3]",
    "radiation and an Arrhenius rate": "M*T' = -K*T - M*(T.^4 - exp(5 - 5./T)) + b*u; T(0) = 1; y = b*T",
}


def row(name: str, args: argparse.Namespace) -> str:
    case, path = CASES[name](), args.out / name
    path.with_suffix(".eq").write_text(case.text)
    savemat(path.with_suffix(".mat"), case.values)
    run = reduce_once([f"{path}.eq"], args.ranks, LAUNCHER if args.ranks > 1 else None, args.out)
    np.savez(stored := args.out / f"{name}-rom.npz", **run.rom)
    rom, rng, times = qb.load(stored), np.random.default_rng(0), np.linspace(0, case.t_end, STEPS + 1)
    runs = [
        (u, {key: rng.uniform(*ends) for key, ends in case.parameters.items()})
        for u in unseen_inputs([case.ends], case.t_end, args.inputs)
    ]
    exact = np.array([case.response(u, times, parameters) for u, parameters in runs])
    ours = np.array([qb.simulate(rom, u, case.t_end, STEPS, parameters=parameters)[1] for u, parameters in runs])
    error = (np.abs(ours - exact) / np.abs(exact - exact[0, 0]).max(axis=(0, 1))).max()
    cells = [name, len(case.start), run.report["n"], rom.order, f"{run.wall:.0f}", f"{error:.1e}"]
    return f"| {' | '.join(map(str, cells))} | {run.report['transient']['estimate'] or np.inf:.1e} |"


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
    parser.add_argument("--lift", type=int, nargs="+", metavar="SIDE", help="time the lift of SIDE² unknowns instead")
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
    print("| model | unknowns | lifted | order | seconds | true error | estimate |\n" + "|---" * 7 + "|")
    with one_thread():
        for name in args.cases:
            print(row(name, args), flush=True)


if __name__ == "__main__":
    main()
