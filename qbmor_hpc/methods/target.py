"""The goal in the form that the stages measure against: the reference at its points, and inputs. Collective."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._limits import MAX_ORDER
from ..certificate import Certificate, Coverage, Reference, Run, build_reference
from ..engine import Array
from ..system import DenseModel, stability, transfer
from ..transient import Drive
from .goal import Goal, Options
from .instability import Mode, unstable_mode

_NONLINEAR_ORDER_LIMIT = 400  # Q has r³ entries.
_ON_A_GRID = 0.96  # Of the tolerance: the error between a grid's points is a little larger than at them.
_SAME_POLE = 0.2  # Of its real part.

Missed = Certificate | tuple[Drive, ...]  # A certificate with points that the reference lacks, or some inputs.


@dataclass(frozen=True, eq=False)
class Target:
    """`mode` is the full model's unstable one. It has gained `inputs`, a batch a round, and points `gains` times."""

    goal: Goal
    projection: str
    coverage: Coverage
    mode: Mode | None
    inputs: tuple[tuple[Drive, ...], ...] = ()
    gains: int = 0

    @classmethod
    def of(cls, run: Run, options: Options) -> Target:
        goal, wanted = options.goal, options.goal.reference_tolerance()
        with run.engine.phase("reference"):
            coverage = Coverage.of(build_reference(run, wanted, goal.binding), options.sampling, wanted, True)
            return cls(goal, options.projection, coverage, unstable_mode(coverage.reference.solutions))

    def gaining(self, missed: Missed) -> Target:
        if isinstance(missed, tuple):
            return replace(self, inputs=(*self.inputs, missed))
        with self.run.engine.phase("reference"):
            return replace(self, coverage=self.coverage.gaining(missed), gains=self.gains + 1)

    @property
    def run(self) -> Run:
        return self.coverage.reference.run

    @property
    def reference(self) -> Reference:
        """Where H2 need meet no tolerance, it has no say in the search."""
        return self.coverage.reference if self.goal.binding else replace(self.coverage.reference, h2=None)

    @cached_property
    def allowed(self) -> Array:
        """The errors of H1 and H2 that leave room for the remainders; without room, the least that can be proved."""
        run, remainder = self.run, self.reference.remainder
        room = (_ON_A_GRID if len(run.grid) else 0.999) * run.tolerance.at(self.reference.scale) - remainder
        return np.where(room > 0.1 * remainder, room, remainder).clip(1e-300)

    @property
    def order_limit(self) -> int:
        fom = self.run.fom
        return min(self.goal.order_limit(MAX_ORDER if fom.is_linear else _NONLINEAR_ORDER_LIMIT), fom.n)

    @cached_property
    def grows(self) -> bool:
        """Whether H1 grows like s past the samples."""
        return transfer.grows(self.run.engine, self.run.fom, np.abs(self.run.samples).max() or 1.0)

    def excess(self, model: DenseModel, is_exact: bool = False) -> float:
        """The largest error over the allowed one. Unless it `is_exact`, it is infinite once H1 rules the model out."""
        with np.errstate(over="ignore"):
            return float((self.reference.errors(model, np.inf if is_exact else self.allowed) / self.allowed).max())

    def is_stable(self, model: DenseModel) -> bool:
        """Or, where the full model is not, whether it has the same rightmost pole."""
        if self.mode is None:
            return self.run.engine.agreed(lambda: stability(model)[1])
        poles, pole = self.run.engine.agreed(model.poles), self.mode.pole
        near = np.abs(poles - pole) <= _SAME_POLE * pole.real
        return bool(near.any() and poles.real.max() <= (1 + _SAME_POLE) * pole.real)
