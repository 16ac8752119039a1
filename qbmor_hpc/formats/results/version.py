"""The format version of rom.npz and report.json."""

from pathlib import Path

from ..._errors import InputError

FORMAT_VERSION = 1


def require_known_version(version: object, path: Path) -> None:
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer qbmor; this one reads version {FORMAT_VERSION}, "
            "so upgrade qbmor_hpc"
        )
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has no valid format_version; write the file again")
