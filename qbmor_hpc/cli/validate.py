"""`qbmor validate`."""

import argparse
import os
from pathlib import Path

from ..api import ReducedModel, validate
from ..engine import world
from ..formats import read_report, read_rom
from ..report import error_table
from .model_flags import add_model_arguments, model_from, say

EXAMPLE = "qbmor validate rc-ladder out/rc/rom.npz --out out/rc --input 'exp(-t)' --t-end 10"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_argument
    add("rom", type=Path, metavar="ROM", help="a rom.npz; exit status 3 if it breaks the report.json beside it")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for validation.json and index.html")
    add("--input", action="append", metavar="U", help="simulate both models: an expression in t or a CSV file an input")
    add("--t-end", type=float, metavar="T", help="the end of that simulation")
    add("--steps", type=int, default=400, metavar="K", help="intervals between its output times (default 400)")
    add("--all-pairs", action="store_true", help="check H2 at every pair of samples, however long that takes")


def run(args: argparse.Namespace) -> int:
    rom = _read(args.rom)
    result = validate(
        model_from(args), rom, args.input, args.t_end, steps=args.steps, all_pairs=args.all_pairs, out=args.out
    )
    rows = error_table(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    say("\n".join([*table, *result.notes, result.verdict, f"Plots: {args.out / 'index.html'}"]))
    return 3 if result.broken else 0


def _read(path: Path) -> ReducedModel:
    """The model with the report beside it, even one that does not fit it: that is what is to be found out."""

    def read() -> ReducedModel:
        file = path / "rom.npz" if os.path.isdir(path) else path
        model, beside = read_rom(file), file.with_name("report.json")
        return ReducedModel(**vars(model), report=read_report(beside) if os.path.lexists(beside) else None)

    return world().on_root(read)
