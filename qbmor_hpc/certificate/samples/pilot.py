"""A rough look at a model's poles, from a few factorisations, for choosing default samples. Collective."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from ...engine import Array, Engine, Job, Pencil, ShiftedSolver, krylov_block
from ...system import Operators

_WHOLE_MODEL = 400  # Up to this size, the model is its own pilot.
_UNEVEN = 2.0**24  # Units further apart than this cost a plain projection most of its digits.
_STRIDE = 30.0  # Between real shifts: a few Krylov vectors see the poles within a decade or so.
_DEPTH, _MIXES = 4, 2  # Krylov steps, and mixtures of the channels: enough to place poles, not to match H1.
_PEAK_ROUNDS, _PEAKS_A_ROUND = 4, 4  # Caps the factorisations that resonances may cost.
_RELEVANT = 1e-4  # Of the largest contribution of a pole to H1.
_LIGHT_DAMPING = 0.1  # A narrower peak can hide between the default samples.
_FLAT = 3e-3  # Of the largest change of H1 along the real axis.


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The poles that matter to H1, one of each conjugate pair, strongest first, with residues at [pole, c, a].

    `slowest` is the size of the pilot's slowest pole, whether it matters or not. Past `ceiling`,
    H1 is known to be flat, whatever poles the pilot shows there.
    """

    poles: Array
    residues: Array
    slowest: float
    ceiling: float

    @property
    def peaks(self) -> Array:
        return self.poles[np.abs(self.poles.real) < _LIGHT_DAMPING * self.poles.imag]

    def sizes(self, points: Array) -> Array:
        """The largest entry of their sum at each point."""
        terms = np.tensordot(1 / (points[:, None] - self.poles), self.residues, 1)
        mirrored = np.tensordot((self.poles.imag != 0) / (points[:, None] - self.poles.conj()), self.residues.conj(), 1)
        return np.abs(terms + mirrored).max(axis=(1, 2))


def fastest_rate(fom: Operators) -> float:
    """About the size of the largest pole: the largest ratio of a row of |A| to the same row of |E|."""
    mass, stiffness = fom.E.row_sums(), fom.A.row_sums()
    return float(fom.layout.max(stiffness[mass > 0] / mass[mass > 0])) or 1.0


def survey(fom: Operators, engine: Engine) -> Spectrum:
    fastest = float(f"{fastest_rate(fom):.2g}")
    pencil = engine.pencil(fom.E, fom.A, fastest / 1000)
    pilot = _Pilot(fom, engine, pencil, fastest)
    if fom.n <= _WHOLE_MODEL:
        pilot.basis.extend((fom.layout.rows[:, None] == np.arange(fom.n)).astype(float))
        spectrum = pilot.spectrum()
    else:
        spectrum = pilot.explore()
    pilot.basis.close()
    pencil.close()
    return spectrum


class _Pilot:
    """A one-sided model on primal and dual Krylov vectors."""

    def __init__(self, fom: Operators, engine: Engine, pencil: Pencil, fastest: float) -> None:
        self._fom, self._engine, self._pencil, self._fastest = fom, engine, pencil, fastest
        self._scaled = [pencil.rows[:, None] * fom.B, pencil.columns[:, None] * fom.Ct]
        self.basis = engine.basis(fom.layout, 1e-8)
        # Projecting the model as given keeps its symmetry or dissipation, unless its units are too uneven for that.
        as_given = fom.n > _WHOLE_MODEL and max(pencil.unevenness()) <= _UNEVEN
        self._units = (pencil.columns[:, None], pencil.rows[:, None]) if as_given else (1.0, 1.0)
        self._on_real_axis: dict[float, Array] = {}

    def explore(self) -> Spectrum:
        """Real shifts downward until they pass the slowest pole, then shifts at the sharp peaks."""
        shift = 0.0731 * self._fastest
        while True:
            shifts = [shift, shift / _STRIDE]
            self._on_real_axis.update(zip(shifts, self._visit(shifts, _DEPTH), strict=True))
            spectrum, shift = self.spectrum(), shift / _STRIDE**2
            if spectrum.slowest > shift * _STRIDE / 3 or shift < self._fastest / 10**9:
                break
        visited: list[complex] = []
        for _ in range(_PEAK_ROUNDS):
            known = len(visited)
            for pole in spectrum.peaks:
                if len(visited) < known + _PEAKS_A_ROUND and all(abs(pole - s) > 0.2 * abs(pole) for s in visited):
                    visited.append(complex(0.03 * abs(pole) + abs(pole.real), pole.imag))
            if len(visited) == known:
                break
            self._visit(visited[known:], 2 * _DEPTH)
            spectrum = self.spectrum()
        return spectrum

    def spectrum(self) -> Spectrum:
        (right, left), (B, Ct), pencil = self._units, self._scaled, self._pencil
        V = self.basis.columns() / right
        small = [self.basis.inner(block / left) for block in (pencil.E @ V, pencil.A @ V, B)]
        small.append(self.basis.inner(Ct / right).T)
        return self._engine.agreed(
            lambda: Spectrum(*_dominant_poles(self._fastest, *small), _ceiling(self._on_real_axis))
        )

    def _visit(self, shifts: Sequence[complex], depth: int) -> list[Array]:
        """Returns H1 of the mixed channels at the shifts."""
        starts, values = [self._mixed(block) for block in self._scaled], []
        for value, (x, y) in self._pencil.run(Job(s, functools.partial(_chains, depth), starts) for s in shifts):
            self.basis.extend(np.hstack([self._units[0] * x, self._units[1] * y]))
            values.append(value)
        return values

    def _mixed(self, block: Array) -> Array:
        """A few combinations stand for many channels."""
        if block.shape[1] <= _MIXES:
            return block
        lengths = self._fom.layout.norms(block).clip(1e-300)
        return block / lengths @ np.random.default_rng(0).standard_normal((block.shape[1], _MIXES))


def _chains(depth: int, solver: ShiftedSolver, B: Array, Ct: Array) -> tuple[Array, list[Array]]:
    x = solver.solve(B)
    primal = np.hstack([x, krylov_block(solver, solver.E @ x, depth - 1, False)])
    return solver.layout.inner(Ct, x), [primal, krylov_block(solver, Ct, depth // 2, True)]


def _dominant_poles(fastest: float, E: Array, A: Array, B: Array, C: Array) -> tuple[Array, Array, float]:
    """Poles at 0 and at infinity set no time scale, and are left out."""
    if not len(A):
        return np.zeros(0, dtype=complex), np.zeros((0, len(C), B.shape[1])), np.inf
    with np.errstate(all="ignore"):
        poles, left, right = la.eig(A, E, left=True)
        gains = np.einsum("ik,ik->k", left.conj(), E @ right)
        residues = (C @ right).T[:, :, None] * (left.conj().T @ B / gains[:, None])[:, None]
        heights = np.abs(residues).max(axis=(1, 2)) / np.maximum(np.abs(poles.real), 1e-4 * np.abs(poles))
        usable = (
            np.isfinite(heights)
            & (poles.imag >= 0)
            & (np.abs(poles) > 1e-11 * fastest)
            & (np.abs(poles) < 1e3 * fastest)
        )
    heights = np.where(usable, heights, 0.0)
    kept = np.argsort(-heights, kind="stable")[: int((heights > _RELEVANT * heights.max()).sum())]
    return poles[kept], residues[kept], float(np.abs(poles[usable]).min(initial=np.inf))


def _ceiling(values: dict[float, Array]) -> float:
    """The lowest of the falling real shifts down to which H1 has all but not changed."""
    shifts = list(values)
    changes = np.array([np.abs(value - values[shifts[0]]).max() for value in values.values()] or [0.0])
    flat = int((changes > _FLAT * changes.max()).argmax()) - 1
    return shifts[flat] if flat > 0 else np.inf
