"""The files of a finished reduction."""

import functools
import shutil
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._errors import InputError
from ...engine import Array
from ...system import DenseModel, Operators, Report
from ..atomic import write_together
from ..containers import npz_names
from .digest import digest
from .report_file import write_report
from .rom_file import read_rom, write_rom

# What tells a file of qbmor's from a user's file of the same name.
_MARKS = {
    "modes.vtu": (b"created by meshio", b'Name="mode_'),
    "validation.json": (b'"verdict":', b'"bound_holds":', b'"h1_curve":'),
    "index.html": (b"<title>Validation of ", b"<footer>Made by qbmor "),
}


def write_result(
    folder: Path,
    fom: Operators,
    rom: DenseModel,
    report: Report,
    companion: DenseModel | None,
    bases: tuple[Array, Any] | None,
) -> None:
    """rom.npz and report.json; with bases also basis.npz, and modes.vtu for a mesh model. Collective.

    What qbmor wrote there about an earlier model goes.
    """
    files: dict[Path, Any] = {
        folder / "rom.npz": functools.partial(
            write_rom, model=rom, report=report, companion=companion, ports=fom.ports
        ),
        folder / "report.json": lambda stream: write_report(stream, report, digest(rom)),
    }
    if bases is not None:
        V, W = map(fom.layout.gather, bases)
        files[folder / "basis.npz"] = functools.partial(np.savez, format_version=1, V=V, W=W)
        if fom.mesh is not None:
            files[folder / "modes.vtu"] = functools.partial(_write_modes, fom.mesh, V)
    others = [folder / name for name in ("basis.npz", *_MARKS) if folder / name not in files]
    fom.comm.on_root(lambda: write_together(files, obsolete=list(filter(_is_ours, others))))


def holds_another_model(folder: Path, model: DenseModel) -> bool:
    """Rank-local."""
    try:
        return digest(read_rom(folder / "rom.npz")) != digest(model)
    except InputError:
        return False


def _write_modes(mesh: Any, V: Array, stream: BinaryIO) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        mesh.write_modes(path := Path(scratch, "modes.vtu"), V)
        with path.open("rb") as written:
            shutil.copyfileobj(written, stream)


def _is_ours(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        if path.name == "basis.npz":
            return sorted(npz_names(path)) == ["V", "W", "format_version"]
        content = path.read_bytes()
    except (InputError, OSError):
        return False
    return all(mark in content for mark in _MARKS[path.name])
