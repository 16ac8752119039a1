"""A Galerkin model so accurate that its responses stand for the full model's, which is never simulated."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...certificate import Progress, Run
from ...engine import Array
from ...equations import Sampler
from ...system import DenseModel
from ...transient import Drive, Trajectory, respond
from ..effort import TOO_LATE, GivenUp
from ..goal import TransientGoal
from ..projection import NestedBases, Projection
from . import tuning
from .inputs import Inputs
from .residuals import instant_errors
from .rows import fit_to, with_terms
from .snapshots import Snapshots


@dataclass(frozen=True, eq=False)
class Training:
    """The intermediate model's `trajectories`, and the `changes` in each that its last enrichment made.

    It aims at the transient error `accuracy`, integrating to `rtol`, up to the order `largest`. `key` names its
    records in a checkpoint, and `swings` are those of the outputs. It has learnt from `batches` of the target's inputs,
    after `drawn` of its own, unless the time limit `was_reached`. One on the equations as they are written has their
    `sampler`. Methods are collective.
    """

    run: Run
    projection: Projection
    inputs: Inputs
    accuracy: float
    rtol: float
    largest: int
    key: str
    duals: Callable[[], Array]
    sampler: Sampler | None
    swings: Array
    changes: Array
    trajectories: tuple[Trajectory, ...] = ()
    variants: tuple[Trajectory, ...] = ()
    drawn: int = tuning.FIRST
    batches: int = 0
    was_reached: bool = False
    until: float = math.inf  # Past this share of the time limit, its simulations raise `GivenUp`.

    @property
    def goal(self) -> TransientGoal:
        return self.inputs.goal

    @property
    def blown_up(self) -> Trajectory | None:
        """The first of its trajectories to blow up, if any does."""
        return min((one for one in self.trajectories if not one.is_whole), key=lambda t: t.blow_up_time, default=None)

    @functools.cached_property
    def ceiling(self) -> float:
        """For the states of any model that is made from this one."""
        if self.sampler is not None:
            return tuning.ASTRAY
        return tuning.ASTRAY * max(np.linalg.norm(one.states, axis=1).max(initial=0.0) for one in self.trajectories)

    def accuracy_at(self, order: int) -> float:
        """A large intermediate model may take more of the tolerance, and leave less to the delivered one."""
        share = np.clip((order / tuning.COSTLY_ORDER) ** 2, 1.0, tuning.LEAST_ACCURATE) if self.goal.ranges else 1.0
        return self.accuracy * float(share)

    def responses(self, model: DenseModel, drives: Sequence[Drive], ceiling: float = np.inf) -> list[Trajectory]:
        """The ranks slice the drives."""
        found = self._each(model, drives, ceiling, [np.inf] * len(drives), lambda _, one: replace(one, drive=None))
        return [replace(one, drive=drive) for drive, one in zip(drives, found, strict=True)]

    def errors(self, model: DenseModel, exact: Sequence[Trajectory], ceiling: float) -> Array:
        """The model's transient error against each of these."""

        def error(k: int, one: Trajectory) -> float:
            return change(one, exact[k], self.swings) if one.is_whole else np.inf

        return np.array(self._each(model, [one.drive for one in exact], ceiling, [one.steps for one in exact], error))

    def finer_rtol(self, model: DenseModel, known: Sequence[Trajectory], swings: Array) -> float:
        """The tolerance that these trajectories of the model call for: in waves, the steps' errors add up."""
        finer = replace(self, rtol=self.rtol / tuning.FINER_STEPS).responses(model, [one.drive for one in known])
        error = max(filter(np.isfinite, map(change, known, finer, [swings] * len(known))), default=0.0)
        if error <= (allowed := tuning.STEPS_ACCURACY * self.accuracy_at(model.order)):
            return self.rtol
        # The error goes about as the tolerance to the power 3/4.
        return max(self.rtol / min(1.5 * error / allowed, tuning.FINER_STEPS) ** 1.3, tuning.FINEST_RTOL)

    def instant_error(self) -> float:
        """The transient error that no enrichment shows: see `instant_errors`."""
        if not self.run.fom.has_algebraic_part:
            return 0.0
        model, latest = self.projection.model, list(self.trajectories[::-1])
        latest = [one for one in latest if one.states.shape[1] == model.order][: tuning.FEW]
        if not latest or self.run.time_used() <= tuning.ROUNDS_UNTIL:
            latest = self.responses(model, [one.drive for one in self.trajectories[: tuning.FEW]])
        return float((instant_errors(self.run, self.projection, latest, self.inputs.shifts[0]) / self.swings).max())

    def thinned(self, family: NestedBases, order: int) -> Projection:
        """A member with the fewest rows that leave its responses all but as they are.

        Few rows fit little but what they were fitted to, so they get further draws, and are tried on others first.
        """
        sampler, member, points = self.sampler, family.member(order), self.inputs.sensitive_points
        terms, tolerance = member.model._terms, self.goal.tolerance
        if sampler is None or terms is None or terms.rows <= tuning.FEW_ROWS:
            return member
        further = self.inputs.draws(tuning.APART_FROM_OTHERS, tuning.FURTHER + tuning.HELD_OUT)
        own = self.responses(member.model, [*further, *(one.drive for one in self.trajectories)], family.ceiling)
        unseen, own = own[: len(further[: tuning.HELD_OUT])], own[len(further[: tuning.HELD_OUT]) :]
        snapshots, scales = Snapshots.of(self.run, member.model, own, 2 * tuning.FOR_ROWS), (terms.sizes, self.swings)
        many = Snapshots.many(self.run, member.model, own) if sampler.longest_search else None
        for share in tuning.THINNER:
            fit = fit_to(self.run, member.model, snapshots, scales, points, share * tolerance, tuning.FEW_ROWS, many)
            found = with_terms(sampler, member, fit, terms.sizes)[0]
            if (rows := found.model._terms.rows if found.model._terms else 0) >= terms.rows:
                break
            for some in filter(None, (unseen, own)):
                error, limit = self.errors(found.model, some, family.ceiling).max(initial=0), tuning.THINNED * tolerance
                self.run.notify(Progress("rows", f"order {order}, {rows} rows", error, limit))
                if error > limit:
                    break
            else:
                return found
        return member

    def _each(
        self, model: DenseModel, drives: Sequence[Drive], ceiling: float, usual: list[float], keep: Callable
    ) -> list:
        """The longest drives are dealt out first, so that the ranks end together."""
        order = sorted(range(len(drives)), key=lambda k: -len(drives[k].times))

        def check() -> None:
            if self.run.clock() > self.until:
                raise GivenUp(TOO_LATE)

        def kept(own: Sequence[int]) -> map:
            chosen, steps = [drives[k] for k in own], [usual[k] for k in own]
            return map(keep, own, respond(model, chosen, self.rtol, ceiling, steps, check))

        found = dict(zip(order, self.run.engine.slices(order).map_together(kept).gathered(), strict=True))
        return [found[k] for k in range(len(drives))]


def change(old: Trajectory, new: Trajectory, swings: Array) -> float:
    count = min(len(old.outputs), len(new.outputs))
    if not (count and np.isclose(old.blow_up_time, new.blow_up_time, rtol=tuning.SAME_END, atol=0)):
        return np.inf
    return float((np.abs(old.outputs[:count] - new.outputs[:count]) / swings).max()) / new.drive.leeway
