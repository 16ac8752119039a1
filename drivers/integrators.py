"""The error and the CPU time of each integrator, as medians of three: the tables of docs/simulation.md.

python drivers/integrators.py
"""

import functools
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import qbmor_hpc as qb
from qbmor_hpc.engine import one_thread
from qbmor_hpc.transient import Drive, InputRanges, respond, simulate_dense

REFERENCE = Path(__file__).parent.parent / "tests" / "reference"
FULL: tuple[tuple[str, dict[str, Any], str, float], ...] = (
    ("rc-ladder", {}, "exp(-t)", 10),
    ("burgers", {}, "cos(pi*t)", 10),
    ("burgers", {"output": "right"}, "cos(pi*t)", 10),
    ("fitzhugh-nagumo", {}, "5e4*t^3*exp(-15*t)", 8),
)
ORDERS, DRAWS, T_END = (12, 40), 18, 6.0
RTOL = 2e-5  # That of a training to the default tolerance.
JUST_BEFORE = 1 - 2e-12  # A training takes its responses before any jump.


def cell(run: Callable[[], Any], exact: Any) -> str:
    seconds = []
    for _ in range(3):
        began, y = time.process_time(), run()
        seconds.append(time.process_time() - began)
    return f"{np.abs(y - exact).max() / np.abs(exact).max():.0e} in {statistics.median(seconds):.2g} s"


def response(model: Any, u: str, t_end: float) -> Any:
    return qb.simulate(model, u, t_end)[1]


def one_by_one(rom: qb.ReducedModel, drives: list[Drive], rtol: float) -> Any:
    return np.vstack([simulate_dense(rom, one.signals, JUST_BEFORE * one.times, rtol, 100.0) for one in drives])


def side_by_side(rom: qb.ReducedModel, drives: list[Drive]) -> Any:
    return np.vstack([one.outputs for one in respond(rom, drives, RTOL)])


def main() -> None:
    print("| model | `--input` | `--t-end` | BDF, on PETSc | Radau IIA, on SciPy |\n" + "|---" * 5 + "|")
    for name, settings, u, t_end in FULL:
        file = REFERENCE / "-".join([name, *settings.values(), "response.csv"])
        exact = np.loadtxt(file, delimiter=",", skiprows=1)[:, 1:]
        models = (qb.load(name, engine=engine, **settings) for engine in ("petsc", "scipy"))
        cells = [cell(functools.partial(response, model, u, t_end), exact) for model in models]
        flags = "".join(f" --set {key}={value}" for key, value in settings.items())
        print(f"| `{name}{flags}` | `{u}` | {t_end} | {' | '.join(cells)} |", flush=True)
    print("\n| order | RODASP, side by side | LSODA, one by one |\n" + "|---" * 3 + "|")
    ranges = InputRanges.checked((-0.5, 1), 1, T_END, None)
    drives = [Drive.of(ranges.draw(number), False, T_END, ranges.periods) for number in range(DRAWS)]
    for order in ORDERS:
        points = 1j * np.geomspace(0.1, 1000, order // 4)
        rom = qb.reduce(
            qb.load("burgers", n=300), method="points", projection="one-sided", points=points, certify=False
        )
        runs = functools.partial(side_by_side, rom, drives), functools.partial(one_by_one, rom, drives, RTOL / 10)
        exact = one_by_one(rom, drives, 1e-10)
        print(f"| {rom.order} | {' | '.join(cell(run, exact) for run in runs)} |", flush=True)


if __name__ == "__main__":
    with one_thread():
        main()
