"""Checks of what users give, and limits on size, which come before anything of that size is allocated."""

import math
import numbers
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._errors import InputError

MAX_ORDER = 1_000
MAX_SAMPLES = 10_000
MAX_CHANNELS = 1_000
MAX_EXPRESSION_LENGTH = 10_000
MAX_STEPS = 10_000_000

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_bytes() -> int:
    """The memory of this machine, or of its container if that is less."""
    try:
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        return 2**40
    for path in map(Path, _CGROUP_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            sizes.append(int(text))
    return min(sizes)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` if its `size` bytes exceed the memory."""
    if size > 2**26 and size > (memory := memory_bytes()):
        raise InputError(f"{what} needs {size / 2**30:.3g} GiB, and this machine has {memory / 2**30:.3g}; {remedy}")


def require_at_most(value: int, limit: int, what: str) -> None:
    """Refuse a count past its limit."""
    if value > limit:
        raise InputError(f"{what} is {value:,}, past the limit of {limit:,}; use at most that")


def require_number(value: Any, flag: str, positive: bool = False) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf or (positive and value == 0):
        raise InputError(f"{flag} must be a finite number {'above' if positive else 'of at least'} 0, not {value!r}")
    return float(value)


def require_count(value: Any, flag: str, limit: int | None = None) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{flag} must be a whole number of at least 1, not {value!r}")
    require_at_most(int(value), limit or int(value), flag)
    return int(value)


def require_choice(value: Any, choices: Iterable[str], what: str) -> None:
    if value not in tuple(choices):
        raise InputError(f"there is no {what} {value!r}; choose {', '.join(choices)}")
