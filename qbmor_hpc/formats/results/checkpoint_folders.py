"""Where in DIR/checkpoint a run keeps its work, so that an earlier run's stays until this one has a result.

The first run in DIR uses the folder itself. A later one uses a subfolder `run-N`, and moves up when it is done.
Rank-local.
"""

import re
from contextlib import suppress
from pathlib import Path

from ..atomic import explained

INDEX = "index.json"


def resumable(root: Path) -> list[Path]:
    """The folders that hold a checkpoint, the latest first."""
    return [folder for folder in (*_unfinished(root).values(), root) if (folder / INDEX).exists()]


def vacant(root: Path) -> Path:
    """The folder for a run that starts afresh."""
    is_used = resumable(root) or root.with_name("rom.npz").exists()
    return root / f"run-{max(_unfinished(root), default=0) + 1}" if is_used else root


def clear(folder: Path) -> None:
    """The index goes first, so that it never vouches for another run's records."""
    with explained(folder):
        for path in [folder / INDEX, *_records(folder), *folder.glob(".record-*.tmp"), *folder.glob(".index.*.tmp")]:
            path.unlink(missing_ok=True)


def remove(folder: Path) -> None:
    """The folder itself stays if it holds files of the user's."""
    clear(folder)
    with suppress(OSError):
        folder.rmdir()


def promote(root: Path, own: Path) -> None:
    """Leave only the work in `own`, which may be none, and leave it in `root`."""
    has_work = (own / INDEX).exists()
    if own != root and (has_work or _records(root)):
        clear(root)
        with explained(root):
            for path in [*_records(own), own / INDEX] if has_work else []:
                path.replace(root / path.name)
    for folder in _unfinished(root).values():
        remove(folder)


def _records(folder: Path) -> list[Path]:
    return list(folder.glob(f"record-{'[0-9a-f]' * 24}.npz"))


def _unfinished(root: Path) -> dict[int, Path]:
    found = [path for path in root.glob("run-*") if re.fullmatch(r"run-[1-9][0-9]*", path.name) and path.is_dir()]
    return dict(sorted(((int(path.name[4:]), path) for path in found), reverse=True))
