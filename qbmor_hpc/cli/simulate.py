"""`qbmor simulate`."""

import argparse
import csv
import io
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._errors import InputError
from ..api import (
    ReducedModel,
    departures,
    operators_of,
    output_times,
    ports_of,
    require_companion,
    response,
    stored_parameters,
    with_errors,
)
from ..engine import world
from ..formats import require_writable_folder, write_atomically
from .model_flags import add_model_arguments, model_from, parameters_from, say, warn

EXAMPLE = "qbmor simulate rc-ladder --input 'exp(-t)' --t-end 10 --out y.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input", action="append", metavar="U", help="an expression in t for each input, or a CSV file of t,u1,…")
    add("--t-end", type=float, metavar="T", help="simulate from 0 to T; equations may give a default")
    add("--steps", type=int, default=400, metavar="K", help="write K + 1 even times (default 400)")
    add("--rtol", type=float, default=1e-8, help="the relative error of each of the integrator's steps (default 1e-8)")
    add("--estimate-error", action="store_true", help="add the columns e1,…: the estimated error of each output")
    add("--names", action="store_true", help="head the columns with the outputs' own names, in place of y1,…")
    add("--out", type=Path, required=True, metavar="FILE.csv", help="where the columns t,y1,… go")
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> int:
    comm = world()
    output_times(1.0 if args.t_end is None else args.t_end, args.steps)
    comm.on_root(lambda: _require_writable(args.out))
    model = model_from(args, names := stored_parameters(args.model, comm))
    ports = ports_of(model)
    if (t_end := args.t_end or (ports.t_end if ports else None)) is None:
        raise InputError("the time to simulate up to is missing; add --t-end T")
    if args.estimate_error:
        require_companion(model)
    u, warnings = departures(model, args.input, parameters_from(args, names), t_end)
    warnings += () if isinstance(model, ReducedModel) else operators_of(model).warnings
    for warning in warnings:
        warn(warning)
    respond = with_errors if args.estimate_error else response
    t, y, *errors = respond(model, u, t_end, args.steps, args.rtol, warn=warn)

    def write(stream: BinaryIO) -> None:
        titles = [f"{letter}{number + 1}" for letter in "ye"[: 1 + len(errors)] for number in range(y.shape[1])]
        if args.names and ports:
            titles = [name + ending for ending in ("", "_error")[: 1 + len(errors)] for name in ports.outputs]
        stream.write(_header(["t", *titles]))
        np.savetxt(stream, np.column_stack([t, y, *errors]), fmt="%.15g", delimiter=",")

    comm.on_root(lambda: write_atomically(args.out, write))
    if args.out.is_file():  # Otherwise the table itself may be on its way down a pipe.
        estimate = "".join(f", estimated error up to {one.max():.2g}" for one in errors)
        say(f"wrote {args.out}: {len(t)} times up to t = {t[-1]:g}, max |y| = {abs(y).max():.6g}{estimate}")
    return 0


def _header(titles: list[str]) -> bytes:
    """A spreadsheet runs a cell that begins as a formula does, unless an apostrophe marks it as text."""
    cells = ["'" * title.lstrip().startswith(("=", "+", "-", "@")) + title for title in titles]
    csv.writer(line := io.StringIO()).writerow(cells)
    return line.getvalue().removesuffix("\r\n").encode(errors="replace") + b"\n"


def _require_writable(path: Path) -> None:
    """Before the work, which may be long."""
    if path.is_dir():
        raise InputError(f"--out {path} is a folder; give a file's name, such as {path / 'y.csv'}")
    if not path.exists():
        require_writable_folder(path.parent)
