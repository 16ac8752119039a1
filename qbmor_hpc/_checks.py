"""Checks of the numbers and names that users give."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from ._errors import InputError


def require_number(value: Any, flag: str, positive: bool = False) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf or (positive and value == 0):
        raise InputError(f"{flag} must be a finite number {'above' if positive else 'of at least'} 0, not {value!r}")
    return float(value)


def require_count(value: Any, flag: str) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{flag} must be a whole number of at least 1, not {value!r}")
    return int(value)


def require_choice(value: Any, choices: Iterable[str], what: str) -> None:
    if value not in tuple(choices):
        raise InputError(f"there is no {what} {value!r}; choose {', '.join(choices)}")
