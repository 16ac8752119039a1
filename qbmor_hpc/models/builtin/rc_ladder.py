"""A ladder of capacitors and diodes with the current g(v) = e^{40v} + v - 1, fed at its first node.

The lift is x_1 = v_1, x_k = v_{k-1} - v_k and z_k = e^{40 x_k} - 1, so that g = x + z and z' = 40 (z + 1) x'.
"""

import numpy as np

from ...engine import Comm
from ...system import Operators
from .stencil import Stencil


def rc_ladder(comm: Comm, nodes: int) -> Operators:
    model = Stencil(comm, 2 * nodes)
    for offset, gain in ((0, 1.0), (nodes, 40.0)):
        k = model.nodes(offset, nodes)
        below = np.where(k == 0, 0.0, np.where(k == 1, -1.0, 1.0))
        above = np.where(k == 0, -1.0, np.where(k == nodes - 1, 0.0, 1.0))
        for branch, weight in ((k - 1, below), (k, np.where(k == 0, -1.0, -2.0)), (k + 1, above)):
            for column in (branch, nodes + branch):
                model.linear(offset + k, column, gain * weight)
                if offset:
                    model.quadratic(offset + k, offset + k, column, gain * weight)
        model.B[offset + k - model.layout.start, 0] = gain * (k < 2)
    fed = nodes + np.arange(2)
    model.bilinear(0, fed, fed, 40.0)
    model.Ct[:, 0] = model.layout.rows == 0
    return model.operators(fields=(nodes, nodes))
