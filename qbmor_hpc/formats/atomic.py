"""Writing files whole or not at all. Rank-local."""

import errno
import os
import secrets
import stat
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._errors import InputError, QbmorError

Writer = Callable[[BinaryIO], None]

_UNUSABLE_PATH = {
    errno.EACCES,
    errno.EEXIST,
    errno.EINVAL,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EPERM,
    errno.EROFS,
}


def write_atomically(path: Path, write: Writer) -> None:
    """Let `write` fill a temporary file beside `path`, and then give it that name. Missing folders are made."""
    write_together({path: write})


def write_together(files: Mapping[Path, Writer], obsolete: Sequence[Path] = ()) -> None:
    """Write every file before the first one takes its name, so that a failure leaves an earlier set as it was.

    The `obsolete` files of that set go in between.
    """
    pending: dict[Path, Path] = {}
    try:
        for path, write in files.items():
            with explained(path):
                _stage(Path(path), write, pending)
        for path in obsolete:
            with explained(path):
                path.unlink(missing_ok=True)
        for temporary, target in pending.items():
            with explained(target):
                os.replace(temporary, target)
    finally:
        for temporary in pending:
            with suppress(OSError):
                temporary.unlink()


def output_path(out: str | os.PathLike[str]) -> Path:
    """`Path` would take an empty name, as an unset variable of the shell leaves it, for the current folder."""
    if not os.fspath(out):
        raise InputError("--out is empty; give a name, or . for the current folder")
    return Path(out)


def require_writable_folder(path: Path) -> None:
    """Refuse a folder that can be neither written to nor made. Creates nothing."""
    with explained(path):
        folder = Path(path).absolute()
        nearest = next(place for place in (folder, *folder.parents) if place.exists() or place.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"cannot write to the folder {path}: {nearest} is not a folder; choose another path")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write to the folder {path}: {nearest} is read-only; choose another path")


def _stage(path: Path, write: Writer, pending: dict[Path, Path]) -> None:
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file's name")
    if path.exists() and not path.is_file():
        # Renaming over a device or a pipe, such as /dev/stdout, would replace it.
        with path.open("wb") as stream:
            write(stream)
        return
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    with temporary.open("x+b") as stream:
        pending[temporary] = target
        write(stream)
        stream.flush()
        os.fsync(stream.fileno())
    if target.exists():
        temporary.chmod(stat.S_IMODE(target.stat().st_mode))


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into one message."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error)
        if error.errno == errno.EEXIST:
            reason = f"{error.filename} is not a folder"
        if error.errno in _UNUSABLE_PATH:
            raise InputError(f"cannot write {path}: {reason}; choose another path") from error
        raise QbmorError(f"cannot write {path}: {reason}; free some space there, or choose another path") from error
