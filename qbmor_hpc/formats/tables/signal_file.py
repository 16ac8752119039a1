"""Input signals: a table with the columns t and u. Rank-local."""

from pathlib import Path

import numpy as np

from ..._errors import InputError
from ...engine import Array
from .table import read_table


def read_signal(path: Path) -> tuple[Array, Array]:
    """t and u. t never falls; a time that comes twice marks a jump."""
    rows = read_table(Path(path), (r"(t|time)(\b|_)", r"(u|input)\b"), one_column_allowed=False)
    for line, numbers in rows:
        if len(numbers) != 2 or numbers[0].imag or numbers[1].imag:
            raise InputError(
                f"{path}, line {line} does not hold two real numbers; "
                "an input's file has the columns t and u, and each input has a file of its own"
            )
    t, u = np.array([numbers for _, numbers in rows]).real.T.copy()
    if (falling := np.flatnonzero(t[1:] < t[:-1])).size:
        row = falling[0] + 1
        raise InputError(
            f"{path}, line {rows[row][0]}: t falls from {t[row - 1]:g} to {t[row]:g}; "
            "put t in the first column, and sort the rows by it"
        )
    if t[0] == t[-1]:
        raise InputError(f"{path} holds only the time {t[0]:g}; give at least two, or a constant as an expression")
    return t, u
