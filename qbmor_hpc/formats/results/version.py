"""The format version of rom.npz and report.json."""

from pathlib import Path

from ..._errors import InputError

FORMAT_VERSION = 1
SAMPLED_VERSION = 2  # Only of a rom.npz whose model is sampled, so that older releases go on reading the others.


def require_known_version(version: object, path: Path, newest: int = FORMAT_VERSION) -> None:
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"{path} has format version {version}, from a newer qbmor; this one reads up to version {newest}, "
            "so upgrade qbmor_hpc"
        )
    if version not in range(FORMAT_VERSION, newest + 1):
        raise InputError(f"{path} has no valid format_version; write the file again")
