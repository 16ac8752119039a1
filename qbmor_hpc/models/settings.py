"""A model's settings, from Python values or from the text of `--set KEY=VALUE`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._errors import InputError


@dataclass(frozen=True)
class Setting:
    """The default's type is the setting's. A whole number is at least `least`, and a real one is above it."""

    default: int | float | str
    least: float = 0
    choices: tuple[str, ...] = ()

    def read(self, key: str, value: Any) -> Any:
        if isinstance(self.default, str):
            if self.choices and value not in self.choices:
                raise InputError(f"the setting {key}={value} is unknown; choose {' or '.join(self.choices)}")
            return str(value)
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if isinstance(self.default, int):
            if not (number.is_integer() and self.least <= number < 2**62):
                raise InputError(f"the setting {key}={value} must be a whole number, at least {self.least:g}")
            return int(number)
        if not self.least < number < math.inf:
            raise InputError(f"the setting {key}={value} must be a finite number above {self.least:g}")
        return number


def read_settings(model: str, known: Mapping[str, Setting], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every known setting's value, given or default."""
    if unknown := [key for key in given if key not in known]:
        remedy = f"its settings are {', '.join(known)}" if known else "it takes none"
        raise InputError(f"{model} has no setting {unknown[0]!r}; {remedy}")
    return {key: setting.read(key, given[key]) if key in given else setting.default for key, setting in known.items()}
