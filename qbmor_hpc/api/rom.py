"""The reduced model that users hold."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..engine import Array, Comm, EngineChoice
from ..formats import of_reduced_model, write_atomically, write_mat, write_rom
from ..system import DenseModel, Report
from . import ecosystem

_WRITERS = {".npz": write_rom, ".mat": lambda stream, model: write_mat(stream, of_reduced_model(model))}


@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel(DenseModel):
    """A small dense model with the record of its reduction. `V` and `W` are this rank's rows, with `save_basis`."""

    report: Report | None = None
    V: Array | None = None
    W: Array | None = None
    _comm: Comm = Comm()
    _engine: EngineChoice = EngineChoice()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to `path`, an .npz file or a .mat file for MATLAB and Octave, whole or not at all.

        Collective over the ranks that reduced or loaded the model. The first of them writes.
        """
        write = _WRITERS.get(Path(path).suffix.lower())
        if write is None:
            raise InputError(f"cannot tell the format of {path}; end its name in .npz or .mat")
        self._comm.on_root(lambda: write_atomically(Path(path), lambda stream: write(stream, self)))

    def to_control(self) -> Any:
        """The linear part (E⁻¹A, E⁻¹B, C, D) as a `control.StateSpace`. N, Q and y0 are left out."""
        return ecosystem.to_control(self)

    def to_pymor(self) -> Any:
        """The linear part (E, A, B, C, D) as a pyMOR `LTIModel`. N, Q and y0 are left out."""
        return ecosystem.to_pymor(self)
