"""What acts entry by entry in a model's equations: functions, powers, tables and operations on two vectors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engine import Array


@dataclass(frozen=True)
class Function:
    """`value` takes the arguments. `slopes` takes the value and then the arguments, and gives one for each of those.

    At a corner a slope is the mean of those on its two sides.
    """

    value: Callable[..., Array]
    slopes: Callable[..., tuple[Array, ...]]

    def finite_slopes(self, value: Array, *arguments: Array) -> list[Array]:
        """An infinite one, as of a root at 0, counts as 0: that of x·√x is then right, and Newton's step finite."""
        return [np.where(np.isfinite(one), one, 0.0) for one in self.slopes(value, *arguments)]


def _erf(a: Array) -> Array:
    from scipy.special import erf  # It is slow to load.

    return erf(a)


FUNCTIONS = {
    "exp": Function(np.exp, lambda z, a: (z,)),
    "log": Function(np.log, lambda z, a: (1 / a,)),
    "sqrt": Function(np.sqrt, lambda z, a: (0.5 / z,)),
    "sin": Function(np.sin, lambda z, a: (np.cos(a),)),
    "cos": Function(np.cos, lambda z, a: (-np.sin(a),)),
    "tan": Function(np.tan, lambda z, a: (1 + z * z,)),
    "sinh": Function(np.sinh, lambda z, a: (np.cosh(a),)),
    "cosh": Function(np.cosh, lambda z, a: (np.sinh(a),)),
    "tanh": Function(np.tanh, lambda z, a: (1 - z * z,)),
    "atan": Function(np.arctan, lambda z, a: (1 / (1 + a * a),)),
    "abs": Function(np.abs, lambda z, a: (np.sign(a),)),
    "asin": Function(np.arcsin, lambda z, a: (1 / np.sqrt(1 - a * a),)),
    "acos": Function(np.arccos, lambda z, a: (-1 / np.sqrt(1 - a * a),)),
    "asinh": Function(np.arcsinh, lambda z, a: (1 / np.hypot(1, a),)),
    "acosh": Function(np.arccosh, lambda z, a: (1 / np.sqrt(a * a - 1),)),
    "atanh": Function(np.arctanh, lambda z, a: (1 / (1 - a * a),)),
    "erf": Function(_erf, lambda z, a: (2 / np.sqrt(np.pi) * np.exp(-a * a),)),
    "log10": Function(np.log10, lambda z, a: (1 / (np.log(10) * a),)),
}

OPERATIONS = {
    "product": Function(np.multiply, lambda z, a, b: (b, a)),
    "quotient": Function(np.divide, lambda z, a, b: (1 / b, -z / b)),
    "power": Function(np.power, lambda z, a, b: (b * a ** (b - 1), z * np.log(a))),
    "max": Function(np.maximum, lambda z, a, b: ((1 + np.sign(a - b)) / 2, (1 - np.sign(a - b)) / 2)),
}


def table_function(pieces: Array) -> Function:
    """Row k of `pieces` has an abscissa, and the cubic from there on by rising powers. The last one is a constant."""
    edges, cubics = pieces[:, 0], pieces[:, 1:].T

    def piece(a: Array, side: str = "right") -> tuple[Array, Array]:
        k = (edges.searchsorted(a, side) - 1).clip(0)  # type: ignore[call-overload]
        return cubics[:, k], a.clip(edges[0], edges[-1]) - edges[k]

    def value(a: Array) -> Array:
        c, d = piece(a)
        return c[0] + d * (c[1] + d * (c[2] + d * c[3]))

    def slope(a: Array, side: str) -> Array:
        c, d = piece(a, side)
        return (c[1] + d * (2 * c[2] + 3 * d * c[3])) * (a >= edges[0] if side == "right" else a > edges[0])

    return Function(value, lambda z, a: ((slope(a, "left") + slope(a, "right")) / 2,))
