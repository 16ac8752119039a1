"""H1 and H2 of a full model, from full solves. Collective."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from .._errors import PoleError
from ..engine import Array, Engine, Pencil
from .operators import Operators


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


def h1_at(engine: Engine, fom: Operators, s: complex) -> Array:
    with closing(engine.pencil(fom.E, fom.A, abs(s))) as pencil:
        return h1(fom, pencil.solve(s, fom.B))


def grows(engine: Engine, fom: Operators, rate: float) -> bool:
    """Whether H1 grows like s in the decades above `rate`. Past its poles, a proper one changes ever less."""
    if not fom.has_algebraic_part:
        return False
    try:
        values = [h1_at(engine, fom, factor * rate) for factor in (13.0, 130.0, 1300.0)]
    except PoleError:
        return False
    near, far = np.abs(np.diff(values, axis=0))
    return bool((far > np.maximum(8 * near, 1e-6 * np.abs(values).max())).any())
