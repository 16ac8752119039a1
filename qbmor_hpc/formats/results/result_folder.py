"""The files of a finished reduction."""

import functools
import mmap
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ...engine import Array
from ...system import DenseModel, Operators, Report
from ..atomic import write_together
from ..containers import Conveyor, Dense, npz_names, write_npz
from .digest import digest
from .report_file import write_report
from .rom_file import read_rom, write_rom

# The patterns that tell a file of qbmor's from a user's file of the same name.
_MARKS = {
    "modes.vtu": (b"created by (meshio|qbmor)", b'Name="mode_'),
    "validation.json": (b'"verdict":', b'"bound_holds":', b'"h1_curve":'),
    "worst_input.csv": (rb"\At(,u\d+)+\n0\.0{17}e\+00,",),
    "index.html": (b"<title>Validation of ", b"<footer>Made by qbmor "),
}


def write_result(
    folder: Path,
    fom: Operators,
    rom: DenseModel,
    report: Report,
    companion: DenseModel | None,
    bases: tuple[Array, Any] | None,
    worst: tuple[Array, Array] | None = None,
) -> None:
    """rom.npz and report.json; with bases also basis.npz, and modes.vtu for a mesh model. Collective.

    `worst` is the table of the worst input, which goes to worst_input.csv.
    What qbmor wrote there about an earlier model goes.
    """
    files: dict[Path, Any] = {
        folder / "rom.npz": functools.partial(
            write_rom, model=rom, report=report, companion=companion, ports=fom.ports
        ),
        folder / "report.json": lambda stream: write_report(stream, report, digest(rom)),
    }
    if worst is not None and report.transient and (count := len(report.transient.ranges)):
        header = ",".join(["t", *(f"u{a + 1}" for a in range(count))])
        table = np.column_stack([worst[0], worst[1][:, :count]])
        files[folder / "worst_input.csv"] = lambda s: np.savetxt(s, table, "%.17e", ",", header=header, comments="")
    conveyor = Conveyor(fom.layout)
    if bases is not None:
        V, W = (conveyor.dense(list(basis.T), False, basis.dtype) for basis in bases)
        files[folder / "basis.npz"] = functools.partial(write_npz, arrays={"format_version": 1, "V": V, "W": W})
        if fom.mesh is not None:
            modes = [conveyor.dense([column], True) for column in bases[0].T]
            files[folder / "modes.vtu"] = lambda stream: fom.mesh.write_modes(stream, map(_whole, modes), len(modes))
    others = [folder / name for name in ("basis.npz", *_MARKS) if folder / name not in files]
    conveyor.run(lambda: write_together(files, obsolete=list(filter(_is_ours, others))))


def holds_another_model(folder: Path, model: DenseModel) -> bool:
    """Rank-local."""
    try:
        return digest(read_rom(folder / "rom.npz")) != digest(model)
    except InputError:
        return False


def _whole(vector: Dense) -> Array:
    return np.concatenate(list(vector.values()))


def _is_ours(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        if path.name == "basis.npz":
            return sorted(npz_names(path)) == ["V", "W", "format_version"]
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return all(re.search(mark, content) for mark in _MARKS[path.name])
    except (InputError, OSError, ValueError):  # An empty file cannot be mapped.
        return False
