"""Turning whatever goes wrong while reading a file into one message."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._errors import InputError, QbmorError

# Faults of the path or the file system, which say nothing about the file.
_NOT_THE_FILE = {errno.EIO, errno.ELOOP, errno.EMFILE, errno.ENAMETOOLONG, errno.ESTALE}


@contextmanager
def reading(path: Path, part: str | None = None) -> Iterator[None]:
    """Libraries raise nearly any exception on a damaged file, so all are caught. `part` is a variable's name."""
    what = f"{part} in {path}" if part else str(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except QbmorError:
        raise
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot read {what}: {error.strerror or error}; check the path") from error
    except MemoryError as error:
        raise InputError(f"{what} declares a size that memory cannot hold; check the file") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NOT_THE_FILE:
            raise InputError(f"cannot read {what}: {error.strerror}; check the path and its file system") from error
        reason = " ".join(str(error).split())[:200] or type(error).__name__  # A library may quote a whole line.
        raise InputError(f"{what} is truncated or damaged ({reason}); save or copy the file again") from error
