"""A full model from a file or a folder. Rank 0 reads, except that all ranks share the work on PETSc's files."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ...engine import Comm
from ...system import Operators, Scattered, ShapeError, build_operators, scatter
from ..containers import Other, PetscFile, Variable, folder_variables, mat_variables, npz_variables
from ..reading import reading
from .naming import listed, name_matrices, role_of, stem, unwrap_struct


def open_variables(path: Path) -> dict[str, Variable]:
    """A file's kind is told by its content, since names such as model.MAT and model.mat.1 are common. Rank-local."""
    if path.is_dir():
        return folder_variables(path)
    if not path.is_file():
        raise InputError(f"{path} is no regular file; save the model to one")
    with reading(path), path.open("rb") as file:
        start = file.read(6)
    if start.startswith(b"PK") or (path.suffix.lower() == ".npz" and start != b"MATLAB"):
        return npz_variables(path)
    if start != b"MATLAB" and role_of(path.name) and path.suffix.lower() != ".mat":
        raise InputError(f"{path} is one matrix, not a model; give the folder that holds A, B and C")
    return mat_variables(path)


def variable_names(path: Path) -> list[str]:
    """Rank-local."""
    return [stem(name) for name in open_variables(path)]


def read_variables(path: Path, comm: Comm) -> dict[str, Any]:
    """Every variable as it is stored, whole on every rank; only PETSc's files come `Scattered`. Collective."""
    values = comm.on_root(
        lambda: {stem(name): it.load() for name, it in open_variables(path).items() if not it.is_struct}
    )
    return {name: it.read(name, comm) if isinstance(it, PetscFile) else it for name, it in values.items()}


def read_model(path: Path, comm: Comm, settings: Mapping[str, Any], compact: str | None) -> Operators:
    """Collective."""
    try:
        found, notes = comm.agree(lambda: _read(path, settings) if comm.rank == 0 else ({}, []))
        outline, notes = comm.broadcast((_each(found, _without_entries), notes))
        matrices = _each(found if comm.rank == 0 else outline, lambda matrix: _own_rows(matrix, comm))
        operators = build_operators(_with_numbered_N(matrices), comm=comm, compact=compact)
    except InputError as error:
        role = error.role if isinstance(error, ShapeError) else "A"
        hint = "" if role in ("A", "B", "C") else f"; if it is no part of the model, give --set {role}=none"
        raise InputError(f"{'' if str(path) in str(error) else f'{path}: '}{error}{hint}") from error
    return replace(operators, notes=(*operators.notes, *notes))


def _read(path: Path, settings: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    variables, notes = unwrap_struct(open_variables(path), settings.get("struct"))
    chosen = name_matrices(variables, {key: value for key, value in settings.items() if key != "struct"})
    used = {name for name, _ in chosen.values()}
    if ignored := [name for name in variables if name not in used]:
        notes.append(f"ignored: {listed(ignored)}")
    found: dict[str, Any] = {}
    for role in list(chosen):
        name, value = chosen.pop(role)
        if role == "N" and isinstance(value, list):
            found[role] = [_matrix(f"{name}{{{a + 1}}}", role, part) for a, part in enumerate(value)]
            continue
        is_cube = isinstance(value, np.ndarray) and value.ndim == 3 and len(set(value.shape)) == 1
        if role == "N" and is_cube and path.suffix.lower() == ".mat":
            value = value.transpose(2, 0, 1)  # As many inputs as unknowns: MATLAB counts pages on the last axis.
        found[role] = _matrix(name, role, value)
    return found, notes


def _matrix(name: str, role: str, value: Any) -> Scattered | tuple[str, PetscFile]:
    if isinstance(value, PetscFile):
        return name, value
    if isinstance(value, list) and len(value) <= 1:
        return _matrix(name, role, value[0] if value else np.zeros(0))
    if isinstance(value, Other | list | dict):
        kind = value.kind if isinstance(value, Other) else "a cell array" if isinstance(value, list) else "a struct"
        raise InputError(f"{name} is {kind}; save it as a matrix of numbers, or leave it out with --set {role}=none")
    return scatter(name, value, Comm())


def _each(found: Mapping[str, Any], function: Callable[[Any], Any]) -> dict[str, Any]:
    return {role: [*map(function, it)] if isinstance(it, list) else function(it) for role, it in found.items()}


def _without_entries(matrix: Any) -> Any:
    return matrix.part(slice(0)) if isinstance(matrix, Scattered) else matrix


def _own_rows(matrix: Any, comm: Comm) -> Scattered:
    return matrix if isinstance(matrix, Scattered) else matrix[1].read(matrix[0], comm)


def _with_numbered_N(matrices: dict[str, Any]) -> dict[str, Any]:
    """N1, N2, … as one N. Where there is an N0, the file counts from 0."""
    numbered = {int(role[1:]): matrices.pop(role) for role in list(matrices) if role[0] == "N" and role != "N"}
    if numbered:
        matrices["N"] = {number - (0 not in numbered): matrix for number, matrix in numbered.items()}
    return matrices
