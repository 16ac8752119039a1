"""Keeping a second run out of a folder, by a lock that the system frees when its process ends."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._errors import InputError
from ..engine import Comm
from .atomic import explained, require_writable_folder

_NAME = ".qbmor.lock"


@contextmanager
def locked(folder: Path, comm: Comm) -> Iterator[tuple[str, ...]]:
    """Make the folder and hold it, and give the warnings. A folder made here goes again if it stays empty.

    Entering is collective. Leaving is not, since a rank may have failed alone.
    """
    with ExitStack() as owner:
        yield comm.on_root(lambda: _take(folder, owner))


def _take(folder: Path, owner: ExitStack) -> tuple[str, ...]:
    require_writable_folder(folder)
    path = folder / _NAME
    with explained(folder):
        for place in (*reversed(folder.parents), folder):
            if not place.exists():
                place.mkdir(exist_ok=True)
                owner.callback(_remove, place)
        while True:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            owner.callback(os.close, descriptor)
            if not _lock(descriptor, folder):
                _remove(path)
                return (f"the file system of {folder} has no locks, so see to it that no other run writes there",)
            # A holder removes the file before it lets go, and a lock on a removed file keeps nobody out.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    owner.callback(_remove, path)
                    return ()


def _lock(descriptor: int, folder: Path) -> bool:
    """False where there are no locks, as on Windows and on some mounts of Lustre and NFS."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        if getattr(error, "errno", None) in (errno.EAGAIN, errno.EACCES):
            raise InputError(f"another run is writing to {folder}; wait for it, or choose another --out") from None
        return False
    return True


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()
