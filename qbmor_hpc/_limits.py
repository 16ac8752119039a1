"""Checks of what users give, and limits on size, which come before anything of that size is allocated."""

import math
import numbers
import os
from collections.abc import Iterable
from typing import Any

from ._cgroups import memory_limits
from ._errors import InputError

MAX_ORDER = 1_000  # A dense reduced Q has order³ entries: 8 GB here.
MAX_SAMPLES = 10_000  # Each costs a factorisation, and H2 has their square in pairs.
MAX_CHANNELS = 1_000  # B and C are dense, and H2 has a column for each pair of inputs.
MAX_EXPRESSION_LENGTH = 10_000  # An integrator runs through the whole expression at every stage.
MAX_STEPS = 10_000_000  # The CSV file then takes about 200 MB a column.
SHORTEST_SPAN, LONGEST_SPAN = 1e-100, 1e100  # The cube of a time step must neither overflow nor vanish.


def memory_bytes() -> int:
    """The memory of this machine, or of this job or container if that is less."""
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 2**40  # Unknown, so refuse only what hardly any node holds.
    return min([size, *memory_limits()])


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` if its `size` bytes exceed the memory."""
    # Python and NumPy alone take 64 MiB, so less is not worth a look at the limits.
    if size > 2**26 and size > (memory := memory_bytes()):
        holder = "job" if memory in memory_limits() else "machine"
        raise InputError(f"{what} needs {size / 2**30:.3g} GiB, and this {holder} has {memory / 2**30:.3g}; {remedy}")


def require_at_most(value: int, limit: int, what: str) -> None:
    """Refuse a count past its limit."""
    if value > limit:
        raise InputError(f"{what} is {value:,}, past the limit of {limit:,}; use at most that")


def require_number(value: Any, flag: str, positive: bool = False) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf or (positive and value == 0):
        raise InputError(f"{flag} must be a finite number {'above' if positive else 'of at least'} 0, not {value!r}")
    return float(value)


def require_span(t_end: Any) -> float:
    if not (isinstance(t_end, numbers.Real) and 0 < float(t_end) < math.inf):
        raise InputError(f"--t-end must be a finite time above 0, not {t_end!r}")
    if not SHORTEST_SPAN <= float(t_end) <= LONGEST_SPAN:
        raise InputError(f"--t-end {t_end} is not between {SHORTEST_SPAN} and {LONGEST_SPAN}; use another unit of time")
    return float(t_end)


def require_count(value: Any, flag: str, limit: int | None = None) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{flag} must be a whole number of at least 1, not {value!r}")
    require_at_most(int(value), limit or int(value), flag)
    return int(value)


def require_choice(value: Any, choices: Iterable[str], what: str) -> None:
    if value not in tuple(choices):
        raise InputError(f"there is no {what} {value!r}; choose {', '.join(choices)}")
