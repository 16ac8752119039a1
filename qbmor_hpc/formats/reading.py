"""Turning whatever goes wrong while reading a file into one message."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._errors import InputError, QbmorError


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
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{what} is truncated or damaged ({reason}); save or copy the file again") from error
