"""Which candidates stage 2 builds when there is no probe. Collective."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from ..._types import Array
from .balancing import balanced_on_samples, gramian_bases, left_part
from .family import Family, Parent
from .greedy import BY_FIELD, EQUILIBRATED, ONE_SIDED, TWO_SIDED, Greedy
from .moments import Moments
from .selection import Candidate, Judge
from .trimming import Trimmer

# A greedy model that goes this far below the tolerance has enough to choose from when it is trimmed.
_OVERSHOOT = 0.25
_LARGEST_TRIMMED = 120  # Trimming costs the fourth power of the order.
_UNEVEN = 1e6  # Units this far apart can leave a plain one-sided model too ill-conditioned to certify.
_HOPELESS = 10.0  # Times the tolerance, at an order past the best so far.


class Workshop:
    """Builds families, and collects their finalists. `ending` says why the first greedy loop stopped short."""

    def __init__(self, judge: Judge) -> None:
        self.judge, self.run, self.reference = judge, judge.run, judge.reference
        self._moments = Moments(judge.run, judge.reference)
        self.finalists: list[Candidate] = []
        self.ending = ""

    def enter(self, family: Family) -> None:
        self.finalists += self.judge.best(family)

    def grow(self, kind: str, goal: Array | None = None, order_limit: int | None = None) -> Greedy:
        """A greedy loop, run past the tolerance and the order limit as far as trimming gains from it."""
        judge, greedy = self.judge, Greedy(self.judge, self._moments, kind)
        if goal is None:
            goal = _OVERSHOOT * judge.allowed if self.run.options.order is None else np.zeros(len(judge.allowed))
        limit = order_limit or min(judge.order_limit * 3 // 2 + 4, judge.order_limit + 50)
        greedy.advance(
            np.maximum(goal, np.minimum(judge.allowed, 1e-10 * self.reference.scale)), min(limit, _LARGEST_TRIMMED)
        )
        greedy.advance(
            judge.allowed if self.run.options.order is None else np.maximum(goal, 1e-10 * self.reference.scale), limit
        )
        self.ending = self.ending or greedy.ending
        return greedy

    def one_sided(self, kind: str, order_limit: int | None = None) -> Parent:
        """The greedy model, trimmed while it still meets the tolerance."""
        judge, greedy = self.judge, self.grow(kind, order_limit=order_limit)
        parent, found = greedy.parent(), judge.best(greedy.family())
        self.finalists += found
        if (found[0].excess > _HOPELESS and order_limit is not None) or found[0].order > _LARGEST_TRIMMED:
            return parent
        trimmer = Trimmer(self.reference, parent, judge.allowed)

        def trimmed(order: int) -> Candidate:
            V = judge.comm.on_root(functools.partial(trimmer.components, order))
            self.finalists += (finalists := judge.best(Family(f"{kind}, trimmed", parent, V[:, :order])))
            return finalists[0]

        best = found[0]
        if self.run.options.order is not None or best.excess > 1:
            best = trimmed(judge.order_limit) if judge.order_limit < greedy.order else best
        stride = max(best.order // 12, 1)
        while self.run.options.order is None and best.excess <= 1 and 0 < stride < best.order:
            smaller = trimmed(best.order - stride)
            best, stride = (smaller, stride) if smaller.excess <= 1 else (best, stride // 2)
        return parent

    def balanced(self, parent: Parent, shift: float = 0.0, amplitude: float = 1.0) -> Family | None:
        bases = self.judge.comm.on_root(lambda: gramian_bases(parent.model, shift, amplitude))
        return (
            None if bases is None else Family(f"balanced, shift {shift:.2g}" if shift else "balanced", parent, *bases)
        )

    def smallest(self, sound: bool) -> int | None:
        """The least order so far that meets the tolerance. Under `--order` every candidate counts."""
        fixed = self.run.options.order is not None
        orders = [one.order for one in self.finalists if (fixed or one.excess <= 1) and (one.sound or not sound)]
        return min(orders, default=None)

    def worth_growing_to(self, slack: float) -> int | None:
        """Past this order, a further greedy loop cannot win."""
        best = self.smallest(sound=True)
        return None if best is None or self.run.options.order is not None else round(slack * best) + 4


def linear_candidates(shop: Workshop) -> None:
    judge, options = shop.judge, shop.run.options
    if options.projection != "one-sided":
        greedy = shop.grow(TWO_SIDED).parent()
        if len(greedy.history) == options.max_iterations:
            judge.order_limit = min(judge.order_limit, greedy.model.order)
        parents = {TWO_SIDED: greedy}
        for by_bandwidth, name in ((False, "balanced on the samples"), (True, "balanced on the band")):
            if (rich := balanced_on_samples(shop.run, shop.reference, by_bandwidth)) is not None:
                parents[name] = replace(rich, history=greedy.history)
        edge = 0.0 if judge.mode is None else 1.1 * judge.mode.pole.real
        for name, parent in parents.items():
            shop.enter(family := Family.leading(name, parent, two_sided=True))
            size = min(family.size, 2 * (shop.smallest(sound=False) or judge.order_limit) + 10)
            part = left_part(shop.reference, family.member(size), edge, judge.allowed[0])
            if part is not None and (balanced := shop.balanced(part, 1.5 * edge)) is not None:
                shop.enter(balanced)
    if options.projection != "two-sided":
        shop.one_sided(ONE_SIDED, shop.worth_growing_to(slack=1.0))


def nonlinear_candidates(shop: Workshop) -> None:
    """One-sided models rarely blow up, so the others are built only where no stable one meets the tolerance."""
    projection, parent = shop.run.options.projection, None

    def is_wanting() -> bool:
        return shop.smallest(sound=True) is None

    if projection != "two-sided":
        parent = shop.one_sided(ONE_SIDED)
        if len(shop.run.fom.fields) > 1:
            shop.one_sided(BY_FIELD, shop.worth_growing_to(slack=2.0))
    if projection == "auto" and (shop.smallest(sound=False) is None or max(shop.run.pencil.unevenness()) > _UNEVEN):
        shop.enter(shop.grow(EQUILIBRATED).family())
    if projection != "one-sided" and is_wanting():
        shop.enter(shop.grow(TWO_SIDED).family())
        parent = parent or shop.grow(ONE_SIDED).parent()
        if (balanced := shop.balanced(parent, max(float(shop.run.samples.real.min()), 0.0))) is not None:
            shop.enter(balanced)
