"""The goal in the form that the stages measure against: the reference at its points, and inputs. Collective."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._limits import MAX_ORDER
from ..certificate import Certificate, Coverage, Reference, Run, asymmetry, build_reference
from ..engine import Array
from ..equations import as_written
from ..system import DenseModel, stability, transfer
from ..transient import Drive
from .effort import GivenUp, limited
from .goal import Goal, Options
from .instability import Mode, unstable_mode

_NONLINEAR_ORDER_LIMIT = 400  # Q has r³ entries.
_ON_A_GRID = 0.96  # Of the tolerance: the error between a grid's points is a little larger than at them.
_SAME_POLE = 0.2  # Of its real part.
_REFERENCE_UNTIL = 0.6  # Of a time limit.
UNEVEN = 1e3  # Units further apart than this may hide a field from a Galerkin basis.
ASYMMETRIC = 1.0  # More than convection gives on a grid that resolves it.


@dataclass(frozen=True)
class Drift:
    """No model of the lifted system follows the equations."""


Missed = Certificate | tuple[Drive, ...] | Drift  # The first has points that the reference lacks.


@dataclass(frozen=True, eq=False)
class Target:
    """`run` is on the model in the form that is to be delivered, and `written` on typed equations that are trained on.

    It has a `coverage`, and the full model's unstable `mode`, from the start only where they have a say in the search.
    It has gained `inputs`, a batch a round, and points `gains` times.
    """

    options: Options
    run: Run
    written: Run | None = None
    coverage: Coverage | None = None
    mode: Mode | None = None
    inputs: tuple[tuple[Drive, ...], ...] = ()
    gains: int = 0

    @classmethod
    def of(cls, run: Run, options: Options) -> Target:
        fom, goal, written = run.fom, options.goal, run if run.fom.written else None
        if goal.transient and fom.equations and not fom.is_linear:
            with run.engine.phase("setup"):
                linear = as_written(fom, goal.transient.rests(fom.ports))
                run.engine.assemble([*linear.matrices, *linear.written.matrices])
                pencil = run.engine.pencil(linear.E, linear.A, run.pencil.frequency)
                written = replace(run, fom=linear, pencil=pencil, dissipation=lambda: None)
        target = cls(options, run, written)
        if not goal.binding and (written or (not fom.is_linear and _has_plain_units(run))):
            return target
        with run.engine.phase("reference"), suppress(GivenUp):  # Some model is better than none.
            return target.with_reference(_REFERENCE_UNTIL)
        return target

    def with_reference(self, until: float = math.inf, solves: float = math.inf) -> Target:
        """Raises `GivenUp` past that share of the time limit, or after so many solves."""
        if self.coverage is not None:
            return self
        wanted, sampling = self.goal.reference_tolerance(), self.options.sampling
        with limited(self.run, until, solves) as run:
            coverage = Coverage.of(build_reference(run, wanted, self.goal.binding), sampling, wanted, True)
        return replace(self._covering(coverage), mode=unstable_mode(coverage.reference.solutions))

    def gaining(self, missed: Missed) -> Target:
        if isinstance(missed, tuple):
            return replace(self, inputs=(*self.inputs, missed))
        with self.run.engine.phase("reference"):
            if isinstance(missed, Drift):
                return self.sampled().with_reference() if self.goal.binding else self.sampled()
            assert self.coverage is not None
            return replace(self._covering(self.coverage.gaining(missed)), gains=self.gains + 1)

    def sampled(self) -> Target:
        """For the same equations in the sampled form."""
        assert self.written is not None
        return Target(self.options, self.written, self.written, inputs=self.inputs)

    def _covering(self, coverage: Coverage) -> Target:
        run = coverage.reference.run
        return replace(self, run=run, written=run if self.is_sampled else self.written, coverage=coverage)

    @property
    def goal(self) -> Goal:
        return self.options.goal

    @property
    def projection(self) -> str:
        return self.options.projection

    @property
    def is_sampled(self) -> bool:
        return self.run.fom.written is not None

    @property
    def is_linear(self) -> bool:
        return self.run.fom.is_linear and not self.is_sampled

    @property
    def may_be_sampled(self) -> bool:
        """In place of a quadratic form that misses the goal."""
        is_free = self.options.form == "auto" and self.goal.max_order is None
        return is_free and self.written is not None and not self.is_sampled

    @property
    def in_time(self) -> Run:
        """What a training works on."""
        return self.written or self.run

    @property
    def reference(self) -> Reference:
        """Where H2 need meet no tolerance, it has no say in the search."""
        assert self.coverage is not None
        return self.coverage.reference if self.goal.binding else replace(self.coverage.reference, h2=None)

    @cached_property
    def allowed(self) -> Array:
        """The errors of H1 and H2 that leave room for the remainders; without room, the least that can be proved."""
        run, remainder = self.run, self.reference.remainder
        room = (_ON_A_GRID if len(run.grid) else 0.999) * run.tolerance.at(self.reference.scale) - remainder
        return np.where(room > 0.1 * remainder, room, remainder).clip(1e-300)

    @property
    def order_limit(self) -> int:
        return min(self.goal.order_limit(MAX_ORDER if self.is_linear else _NONLINEAR_ORDER_LIMIT), self.run.fom.n)

    @cached_property
    def grows(self) -> bool:
        """Whether H1 grows like s past the samples."""
        return transfer.grows(self.run.engine, self.run.fom, np.abs(self.run.samples).max() or 1.0)

    def excess(self, model: DenseModel, is_exact: bool = False) -> float:
        """The largest error over the allowed one. Unless it `is_exact`, it is infinite once H1 rules the model out."""
        with np.errstate(over="ignore"):
            return float((self.reference.errors(model, np.inf if is_exact else self.allowed) / self.allowed).max())

    def is_stable(self, model: DenseModel) -> bool:
        """Or, where the full model is known not to be, whether it has the same rightmost pole."""
        if self.mode is None:
            return self.run.engine.agreed(lambda: stability(model)[1])
        poles, pole = self.run.engine.agreed(model.poles), self.mode.pole
        near = np.abs(poles - pole) <= _SAME_POLE * pole.real
        return bool(near.any() and poles.real.max() <= (1 + _SAME_POLE) * pole.real)


def _has_plain_units(run: Run) -> bool:
    """Otherwise a trial on the reference chooses the units of a Galerkin model."""
    return max(run.pencil.unevenness()) <= UNEVEN and asymmetry(run.fom, run.centre) <= ASYMMETRIC
