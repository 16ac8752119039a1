"""Measuring candidates against the reference, and finding a family's best member. Collective."""

import functools
from dataclasses import dataclass

import numpy as np

from ..._limits import MAX_ORDER
from ...certificate import Progress, Reference
from ...system import DenseModel, stability, transfer
from ..goal import Goal, Merit
from .family import Family, Projection
from .infinity import with_exact_growth
from .instability import Mode

_NONLINEAR_ORDER_LIMIT = 400  # Q has r³ entries.
_LOOK_BELOW = 3  # Errors do not fall steadily with the order, so a bisection can pass over a smaller model.
_LOOK_ABOVE = 12  # Orders that a stable model may cost.
_SAME_POLE = 0.2  # Of its real part.


@dataclass(frozen=True, eq=False)
class Candidate(Merit):
    family: Family
    member: Projection


class Selection:
    """`allowed` is the error that the tolerance leaves room for, in each function of the reference."""

    def __init__(self, reference: Reference, goal: Goal, mode: Mode | None) -> None:
        self.run, self.reference, self.goal, self.mode = reference.run, reference, goal, mode
        self.allowed, fom = self.run.allowed(reference.scale, reference.remainder), self.run.fom
        self.order_limit = min(goal.order_limit(MAX_ORDER if fom.is_linear else _NONLINEAR_ORDER_LIMIT), fom.n)
        self._grows = functools.cache(
            lambda: transfer.grows(self.run.engine, fom, np.abs(self.run.samples).max() or 1.0)
        )
        self._may_grow = fom.has_algebraic_part

    def candidate(self, family: Family, order: int, only_if_met: bool = False) -> Candidate:
        """With `only_if_met`, a model that misses the tolerance gets no exact figure."""
        member = family.member(order)
        excess = self._excess(member, only_if_met)
        if (
            self._may_grow
            and (excess <= 1 or not only_if_met)
            and (exact := with_exact_growth(self.run, member))
            and self._grows()
        ):
            its_excess = self._excess(exact, only_if_met)
            member, excess = (exact, its_excess) if its_excess <= max(1, 1.1 * excess) else (member, excess)
        sound = (excess <= 1 or not only_if_met) and self.run.engine.agreed(lambda: self._is_sound(member.model))
        return Candidate(order, excess, sound, family.W is not None, None, family, member)

    def _excess(self, member: Projection, only_if_met: bool) -> float:
        errors = self.reference.errors(member.model, self.allowed if only_if_met else np.inf)
        with np.errstate(over="ignore"):
            return float((errors / self.allowed).max())

    def _is_sound(self, model: DenseModel) -> bool:
        if self.mode is None:
            return stability(model)[1]
        poles, pole = model.poles(), self.mode.pole
        near = np.abs(poles - pole) <= _SAME_POLE * pole.real
        return bool(near.any() and poles.real.max() <= (1 + _SAME_POLE) * pole.real)

    def best(self, family: Family) -> list[Candidate]:
        """The family's finalists: its smallest member that meets the tolerance and, if that is another, its smallest
        sound one. Where the goal is accuracy, or none meets it, its most accurate ones within the limit."""
        top = min(family.size, self.order_limit)
        if top == 0:
            return []
        found = self._smallest(family, top) if self.goal.prefers_small else []
        found = found or self._most_accurate(family, top)
        self.run.notify(Progress("candidates", f"{family.name}, order {found[-1].order}"))
        return found

    def _smallest(self, family: Family, top: int) -> list[Candidate]:
        seen: dict[int, Candidate] = {}

        def meets(order: int) -> bool:
            if order not in seen:
                seen[order] = self.candidate(family, order, only_if_met=True)
            return seen[order].meets_tolerance

        low, high = 0, next((order for order in range(top, max(top - _LOOK_BELOW, 0), -1) if meets(order)), 0)
        if not high:
            return []
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if meets(middle) else (middle, high)
        while smaller := next((order for order in range(max(high - _LOOK_BELOW, 1), high) if meets(order)), 0):
            high = smaller
        larger = range(high, min(high + _LOOK_ABOVE, top) + 1)
        sound = next((order for order in larger if meets(order) and seen[order].sound), high)
        return [seen[order] for order in sorted({high, sound})]

    def _most_accurate(self, family: Family, top: int) -> list[Candidate]:
        tried = [self.candidate(family, order) for order in range(max(top - _LOOK_BELOW, 0) + 1, top + 1)]
        tried.sort(key=lambda one: one.excess)
        sound = next((one for one in tried if one.sound), tried[0])
        return [tried[0]] if sound is tried[0] else [tried[0], sound]
