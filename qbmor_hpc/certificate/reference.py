"""The reference: H1 and H2 of the full model at every sample and pair, within a proved remainder. Collective."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import PoleError
from .._limits import require_memory
from ..engine import Array
from ..system import DenseModel
from .h1 import H1
from .h2 import H2
from .run import Run
from .solutions import Solutions
from .spaces import Spaces
from .tabulated import LEAST_REMAINDER, Response, Tabulated
from .tolerance import Tolerance

_SHARE = 0.005  # Of the tolerance, for the remainder.
_WORTH_A_SECOND_TRY = 0.1  # A larger share of the tolerance begins to raise the order.
_FIRST_GUESS = 1e-3  # The spaces' relative accuracy over the relative tolerance, for one channel.
_ATTEMPTS = 8  # Each asks for a digit or more, and the first for at least four.
_NEAR_ROUNDING = 1e-9  # From this accuracy on, a remainder that stops falling is put down to rounding.


@dataclass(frozen=True, eq=False)
class Reference:
    """`scale`, `remainder` and the result of `errors` have an entry for each of the `functions`."""

    solutions: Solutions
    h1: H1
    h2: H2 | None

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
        response, errors = Response(self.run, model), np.full(len(self.functions), np.inf)
        for index, function in enumerate(self.functions):
            errors[index] = function.errors(response).max(np.max)
            if (errors > give_up_above)[index]:
                break
        return errors


def build_reference(run: Run, accuracy: Tolerance, tolerance: Tolerance) -> Reference:
    """Grow the spaces until the remainders are a small share of `accuracy`, or stop falling."""
    fom, count = run.fom, len(run.samples)
    if not fom.is_linear:
        size = count**2 * (16 * fom.p * fom.m**2 + 100)
        require_memory(size, f"H2 at all pairs of {count} samples", "use fewer samples, --inputs or --outputs")

    def share_of_tolerance(one: Reference) -> float:
        return float((one.remainder / np.maximum(tolerance.at(one.scale), 1e-8 * one.scale).clip(1e-200)).max())

    reference = _refine(run, accuracy)
    if run.pencil.unevenness()[1] == 1 or share_of_tolerance(reference) <= _WORTH_A_SECOND_TRY:
        return reference
    # Scaled unknowns even out the pencil, but not always its solutions, and rounding then weighs more than it need.
    run.pencil.free_factors()
    pencil = run.engine.pencil(fom.E, fom.A, run.pencil.frequency, rows_only=True)
    try:
        other = _refine(replace(run, pencil=pencil, scope="rows only "), accuracy)
    except PoleError:
        other = reference
    pencil.free_factors()
    return min(reference, other, key=share_of_tolerance)


def reference_from(solutions: Solutions, accuracy: float) -> Reference:
    return Reference(solutions, H1(solutions), None if solutions.run.fom.is_linear else H2(solutions, accuracy))


def _refine(run: Run, wanted: Tolerance) -> Reference:
    fom, spaces, previous = run.fom, Spaces(run), np.inf
    channels = 1 if fom.is_linear else fom.m * fom.p
    accuracy = float(np.clip(_FIRST_GUESS * (wanted.rtol or 1e-4) / channels, 1e-15, 1e-4))
    for _ in range(_ATTEMPTS):
        spaces.grow(accuracy)
        reference = reference_from(Solutions.at_samples(run, spaces), accuracy)
        goal = np.maximum(_SHARE * wanted.at(reference.scale), 2 * LEAST_REMAINDER * reference.scale)
        excess = float((reference.remainder / goal.clip(1e-200)).max())
        if excess <= 1 or accuracy <= 1e-15 or (excess > previous / 2 and accuracy < _NEAR_ROUNDING):
            break
        previous = excess
        if reference.h2 is not None:
            spaces.also_steer_by(reference.h2.worst_sums())
        accuracy = max(accuracy * np.clip(0.3 / excess, 1e-4, 0.1), 1e-15)
    return reference
