"""`qb.from_equations`, and models from .eq files. Collective."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..engine import Comm, EngineChoice, as_comm, communicator_of
from ..equations import Equations
from ..formats import FILE_SETTINGS, read_equations, read_values, values_beside
from ..system import Operators, QBSystem, scatter_values


def from_equations(text: str, /, *, comm: Any = None, **values: Any) -> QBSystem:
    """The full model of typed equations, which is simulated and trained on as they are written. Collective.

        qb.from_equations("M*c' = -K*c - k*M*(c./(1 + c)) + b*u; y = w*c", M=M, K=K, b=b, w=w, k=2.0)

    Where they have an exact lift to a quadratic-bilinear system, `n`, `h1` and `h2` are those of the lift. Otherwise,
    as with a table or `abs`, `n` and `h1` are those of the linearisation at the start, `h2` raises `InputError`, and
    `reduce` gives the sampled form, which needs the inputs' ranges and a time span.

    text: equations as in a .eq file; see docs/equations.md. It is parsed, and never run as Python.
    values: its matrices, vectors and numbers, from NumPy, SciPy or PETSc. They are copied. A number takes the place of
        a definition in the text, or fixes a parameter.
    comm: as for `QBSystem`.
    """
    if not isinstance(text, str):
        raise InputError(f"the equations must be text, not a {type(text).__name__}; for a .eq file use qb.load")
    comm = as_comm(communicator_of(values.values()) if comm is None else comm)
    equations = Equations(text)
    used = {*equations.wanted(values), *equations.settable}
    given = scatter_values({name: value for name, value in values.items() if name in used}, comm)
    operators = equations.lift(given, values, comm, EngineChoice())
    unused = tuple(f"the equations do not use the value {name}" for name in values if name not in used)
    return QBSystem._of(replace(operators, name="equations", warnings=operators.warnings + unused))


def open_equations(path: Path, values: Any, settings: Mapping[str, Any], comm: Comm, engine: EngineChoice) -> Operators:
    """`values` is the path of a container, or `None` for the one beside the text."""
    equations = Equations(read_equations(path, comm), str(path))
    given = {name: _number(name, value) for name, value in settings.items() if name in equations.settable}
    if unknown := [name for name in settings if name not in (*given, *FILE_SETTINGS)]:
        known = ", ".join(equations.settable) or "nothing"
        raise InputError(f"{path} has no number {unknown[0]!r} to set; --set can give {known:.300}")
    source = values_beside(path, comm) if values is None else Path(os.path.expanduser(values))
    found, offered, warnings, notes = dict[str, Any](), list[str](), list[str](), []
    if source is not None:
        others = {name: value for name, value in settings.items() if name not in given}
        found, offered, warnings = read_values(
            source, lambda names: [name for name in equations.wanted(names) if name not in given], others, comm
        )
        unused = ", ".join(name for name in offered if name not in found)
        notes = [f"values from {source}" + (f"; not used: {unused:.300}" if unused else "")]
    operators = equations.lift(found | scatter_values(given, comm), offered, comm, engine)
    return operators.noting(*notes, warnings=(*operators.warnings, *warnings))


def _number(name: str, value: Any) -> Any:
    """The text of `--set` as a number. Python may give any value."""
    try:
        if not isinstance(value, str) or math.isfinite(value := float(value)):
            return value
    except ValueError:
        pass
    raise InputError(f"--set {name}={value} must be a finite number; matrices and vectors come from --values")
