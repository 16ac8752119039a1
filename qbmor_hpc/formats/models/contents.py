"""The variables of a file that belong to one model, and those around them. Rank-local."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..containers import Variable, folder_variables, holds_one_matrix, mat_variables, npz_variables
from ..reading import reading
from .roles import listed, resembles, role_of, stem

# The settings that take several names, parted by commas or as a list.
LIST_SETTINGS = ("ignore", "symmetric", "triangular")
_ENDINGS = re.compile(r"(\.(mtx|mm|hb|rb|[rcip][surhz]a|petsc|bin|dat|txt|csv|np[yz]))?(\.gz|\.bz2)?$", re.I)


@dataclass(frozen=True)
class Contents:
    """`labels` has the matrix's name for each variable that may take a role by it: A for A.mtx and for rail.A.

    The other `variables` take one only from a setting. They are `ignored`, or lie outside the model's struct.
    """

    variables: Mapping[str, Variable]
    labels: Mapping[str, str]
    notes: list[str] = field(default_factory=list)
    ignored: Collection[str] = ()

    def named(self, word: str) -> list[str]:
        """The variables that a user means by `word`."""
        if word in self.variables:
            return [word]
        by_label = [name for name, label in self.labels.items() if label == word]
        return by_label or [name for name in self.variables if word in (stem(name), self.spelling(name))]

    def spelling(self, name: str) -> str:
        """The name without its format's ending, or the model's name before it."""
        return label if (label := self.labels.get(name, stem(name))) != stem(name) else _ENDINGS.sub("", name)

    def listed_in(self, settings: Mapping[str, Any], key: str) -> list[str]:
        """The variables that one of `LIST_SETTINGS` names."""
        value, names = settings.get(key) or (), []
        for text in map(str, value if isinstance(value, list | tuple | set) else [value]):
            for word in [text] if text in self.variables else filter(None, map(str.strip, text.split(","))):
                if not (found := self.named(word)):
                    raise InputError(f"--set {key}={word} must name one of {listed(self.variables)}")
                names += found
        return names


def open_contents(path: Path, settings: Mapping[str, Any]) -> Contents:
    variables = _open(path)
    contents = _of_folder(variables, settings) if path.is_dir() else _of_file(variables, settings)
    ignored = contents.listed_in(settings, "ignore")
    ignored += [name for name in contents.variables if name not in contents.labels and stem(name) in ignored]
    labels = {name: label for name, label in contents.labels.items() if name not in ignored}
    return replace(contents, labels=labels, ignored=ignored)


def _open(path: Path) -> dict[str, Variable]:
    """A file's kind is told by its content, since names such as model.MAT and model.mat.1 are common."""
    if path.is_dir():
        return folder_variables(path)
    if not path.is_file():
        raise InputError(f"{path} is no regular file; save the model to one")
    with reading(path), path.open("rb") as file:
        start = file.read(6)
    if start == b"MATLAB":
        return mat_variables(path)
    if start.startswith(b"PK"):
        return npz_variables(path)
    if holds_one_matrix(path) or (role_of(path.name) and path.suffix.lower() not in (".mat", ".npz")):
        raise InputError(
            f"{path} is in a format for one matrix, not for a model; "
            "write each of A, B and C to a file of its own, and give the folder that holds them"
        )
    return npz_variables(path) if path.suffix.lower() == ".npz" else mat_variables(path)


def _of_file(top: Mapping[str, Variable], settings: Mapping[str, Any]) -> Contents:
    """The model is at the top level, or in one struct."""
    wanted, structs = settings.get("struct"), [name for name, variable in top.items() if variable.is_struct]
    if wanted is not None and wanted not in structs:
        raise InputError(f"there is no struct {wanted}; the structs are {listed(structs)}")
    fields = {name: _fields(top[name]) for name in structs}
    if wanted is None:
        wanted = _holder(top, fields, settings)
    own, around, notes = top, {}, []
    if wanted is not None:
        own, outside = fields.pop(wanted) or _fields(top[wanted], needed=True), [name for name in top if name != wanted]
        notes = [f"read from the struct {wanted}" + (f"; outside it: {listed(outside)}" if outside else "")]
        fields |= {name: _fields(variable) for name, variable in own.items() if variable.is_struct}
        if not _order(top, settings):
            around = {name: top[name] for name in outside}
    for struct, parts in fields.items():
        if not _order(parts, settings):
            around |= {f"{struct}.{name}": variable for name, variable in parts.items()}
    around = {f"top.{name}" if name in own else name: variable for name, variable in around.items()}
    return Contents({**own, **around}, {name: stem(name) for name in own}, notes)


def _fields(struct: Variable, needed: bool = False) -> Mapping[str, Variable]:
    with suppress(*(() if needed else (InputError,))):
        return fields if isinstance(fields := struct.load(), dict) else {}
    return {}


def _holder(
    top: Mapping[str, Variable], structs: Mapping[str, Mapping[str, Variable]], settings: Mapping[str, Any]
) -> str | None:
    """The struct with the model, or `None` for the top level. An A wins over an M and K, and those over likeness."""
    for order in (1, 2):
        if _order(top, settings) == order and ("B" in map(role_of, top) or "B" in settings):
            return None
        if likely := [name for name, fields in structs.items() if _order(fields, settings) == order]:
            break
    else:
        alike = [name for name, fields in structs.items() if _has_lookalikes(fields) and not _has_lookalikes(top)]
        likely = list(structs) if len(top) == 1 else alike
        for name in structs if not likely and not _order(top, settings) else ():
            _fields(top[name], needed=True)  # The model may be in one that is damaged.
    if len(likely) > 1:
        raise InputError(f"the structs {listed(likely)} each hold a model; choose with --set struct={likely[0]}")
    return likely[0] if likely else None


def _order(variables: Mapping[str, Variable], settings: Mapping[str, Any]) -> int:
    """Of the model that these variables hold; 0 for none. Parameters may include numbers a and b, but rarely c too."""
    lowered = {name.lower(): variable for name, variable in variables.items()}
    A, M, K, B, C = (str(settings.get(role, role)).lower() for role in "AMKBC")
    for order, names in ((1, [A]), (2, [M, K])):
        if set(names) <= set(lowered) and ({B, C} <= set(lowered) or lowered[names[0]].shape != (1, 1)):
            return order
    return 0


def _has_lookalikes(names: Collection[str]) -> bool:
    return all(any(resembles(name, role) for name in names) for role in "AB")


def _of_folder(files: Mapping[str, Variable], settings: Mapping[str, Any]) -> Contents:
    """The files are named as A.mtx, or as rail.A. A folder may hold several models of the second kind."""
    families: dict[str, dict[str, str]] = {}
    for name in files:
        family, _, label = _ENDINGS.sub("", name).rpartition(".")
        if family:
            families.setdefault(family.lower(), {})[name] = label
    families = {family: labels for family, labels in families.items() if _is_family(labels, files)}
    members = {name for labels in families.values() for name in labels}
    plain = {name: stem(name) for name in files if name not in members}
    wanted = settings.get("struct")
    if wanted is not None and str(wanted).lower() not in families:
        raise InputError(f"there are no files {wanted}.A, {wanted}.B, ...; the folder's models are {listed(families)}")
    chosen = [family for family, labels in families.items() if any(settings.get(role) in list(labels) for role in "AM")]
    if wanted is not None:
        chosen = [str(wanted).lower()]
    if _is_family(plain, files):
        if not chosen:
            return Contents(files, plain)
        plain = {name: label for name, label in plain.items() if name in settings.values()}
    if len(chosen := chosen or list(families)) > 1:
        raise InputError(f"the folder holds the models {listed(chosen)}; choose with --set struct={chosen[0]}")
    labels = plain | (families[chosen[0]] if chosen else {})
    return Contents({name: it for name, it in files.items() if name in labels or name in settings.values()}, labels)


def _is_family(labels: Mapping[str, str], files: Mapping[str, Variable]) -> bool:
    """Whether these files have a model's A, or its M and K. A library libm.a is no matrix."""
    found = {label.upper() for name, label in labels.items() if label != "a" or files[name].shape is not None}
    return "A" in found or {"M", "K"} <= found
