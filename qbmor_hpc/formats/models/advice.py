"""What to tell a user whose file lacks a matrix. Rank-local."""

import math
from collections.abc import Collection, Mapping

from .contents import Contents
from .roles import as_flags, follows, resembles, side

_OTHER_WAYS = {
    "A": "; a second-order model needs an n x n M and K; of a MATLAB ss object, save the matrices that dssdata gives",
    "C": ", or give --set C=B for the collocated output, the transpose of B",
}


def advice(contents: Contents, missing: list[str], used: Mapping[str, str], assigned: Collection[str]) -> str:
    """The flags for all matrices whose names leave little doubt, so that following them loses none."""
    spare = {
        name: contents.spelling(name)
        for name, variable in contents.variables.items()
        if name not in contents.ignored and name not in used.values() and math.prod(variable.shape or ()) > 1
    }
    guesses: dict[str, str] = {}

    def guess(role: str) -> None:
        examples = {other: spare[name] for other, name in guesses.items() if name in spare}
        free = [name for name in spare if name not in guesses.values()]
        free = [name for name in free if role not in "AMK" or side(contents.variables[name].shape)]
        names = [name for name in free if follows(spare[name], role, examples)]
        if not names and role not in ("E", "Q", "D"):
            names = [name for name in free if resembles(spare[name], role)]
        if len(names) == 1 and role not in assigned:
            guesses[role] = names[0]

    if "A" in missing:
        guess("A")
    if "A" in missing and not guesses:
        # Without the other, a plain M or K was taken for E or for the constant term.
        plain = {role: name for name in used.values() if (role := contents.spelling(name).upper()) in ("M", "K")}
        for role in sorted({"M", "K"} - set(plain)):
            guess(role)
        if len(guesses | plain) < 2:
            guesses.clear()
    second_order = "M" in used or bool({"M", "K"} & set(guesses))
    if guesses or "A" not in missing:
        for role in ("B", "Cv", "C", "D") if second_order else ("B", "C", "E", "Q", "D"):
            if role not in used:
                guess(role)
    if not {missing[0], "M", "K", "Cv" if missing[0] == "C" else ""} & set(guesses):
        return f"add it, or name it with --set {missing[0]}=NAME{_OTHER_WAYS.get(missing[0], '')}"
    form = " of a second-order model" if second_order else ""
    return f"give {as_flags(guesses)} if those are the matrices{form}; otherwise add it, or set the right names"
