"""Burgers' equation by central differences, in one, two and three dimensions."""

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
    """On the unit square; y is the fastest index."""
    return _in_a_box(comm, side, viscosity, strides=(side, 1))


def burgers_3d(comm: Comm, side: int, viscosity: float) -> Operators:
    """On the unit cube; x is the fastest index."""
    return _in_a_box(comm, side, viscosity, strides=(1, side, side**2))


def _in_a_box(comm: Comm, side: int, viscosity: float, strides: tuple[int, ...]) -> Operators:
    """v' = ν Δv - (½ + v)(v_x + v_y + …) + p (5 - v/2) u, with v = 0 on the boundary. Each axis has a stride."""
    model, h = Stencil(comm, side ** len(strides)), 1 / (side + 1)
    i = model.layout.rows
    positions = [i // stride % side for stride in strides]
    model.linear(i, i, -2 * len(strides) * viscosity / h**2)
    for position, stride in zip(positions, strides, strict=True):
        for direction in (-1, 1):
            inside = (position + direction >= 0) & (position + direction < side)
            slope = inside * -direction / (2 * h)
            model.linear(i, i + direction * stride, inside * viscosity / h**2 + slope / 2)
            model.quadratic(i, i, i + direction * stride, slope)
    source, sensor = (
        np.exp(-50 * sum(((position + 1) * h - at) ** 2 for position, at in zip(positions, centre, strict=False)))
        for centre in ((0.3, 0.3, 0.3), (0.7, 0.6, 0.5))
    )
    model.bilinear(0, i, i, -source / 2)
    model.B[:, 0] = 5 * source
    model.Ct[:, 0] = sensor / comm.sum(sensor.sum())
    return model.operators()
