"""The greedy loop: measure each error indicator, and add one complex vector where it is worst. Collective."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._limits import MAX_ORDER
from ...certificate import Progress, Response, Units, asymmetry, decoupled_unknowns, symmetric_units, units_of
from ...engine import Array
from ...system import DenseModel, Iteration
from ..projection import Projection
from ..target import ASYMMETRIC, UNEVEN, Target
from . import tuning
from .indicators import Step, indicators
from .subspace import BY_FIELD, ONE_SIDED, TWO_SIDED, Subspace


class Greedy:
    """Arrays have an entry for each indicator. `ending` says why the last `advance` stopped short, if it did.

    `best` is the least (shortfall, instability, order) so far. The shortfall is 0 once the tolerance is met.
    """

    def __init__(self, target: Target, kind: str, units: Units | None = None) -> None:
        self._target, self._indicators, self.units = target, indicators(target.reference), units
        self._space, self._history, self._excesses = Subspace(target.run, kind, units), list[Iteration](), list[float]()
        self._errors, self.ending, self.best = np.full(len(target.allowed), np.inf), "", (math.inf, True, 0)
        self._overshoots_to = MAX_ORDER if kind == TWO_SIDED and target.run.fom.is_linear else tuning.LARGEST_OVERSHOT
        if target.mode is not None:
            self._space.extend(target.mode.vector)  # An eigenvector in V keeps its pole, whatever W is.

    @property
    def least_order(self) -> int | None:
        return None if self.best[0] else self.best[2]

    def finished(self) -> Projection:
        return replace(self._space.finished(), history=tuple(self._history))

    def overshoot(self, largest: int | None = None, aim: Array | None = None) -> Greedy:
        """Past the tolerance and the order limit, as far as truncation gains from it."""
        target, limit, finest = self._target, self._target.order_limit, tuning.FINEST * self._target.reference.scale
        aim = tuning.OVERSHOOT * target.allowed * target.goal.prefers_small if aim is None else aim
        largest = largest or min(limit * 3 // 2 + 4, limit + 50)
        self.advance(np.maximum(aim, np.minimum(target.allowed, finest)), min(largest, self._overshoots_to))
        self.advance(target.allowed if target.goal.prefers_small else np.maximum(aim, finest), largest)
        return self

    def advance(self, aim: Array, largest: int) -> None:
        """Until the errors are within `aim`, or the order is `largest`."""
        self.ending = ""
        while (self._errors > aim).any() and not self.ending:
            if len(self._history) == self._target.goal.max_iterations:
                self.ending = f"stopped at the limit of {len(self._history)} iterations"
            elif self._history and self._target.run.time_used() > tuning.LOOPS_UNTIL:
                self.ending = "stopped at the time limit"
            elif self._history and self._space.order >= largest:
                self.ending = f"stopped at the limit of order {self._target.order_limit}"
            elif self._is_stuck() or (step := next(filter(self._space.take, self._steps(aim)), None)) is None:
                self.ending = "stalled: rounding keeps new vectors from lowering the bound"
            else:
                self._measure(step)

    def _steps(self, aim: Array) -> Iterator[Step]:
        """The steps that could lower the worst bound, the most promising first."""
        with np.errstate(over="ignore"):
            ranking = np.argsort(-self._errors / aim, kind="stable")
        for index in ranking[self._errors[ranking] > aim[ranking]]:
            yield from self._indicators[index].steps(aim[index], self._space.novelty)

    def _measure(self, step: Step) -> None:
        target, reference, model = self._target, self._target.reference, self._space.model()
        response = Response(target.run, model, rough=True)
        self._errors = np.array([one.measure(response) for one in self._indicators])
        bounds, tolerances = self._errors + reference.remainder, target.goal.tolerance.at(reference.scale)
        self._history.append(Iteration(step.points, model.order, float(bounds[0]), float(bounds[1:].sum())))
        with np.errstate(over="ignore"):
            worst = int((excesses := self._errors / target.allowed).argmax())
        self._excesses.append(excess := float(excesses[worst]))
        shortfall = 0.0 if excess <= 1 and target.goal.prefers_small else excess
        if (shortfall, False) < self.best[:2] and model.order <= target.order_limit + 1:
            self.best = min(self.best, (shortfall, False, model.order) if shortfall else self._merit(model))
        state = f"iteration {len(self._history)}, order {model.order}, {reference.functions[worst].name}"
        target.run.notify(Progress(self._space.name, state, float(bounds[worst]), float(tolerances[worst])))

    def _merit(self, model: DenseModel) -> tuple[float, bool, int]:
        """Of a model that meets the tolerance. Of a complex vector's two columns, the first may have been enough."""
        smaller = [one for one in [self._space.model(max(model.order - 1, 1))] if self._target.excess(one) <= 1]
        return min((0.0, not self._target.is_stable(one), one.order) for one in (model, *smaller))

    def _is_stuck(self) -> bool:
        near, excesses = tuning.NEAR_ROUNDING * self._target.reference.scale, self._excesses
        if len(excesses) <= tuning.PATIENCE or (self._errors > near).all():
            return False
        return bool(0.7 * min(excesses[: -tuning.PATIENCE]) < min(excesses) < (near / self._target.allowed).max())


def greedy_loops(target: Target) -> list[Greedy]:
    """Two-sided models are the smaller, but nonlinear ones often blow up: they serve only where no other does."""
    fom, projection, loops = target.run.fom, target.projection, list[Greedy]()
    if fom.is_linear and projection != "one-sided":
        loops.append(Greedy(target, TWO_SIDED).overshoot())
    if projection != "two-sided" and (_stable_order(loops) or 0) <= tuning.LARGEST_OVERSHOT:
        rival = _stable_order(loops)  # Against one, a trial of other units does not pay.
        loops.append((Greedy(target, ONE_SIDED) if rival else galerkin_loop(target)).overshoot(rival))
        if len(fom.fields) > 1 and not fom.is_linear:
            largest = _stable_order(loops, tuning.BY_FIELD_SLACK)
            loops.append(Greedy(target, BY_FIELD, loops[0].units).overshoot(largest))
    if not fom.is_linear and projection != "one-sided" and not _stable_order(loops):
        loops.append(Greedy(target, TWO_SIDED).overshoot())
    return loops


def _stable_order(loops: list[Greedy], slack: float = 1.0) -> int | None:
    """A little above `slack` times the least order at which a stable model met the tolerance."""
    return min((round(slack * one.best[2]) + 4 for one in loops if not any(one.best[:2])), default=None)


def galerkin_loop(target: Target) -> Greedy:
    """In the given units, unless they are uneven or unsymmetric, and a trial in others does clearly better."""
    run, reference, given = target.run, target.reference, Greedy(target, ONE_SIDED)
    # A lift's own unknowns have a basis of their own, so in a dissipative model their units hide nothing.
    counted = ~decoupled_unknowns(run.fom) if reference.solutions.spaces.betas.coercivity else slice(None)
    is_even = max(run.pencil.unevenness(counted)) <= UNEVEN
    is_plain = is_even and asymmetry(run.fom, run.centre) <= ASYMMETRIC
    if target.projection == "one-sided" or run.fom.velocity_pairs or (is_plain and not run.is_natural):
        return given
    units = symmetric_units(run.engine, run.fom, run.centre, reference.units or units_of(run))
    other = Greedy(target, ONE_SIDED, units).overshoot(largest := min(tuning.TRIAL_ORDER, target.order_limit + 4))
    shortfall, is_unstable, order = other.best
    given.overshoot(largest if shortfall else 2 * order + 10)
    handicapped = tuning.CLEARLY_NEARER * shortfall, is_unstable, max(round(tuning.CLEARLY_SMALLER * order), order + 1)
    return other if handicapped < given.best else given
