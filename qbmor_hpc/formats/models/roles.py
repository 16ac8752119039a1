"""The matrices that a model can have, the names that mean them, and the names that resemble those."""

import re
import shlex
from collections.abc import Collection, Mapping

ALIASES = {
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
SECOND_ORDER = {"M": ("m",), "C": ("c", "cp"), "Cv": ("cv",)}
_ROLES = {alias: role for role, aliases in ALIASES.items() for alias in aliases}
_SECOND_ORDER_ROLES = {"e": None} | {alias: role for role, aliases in SECOND_ORDER.items() for alias in aliases}
_NUMBERED = re.compile(r"n_?(\d{1,6})")
# Workspaces use these letters for sizes and steps too, so a single number under one of them is no matrix.
SCALAR_NAMES = re.compile(r"[a-fhkmnq]|[HKMN]|[nN]_?\d+")
# Damping is E to pyMOR and M.E.S.S., and C to structural engineers.
_LETTERS = ALIASES | SECOND_ORDER | {"damping": ("d", "e", "c")}
_WORDS = {
    "B": "input",
    "C": "output",
    "D": "feed",
    "E": "mass|descriptor|capacit",
    "K": "stiff",
    "M": "mass",
    "N": "bilin",
    "Q": "quad|hess",
    "damping": "damp",
}
_AFFIX = r"(?:mat|matrix|mtx|sp|sparse|full|dense|fom|fem|sys|org|orig|new|old|my|hat|bar|tilde|lumped|lin|ff)"
_MOST_LISTED = 40  # Keeps a message to a few lines.


def stem(name: str) -> str:
    """A matrix's name, from that of its variable or its file."""
    return name.partition(".")[0]


def role_of(name: str, second_order: bool = False) -> str | None:
    word = stem(name).lower()
    if second_order and word in _SECOND_ORDER_ROLES:
        return _SECOND_ORDER_ROLES[word]
    return f"N{int(match[1])}" if (match := _NUMBERED.fullmatch(word)) else _ROLES.get(word)


def resembles(name: str, role: str) -> bool:
    """Whether the name is a variant of the role's, as E_, Emat, sysE, E2, Eh, EE and mass are of E."""
    letters = "|".join(_LETTERS.get(role, [role.lower().replace("_", "")]))
    plain = re.sub(r"[\W_]", "", name)
    if re.fullmatch(rf"{_AFFIX}?({letters})\1?\d*{_AFFIX}?\d*", plain, re.I):
        return True
    if re.search(_WORDS.get(role, "^$"), plain, re.I):
        return True
    first, *rest = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name) or [""]
    # After a matrix's letter, another is an index: K_m is no mass matrix.
    words = [first, *(rest if first.lower() not in _ROLES else ())]
    if len(first) == 2 and first.istitle():
        words.append(first[0])
    return any(re.fullmatch(letters, word, re.I) for word in words)


def follows(name: str, role: str, examples: Mapping[str, str]) -> bool:
    """Whether the name is to the role as one of the names in `examples` is to its own: Eheat, after A=Aheat."""
    letters = "|".join(_LETTERS.get(role, ())) + (r"(?:_?\d+)?" if role == "N" else "")
    return any(
        re.fullmatch(f"{re.escape(given[: at.start()])}(?:{letters}){re.escape(given[at.end() :])}", name, re.I)
        for other, given in examples.items()
        for at in re.finditer("|".join(_LETTERS.get(other, [other])), given, re.I)
        if len(at[0]) < len(given)
    )


def side(shape: tuple[int, ...] | None) -> int:
    """Of a square matrix; 0 for anything else."""
    return shape[0] if shape and shape in ((1,), (shape[0],) * 2) else 0


def listed(names: Collection[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(list(names)[:_MOST_LISTED]) + more if names else "none"


def as_flags(assigned: Mapping[str, str]) -> str:
    return " ".join(f"--set {role}={shlex.quote(name)}" for role, name in assigned.items())
