"""Telling a file in discrete time by its sampling time. Rank-local."""

import math
import re
from collections.abc import Collection

from ..._errors import InputError
from ..containers import Variable
from .contents import Contents
from .roles import as_flags
from .values import few_numbers

_STEP = re.compile(r"t_?s|dt|t_?sample|sampl(e|ing)_?(time|period)", re.I)


def require_continuous(contents: Contents, used: Collection[str | None]) -> list[str]:
    """Refuses a sampling time other than 0. Returns warnings on those that are unreadable, or in another struct."""
    warnings = []
    for name, variable in contents.variables.items():
        label = contents.labels.get(name, name.rpartition(".")[2])
        if name in contents.ignored or name in used or variable.is_struct or not _STEP.fullmatch(label):
            continue
        step, flag = _step(variable), as_flags({"ignore": name})
        if step is None or (step and name not in contents.labels and "." in name):
            warnings.append(f"{name} may be a sampling time, but the model is taken as continuous; {flag} says so")
        elif step:
            raise InputError(
                f"the model is in discrete time ({name} = {step:g}); convert it to continuous time first, "
                f"or give {flag} if that step means something else"
            )
    return warnings


def _step(variable: Variable) -> float | None:
    """0 for a list of times, and `None` for what is no number. Simulink writes a step as [period, offset 0]."""
    if variable.shape and math.prod(variable.shape) not in (1, 2):
        return 0.0
    numbers = few_numbers(variable)
    return None if numbers is None else 0.0 if numbers[1:].any() else float(numbers[0])
