"""The variables that a model does not use: which of them stop the run, and which get a warning. Rank-local."""

import re
from collections.abc import Callable, Collection, Mapping

from ..._errors import InputError
from ..containers import Shape, Variable
from .contents import Contents
from .roles import SCALAR_NAMES, as_flags, follows, listed, resembles, role_of
from .values import few_numbers

# For each role that neither the file nor a setting decides, whether a shape suits it.
Vacancies = Mapping[str, Callable[[Shape], bool]]
# Their shapes, and all where n = 1, are too common to mean much: only a pattern that the user set stops a run.
_SMALL_ROLES = ("D", "K", "y0")


def vacancies(taken: Collection[str], n: int, m: int, p: int) -> Vacancies:
    def among(*shapes: Shape) -> Callable[[Shape], bool]:
        return lambda shape: shape in shapes or (len(shape) == 1 and (*shape, 1) in shapes)

    if "M" in taken:
        suits = dict.fromkeys(("damping", "A"), among((n, n))) | dict.fromkeys(("Cv", "C"), among((p, n), (n, p)))
    else:
        suits = {
            "E": among((n, n)),
            "N": lambda shape: shape in ((n, n), (n, n * m), (n * m, n), (n, n, m)) or shape[1:] == (n, n),
            "Q": lambda shape: _is_quadratic(shape, n),
            "Qijk": lambda shape: shape[1:] == (4,),
            "K": among((n, 1), (1, n)),
        }
    suits |= {"D": among((p, m), (m, p)), "y0": among((p, 1), (1, p))}
    closed = {*taken, *(("Q", "Qijk") if {"Q", "Qijk"} & {*taken} else ())}
    closed |= {"N"} if sum(role[0] == "N" for role in taken) >= m else set()
    return {role: suited for role, suited in suits.items() if role not in closed}


def review(
    contents: Contents, roles: Mapping[str, str | None], vacant: Vacancies, examples: Mapping[str, str], n: int, m: int
) -> list[str]:
    """Warnings on unused matrices, or a refusal if one is likely to be meant for a role that is empty.

    `roles` has each role's variable, or `None` where a setting left it empty. `examples` has the names that were set.
    """
    meant: dict[str, str] = {}
    rivals, shaped, warnings = [], [], []
    for name, variable in contents.variables.items():
        word, label = contents.spelling(name), contents.labels.get(name, "")
        declined = roles.get(role_of(label, "M" in roles) or label, "") is None
        if name in roles.values() or name in contents.ignored or declined or variable.is_struct:
            continue
        if 0 in ((shape := variable.shape) or ()) or (n == 1 and SCALAR_NAMES.fullmatch(word)):
            continue
        alike = [role for role in vacant if resembles(word, role) or follows(word, role, examples)]
        suited = [role for role in alike if shape and vacant[role](shape) and not _is_void(role, variable)]
        firm = [role for role in suited if (n > 1 and role not in _SMALL_ROLES) or follows(word, role, examples)]
        if firm and (role := _numbered(firm[0], word, m > 1 and shape == (n, n), [*roles, *meant])) not in roles:
            rivals += [name] if meant.setdefault(role, name) != name else []
        elif shape and n > 1 and _is_operator(shape, n):
            shaped.append(name)
        elif suited or (alike and shape is None) or ("E" in alike and shape in ((n,), (n, 1), (1, n))):
            fate = "cannot be read" if shape is None else "is not used"
            warnings.append(f"{name} is named like the model's {(suited or alike)[0]}, but {fate}")
    if meant:
        names = [*meant.values(), *rivals]
        count = (
            " (the number after N is its input's)"
            if any(role[-1].isdigit() and role[0] == "N" for role in meant)
            else ""
        )
        raise InputError(
            f"{listed(names)} would be left out, though named and shaped like the model's {listed(meant)}{count}; "
            f"give {as_flags(meant)}, or {as_flags({'ignore': ','.join(names)})} for what is no part of the model"
        )
    if shaped:
        warnings.append(
            f"not used, though of the shape of E, N or Q: {listed(shaped)}; a setting such as E=NAME uses a matrix, "
            "and --set ignore=NAME sets it aside"
        )
    return warnings


def _numbered(role: str, word: str, for_one_input: bool, taken: Collection[str]) -> str:
    """One input's N has the number in its name, or else the first that is free."""
    if role != "N" or not for_one_input:
        return role
    number = re.search(r"(?<=n)\D*(\d{1,6})", word, re.I)
    return f"N{int(number[1]) if number else next(a for a in range(1, len(taken) + 2) if f'N{a}' not in taken)}"


def _is_void(role: str, variable: Variable) -> bool:
    """Whether leaving it out changes nothing."""
    return role in _SMALL_ROLES and (numbers := few_numbers(variable)) is not None and not numbers.any()


def _is_quadratic(shape: Shape, n: int) -> bool:
    return shape in ((n, n * n), (n, n, n), (n, n * (n + 1) // 2))


def _is_operator(shape: Shape, n: int) -> bool:
    """Of the shape of Q, or of one or more matrices like A in any of the ways in which N holds them."""
    if len(shape) == 2 and min(shape) == n and max(shape) % n == 0:
        return True
    return _is_quadratic(shape, n) or (len(shape) == 3 and (n, n) in (shape[:2], shape[1:]))
