"""The reference: H1 and H2 of the full model at every sample and pair, within a proved remainder. Collective."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine import Array
from ..system import DenseModel
from .band import Cover, Source
from .h1 import H1, approximate_h1
from .h2 import H2
from .response import Response
from .run import Record, Run
from .samples import require_room_for_tables
from .solutions import Solutions
from .spaces import Spaces
from .tabulated import LEAST_REMAINDER, Tabulated
from .tolerance import Tolerance
from .units import Units, natural_units

_SHARE = 0.005  # Of the tolerance, for the remainder.
_WORTH_A_SECOND_TRY = 0.1  # A larger share of the tolerance begins to raise the order.
_WITHIN_REACH, _FEW_POINTS = 5.0, 40  # A closer bound on β gains a factor of a few, for four times the points.
_SMALL = 5_000  # Up to this many unknowns, a look at the natural units costs no time.
_EVEN = 16.0  # Equilibration by factors no further apart finds nothing wrong with the units.
_MISMATCH = 1e3  # Three digits lost, and as many times the points for β.
_FIRST_GUESS = 1e-3  # The spaces' relative accuracy over the relative tolerance, for one channel.
_STEPS_TO_SPARE = 4.0  # Real shifts stop just at their goal, and a step or two more costs less than a second table.
_ATTEMPTS = 8  # Each asks for a digit or more, and the first for at least four.
_NEAR_ROUNDING = 1e-9  # From this accuracy on, a remainder that stops falling is put down to rounding.


@dataclass(frozen=True, eq=False)
class Reference:
    """`scale`, `remainder` and the result of `errors` have an entry for each of the `functions`.

    `accuracy` is the relative one that the spaces were grown to. With a `cover`, H1 is known on a whole band.
    """

    solutions: Solutions
    h1: H1
    h2: H2 | None
    accuracy: float
    units: Units | None = None
    cover: Cover | None = None

    @property
    def run(self) -> Run:
        return self.solutions.run

    @property
    def functions(self) -> list[Tabulated]:
        return [self.h1] if self.h2 is None else [self.h1, self.h2]

    @property
    def scale(self) -> Array:
        return np.array([function.scale for function in self.functions])

    @property
    def remainder(self) -> Array:
        return np.array([function.remainder for function in self.functions])

    def errors(self, model: DenseModel, give_up_above: Array | float = np.inf) -> Array:
        """The largest |H_ref - H_rom|. After one that is past its limit, the rest count as infinite."""
        response, errors = Response(self.run, model, rough=True), np.full(len(self.functions), np.inf)
        for index, function in enumerate(self.functions):
            errors[index] = function.errors(response).max(np.max)
            if (errors > give_up_above)[index]:
                break
        return errors


def build_reference(run: Run, wanted: Tolerance, binding: bool = True) -> Reference:
    """Grow the spaces until the remainders are a small share of `wanted`, or stop falling.

    Equilibration evens out the pencil, but not always its solutions. Where that costs too much, natural units serve.
    They also give a function that is zero a size, which is worth the work only if the tolerance is `binding`.
    """
    require_room_for_tables(run.fom, len(run.samples))
    units, references = None, []
    spaces = Spaces(run)
    if spaces.betas.coercivity is None and (run.fom.n <= _SMALL or max(run.pencil.unevenness()) > _EVEN):
        units = units_of(run)
    if units is None or units.mismatch <= _MISMATCH:
        references.append(first := refine(run, spaces, wanted))
        is_enough = not binding and _share_of_tolerance(first, of_zeros=False) <= _WORTH_A_SECOND_TRY
        if spaces.betas.coercivity and is_enough:
            return first
    if not references or _share_of_tolerance(references[0]) > _WORTH_A_SECOND_TRY:
        units = units or units_of(run)
        run.pencil.free_factors()
        pencil = run.engine.pencil(run.fom.E, run.fom.A, run.pencil.frequency, units.powers_of_two())
        natural = replace(run, pencil=pencil, is_natural=True)
        references.append(refine(natural, Spaces(natural), wanted))
    best = min(references, key=_share_of_tolerance)
    if (
        _WORTH_A_SECOND_TRY < _share_of_tolerance(best) < _WITHIN_REACH
        and len(best.solutions.spaces.betas) < _FEW_POINTS
    ):
        # What is left is rounding over β, and only a closer bound on β lowers that.
        best.solutions.spaces.sharpen_beta()
        best.solutions.spaces.grow(1.0)
        best = reference_from(Solutions.at_samples(best.run, best.solutions.spaces), best.accuracy)
    return replace(best, units=units)


def units_of(run: Run) -> Units:
    """The checkpoint keeps them, because the vectors in its other records are scaled by them."""

    def find() -> Record:
        units = natural_units(run.engine, run.fom, run.pencil, run.samples)
        return Record([units.mismatch], [np.column_stack([units.rows, units.columns]) + 0j])

    record = replace(run, is_natural=False).remembered("units", find)
    return Units(record.blocks[0][:, 0].real, record.blocks[0][:, 1].real, record.numbers[0])


def _share_of_tolerance(one: Reference, of_zeros: bool = True) -> float:
    shares = one.remainder / np.maximum(one.run.tolerance.at(one.scale), 1e-8 * one.scale).clip(1e-200)
    return float(shares[[of_zeros or not function.is_zero for function in one.functions]].max(initial=0.0))


def reference_from(
    solutions: Solutions, accuracy: float, source: Source | None = None, h2: H2 | None = None
) -> Reference:
    """H1 comes from the `source`, if there is one. `h2` is a table that need not be made again."""
    run = solutions.run
    h1 = H1(run, approximate_h1(solutions) if source is None else source.at(run.points))
    return Reference(solutions, h1, h2 or (None if run.fom.is_linear else H2(solutions, accuracy)), accuracy)


def refine(
    run: Run,
    spaces: Spaces,
    wanted: Tolerance,
    accuracy: float = 1e-4,
    source: Source | None = None,
    h2: H2 | None = None,
) -> Reference:
    """Grow the spaces, to `accuracy` at least. `source` and `h2` are as in `reference_from`."""
    previous, channels = np.inf, 1 if run.fom.is_linear else run.fom.m * run.fom.p
    guess = _FIRST_GUESS if spaces.betas.coercivity is None else _FIRST_GUESS / _STEPS_TO_SPARE
    accuracy = float(np.clip(guess * (wanted.rtol or 1e-4) / channels, 1e-15, accuracy))
    for _ in range(_ATTEMPTS):
        spaces.grow(accuracy)
        reference = reference_from(Solutions.at_samples(run, spaces), accuracy, source, h2)
        goal = np.maximum(_SHARE * wanted.at(reference.scale), 2 * LEAST_REMAINDER * reference.scale)
        movable = [source is None, h2 is None][: len(goal)]
        excess = float((reference.remainder / goal.clip(1e-200))[movable].max(initial=0.0))
        if not run.is_natural and any(function.is_zero for function in reference.functions) and not wanted.atol:
            break  # No accuracy would help.
        if excess <= 1 or accuracy <= 1e-15 or (excess > previous / 2 and accuracy < _NEAR_ROUNDING):
            break
        previous = excess
        if reference.h2 is not None:
            spaces.also_steer_by(reference.h2.worst_sums())
        accuracy = max(accuracy * np.clip(0.3 / excess, 1e-4, 0.1), 1e-15)
    return reference
