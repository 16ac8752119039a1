"""Compiling an FMU's sources for this platform. Rank-local."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..._errors import InputError, QbmorError

_COMPILERS = ("cc", "gcc", "clang")
_FLAGS = ("-std=c99", "-O2", "-fPIC", "-shared", "-fvisibility=hidden", "-DQBMOR_OWN_FMI_TYPES")
_PLATFORMS = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}
_QUOTED = 300  # Characters of the compiler's complaint.


def compiler() -> list[str]:
    """The command in CC, or else the first usual one on the PATH. Empty if there is none, or if CC is empty."""
    chosen = os.environ.get("CC")
    try:
        commands = [[one] for one in _COMPILERS] if chosen is None else [shlex.split(chosen, posix=os.name != "nt")]
    except ValueError as error:
        raise InputError(f"the variable CC is no command: {error}; mend it, or unset it") from None
    for command in commands:
        if command and (program := shutil.which(command[0])):
            return [os.path.abspath(program), *command[1:]]
    return []


def binary_path(name: str) -> str:
    """Where the standard puts this platform's binary in the archive."""
    system, ending = _PLATFORMS.get(sys.platform, (sys.platform.rstrip("0123456789"), "so"))
    return f"binaries/{system}{64 if sys.maxsize > 2**32 else 32}/{name}.{ending}"


def compiled(command: Sequence[str], sources: Mapping[str, str]) -> bytes:
    """The shared library of these files."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in sources.items():
                Path(folder, name).write_text(text, "ascii")
            words = [*command, *_FLAGS, *(name for name in sources if name.endswith(".c")), "-lm", "-o", "library.bin"]
            subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True)
            return Path(folder, "library.bin").read_bytes()
    except subprocess.CalledProcessError as error:
        cause = " ".join(error.stderr.decode(errors="replace").split())[:_QUOTED] or f"status {error.returncode}"
    except OSError as error:
        cause = str(error)
    raise QbmorError(
        f"{command[0]} did not compile the FMU ({cause}); name gcc or clang in the variable CC, "
        "or set it to nothing for an FMU of sources alone"
    )
