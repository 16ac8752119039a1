"""Compiling an FMU's sources for this platform. Rank-local."""

import sys
from collections.abc import Mapping, Sequence

from ..._errors import QbmorError
from ...transient import compiled

_FLAGS = ("-O2", "-fvisibility=hidden", "-DQBMOR_OWN_FMI_TYPES")
_PLATFORMS = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}


def binary_path(name: str) -> str:
    """Where the standard puts this platform's binary in the archive."""
    system, ending = _PLATFORMS.get(sys.platform, (sys.platform.rstrip("0123456789"), "so"))
    return f"binaries/{system}{64 if sys.maxsize > 2**32 else 32}/{name}.{ending}"


def binary(command: Sequence[str], sources: Mapping[str, str]) -> bytes:
    try:
        return compiled([*command, *_FLAGS], sources)
    except QbmorError as error:
        raise QbmorError(
            f"{command[0]} did not compile the FMU ({error}); name gcc or clang in the variable CC, "
            "or set it to nothing for an FMU of sources alone"
        ) from None
