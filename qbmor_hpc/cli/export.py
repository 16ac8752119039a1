"""`qbmor export`: write a model in another format, or a reduced one as code."""

import argparse
from contextlib import nullcontext
from dataclasses import replace

from .._errors import InputError
from ..api import ReducedModel, require_quadratic
from ..engine import runtime, world
from ..formats import CODE_FORMATS, FORMATS, CodeTarget, Target, locked, of_reduced_model, output_path, write_atomically
from .model_flags import add_model_arguments, model_from, say, warn

EXAMPLE = "qbmor export burgers --set n=200 --out burgers.mat\n  qbmor export out/rc --out rc.fmu"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="PATH", help="a .mat, .npz or .fmu file, or a folder")
    add(
        "--format",
        choices=(*FORMATS, *CODE_FORMATS),
        help="mtx, petsc and c write a folder; c and fmu take a reduced model; the default follows PATH's ending",
    )
    add(
        "--scalars", choices=("real", "complex"), help="petsc: those of the PETSc that will load it (default: this one)"
    )
    add("--index-bits", type=int, choices=(32, 64), help="petsc: likewise")
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if CodeTarget.is_meant(args.out, args.format):
        return _export_code(args)
    comm = world()
    target = comm.on_root(lambda: Target.of(output_path(args.out), args.format))
    if target.format == "petsc":
        target = _for_petsc(target, args.scalars, args.index_bits)
    else:
        _refuse_petsc_flags(args)
    if not isinstance(model := model_from(args), ReducedModel):
        model._operators.require_lift("exporting matrices")
    elif target.format != "npz":
        require_quadratic(model, "exporting matrices")
    with locked(target.path, comm) if target.format in ("mtx", "petsc") else nullcontext():
        if not isinstance(model, ReducedModel):
            target.write_full(model._operators)
        elif target.format == "npz":
            comm.on_root(lambda: write_atomically(target.path, model._write_npz))
        else:
            comm.on_root(lambda: target.write(of_reduced_model(model)))
    build = f"{'complex' if target.complex_scalars else 'real'} scalars and {target.index_bits}-bit indices"
    say(f"wrote {target.path}" + (f", for a PETSc with {build}" if target.format == "petsc" else ""))
    return 0


def _export_code(args: argparse.Namespace) -> int:
    comm = world()
    target = comm.on_root(lambda: CodeTarget.of(output_path(args.out), args.format))
    _refuse_petsc_flags(args)
    if not isinstance(model := model_from(args), ReducedModel):
        raise InputError(
            f"only a reduced model becomes code, and {args.model} is read as a full one; "
            "give the rom.npz of `qbmor reduce`, without --steady-state and --fields"
        )
    for warning in model._write_code(target):
        warn(warning)
    say(f"wrote {target}")
    return 0


def _refuse_petsc_flags(args: argparse.Namespace) -> None:
    if args.scalars or args.index_bits:
        raise InputError("--scalars and --index-bits describe PETSc's files; drop them, or give --format petsc")


def _for_petsc(target: Target, scalars: str | None, index_bits: int | None) -> Target:
    """A PETSc loads only files of its own scalar and index types, so these default to the installed one's."""
    if runtime.obstacle() is None:
        scalars = scalars or ("complex" if runtime.is_complex() else "real")
        index_bits = index_bits or 8 * runtime.modules()[0].IntType(0).itemsize
    return replace(target, complex_scalars=scalars == "complex", index_bits=index_bits or 32)
