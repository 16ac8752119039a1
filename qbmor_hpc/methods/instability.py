"""Whether the full model itself is unstable, so that a reduced one must not be made stable. Collective."""

from dataclasses import dataclass

import numpy as np

from .._errors import PoleError
from ..certificate import Solutions
from ..engine import Array, Job, ShiftedSolver

_SUSPECT, _CONFIRMED = 1e-2, 1e-7  # Relative residuals of an eigenpair.
# Times the largest sample, and of its terms: a mode so far out, with so little mass, is at infinity but for the
# rounding in E. The mass alone does not tell, since that of a complex mode vanishes in any symmetric pencil.
_FAR, _MASSLESS = 100.0, 1e-12
_INVERSE_ITERATIONS = 8  # From a shift this near, each gains a digit or more.


@dataclass(frozen=True, eq=False)
class Mode:
    """An eigenvalue of the full model, and this rank's rows of its vector."""

    pole: complex
    vector: Array


def unstable_mode(solutions: Solutions) -> Mode | None:
    """The rightmost pole past the axis that the primal space points to and inverse iteration confirms."""
    run, space = solutions.run, solutions.spaces.primal
    least = 1e-5 * np.abs(run.samples[run.samples != 0]).min(initial=run.centre)

    def suspects() -> list[tuple[complex, Array]]:
        values, vectors, residuals = space.solver.ritz_pairs()
        found = np.flatnonzero((values.real > least) & (values.imag >= 0) & (residuals < _SUSPECT))
        return [(complex(values[k]), vectors[:, [k]]) for k in sorted(found, key=lambda k: -values[k].real)[:3]]

    for value, z in run.engine.agreed(suspects):
        start = space.X.combine(z.astype(complex))
        try:
            ((pole, (vector,)),) = run.pencil.run([Job(value * (1 + 1e-4), _refine, [start])])
        except PoleError:
            continue
        # Near a pole at infinity, inverse iteration ends anywhere.
        if pole is not None and abs(pole - value) < abs(value) / 2 and pole.real > max(least, 1e-8 * abs(pole)):
            x, E = run.pencil.columns[:, None] * vector, run.fom.E
            has_mass = abs(E.layout.inner(x.conj(), E @ x)) >= _MASSLESS * E.layout.inner(abs(x), abs(E) @ abs(x))
            if has_mass or abs(pole) < _FAR * np.abs(run.samples).max():
                return Mode(pole, x)
    return None


def _refine(solver: ShiftedSolver, vector: Array) -> tuple[complex | None, list[Array]]:
    layout = solver.layout
    for _ in range(_INVERSE_ITERATIONS):
        vector = vector / layout.norms(vector)
        image = solver.solve(solver.E @ vector)
        inverse = complex(layout.inner(vector.conj(), image)[0, 0])
        if inverse and layout.norms(image - inverse * vector)[0] <= _CONFIRMED * abs(inverse):
            return solver.s - 1 / inverse, [image]
        vector = image
    return None, [vector]
