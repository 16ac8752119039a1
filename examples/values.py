"""The matrices of the examples. Writes NAME.mat for each NAME.eq, beside it or into the folder that is given.

python examples/values.py
qbmor reduce examples/reactor.eq --out out/reactor
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.io import savemat


def differences(n: int) -> Any:
    """Of each entry and the next."""
    return sp.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n))


def unit(n: int, index: int) -> Any:
    return np.eye(1, n, index)[0]


def rc_ladder(nodes: int = 50) -> dict[str, Any]:
    return {"D": sp.vstack([sp.eye(1, nodes), -differences(nodes)]), "b": unit(nodes, 0)}


def fitzhugh_nagumo(nodes: int = 60) -> dict[str, Any]:
    slopes = (nodes - 1) * differences(nodes)
    return {"L": -slopes.T @ slopes, "b": (nodes - 1) * unit(nodes, 0), "first": unit(nodes, 0)}


def plate(side: int = 24) -> dict[str, Any]:
    import skfem
    from skfem.models import laplace, mass

    edges = np.linspace(0, 0.1, side + 1)
    basis = skfem.Basis(skfem.MeshTri.init_tensor(edges, edges), skfem.ElementTriP1())
    spot = skfem.LinearForm(lambda v, w: v * np.exp(-((w.x[0] - 0.03) ** 2 + (w.x[1] - 0.04) ** 2) / 0.02**2))
    heater, sensor = spot.assemble(basis), basis.probes(np.array([[0.06], [0.06]]))
    return {"M": mass.assemble(basis), "K": laplace.assemble(basis), "heater": heater / heater.sum(), "sensor": sensor}


def reactor(nodes: int = 200, peclet: float = 10.0) -> dict[str, Any]:
    """Linear elements on (0, 1), with the flux given at the inlet."""
    slopes, means = (nodes - 1) * differences(nodes), abs(differences(nodes)) / 2
    M = (means.T @ means + slopes.T @ slopes / (12 * (nodes - 1) ** 2)) / (nodes - 1)
    K = (slopes.T @ slopes / peclet + means.T @ slopes) / (nodes - 1) + sp.diags(unit(nodes, 0))
    return {"M": M, "K": K, "b": unit(nodes, 0), "w": unit(nodes, nodes - 1)}


def pendulums(count: int = 60) -> dict[str, Any]:
    x, slopes = np.linspace(0, 1, count), (count - 1) * differences(count)
    torque = np.exp(-((x / 0.25) ** 2))
    return {"K": 0.3 * slopes.T @ slopes, "b": torque, "w": unit(count, count - 1), "twist": 0.5 * np.cos(np.pi * x)}


EXAMPLES = {one.__name__: one for one in (rc_ladder, fitzhugh_nagumo, plate, reactor, pendulums)}

if __name__ == "__main__":
    for name, values in EXAMPLES.items():
        savemat(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent, f"{name}.mat"), values())  # type: ignore[operator]
