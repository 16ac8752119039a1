"""Which candidates are built from H1 and H2 alone. Collective."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...certificate import H1, H2, Units, asymmetry, loose_unknowns, symmetric_units, units_of
from ...engine import Array
from .balancing import balanced_on_samples, gramian_bases, left_part
from .evidence import Evidence, H1Evidence, H2Evidence
from .family import Family, Projection
from .greedy import Greedy
from .growing import BY_FIELD, ONE_SIDED, TWO_SIDED, GrowingModel
from .selection import Candidate, Selection
from .trimming import Trimmer

# A greedy model that goes this far below the tolerance has enough to choose from when it is trimmed.
_OVERSHOOT = 0.25
_LARGEST_TRIMMED = 120  # Trimming costs the fourth power of the order.
_UNEVEN = 1e3  # Units further apart than this may hide a field from a one-sided basis.
_ASYMMETRIC = 1.0  # More than convection gives on a grid that resolves it.
_TRIAL_ORDER = 40  # Units that are clearly better show it by then.
_CLEARLY_SMALLER = 1.2  # A smaller gain is within the chance of a greedy loop.
_FINEST = 1e-10  # Of the scale: smaller errors are the reference's rounding.
_EVIDENCE: dict[type, Callable[..., Evidence]] = {H1: H1Evidence, H2: H2Evidence}
_HOPELESS = 10.0  # Times the tolerance, at an order past the best so far.


class Search:
    """Builds families, and collects their finalists. `ending` says why the first greedy loop stopped short."""

    def __init__(self, selection: Selection, projection: str) -> None:
        self.selection, self.projection = selection, projection
        self.run, self.reference, self.goal = selection.run, selection.reference, selection.goal
        self.finalists: list[Candidate] = []
        self.ending = ""
        self.units: Units | None = None
        self._grown: dict[tuple[str, bool], Greedy] = {}

    @functools.cached_property
    def other_units(self) -> Units | None:
        """For one-sided models, if those given look doubtful. `--projection one-sided` asks for W = V as given."""
        run, pencil = self.run, self.run.pencil
        # A lift's own unknowns have a basis of their own, so in a dissipative model their units hide nothing.
        counted = ~loose_unknowns(run.fom) if self.reference.solutions.spaces.betas.floor else slice(None)
        is_plain = max(pencil.unevenness(counted)) <= _UNEVEN and asymmetry(run.fom, run.centre) <= _ASYMMETRIC
        if self.projection == "one-sided" or run.fom.twins or (is_plain and not run.is_natural):
            return None
        return symmetric_units(run.engine, run.fom, run.centre, self.reference.units or units_of(run))

    def choose_units(self) -> None:
        """Keep the units that were given, unless a greedy loop does clearly better in the others."""
        if self.other_units is None:
            return
        self.units, largest = self.other_units, min(_TRIAL_ORDER, self.selection.order_limit + 4)
        other = self.selection.best(self.grow(ONE_SIDED, largest=largest).family())[-1]
        self.units, largest = None, 2 * other.order + 10 if self.goal.is_reached(other.meets_tolerance) else largest
        given = self.selection.best(self.grow(ONE_SIDED, largest=largest).family())[-1]
        excess = other.excess if self.goal.is_reached(other.meets_tolerance) else _HOPELESS * other.excess
        handicapped = replace(other, order=max(round(_CLEARLY_SMALLER * other.order), other.order + 1), excess=excess)
        if self.goal.preference(handicapped, False) < self.goal.preference(given, False):
            self.units = self.other_units
        self.ending = ""

    def enter(self, family: Family) -> list[Candidate]:
        self.finalists += (found := self.selection.best(family))
        return found

    def grow(self, kind: str, target: Array | None = None, largest: int | None = None) -> Greedy:
        """A greedy loop, run past the tolerance and the order limit as far as trimming gains from it.

        A later call goes on with the same loop.
        """
        allowed, limit, reference = self.selection.allowed, self.selection.order_limit, self.reference
        if (key := (kind, self.units is None)) not in self._grown:
            self._grown[key] = self._started(kind)
        greedy, finest = self._grown[key], _FINEST * reference.scale
        target = _OVERSHOOT * self.goal.sufficient(allowed, 0 * finest) if target is None else target
        largest = largest or min(limit * 3 // 2 + 4, limit + 50)
        greedy.advance(np.maximum(target, np.minimum(allowed, finest)), min(largest, _LARGEST_TRIMMED))
        greedy.advance(self.goal.sufficient(allowed, np.maximum(target, finest)), largest)
        self.ending = self.ending or greedy.ending
        return greedy

    def _started(self, kind: str) -> Greedy:
        pencil, reference = self.run.pencil, self.reference
        # A two-sided model is the same in any units, so it takes those that serve the solves.
        model = GrowingModel(self.run, kind, Units(pencil.rows, pencil.columns) if kind == TWO_SIDED else self.units)
        if self.selection.mode is not None:
            model.extend(self.selection.mode.vector)  # An eigenvector in V keeps its pole, whatever W is.
        evidence = [_EVIDENCE[type(function)](reference.solutions, function) for function in reference.functions]
        return Greedy(self.run, self.goal, evidence, model, self.selection.order_limit)

    def one_sided(self, kind: str, largest: int | None = None) -> Projection:
        """The greedy model, trimmed while it still meets the tolerance."""
        greedy, limit = self.grow(kind, largest=largest), self.selection.order_limit
        parent, best = greedy.projection(), self.enter(greedy.family())[0]
        if (
            (best.excess > _HOPELESS and largest is not None)
            or best.order > _LARGEST_TRIMMED
            or not Trimmer.fits(parent.model)
        ):
            return parent
        trimmer = Trimmer(self.reference, parent, self.selection.allowed)

        def trimmed(order: int) -> Candidate:
            V = self.run.engine.agreed(functools.partial(trimmer.components, order))
            return self.enter(Family(f"{greedy.model.name}, trimmed", parent, V[:, :order]))[0]

        if not self.goal.is_reached(best.meets_tolerance) and limit < parent.model.order:
            best = trimmed(limit)
        stride = max(best.order // 12, 1)
        while self.goal.is_reached(best.meets_tolerance) and 0 < stride < best.order:
            smaller = trimmed(best.order - stride)
            best, stride = (smaller, stride) if smaller.meets_tolerance else (best, stride // 2)
        return parent

    def balanced(self, parent: Projection, shift: float = 0.0, amplitude: float = 1.0) -> Family | None:
        outputs, inputs = self.reference.h1.gains()
        model = replace(parent.model, B=parent.model.B * inputs, C=outputs[:, None] * parent.model.C)
        bases = self.run.engine.agreed(lambda: gramian_bases(model, shift, amplitude))
        return bases and Family(f"balanced, shift {shift:.2g}" if shift else "balanced", parent, *bases)

    def smallest(self, sound: bool) -> int | None:
        """The least order so far that the goal accepts."""
        accepted = (one for one in self.finalists if self.goal.accepts(one.meets_tolerance))
        return min((one.order for one in accepted if one.sound or not sound), default=None)

    def worth_growing_to(self, slack: float) -> int | None:
        """Past this order, a further greedy loop cannot win."""
        best = self.smallest(sound=True)
        return round(slack * best) + 4 if best and self.goal.prefers_small else None


def linear_candidates(search: Search) -> None:
    selection = search.selection
    if search.projection != "one-sided":
        greedy = search.grow(TWO_SIDED).projection()
        if len(greedy.history) == search.goal.max_iterations:
            selection.order_limit = min(selection.order_limit, greedy.model.order)
        parents = {TWO_SIDED: greedy}
        for by_bandwidth, name in ((False, "balanced on the samples"), (True, "balanced on the band")):
            if (balanced_model := balanced_on_samples(search.reference, by_bandwidth)) is not None:
                parents[name] = replace(balanced_model, history=greedy.history)
        edge = 0.0 if selection.mode is None else 1.1 * selection.mode.pole.real
        for name, parent in parents.items():
            search.enter(family := Family.leading(name, parent, two_sided=True))
            size = min(family.size, 2 * (search.smallest(sound=False) or selection.order_limit) + 10)
            part = left_part(search.reference, family.member(size), edge, selection.allowed[0])
            if part is not None and (balanced := search.balanced(part, 1.5 * edge)) is not None:
                search.enter(balanced)
    # Untrimmed, a one-sided model is no match for a balanced one.
    if search.projection != "two-sided" and (search.worth_growing_to(slack=1.0) or 0) <= _LARGEST_TRIMMED:
        search.one_sided(ONE_SIDED, search.worth_growing_to(slack=1.0))
        if search.smallest(sound=True) is None and search.other_units is not None:
            search.units = search.other_units
            search.one_sided(ONE_SIDED)


def nonlinear_candidates(search: Search) -> None:
    """One-sided models rarely blow up, so the others are built only where no stable one meets the tolerance."""
    projection, parent = search.projection, None

    def is_wanting() -> bool:
        return search.smallest(sound=True) is None

    if projection != "two-sided":
        parent = search.one_sided(ONE_SIDED)
        if len(search.run.fom.fields) > 1:
            search.one_sided(BY_FIELD, search.worth_growing_to(slack=2.0))
    if projection != "one-sided" and is_wanting():
        search.enter(search.grow(TWO_SIDED).family())
        parent = parent or search.grow(ONE_SIDED).projection()
        if (balanced := search.balanced(parent, max(float(search.run.samples.real.min()), 0.0))) is not None:
            search.enter(balanced)
