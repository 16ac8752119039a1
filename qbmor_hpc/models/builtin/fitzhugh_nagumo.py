"""The FitzHugh-Nagumo neuron: ε v_t = ε² v_xx + v(v - 0.1)(1 - v) - w + g and w_t = h v - γ w + g.

The lift is z = v², with the state (v, w, z). The inputs are the current at the left end and the constant 1.
"""

import numpy as np

from ...engine import Comm
from ...system import Operators
from .stencil import Stencil

_EPSILON, _H, _GAMMA, _G = 0.015, 0.5, 2.0, 0.05
# The term -λ(z - v²) in z' changes no solution. Without it, rounding drives z off v².
_RELAXATION = 300.0


def fitzhugh_nagumo(comm: Comm, nodes: int) -> Operators:
    model, spacing = Stencil(comm, 3 * nodes, inputs=2, outputs=2), 1 / (nodes - 1)
    w, z, start, diffusion = nodes, 2 * nodes, model.layout.start, _EPSILON / spacing**2

    k = model.nodes(0, nodes)
    for neighbour in (np.maximum(k - 1, 0), np.minimum(k + 1, nodes - 1)):
        model.linear(k, neighbour, diffusion)
    model.linear(k, k, -2 * diffusion - 0.1 / _EPSILON)
    model.linear(k, z + k, 1.1 / _EPSILON)
    model.linear(k, w + k, -1 / _EPSILON)
    model.quadratic(k, k, z + k, -1 / _EPSILON)
    model.B[k - start, 0] = (k == 0) * diffusion * spacing
    model.B[k - start, 1] = _G / _EPSILON

    k = model.nodes(w, nodes)
    model.linear(w + k, k, _H)
    model.linear(w + k, w + k, -_GAMMA)
    model.B[w + k - start, 1] = _G

    k = model.nodes(z, nodes)
    for neighbour in (np.maximum(k - 1, 0), np.minimum(k + 1, nodes - 1)):
        model.quadratic(z + k, k, neighbour, 2 * diffusion)
    model.quadratic(z + k, k, k, -4 * diffusion - 0.2 / _EPSILON + _RELAXATION)
    model.quadratic(z + k, k, z + k, 2.2 / _EPSILON)
    model.quadratic(z + k, z + k, z + k, -2 / _EPSILON)
    model.quadratic(z + k, k, w + k, -2 / _EPSILON)
    model.linear(z + k, z + k, -_RELAXATION)
    model.bilinear(0, z, 0, 2 * diffusion * spacing)
    model.bilinear(1, z + k, k, 2 * _G / _EPSILON)

    model.Ct[:] = model.layout.rows[:, None] == np.array([0, w])
    return model.operators(fields=(nodes,) * 3, constant_input=True)
