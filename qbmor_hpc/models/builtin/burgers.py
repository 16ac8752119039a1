"""Burgers' equation by central differences, in one and in two dimensions."""

import numpy as np

from ...engine import Comm
from ...system import Operators
from .stencil import Stencil


def burgers(comm: Comm, n: int, viscosity: float, output: str) -> Operators:
    """v' = ν v_xx - v v_x on (0, 1), with v(0) = u and v_x(1) = 0."""
    model, h = Stencil(comm, n), 1 / (n + 1)
    i = model.layout.rows
    model.linear(i, i, -2 * viscosity / h**2)
    for neighbour, direction in ((i - 1, -1), (np.minimum(i + 1, n - 1), 1)):
        inside = neighbour >= 0
        model.linear(i, neighbour, inside * viscosity / h**2)
        model.quadratic(i, i, neighbour, inside * -direction / (2 * h))
    model.bilinear(0, 0, 0, 1 / (2 * h))
    model.B[:, 0] = (i == 0) * viscosity / h**2
    model.Ct[:, 0] = 1 / n if output == "mean" else i == n - 1
    return model.operators()


def burgers_2d(comm: Comm, side: int, viscosity: float) -> Operators:
    """v' = ν Δv - (½ + v)(v_x + v_y) + p (5 - v/2) u on the unit square, with v = 0 on its boundary."""
    model, h = Stencil(comm, side * side), 1 / (side + 1)
    i = model.layout.rows
    column, row = np.divmod(i, side)
    model.linear(i, i, -4 * viscosity / h**2)
    for position, stride in ((column, side), (row, 1)):
        for direction in (-1, 1):
            inside = (position + direction >= 0) & (position + direction < side)
            slope = inside * -direction / (2 * h)
            model.linear(i, i + direction * stride, inside * viscosity / h**2 + slope / 2)
            model.quadratic(i, i, i + direction * stride, slope)
    x, y = (column + 1) * h, (row + 1) * h
    source, sensor = (np.exp(-50 * ((x - a) ** 2 + (y - b) ** 2)) for a, b in ((0.3, 0.3), (0.7, 0.6)))
    model.bilinear(0, i, i, -source / 2)
    model.B[:, 0] = 5 * source
    model.Ct[:, 0] = sensor / comm.sum(sensor.sum())
    return model.operators()
