"""The reduced model that users hold."""

import os
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

from .._errors import InputError
from .._limits import require_span
from ..engine import Array, Comm, EngineChoice
from ..formats import (
    CodeTarget,
    locked,
    of_reduced_model,
    output_path,
    read_companion,
    read_ports,
    read_rom,
    reports_of,
    write_atomically,
    write_mat,
    write_rom,
)
from ..report import certificate_summary
from ..system import DenseModel, Port, Ports, Report
from ..transient import InputRanges
from . import ecosystem
from .forms import plain, require_fitting_terms, require_quadratic
from .ode import ode_of
from .provenance import Provenance

_QUADRATIC = ("N", "Q")


@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel(DenseModel):
    """A small dense model with the record of its reduction. `V` and `W` are this rank's rows, with `save_basis`.

    The report belongs to the matrices that it came with: a copy with other matrices has none.

    A model in the sampled form has no N, Q or H2. Its other matrices, `h1` and `poles` are those of its linearisation
    at the start; it moves by the functions of its equations, whatever those matrices are changed to.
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

    @classmethod
    def _of(cls, model: DenseModel, **others: Any) -> "ReducedModel":
        if model._terms is None:
            return cls(**vars(model), **others)
        return SampledModel(**{name: one for name, one in vars(model).items() if name not in _QUADRATIC}, **others)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to `path`, whole or not at all: an .npz file, with the report, or a .mat file, without.

        Only a quadratic model fits a .mat file.
        Collective over the ranks that reduced or loaded the model. The first of them writes.
        """
        write = {".npz": self._write_npz, ".mat": self._write_mat}.get(Path(path).suffix.lower())
        if write is None:
            raise InputError(f"cannot tell the format of {path}; end its name in .npz or .mat, or call export for code")
        self._comm.on_root(lambda: write_atomically(Path(path), write))

    def export(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write the model as code that runs without qbmor, whole or not at all. Collective, as `save` is.

        A `path` that ends in .fmu, or the `format` "fmu", gives an FMU for FMI 2.0 co-simulation. Without a C compiler
        it holds only sources, and there is a `UserWarning`. The `format` "c" gives a folder of C99.
        """
        target = self._comm.on_root(lambda: CodeTarget.of(output_path(path), format))
        for warning in self._write_code(target):
            warnings.warn(warning, UserWarning, stacklevel=2)

    @property
    def n_states(self) -> int:
        """The length of the x that `rhs` takes: the order, less the algebraic unknowns. The start is x = 0."""
        return ode_of(self, self._named_ports).n_states

    def rhs(self, t: float, x: Any, u: Any = None, parameters: Mapping[str, float] | None = None) -> Array:
        """x' at the time `t`, as in `solve_ivp(rom.rhs, (0, T), np.zeros(rom.n_states), args=(u,), jac=rom.jacobian)`.

        `u` is a number or a function of t, or a list with one of these for each input that is not constant; one
        function may return all. `parameters` maps the name of each parameter to its value.
        With an invertible E, `x` is the model's own state. Otherwise the algebraic unknowns are eliminated by Newton's
        method, and the result is NaN where they have no solution. An index above 1 raises `InputError`, and so does a
        singular mass matrix on the other unknowns of a sampled model.
        """
        return ode_of(self, self._named_ports).rhs(t, x, u, parameters)

    def jacobian(
        self, t: float, x: Any, u: Any = None, parameters: Mapping[str, float] | None = None, *, wrt: str = "x"
    ) -> Array:
        """The exact derivative of `rhs(t, x, u, parameters)`; `wrt` says by what: "x", "u" or "parameters"."""
        return ode_of(self, self._named_ports).jacobian(t, x, u, parameters, wrt)

    def output(self, t: float, x: Any, u: Any = None, parameters: Mapping[str, float] | None = None) -> Array:
        """y for the `t`, `x`, `u` and `parameters` of `rhs`."""
        return ode_of(self, self._named_ports).output(t, x, u, parameters)

    def to_control(self, nonlinear: bool = False) -> Any:
        """The linear part (E⁻¹A, E⁻¹B, C, D) as a `control.StateSpace`. N, Q and y0 are left out.

        With `nonlinear`, the whole model as a `control.NonlinearIOSystem` with the state of `rhs`. Its signals keep
        their names, and its `params` are the parameters, at first the middles of their ranges.
        """
        if nonlinear:
            return ecosystem.to_nonlinear_control(ode_of(self, self._named_ports))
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
            return InputRanges.checked(made.ranges, count, require_span(made.t_end), made.bandwidth, held, made.rise)
        except InputError:
            raise InputError("the ranges in the model's report do not fit it; reduce the model again") from None

    def _named_ports(self) -> Ports:
        """A name for every input and output, and the ranges of the training in place of the equations' defaults."""
        signals = tuple(Port(f"u{a + 1}") for a in range(self.n_inputs - self.constant_input))
        ports = self._ports or Ports(signals, (), tuple(f"y{c + 1}" for c in range(self.n_outputs)))
        if (len(ports.inputs), len(ports.outputs)) != (len(signals), self.n_outputs):
            raise InputError("the model's names do not fit its inputs and outputs; choose channels with qb.load")
        if self._own_report() is None or (made := self._ranges()) is None:
            return ports
        names = (one.name for one in ports.signals)
        return replace(ports, signals=tuple(map(Port, names, made.ranges)), t_end=made.t_end)

    def _write_code(self, target: CodeTarget) -> tuple[str, ...]:
        """Gives the warnings. Collective."""

        def write() -> tuple[str, ...]:
            return target.write(plain(self), self._named_ports(), certificate_summary(self._own_report()))

        with locked(target.path, self._comm) if target.format == "c" else nullcontext():
            return self._comm.on_root(write)

    def _write_npz(self, stream: BinaryIO) -> None:
        report = self._own_report()
        write_rom(stream, self, report, None if report is None else self._companion, self._ports)

    def _write_mat(self, stream: BinaryIO) -> None:
        require_quadratic(self, "a .mat file")
        write_mat(stream, of_reduced_model(self))


@dataclass(frozen=True, eq=False, repr=False)
class SampledModel(ReducedModel):
    """N and Q are no arguments, so that `dataclasses.replace` does not ask for them."""

    N: Array = field(init=False)
    Q: Array = field(init=False)

    def __post_init__(self) -> None:
        require_fitting_terms(self)
        super().__post_init__()

    def __getattr__(self, name: str) -> Any:
        if name in _QUADRATIC:
            require_quadratic(self, f"asking for {name}")
        return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        return f"ReducedModel(order={self.order}, inputs={self.n_inputs}, outputs={self.n_outputs}, form='sampled')"

    def h2(self, s1: complex, s2: complex) -> Array:
        require_quadratic(self, "H2")
        return super().h2(s1, s2)


def open_rom(path: Path, comm: Comm, engine: EngineChoice, strict: bool = False) -> ReducedModel:
    """A rom.npz with its report. With `strict`, a damaged report.json beside it is an error. Collective."""
    # Each rank reads for itself, since sending a linear model would spell out its Q of zeros.
    model = comm.agree(lambda: read_rom(path))
    report, stale = comm.on_root(lambda: reports_of(path, model, strict))
    companion, ports = comm.agree(lambda: (read_companion(path, model), read_ports(path, model)))
    return ReducedModel._of(
        model, report=report, _comm=comm, _engine=engine, _stale=stale, _companion=companion, _ports=ports
    )
