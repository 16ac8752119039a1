"""Lower bounds on β(s) = 1/‖G(s)⁻¹‖ everywhere, from a few norms at a few expansion points s0.

With τ = |s - s0| and G0 = G(s0), the resolvent identity gives ‖G⁻¹‖ ≤ ‖G0⁻¹‖ / (1 - τ ‖G0⁻¹E‖).

The algebraic unknowns of a singular E, such as a pressure, make those norms huge. So let Π keep the unknowns that E
reads, and Π' the equations that it enters. The same identity gives

    ‖ΠG⁻¹‖ ≤ ‖ΠG0⁻¹‖ / (1 - τ ‖ΠG0⁻¹E‖),      ‖G⁻¹Π'‖ ≤ ‖G0⁻¹Π'‖ / (1 - τ ‖EG0⁻¹Π'‖),
    ‖G⁻¹‖ ≤ ‖G0⁻¹‖ + τ ‖G0⁻¹Π'‖ ‖E‖ ‖ΠG⁻¹‖.

A real pencil has the same norms at conjugate points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine import Array, RowMatrix, ShiftedSolver
from ..system import Operators
from .coercivity import CoercivityBound

# Lanczos approaches a norm from below. The bound assumes that at this tolerance it is within this factor.
SVD_TOLERANCE = 2e-2
SAFETY = 0.8
# A point counts as covered up to this share of the distance at which an expansion point's bound ends.
_REACH = 0.95
_SHARP_REACH = 0.3  # Keeps the bound within a factor of about 2 of β.

WHOLE, UNKNOWNS, EQUATIONS = range(3)  # G⁻¹, ΠG⁻¹ and G⁻¹Π'


@dataclass(frozen=True)
class _Expansion:
    """Upper bounds on ‖G0⁻¹‖, ‖ΠG0⁻¹‖ and ‖G0⁻¹Π'‖, and the larger of the two factors of τ."""

    point: complex
    norms: tuple[float, ...]
    kappa: float


def upper_half(points: Array) -> Array:
    return points.real + 1j * np.abs(points.imag)


def _dynamic(E: RowMatrix) -> tuple[Array, Array]:
    """The diagonals of Π and Π'."""
    return E.column_sums() > 0, E.row_sums() > 0


def parts_that_matter(fom: Operators) -> tuple[int, int]:
    """The norms that bound the errors of x and of y as far as Q and N can see them. Collective."""
    if fom.is_linear:
        return WHOLE, WHOLE
    (unknowns, equations), (entered, read) = _dynamic(fom.E), fom.nonlinear_pattern()
    reads_others, enters_others = map(fom.layout.any, (read & ~unknowns, entered & ~equations))
    return WHOLE if reads_others else UNKNOWNS, WHOLE if enters_others else EQUATIONS


def measure(solver: ShiftedSolver) -> Sequence[float]:
    """For `BetaMap.add`: ‖G0⁻¹‖ and κ, and for a singular E ‖ΠG0⁻¹‖ and ‖G0⁻¹Π'‖ too."""

    def norm(left: RowMatrix | None = None, right: RowMatrix | None = None) -> float:
        return solver.inverse_norm(SVD_TOLERANCE, left, right) / SAFETY

    E, whole = solver.E, norm()
    (rows, columns, values), norm_E = E.entries(), E.norm()
    if not E.layout.any(((rows == columns) & (np.abs(values) >= 0.75 * norm_E)).sum() < E.layout.size):
        return whole, norm_E * whole  # E is all but a multiple of the identity.
    masks = _dynamic(E)
    if not E.layout.any(~np.array(masks)):
        return whole, norm(right=E)
    unknowns, equations = (RowMatrix.diagonal(E.layout, mask) for mask in masks)
    return whole, max(norm(unknowns, E), norm(E, equations)), norm(left=unknowns), norm(right=equations)


class BetaMap:
    """What follows from the norms at the expansion points, and from any `coercivity` bound. Rank-local."""

    def __init__(self, norm_E: float, coercivity: CoercivityBound | None = None) -> None:
        self._norm_E, self._reach, self.coercivity = norm_E, _REACH, coercivity
        self._relies_on_coercivity = coercivity is not None
        self._expansions: list[_Expansion] = []

    def __len__(self) -> int:
        return len(self._expansions)

    def add(self, point: complex, whole: float, kappa: float, *restricted: float) -> None:
        self._expansions.append(_Expansion(complex(point.real, abs(point.imag)), (whole, *restricted), kappa))

    def lower(self, points: Array, part: int = WHOLE, radii: Array | float = 0.0) -> Array:
        """The proved lower bound on β, or on the reciprocal of a restricted norm, over discs; 0 where there is none."""
        order = np.argsort(np.abs(points.imag))
        points, radii = upper_half(points)[order], np.broadcast_to(radii, len(points))[order]
        centres, best = np.array([one.point.imag for one in self._expansions]), np.zeros(len(points))
        if self.coercivity is not None:
            best = self.coercivity.lower(points, radii)
        # A band has thousands of expansion points, each of which reaches few of the points.
        reaches = 1 / np.array([one.kappa for one in self._expansions]).clip(1e-300)
        starts = np.searchsorted(points.imag, centres - reaches)
        ends = np.searchsorted(points.imag, centres + reaches, side="right")
        for index in np.flatnonzero(starts < ends):
            expansion, near = self._expansions[index], slice(starts[index], ends[index])
            distances, norms = np.abs(points[near] - expansion.point) + radii[near], expansion.norms
            margins = (1 - expansion.kappa * distances).clip(0)
            if len(norms) > 1 and part == WHOLE:
                norm = margins * norms[WHOLE] + distances * norms[EQUATIONS] * self._norm_E * norms[UNKNOWNS]
            else:
                norm = norms[part % len(norms)]
            best[near] = np.maximum(best[near], margins / np.maximum(norm, 1e-300))
        return best[np.argsort(order)]

    def uncovered(self, points: Array) -> Array:
        """The points of the upper half-plane that the latest expansion point does not cover."""
        return self._beyond(self._expansions[-1], points)

    def gaps(self, shift: float, low: float, high: float) -> Array:
        """The starts and ends of the parts of the line shift + iω, from `low` to `high`, where β has no bound."""
        if self.coercivity is not None and self._relies_on_coercivity:
            if (reached := self.coercivity.reach(shift, low, high)) >= high:
                return np.zeros((0, 2))
            low = max(low, reached)
        points = np.array([one.point for one in self._expansions], dtype=complex)
        # A little past the reach that the planner works to, so that its discs leave no slivers.
        reaches = (self._reach + 0.02) / np.array([one.kappa for one in self._expansions]).clip(1e-150)
        squares, gaps, reached = reaches**2 - (points.real - shift) ** 2, [], low
        halves, middles = np.sqrt(squares[squares > 0]), points.imag[squares > 0]
        for start, end in sorted(zip(middles - halves, middles + halves, strict=True)):
            if start > high:
                break
            if start > reached:
                gaps.append((reached, start))
            reached = max(reached, end)
        is_covered = reached > high or (reached == high and reached > low)
        return np.array(gaps + ([] if is_covered else [(reached, high)])).reshape(-1, 2)

    def beyond_reach(self, points: Array, on_a_line: bool = False) -> Array:
        """Those that need an expansion point. On a line, `gaps` has said how far coercivity serves."""
        if self.coercivity is not None and self._relies_on_coercivity and not on_a_line:
            points = points[~self.coercivity.covers(points)]
        for expansion in self._expansions:
            points = self._beyond(expansion, points)
        return points

    def demand_expansions(self, points: Array, is_sharp: bool) -> Array:
        """Have expansion points cover all points from now on, more closely if asked. Returns those left to cover."""
        self._relies_on_coercivity, self._reach = False, _SHARP_REACH if is_sharp else self._reach
        return self.beyond_reach(points)

    def _beyond(self, expansion: _Expansion, points: Array) -> Array:
        return points[expansion.kappa * np.abs(points - expansion.point) > self._reach]

    def likely(self, points: Array, part: int) -> Array:
        """For planning alone: the bound, or where there is none yet, what it may come to."""
        if not self._expansions:
            return np.ones(len(points)) if self.coercivity is None else self.coercivity.lower(points)
        proved, norms = self.lower(points, part), [one.norms[part % len(one.norms)] for one in self._expansions]
        return np.where(proved > 0, proved, (1 - _REACH) * self._reciprocals_between(points, norms))

    def radius(self, points: Array) -> Array:
        """For planning alone: how far an expansion at each point is likely to cover."""
        if self.coercivity is not None and not self._expansions:
            return self.coercivity.radius(points).clip(self.coercivity.rate)
        return self._reach * self._reciprocals_between(points, [one.kappa for one in self._expansions])

    def _reciprocals_between(self, points: Array, norms: list[float]) -> Array:
        """Interpolated in squares, because they stay level up to the slowest pole and then grow like |s|."""
        sizes = np.abs([one.point for one in self._expansions])
        order = np.argsort(sizes)
        return np.sqrt(np.interp(np.abs(points) ** 2, sizes[order] ** 2, np.maximum(norms, 1e-100)[order] ** -2.0))
