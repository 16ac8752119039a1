"""Which of a file's variables is which matrix of the model. Rank-local."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from ..._errors import InputError
from ..containers import Other, Variable

_ALIASES = {
    "A": ("a",),
    "B": ("b",),
    "C": ("c",),
    "D": ("d",),
    "E": ("e", "m"),
    "N": ("n",),
    "Q": ("q", "h", "f"),
    "Qijk": ("qijk", "hijk"),
    "K": ("k",),
    "y0": ("y0",),
    "constant_input": ("constant_input",),
    "fields": ("fields",),
}
_ROLES = {alias: role for role, aliases in _ALIASES.items() for alias in aliases}
_NUMBERED = re.compile(r"n_?(\d{1,6})")
# Workspaces use these letters for sizes and steps too, so a single number under one of them is no matrix.
_SCALAR_NAMES = re.compile(r"[a-fhkmnq]|[HKMN]|[nN]_?\d+")
_MOST_LISTED = 40


def stem(name: str) -> str:
    """A matrix's name, from that of its variable or its file."""
    return name.partition(".")[0]


def role_of(name: str) -> str | None:
    word = stem(name).lower()
    return f"N{int(match[1])}" if (match := _NUMBERED.fullmatch(word)) else _ROLES.get(word)


def unwrap_struct(variables: Mapping[str, Variable], wanted: str | None) -> tuple[Mapping[str, Variable], list[str]]:
    """The fields of the struct that holds the model, if it is not at the top level, and notes on that."""
    structs = [name for name, variable in variables.items() if variable.is_struct]
    if wanted is not None and wanted not in structs:
        raise InputError(f"there is no struct {wanted}; the structs are {listed(structs)}")
    if wanted is None and {"A", "B"} <= set(map(role_of, variables)):
        return variables, []
    contents = {name: variables[name].load() for name in (structs if wanted is None else [wanted])}
    holders = [name for name, fields in contents.items() if "A" in map(role_of, fields)]
    if len(holders) > 1:
        raise InputError(f"the structs {listed(holders)} each hold a model; choose with --set struct={holders[0]}")
    if not holders and (len(contents) != 1 or (wanted is None and len(variables) > 1)):
        return variables, []
    (name,) = holders or contents
    outside = [other for other in variables if other != name]
    return contents[name], [f"read from the struct {name}" + (f"; ignored {listed(outside)}" if outside else "")]


def name_matrices(variables: Mapping[str, Variable], settings: Mapping[str, Any]) -> dict[str, tuple[str, Any]]:
    """(name, value) for each role that the file fills. A numbered N has the role N1, N2, …, as the file counts.

    Loads only the variables whose names have a meaning. A setting ROLE=NAME or ROLE=none overrules the names.
    """
    assigned = _assignments(variables, settings)
    chosen = {role: (name, variables[name].load()) for role, name in assigned.items() if name is not None}
    rivals: dict[str, dict[str, Any]] = {}
    for name, variable in variables.items():
        role = role_of(name)
        if role and name not in assigned.values() and not any(_compete(role, other) for other in assigned):
            rivals.setdefault(role.removesuffix("ijk"), {})[name] = variable.load()
    values_of_A = [chosen["A"][1]] if "A" in chosen else rivals.get("A", {}).values()
    one_unknown = all(_size(value) == 1 for value in values_of_A)
    for term, values in rivals.items():
        for name in _plausible(values, one_unknown):
            role = str(role_of(name))
            if clashes := [(other, chosen[other][0]) for other in chosen if _compete(role, other)]:
                other, first = clashes[0]
                raise InputError(
                    f"both {first} and {name} could be the model's {term}; "
                    f"choose with --set {other}={first} or --set {role}={name}"
                )
            chosen[role] = (name, values[name])
    if missing := [role for role in "ABC" if role not in chosen]:
        objects = "; of a MATLAB ss object, save the matrices that dssdata gives" if missing[0] == "A" else ""
        raise InputError(
            f"the matrix {missing[0]} is missing (found: {listed(variables)}); "
            f"add it, or name it with --set {missing[0]}=NAME{objects}"
        )
    return chosen


def listed(names: Collection[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(list(names)[:_MOST_LISTED]) + more if names else "none"


def _assignments(variables: Mapping[str, Variable], settings: Mapping[str, Any]) -> dict[str, str | None]:
    assigned: dict[str, str | None] = {}
    for key, value in settings.items():
        role = role_of(key)
        if role is None or role.lower() != key.lower():
            raise InputError(
                f"there is no setting {key!r}; a file takes struct=NAME, and ROLE=NAME or ROLE=none "
                f"for the roles {', '.join(_ALIASES)}, N1, N2, ..."
            )
        names = [value] if value in list(variables) else [name for name in variables if stem(name) == value]
        if len(names) != 1 and str(value).lower() != "none":
            raise InputError(f"--set {key}={value} must name one of {listed(variables)}; or write {key}=none")
        assigned[role] = names[0] if names else None
    return assigned


def _compete(role: str, other: str) -> bool:
    """Whether two roles stand for the same term: Q and Qijk do, and N does with each of N1, N2, …"""
    return role == other or {role, other} == {"Q", "Qijk"} or ("N" in (role, other) and role[0] == other[0])


def _plausible(values: Mapping[str, Any], one_unknown: bool) -> list[str]:
    """Of the variables that are named like one term, the most likely kind: matrices, then anything that fits."""
    matrices, others = [], []
    for name, value in values.items():
        if _size(value) == 0:
            continue
        if isinstance(value, Other | dict):
            others += [name] if "." in name or name[0].isupper() else []
        elif _size(value) > 1 or not _SCALAR_NAMES.fullmatch(name):
            matrices.append(name)
        elif name == "d" or (one_unknown and (name.isupper() or name in "abce")):
            others.append(name)
    return matrices or others


def _size(value: Any) -> int:
    if isinstance(value, list):
        return 2 * len(value)  # Even with one entry, a cell array is no single number.
    return math.prod(getattr(value, "shape", ()))
