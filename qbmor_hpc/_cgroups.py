"""The memory limits of Linux's control groups, by which SLURM and containers confine a process."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# Version 1 also reports the least limit of the ancestors, which a container may not see.
_FILES = {"cgroup2": ("memory.max",), "cgroup": ("memory.limit_in_bytes", "memory.stat")}
_LIMIT = re.compile(r"^(?:hierarchical_memory_limit )?(\d+)$", re.MULTILINE)


def memory_limits(process: Path = Path("/proc/self")) -> Iterator[int]:
    """In bytes: those of the process's own group and of its ancestors, in versions 1 and 2."""
    groups = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)", _text(process / "cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = re.findall(
        r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)", _text(process / "mountinfo"), re.MULTILINE
    )
    for root, place, kind, options in mounts:
        if kind not in groups or kind == "cgroup" and "memory" not in options.split(","):
            continue
        # A mount may show only a part of the hierarchy, and then its root is no part of the folders' names.
        if groups[kind].is_relative_to(root := _unescaped(root)) and ".." not in groups[kind].parts:
            below = groups[kind].relative_to(root)
            for folder in (below, *below.parents):
                for name in _FILES[kind]:
                    yield from map(int, _LIMIT.findall(_text(Path(_unescaped(place), folder, name))))


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)
