"""`qbmor simulate`."""

import argparse
import sys
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._errors import InputError
from ..api import operators_of, output_times, simulate
from ..engine import world
from ..formats import require_writable_folder, write_atomically
from ..system import QBSystem
from .model_flags import add_model_arguments, model_from, say

EXAMPLE = "qbmor simulate rc-ladder --input 'exp(-t)' --t-end 10 --out y.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input", action="append", metavar="U", help="an expression in t for each input, or a CSV file of t,u1,…")
    add("--t-end", type=float, required=True, metavar="T", help="simulate from 0 to T")
    add("--steps", type=int, default=400, metavar="K", help="write K + 1 even times (default 400)")
    add("--rtol", type=float, default=1e-8, help="the relative error of each of the integrator's steps (default 1e-8)")
    add("--out", type=Path, required=True, metavar="FILE.csv", help="where the columns t,y1,… go")
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> int:
    comm = world()
    output_times(args.t_end, args.steps)
    comm.on_root(lambda: _require_writable(args.out))
    model = model_from(args)
    if isinstance(model, QBSystem) and comm.rank == 0:
        for warning in operators_of(model).warnings:
            print(f"qbmor: warning: {warning}", file=sys.stderr, flush=True)
    t, y = simulate(model, args.input, args.t_end, args.steps, rtol=args.rtol)

    def write(stream: BinaryIO) -> None:
        header = ",".join(["t", *(f"y{number + 1}" for number in range(y.shape[1]))])
        np.savetxt(stream, np.column_stack([t, y]), fmt="%.15g", delimiter=",", header=header, comments="")

    comm.on_root(lambda: write_atomically(args.out, write))
    if args.out.is_file():  # Otherwise the table itself may be on its way down a pipe.
        say(f"wrote {args.out}: {len(t)} times up to t = {t[-1]:g}, max |y| = {abs(y).max():.6g}")
    return 0


def _require_writable(path: Path) -> None:
    """Before the work, which may be long."""
    if path.is_dir():
        raise InputError(f"--out {path} is a folder; give a file's name, such as {path / 'y.csv'}")
    if not path.exists():
        require_writable_folder(path.parent)
