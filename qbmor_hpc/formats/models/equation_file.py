"""A text of equations, and the values that it names. Collective."""

import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ...engine import Comm
from ...system import Scattered
from ..containers import Other
from ..reading import reading
from ..text import as_text
from .contents import open_contents
from .petsc_settings import disambiguated
from .values import as_matrix, shared

_MOST_CHARACTERS = 2**20  # Past the parser's own limit, so that it is the one to refuse.


def read_equations(path: Path, comm: Comm) -> str:
    def read() -> str:
        if not path.is_file():
            raise InputError(f"{path} is no regular file; save the equations to one")
        with reading(path), path.open("rb") as file:
            stream = as_text(file)
            if "\N{REPLACEMENT CHARACTER}" in (text := stream.read(_MOST_CHARACTERS)) and "utf-8" in stream.encoding:
                file.seek(0)
                return file.read(_MOST_CHARACTERS).decode("cp1252", "replace")  # As Windows saves quotes.
            return text

    return comm.on_root(read)


def values_beside(path: Path, comm: Comm) -> Path | None:
    """The .mat or .npz file with the name of the equations' own."""

    def find() -> Path | None:
        found = [one for one in map(path.with_suffix, (".mat", ".npz")) if os.path.lexists(one)]
        if len(found) > 1:
            raise InputError(f"both {found[0]} and {found[1]} could hold the values of {path}; choose with --values")
        return found[0] if found else None

    return comm.on_root(find)


def read_values(
    path: Path, wanted: Callable[[Collection[str]], list[str]], settings: Mapping[str, Any], comm: Comm
) -> tuple[dict[str, Scattered], list[str], list[str]]:
    """The variables that are `wanted` of those on offer, the names of all, and warnings."""

    def read() -> tuple[dict[str, Any], tuple[list[str], list[str]]]:
        if not os.path.lexists(path):
            raise InputError(f"--values {path} is no file and no folder; check the path")
        contents, found, chosen = open_contents(path, settings), dict[str, list[str]](), {}
        for name in (name for name in contents.variables if name not in contents.ignored):
            found.setdefault(contents.spelling(name).rpartition(".")[2], []).append(name)
        for label in wanted(found):
            name, *others = [name for name in found[label] if name in contents.labels] or found[label]
            if others:
                raise InputError(f"{path} has both {name} and {others[0]}; set one aside with --set ignore=NAME")
            if isinstance(value := contents.variables[name].load(), Other | list | dict):
                kind = value.kind if isinstance(value, Other) else "a cell array or a struct"
                raise InputError(f"{name} in {path} is {kind}; save it as a matrix of numbers")
            chosen[f" {label}"] = name, value  # No role has such a name, so any may be half of a symmetric matrix.
        caveats = [contents.variables[name].caveat() for name, _ in chosen.values()]
        values = {key.strip(): value for key, (_, value) in disambiguated(contents, chosen, settings).items()}
        return {name: as_matrix(name, name, it) for name, it in values.items()}, (list(found), [*filter(None, caveats)])

    values, (offered, warnings) = shared(read, comm)
    return values, offered, warnings
