"""The kernel's C, and a model's terms as the tables that it reads."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from ...engine import Array
from ...system import FUNCTIONS, LEAVES, OPERATIONS, Terms
from ..integrators import RADAU

_LANES, _PANEL = 4, 8  # Three stages and the step's start; and the doubles in the widest register.
# The C tells the operations on two vectors by their places, from "sum" to "max".
_OPERATIONS = (*LEAVES, "constant", "matrix", "pick", "sum", *OPERATIONS, "table", "largest", *FUNCTIONS)
_NUMBERS_A_LINE = 4


def kernel_source(*more: str) -> str:
    """It needs float.h, math.h and string.h, and all its names are static. `more` are further parts of this folder."""
    folder = resources.files(__package__)
    text = "\n".join((folder / f"{part}.c.in").read_text("utf-8") for part in ("terms", "factors", "radau", *more))
    operations = ", ".join(f"OP_{name.upper()}" for name in _OPERATIONS)
    tables = {name: c_array(table) for name, table in RADAU.items()}
    return Template(text).substitute(tables, lanes=_LANES, panel=_PANEL, operations=operations)


@dataclass(frozen=True, eq=False)
class Tables:
    """A row of `steps` is a `Step` of the C. A solver needs so many `doubles` and `integers` to work in."""

    steps: Array
    numbers: Array
    doubles: int
    integers: int

    @classmethod
    def of(cls, terms: Terms) -> Tables:
        rows, numbers, place, offset = [], [], 0, 0
        for step in terms.steps[: max(terms.residual, terms.output) + 1]:
            room, own = -(-step.size // _PANEL) * _PANEL, step.numbers
            if step.op == "matrix":
                own = np.vstack([own, np.zeros((room - step.size, own.shape[1]))])
                own = own.reshape(-1, _PANEL, own.shape[1]).transpose(0, 2, 1)
            a, b = (*step.operands, 0, 0)[:2]
            rows.append([_OPERATIONS.index(step.op), step.size, room, place, a, b, offset, len(step.numbers)])
            numbers.append(own.ravel())
            place, offset = place + _LANES * room, offset + own.size
        (r, _, m, *_), p = (sizes := [row[1] for row in rows]), terms.steps[terms.output].size
        doubles, integers = 3 * place + 5 * r * r + 14 * r + m + p, len(rows) + 2 * r + max(sizes)
        return cls(np.array(rows, dtype=np.intc), np.concatenate(numbers), doubles, integers)


def c_array(array: Any) -> str:
    """The initialiser of a vector or a matrix, exact to the last bit. C fills in the zeros at a row's end."""
    array = np.asarray(array)
    if array.ndim == 2:
        return "{\n" + "".join(f"    {c_array(row)},\n" for row in array) + "}"
    words = [repr(number) if number else "0" for number in np.trim_zeros(array, "b").tolist()] or ["0"]
    lines = (", ".join(words[k : k + _NUMBERS_A_LINE]) for k in range(0, len(words), _NUMBERS_A_LINE))
    return "{" + ",\n     ".join(lines) + "}"
