"""Checked solves with G(s) = sE - A, and its smallest singular value, within one group of ranks."""

import numpy as np

from ..._errors import PoleError, QbmorError, SolverError
from .backend import FEWEST_VECTORS, Backend, Lanczos, Scaling
from .blocks import Array, squared_norms
from .gmres import gmres
from .matrix import RowMatrix
from .meter import Meter

_ACCEPTABLE = 1e-11  # An iterative solver reaches this, and the bound counts what it leaves.
_SINGULAR = 1e-14  # Past a condition number of 1e14, a solve has no digit to rely on.
_REFINEMENTS = 60  # Enough for a rough iterative solver that gains a fifth of a digit each time.
# (vectors, restarts): a short basis is cheapest, and a longer one separates clustered singular values.
_LANCZOS = ((FEWEST_VECTORS, 4), (32, 8), (120, 200))
_BELOW_LANCZOS = 1e-5  # Of its tolerance, for the solves: their error then does not show in the norm.
_DENSE_SIZE = 500  # Up to here, a cluster is cheaper to resolve on the whole inverse.


def show_point(s: complex) -> str:
    return f"{s.real:.6g}" if s.imag == 0 else f"{s.real:.6g}{s.imag:+.6g}j"


class ShiftedSolver:
    """One factorisation at a time of an equilibrated pencil. Collective over the group."""

    def __init__(self, E: RowMatrix, A: RowMatrix, scaling: Scaling, backend: Backend, meter: Meter) -> None:
        self.E, self.A, self.layout, self.backend = E, A, E.layout, backend
        self.s = complex("nan")
        self._rows, self._columns = scaling
        self._norm_E, self._norm_A = E.norm(), A.norm()
        self._factors, self._meter = backend.factors(E, A, scaling, meter), meter

    def close(self) -> None:
        """Free the factors. The next point makes new ones."""
        self._factors.close()
        self.s = complex("nan")

    def move_to(self, s: complex) -> None:
        if s != self.s:
            self.s = complex("nan")
            if not self._factors.factor(s):
                raise self._failure(s)
            self.s = complex(s)

    def solve(self, block: Array, transpose: bool = False, rtol: float = 0.0) -> Array:
        """G⁻¹ block or G⁻ᵀ block for a block of columns, refined to a relative residual `rtol` or to rounding level."""
        while True:
            solution, error, growth = self._refined(block, transpose, rtol)
            if error <= _ACCEPTABLE:
                break
            if not self._factors.try_another_way(transpose):
                raise self._failure(self.s, error)
        if _SINGULAR * growth > 1 and _SINGULAR * self._sensitivity(solution, transpose) > 1:
            raise _pole(self.s)
        return solution

    def solve_at(self, s: complex, block: Array, transpose: bool, rtol: float) -> Array:
        """The same at another point, by GMRES with the present factors. It moves there only if that fails."""
        solution = np.empty(block.shape, dtype=complex, order="F")
        for index, b in enumerate(block.T):
            solution[:, index], steps, left = gmres(
                self.layout,
                lambda x: s * self.E.times(x, transpose) - self.A.times(x, transpose),
                lambda x: self._factors.solve(x[:, None], transpose, 1.0)[:, 0],
                b,
                rtol,
            )
            self._meter.counts["iterations"] += steps
            if not left <= rtol:
                self.move_to(s)
                return self.solve(block, transpose, rtol)
        return solution

    def original_beta(self, tolerance: float) -> float:
        """σ_min(G(s)) of the pencil as it was given, approached from above."""
        left, right = (RowMatrix.diagonal(self.layout, factors) for factors in (self._columns, self._rows))
        return 1.0 / self.inverse_norm(tolerance, left, right)

    def inverse_norm(self, tolerance: float, left: RowMatrix | None = None, right: RowMatrix | None = None) -> float:
        """‖left G(s)⁻¹ right‖, approached from below."""
        rtol = _BELOW_LANCZOS * tolerance

        def times(matrix: RowMatrix | None, block: Array, transpose: bool) -> Array:
            return block if matrix is None else matrix.times(block, transpose)

        def apply(block: Array) -> Array:
            return times(left, self.solve(times(right, block, False), False, rtol), False)

        def adjoint(block: Array) -> Array:
            return times(right, self.solve(times(left, block.conj(), True), True, rtol), True).conj()

        self._meter.counts["svds"] += 1
        layout, norm = self.layout, None
        start = layout.noise(1) + 1j * layout.noise(2)
        with layout.comm.owning() as owner:
            for matrix in filter(None, (left, right)):
                matrix.assemble(self.backend.product, owner)
            for vectors, restarts in _LANCZOS if layout.n > _DENSE_SIZE else _LANCZOS[:1]:
                if norm is None and vectors + 2 < layout.n:
                    norm = self._factors.norm(apply, adjoint, start, Lanczos(tolerance, vectors, restarts))
        if norm is None and layout.n <= _DENSE_SIZE:
            whole = layout.gather(apply((layout.rows[:, None] == np.arange(layout.n)).astype(float)))
            norm = layout.comm.on_root(lambda: float(np.linalg.norm(whole, 2)))
        if norm is None or not np.isfinite(norm):
            raise SolverError(
                f"the SVD for β at s = {show_point(self.s)} did not converge, so no bound can be proved there; "
                "raise -qbmor_svd_max_it or -qbmor_svd_ncv"
            )
        return norm

    def _failure(self, s: complex, error: float = np.nan) -> QbmorError:
        """Only the breakdown of a direct solver that pivots shows a pole."""
        if (reason := self._factors.weakness()) is None and not np.isfinite(error):
            return _pole(s)
        outcome = f"stopped at a backward error of {error:.1e}" if np.isfinite(error) else "failed"
        return SolverError(
            f"a solve at s = {show_point(complex(s))} {outcome}{f' ({reason})' if reason else ''}; use a direct solver "
            "that pivots, as --solver direct does, or a stronger -qbmor_pc_type, and check that s is no pole"
        )

    def _sensitivity(self, solution: Array, transpose: bool) -> float:
        """How much a relative change of G's entries moves the solution. Unlike a norm, it ignores uneven units."""
        size, phases = abs(self.s) * abs(self.E) + abs(self.A), np.exp(1j * np.pi * self.layout.noise(3))
        terms = size.times(np.abs(solution), transpose)
        with np.errstate(all="ignore"):
            terms /= self.layout.max(terms).clip(1e-300)
            moved = size.times(np.abs(self._factors.solve(phases[:, None] * terms, transpose)), transpose)
        return float(self.layout.max(np.nan_to_num(moved, nan=np.inf)).max())

    def _size(self) -> float:
        return abs(self.s) * self._norm_E + self._norm_A

    def _refined(self, block: Array, transpose: bool, rtol: float) -> tuple[Array, float, float]:
        """The solution, its backward error (0 within `rtol`), and the condition number that its size shows."""
        is_real = not (self.s.imag or np.iscomplexobj(block))
        solution, best = self._factors.solve(block, transpose, rtol / 2), np.inf
        for _ in range(_REFINEMENTS):
            with np.errstate(all="ignore"):
                x = solution.real if is_real else solution
                residual = self.E.times(x, transpose)
                residual *= -self.s.real if is_real else -self.s
                residual += self.A.times(x, transpose)
                residual += block
                given, size, left = np.sqrt(self.layout.comm.sum(np.array([*map(squared_norms, (block, x, residual))])))
                error = float(
                    np.where(left <= rtol * given, 0.0, left / (self._size() * size + given).clip(1e-300)).max()
                )
                growth = float((self._size() * size / given.clip(1e-300)).max())
            if not self._factors.accuracy < error <= 0.7 * best:
                break
            wanted = min(max(self._factors.accuracy / error, rtol * (given / left.clip(1e-300)).min()), 1.0) / 10
            solution, best = solution + self._factors.solve(residual, transpose, wanted), error
        return solution, error, growth


def _pole(s: complex) -> PoleError:
    error = PoleError(
        f"sE - A is singular to working precision at s = {show_point(complex(s))}: the point (a sample, or the "
        "sum of two) lies on a pole of the model; move it, for example with --shift"
    )
    error.point = complex(s)
    return error
