"""A full model from a file or a folder. Collective, unless said otherwise."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ...engine import Comm
from ...system import Operators, Scattered, ShapeError, build_operators
from .contents import Contents, open_contents
from .discrete_time import require_continuous
from .leftovers import review, vacancies
from .naming import assignments, name_matrices, variable_for
from .petsc_settings import disambiguated
from .roles import as_flags, listed
from .values import as_matrix, shared


@dataclass(frozen=True)
class Remarks:
    """How a file was understood, and what its user should hear in any case."""

    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def variable_names(path: Path, settings: Mapping[str, Any]) -> list[str]:
    """Of the model's own variables, without those that are set aside. Rank-local."""
    with _naming(path):
        return list(open_contents(path, settings).labels.values())


def read_model(path: Path, comm: Comm, settings: Mapping[str, Any], compact: str | None) -> Operators:
    with _naming(path):
        matrices, remarks = shared(lambda: _read(path, settings), comm)
        for role in ("C", "Cv"):
            if role in matrices and (B := matrices["B"]).name == matrices[role].name:
                matrices[role] = replace(B.permuted(*reversed(range(len(B.shape)))), name=f"{B.name} transposed")
        fom = build_operators(_with_numbered_N(matrices), comm=comm, compact=compact)
    return fom.noting(*remarks.notes, warnings=(*fom.warnings, *remarks.warnings))


def read_named(
    path: Path, comm: Comm, roles: Collection[str], settings: Mapping[str, Any]
) -> tuple[dict[str, Scattered], Remarks]:
    """The matrices that a file has of a model with other `roles`, the first of which is square."""

    def read() -> tuple[dict[str, Any], Remarks]:
        contents = open_contents(path, settings)
        # A name in the role's own letter case wins.
        by_label = {label.lower(): name for name, label in contents.labels.items()}
        by_label |= {label.lower(): name for name, label in contents.labels.items() if label in roles}
        names: dict[str, str | None] = {role: by_label[role.lower()] for role in roles if role.lower() in by_label}
        names |= {role: variable_for(contents, role, settings[role]) for role in roles if role in settings}
        warnings = require_continuous(contents, names.values())
        chosen = {role: (name, contents.variables[name].load()) for role, name in names.items() if name}
        found = {
            role: as_matrix(name, role, it) for role, (name, it) in disambiguated(contents, chosen, settings).items()
        }
        if shape := _shape(found.get(next(iter(roles)))):
            vacant = {role: lambda shape: math.prod(shape) > 1 for role in roles if role not in names}
            warnings += review(contents, names, vacant, {}, shape[0], 1)
        return found, _remarks(contents, names.values(), warnings)

    with _naming(path):
        return shared(read, comm)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Puts the path in a refusal, and the way to do without a matrix that does not fit."""
    try:
        yield
    except InputError as error:
        hint = ""
        if isinstance(error, ShapeError) and error.role not in ("A", "B", "C", "M"):
            # N=none would take the other inputs' matrices along.
            one_of_several = error.role == "N" and re.match(r"[^{]*\d", error.name)
            flag = {"ignore": error.name} if one_of_several else {error.role: "none"}
            hint = f"; if it is no part of the model, give {as_flags(flag)}"
        raise InputError(f"{'' if str(path) in str(error) else f'{path}: '}{error}{hint}") from error


def _read(path: Path, settings: Mapping[str, Any]) -> tuple[dict[str, Any], Remarks]:
    contents = open_contents(path, settings)
    assigned = assignments(contents, settings)
    warnings = require_continuous(contents, assigned.values())
    chosen = disambiguated(contents, name_matrices(contents, assigned), settings)
    roles = assigned | {role: name for role, (name, _) in chosen.items()}
    found: dict[str, Any] = {}
    for role in list(chosen):
        name, value = chosen.pop(role)
        if role == "N" and isinstance(value, list):
            found[role] = [as_matrix(f"{name}{{{a + 1}}}", role, part) for a, part in enumerate(value)]
            continue
        is_cube = isinstance(value, np.ndarray) and value.ndim == 3 and len(set(value.shape)) == 1
        if role == "N" and is_cube and path.suffix.lower() == ".mat":
            value = value.transpose(2, 0, 1)  # As many inputs as unknowns: MATLAB counts pages on the last axis.
        found[role] = as_matrix(name, role, value)
    n = max(_shape(found.get("M") or found["A"])[0], 1)
    m, p = (max(math.prod(_shape(matrix)) // n, 1) for matrix in (found["B"], found.get("C") or found["Cv"]))
    examples = {role: contents.spelling(name) for role, name in assigned.items() if name}
    warnings += review(contents, roles, vacancies(roles, n, m, p), examples, n, m)
    if "M" in found and "damping" not in roles and assigned.get("D", "") is not None:
        warnings.append(_undamped(roles.get("C") if "C" not in assigned and p == n > 1 else None))
    return found, _remarks(contents, roles.values(), warnings)


def _undamped(square_output: str | None) -> str:
    if square_output:
        raise InputError(
            f"{square_output} is square like M and K, so it could be the damping or the output; "
            f"give {as_flags({'damping': square_output})}, or --set damping=none if it is the output"
        )
    return "there is no damping, so the model is M q'' + K q = B u; give --set damping=NAME, or damping=none"


def _shape(matrix: Any) -> tuple[int, ...]:
    return () if matrix is None else matrix.shape if isinstance(matrix, Scattered) else matrix[1].shape


def _remarks(contents: Contents, used: Collection[str | None], warnings: list[str]) -> Remarks:
    ignored = [name for name in (*contents.labels, *contents.ignored) if name not in used]
    caveats = [variable.caveat() for name, variable in contents.variables.items() if name in used]
    notes = [*contents.notes, *([f"ignored: {listed(ignored)}"] if ignored else [])]
    return Remarks(tuple(notes), (*warnings, *filter(None, caveats)))


def _with_numbered_N(matrices: dict[str, Any]) -> dict[str, Any]:
    """N1, N2, … as one N. Where there is an N0, the file counts from 0."""
    numbered = {int(role[1:]): matrices.pop(role) for role in list(matrices) if role[0] == "N" and role != "N"}
    if numbered:
        matrices["N"] = {number - (0 not in numbered): matrix for number, matrix in numbered.items()}
    return matrices
