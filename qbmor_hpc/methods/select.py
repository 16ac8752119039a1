"""Stage 3: the least order that meets the goal, by error indicators that cost nothing of size n. Collective.

In time, a search goes by the few inputs that have proved hardest. Its result is tried on all, whose worst join those.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..certificate import Progress
from ..engine import Array
from .enrich import Intermediate, Training
from .projection import NestedBases, Projection
from .target import Target
from .truncate import with_exact_growth

_FIRST_ORDER = 8  # Fewer unknowns are hardly faster to measure.
_LARGE = 24  # From this order on, a costly search goes up in smaller strides.
_LOOK_BELOW = 2  # Errors do not fall steadily with the order, so a search can pass over a smaller model.
_RUNNERS_UP = 4  # Orders above the best: such models stand by, in case the best cannot be proved.
_HOPELESS = 3.0  # Times the limit in time: the next smaller member does not meet it either.
_UNSTABLE_IN_A_ROW = 6  # In time: past so many, a family has no stable member near that order.
_CHOSEN_AT = 0.72  # Of what the intermediate model's own error leaves of the transient tolerance.
_HOPED_FOR, _ACCEPTED_AT = 0.9, 0.97  # Of the tolerance, for both errors together: at the choice, and after a search.
_HARD_AT_FIRST, _HARD_A_ROUND = 6, 3  # Inputs: a step for so few costs little more than for one.
_SEARCH_UNTIL = 0.75  # Of a time limit.
_MOST_FAILURES = 6  # A model that fails on fresh draws so often has errors that no sample of them bounds.


@dataclass(frozen=True, eq=False)
class Candidate:
    """`excess` is its largest error in H1 and H2 over the allowed one. `is_stable` is as `Target` judges that."""

    family: NestedBases
    order: int
    projection: Projection
    excess: float
    is_stable: bool
    transient_error: float | None = None


@dataclass(frozen=True, eq=False)
class Selection:
    """The best of each family, the best of all first.

    In time, `errors` has the first one's on every input of the training, of which the `hard` ones steered the search.
    It `stands` once it has been tested on fresh inputs, which so many `failures` before it did not pass.
    """

    finalists: tuple[Candidate, ...]
    errors: tuple[float, ...] = ()
    hard: tuple[int, ...] = ()
    failures: int = 0
    stands: bool = False


def least_order(excess: Callable[[int], float | None], first: int, top: int, is_costly: bool = False) -> int:
    """The least order up to `top` whose excess is at most 1, or 0. It begins at `first`, and passes over a `None`."""
    hopeless, span = (_HOPELESS, _UNSTABLE_IN_A_ROW) if is_costly else (math.inf, top)

    def passing_near(order: int) -> int:
        figures = ((lower, excess(lower)) for lower in range(order, max(order - span, 0), -1))
        for lower, figure in itertools.islice(((r, e) for r, e in figures if e is not None), _LOOK_BELOW):
            if not 1 < figure <= hopeless:
                return lower * (figure <= 1)
        return 0

    low, order = 0, min(first, top)
    while not (high := passing_near(order)):
        if order >= top:
            return 0
        low, order = order, min(order * 3 // 2 + 1 if order < _LARGE or not is_costly else order * 5 // 4, top)
    while high - low > 1:
        middle = max((low + high) // 2, high * 5 // 6)  # The answer is rarely far below.
        low, high = (low, found) if (found := passing_near(middle)) else (middle, high)
    return high


def select(
    families: Iterable[NestedBases], intermediate: Intermediate, target: Target, earlier: Selection | None = None
) -> Selection:
    """An `earlier` choice stands if it also follows the inputs that the training has gained since."""
    if (training := intermediate.trained) is None:
        return Selection(tuple(_Search(target).finalists(list(families))))
    if earlier is None:
        earlier = Selection((), hard=tuple(range(min(len(training.trajectories), _HARD_AT_FIRST))))
    elif (
        training.was_reached
        and len(earlier.errors) == len(training.trajectories)
        or len(earlier.errors) < len(training.trajectories)
        and (earlier := _tested(earlier, training, target)).stands
    ):
        return earlier
    search, hard, families = _Search(target, training), earlier.hard, list(families)
    first = earlier.finalists[0].order if earlier.finalists else _FIRST_ORDER
    while True:
        best, *others = search.finalists(families, known := hard, first)
        first = best.order
        errors = search.errors(best, range(len(training.trajectories)))
        families, hard = list(dict.fromkeys([best.family, *families])), _with_worst(known, errors)
        state = f"{best.family.name}, order {best.order}"
        target.run.notify(Progress("candidates in time", state, errors.max(), search.limit))
        if hard == known or (errors.max() <= search.limit and target.goal.prefers_small) or search.is_late():
            if target.is_sampled and errors.max() < math.inf and not search.is_late():
                best = replace(best, projection=training.thinned(best.family, best.order))
                errors = training.errors(best.projection.model, training.trajectories, best.family.ceiling)
            finalists = replace(best, transient_error=errors.max()), *others
            return Selection(finalists, tuple(errors), hard, earlier.failures)


def least_sampled_order(family: NestedBases, training: Training, target: Target, hard: Sequence[int]) -> int:
    """About what `select` would find, by the `hard` inputs alone; 0 if none follows them."""
    search = _Search(target, training)
    best = search.finalists([family], hard)[0]
    return best.order * bool((best.transient_error or 0.0) <= search.limit)


def _tested(earlier: Selection, training: Training, target: Target) -> Selection:
    best, tolerance, fresh = earlier.finalists[0], training.goal.tolerance, training.trajectories[len(earlier.errors) :]
    own = training.changes.clip(max=tolerance / 2)
    errors = np.r_[earlier.errors, training.errors(best.projection.model, fresh, best.family.ceiling)]
    target.run.notify(Progress("fresh draws", f"order {best.order}", (errors + own).max(), _ACCEPTED_AT * tolerance))
    # A model that missed the goal from the first need only be no worse on these.
    limit = _ACCEPTED_AT * max(tolerance, (earlier.errors + own[: len(earlier.errors)]).max() / _HOPED_FOR)
    passes = (errors + own).max() <= limit
    failures = 0 if passes else earlier.failures + 1
    finalists, hard = (replace(best, transient_error=errors.max()),), _with_worst(earlier.hard, errors)
    stands = passes or failures >= _MOST_FAILURES or target.run.time_used() > _SEARCH_UNTIL
    return Selection(finalists, tuple(errors), hard, failures, stands)


class _Search:
    """What it has measured of the members. With a `training`, their transient errors must be within `limit`."""

    def __init__(self, target: Target, training: Training | None = None) -> None:
        self._target, self._goal, self._training = target, target.goal, training
        self._candidate = functools.cache(self._measured)
        self._errors: dict[tuple[NestedBases, int], dict[int, float]] = {}
        self.limit = training.goal.tolerance if training else 1.0
        if training and training.goal.ranges:
            self.limit = _CHOSEN_AT * _room(training)
        if training and training.was_reached:  # The intermediate model is itself no better.
            self.limit = max(self.limit, np.nan_to_num(training.changes.max() / 2, posinf=1.0))
        # Without a reference, only the intermediate model tells whether the full one is stable.
        self._wants_stable = target.coverage is not None or not training or target.is_stable(training.projection.model)

    def is_late(self) -> bool:
        return self._training is not None and self._target.run.time_used() > _SEARCH_UNTIL

    def finalists(
        self, families: Sequence[NestedBases], hard: Sequence[int] = (), first: int = _FIRST_ORDER
    ) -> list[Candidate]:
        """The smallest members that pass, stable ones if there are any; or else the most accurate within the limit."""
        found = list[Candidate]()
        if self._goal.prefers_small and (hard or self._target.coverage):
            found = self._smallest(families, hard, first, True) if self._wants_stable else []
            found = found or self._smallest(families, hard, first, False)
        for family in () if found else families[-1:] if self.is_late() else families:
            top = min(family.size, self._target.order_limit)
            found += [
                self._candidate(family, order, True)
                for order in range(1, top + 1)[-1 if self.is_late() else -_LOOK_BELOW :]
            ]
        found = [replace(one, transient_error=self.errors(one, hard).max()) for one in found] if hard else found
        ranked = sorted(found, key=self._preference)
        return [one for k, one in enumerate(ranked) if one.family.name not in (best.family.name for best in ranked[:k])]

    def errors(self, one: Candidate, inputs: Sequence[int]) -> Array:
        """On these of the training's trajectories."""
        known, training = self._errors.setdefault((one.family, one.order), {}), self._training
        if training and (missing := [k for k in inputs if k not in known]):
            found = training.errors(
                one.projection.model, [training.trajectories[k] for k in missing], one.family.ceiling
            )
            known.update(zip(missing, found, strict=True))
            state = f"{one.family.name}, order {one.order}, {len(known)} inputs"
            self._target.run.notify(Progress("candidates", state, max(known.values()), self.limit))
        return np.array([known[k] for k in inputs])

    def _smallest(
        self, families: Sequence[NestedBases], hard: Sequence[int], first: int, must_be_stable: bool
    ) -> list[Candidate]:
        """Large members are slow to simulate, so in time a search begins at `first`, or just below the best so far."""

        def excess(order: int) -> float | None:
            if self.is_late():
                return math.inf
            if (one := self._candidate(family, order)).excess > 1:
                return min(one.excess, _HOPELESS)
            return self.errors(one, hard).max(initial=0.0) / limit if one.is_stable or not must_be_stable else None

        found, in_time, limit = list[Candidate](), self._training is not None, max(self.limit, 1e-100)
        for family in families:
            rivals = (one.order - 1 if in_time else one.order + _RUNNERS_UP for one in found)
            top = min(family.size, self._target.order_limit, *rivals)
            if order := least_order(excess, first if in_time and not found else top, top, in_time):
                found.append(self._candidate(family, order))
                self._target.run.notify(Progress("candidates", f"{family.name}, order {order}"))
        return found

    def _preference(self, one: Candidate) -> tuple[float, ...]:
        """Lower is better. A nonlinear model's responses, where they are known, say more than its poles."""
        goal, is_linear, error = self._goal, self._target.is_linear, one.transient_error or 0.0
        shortfall = 0.0 if goal.accepts(one.excess <= 1) else one.excess
        is_unstable = not one.is_stable and (is_linear or not self._training)
        may_blow_up = one.family.intermediate.two_sided and not is_linear
        size = one.order if goal.prefers_small and error <= self.limit else math.inf
        return shortfall, is_unstable, may_blow_up, size, error, one.excess

    def _measured(self, family: NestedBases, order: int, is_exact: bool = False) -> Candidate:
        target, member = self._target, family.member(order)
        can_move = target.coverage is not None and target.run.fom.has_algebraic_part and not target.is_sampled
        if can_move and (moved := with_exact_growth(target.run, member)) and target.grows:
            before, after = (target.excess(one.model, is_exact=True) for one in (member, moved))
            member = moved if after <= max(1, 1.1 * before) else member
        is_measured = target.coverage is not None and (self._goal.binding or not self._training)
        excess = target.excess(member.model, is_exact) if is_measured else 0.0
        return Candidate(family, order, member, excess, (is_exact or excess <= 1) and target.is_stable(member.model))


def _room(training: Training) -> float:
    """An intermediate model that takes more than half of the tolerance misses the goal in any case."""
    return training.goal.tolerance - min(training.changes.max(), training.goal.tolerance / 2)


def _with_worst(hard: tuple[int, ...], errors: Array) -> tuple[int, ...]:
    worst = np.argsort(-errors, kind="stable")[:_HARD_A_ROUND]
    return (*hard, *(int(index) for index in worst if errors[index] > errors[list(hard)].max()))
