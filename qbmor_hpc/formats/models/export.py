"""Writing a model's named matrices in each format. Rank-local, unless said otherwise."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ...system import Operators
from ..atomic import require_writable_folder, write_atomically, write_together
from ..containers import (
    Conveyor,
    folder_variables,
    write_mat,
    write_mat73,
    write_matrix_market,
    write_npz_model,
    write_petsc_binary,
)
from .named_matrices import in_transit
from .roles import listed, role_of

_FILE_WRITERS: dict[str, Callable[..., None]] = {"mat": write_mat, "mat73": write_mat73, "npz": write_npz_model}
FORMATS = (*_FILE_WRITERS, "mtx", "petsc")


@dataclass(frozen=True)
class Target:
    """Where a model goes and in which of `FORMATS`. The last two fields describe the PETSc that will load it."""

    path: Path
    format: str
    complex_scalars: bool = False
    index_bits: int = 32

    @classmethod
    def of(cls, path: Path, chosen: str | None) -> Target:
        """The path's ending tells the format, unless one is chosen."""
        ending = path.suffix.lower().lstrip(".")
        if chosen is None and ending not in ("mat", "npz"):
            raise InputError(
                f"cannot tell the format of {path}; end it in .mat, .npz or .fmu, "
                "or give --format mtx, petsc or c for a folder"
            )
        if chosen is not None and ending in ("mat", "npz") and not chosen.startswith(ending):
            raise InputError(f"--format {chosen} does not suit the name {path}; change one of them")
        target = cls(path, chosen or ending)
        require_writable_folder(path.parent if target.format in _FILE_WRITERS else path)
        return target

    def write_full(self, fom: Operators) -> None:
        """Stream a distributed model through rank 0. Collective."""
        conveyor, is_matlab = Conveyor(fom.layout), self.format.startswith("mat")
        matrices = in_transit(fom, conveyor, is_matlab, dense_by_columns=is_matlab or self.format == "mtx")
        conveyor.run(partial(self.write, matrices))

    def write(self, matrices: Mapping[str, Any]) -> None:
        if self.format in _FILE_WRITERS:
            write_atomically(self.path, partial(_FILE_WRITERS[self.format], matrices=matrices))
            return
        write: Callable[..., None] = write_matrix_market
        if self.format == "petsc":
            write = partial(write_petsc_binary, complex_scalars=self.complex_scalars, index_bits=self.index_bits)
        files = {f"{name}.{self.format}": partial(write, matrix=matrix) for name, matrix in matrices.items()}
        present = folder_variables(self.path) if self.path.is_dir() else {}
        if strays := [name for name in present if role_of(name) and name not in files]:
            raise InputError(
                f"{self.path} holds {listed(strays)}, which would be read as part of this model; "
                "remove that, or choose another folder"
            )
        write_together({self.path / name: writer for name, writer in files.items()})
