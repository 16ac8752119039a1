"""Units for the new unknowns of a lift, in which they are of about the size of the states. Collective.

An integrator compares unknowns with each other, and the square of a temperature would dwarf the temperature.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...engine import Array
from ...system import Ports
from .forms import FIRST_UNKNOWN, LINEAR, QUADRATIC, RATE, WIDTH
from .lift import Field


def units_of(fields: Sequence[Field], ports: Ports, rate: float) -> list[float]:
    """Powers of two. An unknown's size follows from those in its equation, if the states change at this `rate`."""
    firsts, inputs = [field.first for field in fields], np.ones(FIRST_UNKNOWN)
    inputs[: len(ports.inputs)] = [max(map(abs, port.range or (1.0,))) or 1.0 for port in ports.inputs]
    sizes = np.array([field.scale or 0.0 for field in fields])

    def sizes_at(columns: Array) -> Array:
        of_unknowns = sizes[np.searchsorted(firsts, columns, side="right") - 1]
        return np.where(columns < FIRST_UNKNOWN, inputs[columns % FIRST_UNKNOWN], of_unknowns)

    for number, field in enumerate(fields):
        if field.scale is None and (form := field.equation) is not None:
            (pairs, products), (columns, values), (rated, rates) = map(form.entries, (QUADRATIC, LINEAR, RATE))
            products = products * sizes_at(pairs // WIDTH) * sizes_at(pairs % WIDTH)
            terms = np.concatenate([products, values * sizes_at(columns), rate * rates * sizes_at(rated)])
            sizes[number] = form.layout.max(np.abs(terms)) or 1.0
    typical = max(field.scale or 0.0 for field in fields if field.source)
    ratios = np.nan_to_num(sizes / typical, nan=1.0).clip(1e-100, 1e100)
    return [
        1.0 if field.source else 2.0 ** round(math.log2(ratio)) for field, ratio in zip(fields, ratios, strict=True)
    ]
