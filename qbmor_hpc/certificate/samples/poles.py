"""The poles of a pilot model that matter to H1. Rank-local."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from ...engine import Array

WINDOW = 1e-9  # Of a window's top: what is slower is left to the next window, since rounding blurs it in this one.
_CENTRE = 1.37e-4  # Of the top, and of no pole by design. An inverse there resolves both ends of the window.
_RELEVANT = 1e-4  # Of the largest contribution of a pole to H1.
_LIGHT_DAMPING = 0.1  # A narrower peak can hide between the default samples.
_BLURRED = 0.05  # A pole at 0 or at infinity, moved by rounding, is about as large as its error.
_GAP = 1e6  # Poles this far above all others, which only end a growth of H1, are those of stray elements.
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Poles:
    """One of each conjugate pair, with residues at [pole, output, input]."""

    values: Array
    residues: Array

    def __getitem__(self, chosen: Array) -> Poles:
        return Poles(self.values[chosen], self.residues[chosen])

    def __add__(self, other: Poles) -> Poles:
        return Poles(np.concatenate([self.values, other.values]), np.concatenate([self.residues, other.residues]))

    @property
    def heights(self) -> Array:
        damping = np.maximum(np.abs(self.values.real), 1e-4 * np.abs(self.values))
        return np.abs(self.residues).max(axis=(1, 2)) / damping

    @property
    def peaks(self) -> Array:
        return self.values[np.abs(self.values.real) < _LIGHT_DAMPING * self.values.imag]

    def dominant(self) -> Poles:
        """The strongest first."""
        heights = self.heights
        return self[np.argsort(-heights, kind="stable")[: int((heights > _RELEVANT * heights.max(initial=0)).sum())]]

    def sum(self, points: Array) -> Array:
        """At [point, output, input]."""
        values = self.values
        terms = np.tensordot(1 / (points[:, None] - values), self.residues, 1)
        return terms + np.tensordot((values.imag != 0) / (points[:, None] - values.conj()), self.residues.conj(), 1)

    def are_stray(self, h1: Callable[[float], Array]) -> Array:
        """Those above a wide gap in which the true `h1` is still far below their height."""
        sizes, heights = np.abs(self.values), self.heights
        for edge in np.sort(sizes)[:-1][np.diff(np.log(np.sort(sizes))) > np.log(_GAP)]:
            above = sizes > edge
            lower = self[~above].dominant().heights.max(initial=0.0)
            middle = np.abs(h1(np.sqrt(edge * sizes[above].min()))).max()
            if lower > _RELEVANT * heights.max() and middle < _GAP**-0.25 * heights[above].max():
                return above
        return sizes < 0


def poles_within(top: float, model: Sequence[Array], moduli: Sequence[Array]) -> tuple[Poles, bool]:
    """The poles of (E, A, B, C) from WINDOW · top to 1000 · top, and whether there are slower ones that are not 0.

    `moduli` are the sizes of the terms in the entries of E and A, by which a pole's rounding error goes.
    """
    (E, A, B, C), centre = model, _CENTRE * top
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", la.LinAlgWarning)
        factors = la.lu_factor(centre * E - A) if len(A) else None
        if factors is None or not np.isfinite(K := la.lu_solve(factors, E, check_finite=False)).all():
            return Poles(np.zeros(0, dtype=complex), np.zeros((0, len(C), B.shape[1]))), True
        inverses, left, right = la.eig(K, left=True)
        values, left = centre - 1 / inverses, la.lu_solve(factors, left.conj(), trans=1)
        gains, sizes = np.einsum("ik,ik->k", left, E @ right), np.abs(values)
        residues = (C @ right).T[:, :, None] * (left.T @ B / gains[:, None])[:, None]
        terms = [matrix @ np.abs(right) for matrix in moduli] + [np.abs(values * (E @ right) - A @ right)]
        mass, stiffness, residual = (np.einsum("ik,ik->k", np.abs(left), part) / np.abs(gains) for part in terms)
        rounding = _EPSILON * (sizes * mass + stiffness)
        # Between the extremes, a blurred pole belongs to a non-normal model, and still shows its time scale.
        blurred = ~(rounding + residual < _BLURRED * sizes) & ~((1e-6 * stiffness < sizes * mass) & (sizes < top))
        slower = (sizes <= WINDOW * top) & (rounding < _BLURRED**2 * np.maximum(sizes, 1e3 * _EPSILON * centre))
    usable = np.isfinite(residues).all(axis=(1, 2)) & (values.imag >= 0) & ~blurred
    return Poles(values, residues)[usable & (sizes > WINDOW * top) & (sizes < 1e3 * top)], bool(slower.any())
