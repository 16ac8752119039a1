"""Deciding what a model's PETSc files leave open, by the settings or with a refusal that names them. Rank-local."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..containers import PetscFile, is_upper_half, seem_single_complex
from .contents import Contents
from .roles import as_flags, listed

_EXPORTED = [("E",), ("A",), ("B",), ("C",), ("D",), ("Q", "Qijk"), ("N", "N1")]
_NEVER_SYMMETRIC = ("B", "C", "Cv", "D", "Qijk")


def disambiguated(
    contents: Contents, chosen: Mapping[str, tuple[str, Any]], settings: Mapping[str, Any]
) -> dict[str, tuple[str, Any]]:
    """`chosen`, which has (name, value) for each role, with each PETSc file set to be read as it is meant."""
    files = {name: value for name, value in chosen.values() if isinstance(value, PetscFile)}
    # An export is whole and in double precision. PETSc itself puts an .info file beside what it writes.
    is_export = all(any(f"{name}.petsc" in contents.variables for name in names) for names in _EXPORTED)
    foreign = [name for name, file in files.items() if not is_export or file.path.with_name(f"{name}.info").exists()]
    files = _in_precision(files, foreign, settings.get("precision"))
    symmetric, triangular = (contents.listed_in(settings, key) for key in ("symmetric", "triangular"))
    for name in symmetric:
        if name in triangular or name not in files or is_upper_half(files[name]) is False:
            raise InputError(
                f"--set symmetric={name} is for a PETSc file of the model that holds only an upper triangle, "
                "and is not set triangular; drop it"
            )
        files[name] = replace(files[name], symmetric=True)
    operators = {name for role, (name, _) in chosen.items() if role not in _NEVER_SYMMETRIC}
    undecided = [name for name in foreign if name in operators and name not in (*symmetric, *triangular)]
    if halves := [name for name in undecided if is_upper_half(files[name])]:
        raise InputError(
            f"only an upper triangle is stored in {listed(halves)}, which is how PETSc writes a symmetric (SBAIJ) "
            f"matrix; give {as_flags({'symmetric': ','.join(halves)})}, "
            f"or {as_flags({'triangular': ','.join(halves)})} for what really is triangular"
        )
    return {role: (name, files.get(name, value)) for role, (name, value) in chosen.items()}


def _in_precision(files: dict[str, PetscFile], foreign: Collection[str], precision: Any) -> dict[str, PetscFile]:
    if precision not in (None, "single", "double"):
        raise InputError(f"the setting precision={precision} is unknown; choose single or double")
    filled = {name: file for name, file in files.items() if file.count}
    short, long = ([name for name, file in filled.items() if file.scalar.itemsize == size] for size in (4, 8))
    if precision == "single":
        return files | {name: replace(files[name], scalar=np.dtype(">c8")) for name in long}
    # A file of doubles may be cut to the length of one of floats, but hardly all of a model's.
    if short and (precision or len(short) < max(len(filled), 2)):
        raise InputError(
            f"{files[short[0]].path} has only 4 bytes a value; give --set precision=single if it comes from "
            "a PETSc in single precision, and otherwise copy it again, since it is truncated"
        )
    ambiguous = [name for name in long if name in foreign]
    if precision is None and seem_single_complex([files[name] for name in ambiguous]):
        raise InputError(
            f"the values in {listed(ambiguous)} look like complex numbers in single precision, which PETSc's files do "
            "not tell from real ones in double precision; give --set precision=single or --set precision=double"
        )
    return files
