"""The files of a finished reduction. Collective."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from ...engine import Array
from ...system import DenseModel, Operators, Report
from ..atomic import write_together
from .report_file import write_report
from .rom_file import write_rom


def write_result(
    folder: Path, fom: Operators, rom: DenseModel, report: Report, bases: tuple[Array, Any] | None
) -> None:
    """rom.npz and report.json; with bases also basis.npz, and modes.vtu for a mesh model."""
    files: dict[Path, Any] = {
        folder / "rom.npz": functools.partial(write_rom, model=rom),
        folder / "report.json": functools.partial(write_report, report=report),
    }
    if bases is not None:
        V, W = map(fom.layout.gather, bases)
        files[folder / "basis.npz"] = functools.partial(np.savez, format_version=1, V=V, W=W)

    def write() -> None:
        if bases is not None and fom.mesh is not None:
            fom.mesh.write_modes(folder / "modes.vtu", V)
        write_together(files)

    fom.comm.on_root(write)
