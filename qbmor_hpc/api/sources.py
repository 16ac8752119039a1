"""Telling what a MODEL is, and opening it. Collective."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..engine import Comm, EngineChoice
from ..formats import is_rom, read_model, read_ports, reading, variable_names
from ..models import BUILT_IN, built_in, flow_model, is_flow, mesh_model, read_settings
from ..system import Operators, build_operators
from .ecosystem import foreign_matrices
from .equations import open_equations
from .rom import ReducedModel, open_rom


def open_model(
    model: Any, comm: Comm, settings: Mapping[str, Any], compact: str | None, engine: EngineChoice, values: Any = None
) -> Operators | ReducedModel:
    """A built-in name wins over a file of that name, which ./NAME or a `Path` reaches."""
    if values is not None and not (isinstance(model, str | os.PathLike) and _has_equations(Path(model))):
        raise InputError("--values names the matrices of a MODEL that ends in .eq; drop it")
    if not isinstance(model, str | os.PathLike):
        matrices = foreign_matrices(model)
        read_settings(f"a {type(model).__name__}", {}, settings)
        return replace(build_operators(matrices, comm=comm), name=type(model).__name__)
    if isinstance(model, str) and model in BUILT_IN:
        return built_in(model, comm, settings)
    path, kind = comm.on_root(lambda: _identify(os.fsdecode(model), settings))
    if kind == "rom":
        read_settings(f"the reduced model {path}", {}, settings)
        return open_rom(path, comm, engine)
    if kind == "equations":
        operators = open_equations(path, values, settings, comm, engine)
    elif kind == "mesh":
        operators = mesh_model(path, comm, settings)
    elif kind == "flow":
        operators = flow_model(path, comm, settings, engine)
    else:
        operators = read_model(path, comm, settings, compact)
    return replace(operators, name=path.resolve().name if path.name in ("", "..") else path.name)


def stored_parameters(name: str, comm: Comm) -> list[str]:
    """The names of the parameters, if this is a stored reduced model."""

    def read() -> list[str]:
        file = None if name in BUILT_IN else _rom_at(Path(os.path.expanduser(name)))
        ports = file and read_ports(file)
        return [one.name for one in ports.parameters] if ports else []

    return comm.on_root(read)


def _has_equations(path: Path) -> bool:
    return path.suffix.lower() == ".eq"


def _rom_at(path: Path) -> Path | None:
    with reading(path):
        return next(filter(is_rom, (path / "rom.npz", path)), None)


def _identify(name: str, settings: Mapping[str, Any]) -> tuple[Path, str]:
    path = Path(os.path.expanduser(name))
    if not name or not os.path.lexists(path):
        close = difflib.get_close_matches(name.lower(), BUILT_IN, n=1)
        remedy = f"did you mean {close[0]}?" if close else "check the path, or choose one of those"
        raise InputError(f"{name!r} is no file, no folder and no built-in model ({', '.join(BUILT_IN)}); {remedy}")
    if path.suffix.lower() == ".msh" or _has_equations(path):
        return path, "equations" if _has_equations(path) else "mesh"
    if file := _rom_at(path):
        return file, "rom"
    return path, "flow" if is_flow(variable_names(path, settings)) else "matrices"
