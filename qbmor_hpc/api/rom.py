"""The reduced model that users hold."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from .._errors import InputError
from .._limits import require_span
from ..engine import Array, Comm, EngineChoice
from ..formats import (
    of_reduced_model,
    read_companion,
    read_ports,
    read_rom,
    reports_of,
    write_atomically,
    write_mat,
    write_rom,
)
from ..system import DenseModel, Ports, Report
from ..transient import InputRanges
from . import ecosystem
from .provenance import Provenance


@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel(DenseModel):
    """A small dense model with the record of its reduction. `V` and `W` are this rank's rows, with `save_basis`.

    The report belongs to the matrices that it came with: a copy with other matrices has none.
    """

    report: Report | None = None
    V: Array | None = None
    W: Array | None = None
    _comm: Comm = Comm()
    _engine: EngineChoice = EngineChoice()
    _provenance: Provenance | None = None
    _stale: Report | None = None  # A report that came with the model, but was made for other matrices.
    _companion: DenseModel | None = None  # A sharper model, for estimates of this one's error in time.
    _ports: Ports | None = None

    def __post_init__(self) -> None:
        known = self._provenance
        if self.report is None:
            return
        if known is None or known.report is not self.report:
            vars(self).update(_provenance=Provenance.of(self.report, self), _stale=None)
        elif not known.covers(self):
            vars(self).update(report=None, _provenance=None, _stale=self.report)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to `path`, whole or not at all: an .npz file, with the report, or a .mat file, without.

        Collective over the ranks that reduced or loaded the model. The first of them writes.
        """
        write = {".npz": self._write_npz, ".mat": self._write_mat}.get(Path(path).suffix.lower())
        if write is None:
            raise InputError(f"cannot tell the format of {path}; end its name in .npz or .mat")
        self._comm.on_root(lambda: write_atomically(Path(path), write))

    def to_control(self) -> Any:
        """The linear part (E⁻¹A, E⁻¹B, C, D) as a `control.StateSpace`. N, Q and y0 are left out."""
        return ecosystem.to_control(self)

    def to_pymor(self) -> Any:
        """The linear part (E, A, B, C, D) as a pyMOR `LTIModel`. N, Q and y0 are left out."""
        return ecosystem.to_pymor(self)

    def _own_report(self) -> Report | None:
        """The report, unless an array has been changed in place since."""
        known = self._provenance
        return self.report if known is not None and known.is_intact() and known.covers(self) else None

    def _ranges(self) -> InputRanges | None:
        """The inputs that it was trained for."""
        if self.report is None or (made := self.report.transient) is None:
            return None
        try:
            held = self._ports.offsets if self._ports else ()
            count = self.n_inputs - self.constant_input - len(held)
            return InputRanges.checked(made.ranges, count, require_span(made.t_end), made.bandwidth, held)
        except InputError:
            raise InputError("the ranges in the model's report do not fit it; reduce the model again") from None

    def _write_npz(self, stream: BinaryIO) -> None:
        report = self._own_report()
        write_rom(stream, self, report, None if report is None else self._companion, self._ports)

    def _write_mat(self, stream: BinaryIO) -> None:
        write_mat(stream, of_reduced_model(self))


def open_rom(path: Path, comm: Comm, engine: EngineChoice, strict: bool = False) -> ReducedModel:
    """A rom.npz with its report. With `strict`, a damaged report.json beside it is an error. Collective."""
    # Each rank reads for itself, since sending a linear model would spell out its Q of zeros.
    model = comm.agree(lambda: read_rom(path))
    report, stale = comm.on_root(lambda: reports_of(path, model, strict))
    companion, ports = comm.agree(lambda: (read_companion(path, model), read_ports(path, model)))
    return ReducedModel(
        **vars(model), report=report, _comm=comm, _engine=engine, _stale=stale, _companion=companion, _ports=ports
    )
