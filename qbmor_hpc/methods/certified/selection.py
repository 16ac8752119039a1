"""Measuring candidates against the reference, and finding a family's best member. Collective."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...certificate import Progress, Reference, Run, scan
from ...system import DenseModel, stability
from .family import Family, Parent
from .instability import Mode

_NONLINEAR_ORDER_LIMIT = 400  # Q has r³ entries.
_LOOK_BELOW = 3  # Errors do not fall steadily with the order, so a bisection can pass over a smaller model.
_LOOK_ABOVE = 12
_SAME_POLE = 0.2  # Of its real part.


@dataclass(frozen=True, eq=False)
class Candidate:
    """`excess` is its largest error over what the tolerance allows, and `probe_error` is measured, not certified.

    It is `sound` if it is stable or, where the full model is not, if it has the same rightmost pole.
    """

    family: Family
    member: Parent
    excess: float
    sound: bool
    probe_error: float | None = None

    @property
    def order(self) -> int:
        return self.member.model.order


class Judge:
    """`allowed` is the error that the tolerance leaves room for; where it leaves none, the least that can be proved."""

    def __init__(self, run: Run, reference: Reference, mode: Mode | None) -> None:
        self.run, self.reference, self.comm, self.mode = run, reference, reference.comm, mode
        options, remainder = run.options, reference.remainder
        self.tolerance = np.array([options.tolerance(scale) for scale in reference.scale])
        room = 0.999 * self.tolerance - remainder
        self.allowed = np.where(room > 0.1 * remainder, room, remainder).clip(1e-300)
        self.order_limit = min(options.order_limit, run.fom.n)
        if not run.fom.is_linear and options.order is None and options.max_order is None:
            self.order_limit = min(self.order_limit, _NONLINEAR_ORDER_LIMIT)

    def excess(self, errors: Array) -> float:
        with np.errstate(over="ignore"):
            return float((errors / self.allowed).max())

    def candidate(self, family: Family, order: int, only_if_met: bool = False) -> Candidate:
        """With `only_if_met`, a model that misses the tolerance gets no exact figure."""
        member = family.member(order)
        excess = self.excess(scan(self.reference, member.model, self.allowed[0] if only_if_met else np.inf).errors)
        sound = (excess <= 1 or not only_if_met) and self.comm.on_root(lambda: self._is_sound(member.model))
        return Candidate(family, member, excess, sound)

    def _is_sound(self, model: DenseModel) -> bool:
        if self.mode is None:
            return stability(model)[1]
        poles, pole = model.poles(), self.mode.pole
        near = np.abs(poles - pole) <= _SAME_POLE * pole.real
        return bool(near.any() and poles.real.max() <= (1 + _SAME_POLE) * pole.real)

    def best(self, family: Family) -> list[Candidate]:
        """The family's finalists: its smallest member that meets the tolerance and, if that is another, its smallest
        sound one. Under `--order`, or where none meets it, its most accurate ones within the limit."""
        top = min(family.size, self.order_limit)
        if top == 0:
            return []
        found = [] if self.run.options.order is not None else self._smallest(family, top)
        found = found or self._most_accurate(family, top)
        self.run.notify(Progress("candidates", f"{family.name}, order {found[-1].order}"))
        return found

    def _smallest(self, family: Family, top: int) -> list[Candidate]:
        seen: dict[int, Candidate] = {}

        def meets(order: int) -> bool:
            if order not in seen:
                seen[order] = self.candidate(family, order, only_if_met=True)
            return seen[order].excess <= 1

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
