"""Limits on size, checked before anything of that size is allocated."""

import os
from pathlib import Path

from ._errors import InputError

MAX_ORDER = 1_000  # A dense reduced Q has order³ entries: 8 GB here.
MAX_SAMPLES = 10_000  # Each costs a factorisation, and H2 has their square in pairs.
MAX_CHANNELS = 1_000  # B and C are dense, and H2 has a column for each pair of inputs.
MAX_EXPRESSION_LENGTH = 10_000  # An integrator runs through the whole expression at every stage.
MAX_STEPS = 10_000_000  # The CSV file then takes about 200 MB a column.

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_bytes() -> int:
    """The memory of this machine, or of its container if that is less."""
    try:
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        return 2**40  # Unknown, so refuse only what hardly any node holds.
    for path in map(Path, _CGROUP_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            sizes.append(int(text))
    return min(sizes)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` if its `size` bytes exceed the memory."""
    # Python and NumPy alone take 64 MiB, so less is not worth a look at the limits.
    if size > 2**26 and size > (memory := memory_bytes()):
        raise InputError(f"{what} needs {size / 2**30:.3g} GiB, and this machine has {memory / 2**30:.3g}; {remedy}")


def require_at_most(value: int, limit: int, what: str) -> None:
    """Refuse a count past its limit."""
    if value > limit:
        raise InputError(f"{what} is {value:,}, past the limit of {limit:,}; use at most that")
