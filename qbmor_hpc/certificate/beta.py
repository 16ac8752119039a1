"""Lower bounds on β(s) = 1/‖G(s)⁻¹‖ everywhere, from a few norms at each of a few anchors s0.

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
from .floor import Floor

# Lanczos approaches a norm from below. The bound assumes that at this tolerance it is within this factor.
SVD_TOLERANCE = 2e-2
SAFETY = 0.8
# A point counts as covered up to this share of the distance at which its anchor's bound ends.
_REACH = 0.95
_SHARP_REACH = 0.3  # Keeps the bound within a factor of about 2 of β.

WHOLE, UNKNOWNS, EQUATIONS = range(3)  # G⁻¹, ΠG⁻¹ and G⁻¹Π'


@dataclass(frozen=True)
class _Anchor:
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
    unknowns, equations = _dynamic(fom.E)
    patterns = [fom.Q.envelope(), *filter(None, fom.N)]
    reads_others = fom.layout.any(np.array([one.column_sums()[~unknowns] for one in patterns]))
    enters_others = fom.layout.any(np.array([one.row_sums()[~equations] for one in patterns]))
    return WHOLE if reads_others else UNKNOWNS, WHOLE if enters_others else EQUATIONS


def measure(solver: ShiftedSolver) -> Sequence[float]:
    """An anchor's numbers for `BetaMap.add`: ‖G0⁻¹‖ and κ, and for a singular E ‖ΠG0⁻¹‖ and ‖G0⁻¹Π'‖ too."""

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
    """The anchors' measurements, and what follows from them and from the `floor`, if there is one. Rank-local."""

    def __init__(self, norm_E: float, floor: Floor | None = None) -> None:
        self._norm_E, self._reach, self.floor = norm_E, _REACH, floor
        self._relies_on_floor = floor is not None
        self._anchors: list[_Anchor] = []

    def __len__(self) -> int:
        return len(self._anchors)

    def add(self, point: complex, whole: float, kappa: float, *restricted: float) -> None:
        self._anchors.append(_Anchor(complex(point.real, abs(point.imag)), (whole, *restricted), kappa))

    def lower(self, points: Array, part: int = WHOLE, radii: Array | float = 0.0) -> Array:
        """The proved lower bound on β, or on the reciprocal of a restricted norm, over discs; 0 where there is none."""
        order = np.argsort(np.abs(points.imag))
        points, radii = upper_half(points)[order], np.broadcast_to(radii, len(points))[order]
        centres, best = np.array([one.point.imag for one in self._anchors]), np.zeros(len(points))
        if self.floor is not None:
            best = self.floor.lower(points, radii)
        # A band has thousands of anchors, each of which reaches few of the points.
        reaches = 1 / np.array([one.kappa for one in self._anchors]).clip(1e-300)
        starts = np.searchsorted(points.imag, centres - reaches)
        ends = np.searchsorted(points.imag, centres + reaches, side="right")
        for index in np.flatnonzero(starts < ends):
            anchor, near = self._anchors[index], slice(starts[index], ends[index])
            distances, norms = np.abs(points[near] - anchor.point) + radii[near], anchor.norms
            margins = (1 - anchor.kappa * distances).clip(0)
            if len(norms) > 1 and part == WHOLE:
                norm = margins * norms[WHOLE] + distances * norms[EQUATIONS] * self._norm_E * norms[UNKNOWNS]
            else:
                norm = norms[part % len(norms)]
            best[near] = np.maximum(best[near], margins / np.maximum(norm, 1e-300))
        return best[np.argsort(order)]

    def uncovered(self, points: Array) -> Array:
        """The points of the upper half-plane that the latest anchor does not cover."""
        return self._beyond(self._anchors[-1], points)

    def gaps(self, shift: float, low: float, high: float) -> Array:
        """The starts and ends of the parts of the line shift + iω, from `low` to `high`, that no anchor covers."""
        if self.floor is not None and self._relies_on_floor:
            if (reached := self.floor.reach(shift, low, high)) >= high:
                return np.zeros((0, 2))
            low = max(low, reached)
        points = np.array([one.point for one in self._anchors], dtype=complex)
        # A little past the reach that the planner works to, so that its anchors leave no slivers.
        reaches = (self._reach + 0.02) / np.array([one.kappa for one in self._anchors]).clip(1e-150)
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
        """Those that need an anchor. On a line, `gaps` has said how far the floor serves."""
        if self.floor is not None and self._relies_on_floor and not on_a_line:
            points = points[~self.floor.covers(points)]
        for anchor in self._anchors:
            points = self._beyond(anchor, points)
        return points

    def demand_anchors(self, points: Array, is_sharp: bool) -> Array:
        """Have anchors cover all points from now on, more closely if asked. Returns those that then lack one."""
        self._relies_on_floor, self._reach = False, _SHARP_REACH if is_sharp else self._reach
        return self.beyond_reach(points)

    def _beyond(self, anchor: _Anchor, points: Array) -> Array:
        return points[anchor.kappa * np.abs(points - anchor.point) > self._reach]

    def likely(self, points: Array, part: int) -> Array:
        """For planning alone: the bound, or where there is none yet, what it may come to."""
        if not self._anchors:
            return np.ones(len(points)) if self.floor is None else self.floor.lower(points)
        proved, norms = self.lower(points, part), [one.norms[part % len(one.norms)] for one in self._anchors]
        return np.where(proved > 0, proved, (1 - _REACH) * self._reciprocals_between(points, norms))

    def radius(self, points: Array) -> Array:
        """For planning alone: how far an anchor at each point is likely to cover."""
        if self.floor is not None and not self._anchors:
            return self.floor.radius(points).clip(self.floor.rate)
        return self._reach * self._reciprocals_between(points, [one.kappa for one in self._anchors])

    def _reciprocals_between(self, points: Array, norms: list[float]) -> Array:
        """Interpolated in squares, because they stay level up to the slowest pole and then grow like |s|."""
        sizes = np.abs([one.point for one in self._anchors])
        order = np.argsort(sizes)
        return np.sqrt(np.interp(np.abs(points) ** 2, sizes[order] ** 2, np.maximum(norms, 1e-100)[order] ** -2.0))
