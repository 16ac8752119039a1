"""The CPU time of the exported C against that of `qb.simulate`, on the same reduced model and at no larger an error.

    python drivers/generated_code.py
    python drivers/generated_code.py --rom out/b --t-end 6

Every input is (1 - cos(6 π t / T)) / 2, times --size. Errors are relative to the peak of a run at rtol = 1e-12. The C
code is compiled by `cc -O2`, and takes the loosest tolerance at which it is as accurate as `qb.simulate`.
"""

import argparse
import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import qbmor_hpc as qb

STEPS = 400
TOLERANCES = np.logspace(-3, -12, 37)
CALLER = """
#include <math.h>
#include "rom.h"
static void wave(double t, double *u, void *context) {
    const double *shape = context;
    for (int a = 0; a < ROM_N_INPUTS; a++) u[a] = shape[0] * (1 - cos(shape[1] * t));
}
int respond(double rtol, double dt, int steps, double *shape, double *y) {
    static rom_model model;
    int status = rom_init(&model, 0, 0);
    model.rtol = rtol;
    for (int k = 0; k <= steps && !status; k++) {
        status = rom_follow(&model, k ? dt : 0, wave, shape);
        rom_outputs(&model, y + k * ROM_N_OUTPUTS);
    }
    return status;
}
"""


def compiled(rom: qb.ReducedModel, folder: Path, t_end: float, shape: Any) -> Callable[[float], Any]:
    rom.export(folder / "rom", format="c")
    (folder / "caller.c").write_text(CALLER)
    words = "cc -std=c99 -O2 -fPIC -shared -Irom caller.c rom/rom.c -lm -o rom.so"
    subprocess.run(words.split(), cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "rom.so"))

    def respond(rtol: float) -> Any:
        y = np.empty((STEPS + 1, rom.n_outputs))
        if status := library.respond(*map(ctypes.c_double, (rtol, t_end / STEPS)), STEPS, shape.ctypes, y.ctypes):
            raise SystemExit(f"the C code returned {status} at rtol = {rtol:g}")
        return y

    return respond


def milliseconds(run: Callable[[], Any], repeats: int) -> float:
    """The median, in CPU time."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        run()
        seconds.append(time.process_time() - began)
    return 1e3 * float(np.median(seconds))


def compare(name: str, rom: qb.ReducedModel, args: argparse.Namespace) -> None:
    shape = np.array([args.size / 2, 6 * np.pi / args.t_end])
    middles = {one.name: one.middle for one in rom._named_ports().parameters}
    u = [f"{shape[0]} * (1 - cos({shape[1]} * t))"] * len(rom._named_ports().signals)

    def simulate(rtol: float) -> Any:
        return qb.simulate(rom, u, args.t_end, STEPS, rtol=rtol, parameters=middles)[1]

    def error(y: Any) -> float:
        return np.abs(y - exact).max() / np.abs(exact - exact[0]).max()

    exact = simulate(1e-12)
    with tempfile.TemporaryDirectory() as folder:
        respond = compiled(rom, Path(folder), args.t_end, shape)
        for rtol in args.rtol:
            goal = error(simulate(rtol))
            ours = next((one for one in TOLERANCES if error(respond(one)) <= goal), TOLERANCES[-1])
            slow, fast = (milliseconds(run, args.repeats) for run in (partial(simulate, rtol), partial(respond, ours)))
            print(
                f"| {name}, order {rom.order} | {rtol:.0e} | {goal:.1e} | {slow:.1f} "
                f"| {ours:.0e} | {error(respond(ours)):.1e} | {fast:.2f} | {slow / fast:.1f} |"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rom", nargs="*", default=[], help="reduced models (default: burgers at order 20)")
    parser.add_argument("--t-end", type=float, default=10.0)
    parser.add_argument("--size", type=float, default=1.0, help="the inputs' peak")
    parser.add_argument("--rtol", type=float, nargs="+", default=[1e-6, 1e-8], help="those of qb.simulate")
    parser.add_argument("--repeats", type=int, default=9)
    args = parser.parse_args()
    roms = {path: qb.load(path) for path in args.rom} or {"burgers": qb.reduce(qb.load("burgers"), order=20)}
    print("| model | simulate: rtol | error | ms | C: rtol | error | ms | ratio |\n" + "|---" * 8 + "|")
    for name, rom in roms.items():
        compare(name, rom, args)


if __name__ == "__main__":
    main()
