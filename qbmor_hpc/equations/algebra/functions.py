"""What a `function` node applies: a function by its name, a power by its exponent, or a table."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...engine import Array
from ...system import FUNCTIONS, Function, table_function

TABLES = ("interp1", "pchip", "spline")


@dataclass(frozen=True)
class Table:
    """Equal tables are one. `name` is how the text calls it, and `pieces` are as in `table_function`."""

    kind: str
    content: bytes
    name: str = field(compare=False)
    pieces: Array = field(compare=False)

    @classmethod
    def of(cls, kind: str, name: str, x: Array, y: Array) -> Table:
        """As SciPy's interpolators make it by default, from rising abscissae."""
        from scipy.interpolate import CubicSpline, PchipInterpolator  # It is slow to load.

        pieces = np.pad(np.column_stack([x, y]), ((0, 0), (0, 3)))
        if kind == "interp1":
            pieces[:-1, 2] = np.diff(y) / np.diff(x)
        else:
            pieces[:-1, 1:] = (PchipInterpolator if kind == "pchip" else CubicSpline)(x, y).c[::-1].T
        return cls(kind, pieces.tobytes(), name, pieces)


def function_of(detail: str | float | Table) -> Function:
    if isinstance(detail, str):
        return FUNCTIONS[detail]
    if isinstance(detail, Table):
        return table_function(detail.pieces)
    return Function(lambda a: a**detail, lambda z, a: (detail * a ** (detail - 1),))
