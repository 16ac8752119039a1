"""H1 and H2 of a full model, from full solves. Collective."""

import cmath
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from ..engine import Array, Pencil
from .operators import Operators


def as_point(value: Any) -> complex:
    try:
        point = complex(value)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is no point s; give one real or complex number") from None
    if not cmath.isfinite(point):
        raise InputError(f"the point {value!r} is not finite; give a real or complex number")
    return point


def typical_frequency(points: Sequence[complex] | Array) -> float:
    """The geometric mean of the points' sizes, for equilibration."""
    sizes = np.abs(points)
    return float(np.exp(np.log(sizes[sizes > 0]).mean())) if sizes.any() else 0.0


def states(fom: Operators, pencil: Pencil, points: Sequence[complex] | Array) -> list[Array]:
    """x(s) = G(s)⁻¹B at each point."""
    return [x for x, _ in pencil.solve_each((s, fom.B, None) for s in points)]


def h1(fom: Operators, x: Array) -> Array:
    """H1, of shape (p, m), from x(s)."""
    return fom.layout.inner(fom.Ct, x) + fom.D


def h2(fom: Operators, x1: Array, x2: Array, y: Array) -> Array:
    """H2, of shape (p, m, m), from x(s1), x(s2) and y(s1 + s2) = G(s1 + s2)⁻ᵀCᵀ."""
    return fom.layout.inner(y, fom.forcings(x1, x2).reshape(len(y), fom.m**2)).reshape(fom.p, fom.m, fom.m)
