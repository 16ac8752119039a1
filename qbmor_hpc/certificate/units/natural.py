"""Units for a model's equations and unknowns that come from its own response, whatever units it was given in.

Let x̄ and ȳ be the sizes of the primal and dual solutions, and M = |E| + |A|/ρ with the rate ρ at which both terms weigh
the same between them. The factors √(ȳ / M x̄) for the rows and √(x̄ / Mᵀȳ) for the columns give M the norm 1, and x̄ and ȳ
the same length. Any diagonal scaling of the model cancels in the scaled one. Collective.
"""

import functools
import math
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Array, Engine, Job, Pencil, solve_both
from ...system import Operators

_DECADES_A_POINT = 1.5  # The sizes need be right to within a small factor only.
_DRAWS = 3  # Random right-hand sides: with this many, an entry is rarely small by chance in all of them.
_DEPTH = 2  # Lifted unknowns that only Q reaches: squares, and then fourth powers.
_NONLINEAR_SHARE = 0.1  # Enough to size what only Q and N reach, and too little to blur the rest.
_UNMATCHED = 1e-6  # That share where no output sees what they reach, so that the two cannot be compared.
_ROUGH = 1e-6  # The loads are as large as their equations' terms, so six digits size most entries.
_PASSES = 5  # With the limit below, they span all of double precision.
_TINY = 1e-60  # Of the largest size, for what nothing reaches; products of three such factors stay finite.


@dataclass(frozen=True, eq=False)
class Units:
    """`mismatch` is the factor by which the pencil's own scaling makes the certificate's norms larger than these do."""

    rows: Array
    columns: Array
    mismatch: float = 1.0

    def powers_of_two(self) -> tuple[Array, Array]:
        """The nearest factors that add no rounding error."""
        return 2.0 ** np.round(np.log2(np.abs(self.rows))), 2.0 ** np.round(np.log2(self.columns))


def natural_units(engine: Engine, fom: Operators, pencil: Pencil, points: Array) -> Units:
    """From solves at some of the points. Units that are further off than one pass can see take several."""
    # Multigrid is for well-damped models, whose solutions at real points are as large, and cost a tenth.
    points, rtol = (np.abs(points), _ROUGH) if engine.solver == "iterative" else (points, 0.0)
    first = units = _one_pass(fom, pencil, points, rtol)
    for _ in range(_PASSES):
        if units.mismatch < _TINY**-0.25:
            break
        with closing(engine.pencil(fom.E, fom.A, pencil.frequency, units.powers_of_two())) as better:
            further = _one_pass(fom, better, points, rtol)
        # Where no input reaches an output, every pass shrinks B and C again, until their squares vanish.
        if (
            min(
                fom.layout.max(np.abs(factors[:, None] * block)).max()
                for factors, block in ((further.rows, fom.B), (further.columns, fom.Ct))
            )
            < _TINY**2
        ):
            break
        units = further
    return replace(units, mismatch=first.mismatch)


def _one_pass(fom: Operators, pencil: Pencil, points: Array, rtol: float) -> Units:
    layout, scaled, sizes = fom.layout, fom.equilibrated(pencil), np.abs(points)
    decades = np.log10(sizes.max() / sizes[sizes > 0].min()) if sizes.any() else 0.0
    wanted = np.geomspace(
        sizes.max() or 1.0, sizes[sizes > 0].min(initial=sizes.max() or 1.0), 1 + math.ceil(decades / _DECADES_A_POINT)
    )
    chosen = points[list(dict.fromkeys(np.abs(sizes[:, None] - wanted).argmin(axis=0)))]
    x, y = np.max([_envelopes(scaled, pencil, s, rtol) for s in chosen], axis=0)
    x, y = ((part / (layout.max(part) or 1.0)).clip(_TINY) for part in (x, y))

    E, A = abs(scaled.E), abs(scaled.A)
    mass, stiffness = (float(layout.inner(y, matrix @ x)) or 1.0 for matrix in (E, A))
    M = 1 / mass * E + 1 / stiffness * A
    rows, columns = np.sqrt(y / (M @ x).clip(1e-300)), np.sqrt(x / M.times(y, transpose=True).clip(1e-300))
    size = float(layout.norms(x) * layout.norms(y))
    mismatch = size * max(E.norm() / mass, A.norm() / stiffness)
    own, other, values = (pencil.frequency * fom.E + -1.0 * fom.A).entries()
    signs = np.ones(layout.size)
    signs[own[(own == other) & (values < 0)] - layout.start] = -1
    return Units(signs * pencil.rows * rows, pencil.columns * columns, mismatch)


def _envelopes(fom: Operators, pencil: Pencil, s: complex, rtol: float) -> list[Array]:
    """x̄ and ȳ at one point of the equilibrated model.

    Each is the response to noise of the size of its equations' terms, so that no entry is small through cancellation.
    """
    layout, G = fom.layout, abs(s) * abs(fom.E) + abs(fom.A)
    phases = np.exp(1j * np.pi * np.column_stack([layout.noise(20 + draw) for draw in range(_DRAWS)]))
    mix = np.exp(2j * np.pi * np.random.default_rng(0).random((max(fom.m, fom.p), _DRAWS)))

    def responses(*blocks: Array) -> list[Array]:
        ((_, solutions),) = pencil.run([Job(s, functools.partial(solve_both, rtol=rtol), blocks)])
        return [np.abs(part).max(axis=1) for part in solutions]

    def noise_responses(primal: Array, dual: Array) -> list[Array]:
        return responses(primal[:, None] * phases, dual[:, None] * phases)

    def weight(x: Array, y: Array) -> float:
        return float(np.sqrt(layout.inner(y, G @ x)))

    first = x, y = responses(fom.B @ mix[: fom.m], fom.Ct @ mix[: fom.p])
    for _ in range(1 if fom.is_linear else _DEPTH):
        new = noise_responses(G @ x, G.times(y, transpose=True))
        if not fom.is_linear:
            coupling = sum(map(abs, filter(None, fom.N)), abs(fom.Q).matrix(x))
            more = noise_responses(coupling @ x, coupling.times(y, transpose=True))
            share = weight(*new) / weight(*more) if weight(*more) and weight(*new) else None
            for part, added in zip(new, more, strict=True):
                part += added * _NONLINEAR_SHARE * (share or _UNMATCHED * layout.max(part) / (layout.max(added) or 1.0))
        # Back to the size of the solutions themselves, by which the points compare.
        weights = G.times(new[1], transpose=True), G @ new[0]
        x, y = (
            part * (layout.inner(other, size) / (layout.inner(other, part) or 1.0) or 1.0)
            for part, size, other in zip(new, first, weights, strict=True)
        )
    return [x, y]
