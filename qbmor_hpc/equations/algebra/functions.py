"""The functions that can be lifted: those whose slope is rational in the argument and in such functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine import Array


@dataclass(frozen=True)
class Function:
    """`slope` takes the argument and the value. `rate(g, a, z, da)` builds z' in the graph g, from a' = da.

    One that `is_homogeneous` changes in proportion to its value, and the others by about 1.
    """

    value: Callable[[Array], Array]
    slope: Callable[[Array, Array], Array]
    rate: Callable[[Any, Any, Any, Any], Any]
    needs_positive: bool = False
    is_homogeneous: bool = False


def _one_plus_square(g: Any, a: Any, sign: float = 1.0) -> Any:
    return g.sum([g.number(1.0), g.product(a, a)], [1.0, sign])


FUNCTIONS = {
    "exp": Function(np.exp, lambda a, z: z, lambda g, a, z, da: g.product(z, da), is_homogeneous=True),
    "log": Function(np.log, lambda a, z: 1 / a, lambda g, a, z, da: g.quotient(da, a), needs_positive=True),
    "sqrt": Function(
        np.sqrt, lambda a, z: 0.5 / z, lambda g, a, z, da: g.sum([g.quotient(da, z)], [0.5]), needs_positive=True
    ),
    "sin": Function(np.sin, lambda a, z: np.cos(a), lambda g, a, z, da: g.product(g.function("cos", a), da)),
    "cos": Function(
        np.cos, lambda a, z: -np.sin(a), lambda g, a, z, da: g.sum([g.product(g.function("sin", a), da)], [-1.0])
    ),
    "tan": Function(np.tan, lambda a, z: 1 + z * z, lambda g, a, z, da: g.product(_one_plus_square(g, z), da)),
    "sinh": Function(np.sinh, lambda a, z: np.cosh(a), lambda g, a, z, da: g.product(g.function("cosh", a), da)),
    "cosh": Function(np.cosh, lambda a, z: np.sinh(a), lambda g, a, z, da: g.product(g.function("sinh", a), da)),
    "tanh": Function(np.tanh, lambda a, z: 1 - z * z, lambda g, a, z, da: g.product(_one_plus_square(g, z, -1.0), da)),
    "atan": Function(
        np.arctan, lambda a, z: 1 / (1 + a * a), lambda g, a, z, da: g.quotient(da, _one_plus_square(g, a))
    ),
}


def function_of(name: str | float) -> Function:
    """A number stands for the power with that exponent."""
    if isinstance(name, str):
        return FUNCTIONS[name]
    return Function(
        lambda a: a**name,
        lambda a, z: name * z / a,
        lambda g, a, z, da: g.sum([g.quotient(g.product(z, da), a)], [name]),
        needs_positive=True,
        is_homogeneous=True,
    )
