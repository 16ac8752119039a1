"""`qbmor validate`."""

import argparse
import os
from pathlib import Path

from ..api import open_rom, ports_of, validate
from ..engine import EngineChoice, world
from ..report import error_table
from .model_flags import add_model_arguments, model_from, parameters_from, say

EXAMPLE = "qbmor validate rc-ladder out/rc/rom.npz --out out/rc --input 'exp(-t)' --t-end 10"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_argument
    add("rom", type=Path, metavar="ROM", help="a rom.npz; exit status 3 if it breaks the bound that came with it")
    add("--out", required=True, metavar="DIR", help="the folder for validation.json and index.html")
    add("--input", action="append", metavar="U", help="simulate both models: inputs as for simulate")
    add("--t-end", type=float, metavar="T", help="the end of that simulation")
    add("--steps", type=int, default=400, metavar="K", help="intervals between its output times (default 400)")
    add("--draws", type=int, metavar="K", help="simulate both on K fresh inputs from the ROM's ranges (at most 1,000)")
    add("--all-pairs", action="store_true", help="check H2 at every pair of samples, however long that takes")


def run(args: argparse.Namespace) -> int:
    file = args.rom / "rom.npz" if world().on_root(lambda: os.path.isdir(args.rom)) else args.rom
    rom = open_rom(file, world(), EngineChoice(), strict=True)
    names = [one.name for one in ports.parameters] if (ports := ports_of(rom)) else []
    result = validate(
        model_from(args, names),
        rom,
        args.input,
        args.t_end,
        steps=args.steps,
        draws=args.draws,
        all_pairs=args.all_pairs,
        out=args.out,
        parameters=parameters_from(args, names),
    )
    rows = error_table(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    say("\n".join([*table, *result.notes, result.verdict, f"Plots: {Path(args.out, 'index.html')}"]))
    return 3 if result.broken else 0
