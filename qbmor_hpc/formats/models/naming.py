"""Which of a file's variables is which matrix of the model. Rank-local."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from ..._errors import InputError
from ..containers import Other, Shape
from .advice import advice
from .contents import LIST_SETTINGS, Contents
from .roles import ALIASES, SCALAR_NAMES, as_flags, listed, role_of, side

FILE_SETTINGS = ("struct", "precision", *LIST_SETTINGS)
_FIRST_ORDER_ONLY, _SECOND_ORDER_ONLY = ("A", "E", "N", "Q", "Qijk", "fields"), ("M", "damping", "Cv")
_KEYS = {role.lower(): role for role in (*ALIASES, *_SECOND_ORDER_ONLY)} | {"cp": "C"}


def assignments(contents: Contents, settings: Mapping[str, Any]) -> dict[str, str | None]:
    """The variable, or `None`, that the settings give each role. C=B needs no variable B, and is left for later."""
    assigned: dict[str, str | None] = {}
    for key, value in settings.items():
        if key in FILE_SETTINGS:
            continue
        role = _KEYS.get(key.lower()) or role_of(key)
        if role is None or (role.lower() != key.lower() and key.lower() != "cp"):
            raise InputError(
                f"there is no setting {key!r}; a file takes {', '.join(FILE_SETTINGS)}, and ROLE=NAME or ROLE=none "
                f"for the roles {', '.join((*ALIASES, *_SECOND_ORDER_ONLY))}, N1, N2, ..."
            )
        collocated = role in ("C", "Cv") and value == "B" and not contents.named("B")
        assigned[role] = "B" if collocated else variable_for(contents, key, value)
    return assigned


def variable_for(contents: Contents, key: str, value: Any) -> str | None:
    names = contents.named(str(value))
    if len(names := [name for name in names if name not in contents.ignored] or names) == 1:
        return names[0]
    if str(value).lower() != "none":
        raise InputError(f"--set {key}={value} must name one of {listed(contents.variables)}; or write {key}=none")
    return None


def name_matrices(contents: Contents, assigned: Mapping[str, str | None]) -> dict[str, tuple[str, Any]]:
    """(name, value) for each role that the file fills. A numbered N has the role N1, N2, …, as the file counts.

    Loads only the variables whose names have a meaning. A setting ROLE=NAME or ROLE=none overrules the names.
    """
    variables, n = contents.variables, _second_order_size(contents, assigned)
    assigned = _with_damping(contents, assigned, n) if n else assigned
    chosen = {role: (name, variables[name].load()) for role, name in assigned.items() if name and name in variables}
    outputs = {role: assigned[role] for role in ("C", "Cv") if assigned.get(role)}
    rivals: dict[str, dict[str, Any]] = {}
    for name, label in contents.labels.items():
        role = role_of(label, bool(n))
        if not role or name in assigned.values() or any(_compete(role, other) for other in assigned):
            continue
        if not (n and side(variables[name].shape) == 1 and (role in _FIRST_ORDER_ONLY or (label == "d" and n > 1))):
            rivals.setdefault(role.removesuffix("ijk"), {})[name] = variables[name].load()
    values_of_A = [chosen["A"][1]] if "A" in chosen else rivals.get("A", {}).values()
    one_unknown = n == 1 if n else all(_size(value) == 1 for value in values_of_A)
    for term, values in rivals.items():
        for name in _plausible(values, one_unknown):
            role = str(role_of(contents.labels[name], bool(n)))
            if clashes := [(other, chosen[other][0]) for other in chosen if _compete(role, other)]:
                other, first = clashes[0]
                raise InputError(
                    f"both {first} and {name} could be the model's {term}; "
                    f"choose with {as_flags({other: first})} or {as_flags({role: name})}"
                )
            chosen[role] = (name, values[name])
    for role, given in outputs.items():
        if role in chosen and "B" not in (*chosen, *assigned) and role_of(contents.labels.get(given or "", "")) == "B":
            chosen["B"] = chosen[role]
        elif role not in chosen and "B" in chosen:
            chosen[role] = chosen["B"]
    _require_complete(contents, chosen, assigned, bool(n))
    return chosen


def _second_order_size(contents: Contents, assigned: Mapping[str, str | None]) -> int:
    """The size of M and K if the file has no A, and 0 otherwise."""
    A, M, K = (list(_shapes(contents, assigned, role).values()) for role in "AMK")
    # One that cannot be read counts, so that its own fault is told.
    sizes = [{side(shape) for shape in shapes} - {0} for shapes in (M, K)]
    n = max(sizes[0] & sizes[1] or (sizes[0] | sizes[1] if None in M + K and M and K else ()), default=0)
    if n == 1 and (A or any(side(variable.shape) > 1 for variable in contents.variables.values())):
        return 0
    has_A = assigned.get("A") or any(shape is None or math.prod(shape) > 1 for shape in A)
    return 0 if has_A or assigned.get("E") else n


def _with_damping(contents: Contents, assigned: Mapping[str, str | None], n: int) -> Mapping[str, str | None]:
    """An n × n D is the damping, and leaves its role to a feed-through."""
    if "damping" in assigned:
        return assigned
    shapes = _shapes(contents, assigned, "D") | _shapes(contents, {}, "D")
    squares = [name for name, shape in shapes.items() if side(shape) == n]
    if not squares or squares[0] in (name for role, name in assigned.items() if role != "D"):
        return assigned
    if assigned.get("D", "") is None:
        return {**assigned, "damping": None}
    return {role: name for role, name in assigned.items() if name != squares[0]} | {"damping": squares[0]}


def _shapes(contents: Contents, assigned: Mapping[str, str | None], role: str) -> dict[str, Shape | None]:
    """Of the variable that is set for a role, or else of those with its letter."""
    lettered = [name for name, label in contents.labels.items() if label.upper() == role]
    names = [assigned[role]] if role in assigned else lettered
    return {name: contents.variables[name].shape for name in names if name}


def _require_complete(
    contents: Contents, chosen: Mapping[str, tuple[str, Any]], assigned: Collection[str], second_order: bool
) -> None:
    needed = ["M", "K", "B", "Cv" if "Cv" in chosen else "C"] if second_order else ["A", "B", "C"]
    if missing := [role for role in needed if role not in chosen]:
        used = {role: name for role, (name, _) in chosen.items()}
        remedy = advice(contents, missing, used, assigned)
        raise InputError(f"the matrix {missing[0]} is missing (found: {listed(contents.variables)}); {remedy}")
    if not second_order and (misplaced := [role for role in assigned if role in _SECOND_ORDER_ONLY]):
        raise InputError(
            f"{misplaced[0]} is a role of second-order models, which have no A, and an n x n M and K; "
            "beside an A, the mass matrix is set as E, and the output as C"
        )
    for role, (name, _) in chosen.items():
        if second_order and role.rstrip("0123456789") in _FIRST_ORDER_ONLY:
            raise InputError(
                f"{name} has no place in a second-order model (M and K, and no A); write the model in first-order "
                f"form, or give {as_flags({'ignore': name})} if that is no part of it"
            )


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
        elif _size(value) > 1 or not SCALAR_NAMES.fullmatch(name):
            matrices.append(name)
        elif name == "d" or (one_unknown and (name.isupper() or name in "abce")):
            others.append(name)
    return matrices or others


def _size(value: Any) -> int:
    if isinstance(value, list):
        return 2 * len(value)  # Even with one entry, a cell array is no single number.
    return math.prod(getattr(value, "shape", ()))
