"""Finding a C compiler, and making a shared library with it."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..._errors import InputError, QbmorError

_COMPILERS = ("cc", "gcc", "clang")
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


def compiled(command: Sequence[str], sources: Mapping[str, str]) -> bytes:
    """The shared library of these files. A failure is a `QbmorError` that quotes the compiler."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in sources.items():
                Path(folder, name).write_text(text, "ascii")
            files = (name for name in sources if name.endswith(".c"))
            words = [*command, "-std=c99", "-fPIC", "-shared", *files, "-lm", "-o", "library.bin"]
            subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True)
            return Path(folder, "library.bin").read_bytes()
    except subprocess.CalledProcessError as error:
        cause = " ".join(error.stderr.decode(errors="replace").split())[:_QUOTED] or f"status {error.returncode}"
    except OSError as error:
        cause = str(error)
    raise QbmorError(cause)
