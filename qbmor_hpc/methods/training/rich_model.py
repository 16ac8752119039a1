"""The rich model: a one-sided model so accurate that its responses stand for the full model's.

Small errors in H1 and H2 do not ensure that, so it grows from the residuals of its own trajectories, until each of
them stops changing. Collective.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._errors import BlowUpError
from ...certificate import Progress, Record, Run
from ...engine import Array
from ...system import DenseModel, restrict
from ...transient import Drive, Trajectory, dense_rest, respond, swings
from ..certified import Greedy, Projection
from ..goal import Following
from .residuals import corrections, instant_errors

_ROUNDS = 30  # For a batch; by then the order has passed its limit, unless nothing is added any more.
_LARGEST_ORDER = {False: 250, True: 600}  # By whether it is linear. A time step costs the cube of the order.
_VECTORS_A_ROUND, _GROWTH = 6, 0.15  # And this share of the order: simulating costs far more than a few spare vectors.
_GROWTH_IN_A_TEST = 0.04  # On fresh inputs: the leading few show whether there is more to learn.
# Over the span, and for each period of the bandwidth. Not round, since an unstable model may have a pole there.
_SLOW_SHIFT, _FAST_SHIFT = 7.3, 9.125
_STILL = 1e-9  # Of the largest swing: an output that is zero by symmetry moves this much through the solves.
_NEEDLESS = 0.15  # Of the accuracy: vectors that changed no more were only a test, and would slow every later step.
_FEW = 12  # Inputs, for a look at the algebraic unknowns.
_SAME_END = 0.02  # Of the time: two models that blow up this close together follow the full one in that.


def responses(run: Run, model: DenseModel, drives: Sequence[Drive], rtol: float) -> list[Trajectory]:
    """The ranks slice the drives."""
    found = run.engine.slices(drives).map_together(
        lambda own: [(one.states, one.outputs, one.blow_up_time) for one in respond(model, own, rtol)]
    )
    return [Trajectory(drive, *arrays) for drive, arrays in zip(drives, found.gathered(), strict=True)]


class RichModel:
    """`trajectories` has one for each input so far, and `changes` how far the last enrichment moved it.

    `accuracy` is the transient error that it aims at, and `key` names its work in the journal.
    """

    def __init__(self, run: Run, greedy: Greedy, following: Following, accuracy: float, key: str) -> None:
        self._run, self._greedy, self._t_end, self.accuracy = run, greedy, following.t_end, accuracy
        self._key = f"{key} {accuracy} {greedy.model.name} {greedy.model.order}"
        periods = following.ranges.periods if following.ranges else 0.0
        self._shifts = [_SLOW_SHIFT / self._t_end, _FAST_SHIFT * max(periods, 8) / self._t_end]
        self._known: dict[tuple[Drive, int], Trajectory] = {}
        self._largest = greedy.model.order + _LARGEST_ORDER[run.fom.is_linear]
        self.trajectories: list[Trajectory] = []
        self.changes = np.zeros(0)

    @property
    def parent(self) -> Projection:
        return self._greedy.projection()

    @property
    def lost(self) -> Trajectory | None:
        """The first of its trajectories to blow up, if any does."""
        return min(
            (one for one in self.trajectories if not one.is_whole), key=lambda one: one.blow_up_time, default=None
        )

    @property
    def rtol(self) -> float:
        """For the integrator. Its errors are much the same in two models, and cancel in their difference."""
        return self.accuracy / 5

    def swings(self, others: Sequence[Trajectory] = (), is_own: bool = False) -> Array:
        """Over all inputs so far. With `is_own`, an output that seems still keeps the little that it may have."""
        fom = self._run.fom
        try:
            rest = dense_rest(replace(self.parent.model, y0=0 * fom.y0), self._t_end)
        except BlowUpError:
            rest = 0 * fom.y0
        # Whether an output is still must not depend on its unit.
        gains = fom.layout.norms(self._run.pencil.columns[:, None] * fom.Ct)
        gains = np.where(gains > 0, gains, gains.max() or 1.0)
        moves = (np.vstack([rest, *(one.outputs for one in (*self.trajectories, *others))]) - rest) / gains
        own = np.abs(moves).max(axis=0)
        return self._run.engine.agreed(
            lambda: gains * (own + _STILL * own.max() if is_own else swings(moves, 0.0, _STILL))
        )

    def instant_error(self) -> float:
        """The transient error that no enrichment shows: see `instant_errors`."""
        if not self._run.fom.has_algebraic_part:
            return 0.0
        latest = self._at([one.drive for one in self.trajectories[:_FEW]], self._greedy.model.order)
        errors = instant_errors(self._run, self.parent, latest, self._shifts[0])
        return float((errors / self.swings().clip(1e-300)).max())

    @functools.cached_property
    def _duals(self) -> Array:
        return self._run.pencil.solve(self._shifts[0], self._run.fom.Ct, transpose=True).real

    def learn(self, drives: Sequence[Drive]) -> None:
        """Grow until the responses to these inputs too change by no more than its accuracy."""
        run, model, accuracy = self._run, self._greedy.model, self.accuracy
        orders, changes = np.zeros((2, len(drives)), dtype=int), np.full(len(drives), np.inf)
        for number in range(_ROUNDS):
            active = changes > accuracy
            orders[:, active] = orders[1, active], np.full(active.sum(), model.order)
            key = ("training", self._key, len(self.trajectories), number, model.order)
            record = run.remembered(key, functools.partial(self._round, number, drives, orders, changes))
            changes = np.array(record.numbers)
            state = f"{len(self.trajectories) + len(drives)} input(s), rich model of order {model.order}"
            run.notify(Progress("training", state, changes.max() if changes.max() < np.inf else None, accuracy))
            if changes.max() <= accuracy or model.order >= self._largest or number == _ROUNDS - 1:
                break
            if not model.extend(record.blocks[0].real):
                changes = np.minimum(changes, accuracy)  # The residual lies in the space, so it is rounding.
                break
        if changes.max() <= _NEEDLESS * self.accuracy and (orders[0] > 0).all():
            orders[1] = np.minimum(orders[1], orders[0].max())
            model.truncate(int(orders[0].max()))
        self.trajectories += self._each_at(drives, orders[1])
        self.changes = np.r_[self.changes, changes]
        self._known.clear()

    def _round(self, number: int, drives: Sequence[Drive], orders: Array, changes: Array) -> Record:
        """The changes from each drive's earlier order to its latest, and vectors for those that still change."""
        run, latest, order = self._run, self._each_at(drives, orders[1]), self._greedy.model.order
        again, scale = np.flatnonzero((changes > self.accuracy) & (orders[0] > 0)), self.swings(latest).clip(1e-300)
        changes = changes.copy()
        earlier = self._each_at([drives[index] for index in again], orders[0, again])
        changes[again] = [_change(old, latest[index], scale) for old, index in zip(earlier, again, strict=True)]
        if (fields := self.parent.fields) is not None:
            # A field that has just got its first vectors may reach the outputs only through one that has none yet.
            changes[[index for index in again if {*fields[: orders[0, index]]} != {*fields}]] = np.inf
        if not (unsettled := [one for one, change in zip(latest, changes, strict=True) if change > self.accuracy]):
            return Record(changes.tolist())
        shifts = self._shifts[:: (-1) ** number]  # A lone group then keeps the factors of the last one.
        own = self.swings(latest, is_own=True)
        is_test = bool(self.trajectories) and not len(again)
        count = _VECTORS_A_ROUND + round((_GROWTH_IN_A_TEST if is_test else _GROWTH) * order)
        vectors = corrections(run, self.parent, unsettled, shifts, count, self._duals / np.where(own > 0, own, 1.0))
        return Record(changes.tolist(), [vectors + 0j])

    def _each_at(self, drives: Sequence[Drive], orders: Array) -> list[Trajectory]:
        for order in np.unique(orders).tolist():
            self._at([drive for drive, its in zip(drives, orders, strict=True) if its == order], order)
        return [self._known[drive, order] for drive, order in zip(drives, orders.tolist(), strict=True)]

    def _at(self, drives: Sequence[Drive], order: int) -> list[Trajectory]:
        """The bases are nested, so a resumed run can go back to an earlier order, and simulates only what it needs."""
        if missing := [drive for drive in drives if (drive, order) not in self._known]:
            model, leading = self.parent.model, np.eye(self._greedy.model.order)[:, :order]
            model = model if order == model.order else restrict(model, leading, leading)
            self._known.update({(one.drive, order): one for one in responses(self._run, model, missing, self.rtol)})
        return [self._known[drive, order] for drive in drives]


def _change(old: Trajectory, new: Trajectory, swings: Array) -> float:
    count = min(len(old.outputs), len(new.outputs))
    if not np.isclose(old.blow_up_time, new.blow_up_time, rtol=_SAME_END, atol=0):
        return np.inf
    return float((np.abs(old.outputs[:count] - new.outputs[:count]) / swings).max()) if count else np.inf
