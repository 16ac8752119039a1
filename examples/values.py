"""The matrices of the examples. Writes NAME.mat for each NAME.eq, beside it or into the folder that is given.

python examples/values.py
qbmor reduce examples/reactor.eq --out out/reactor
"""

import runpy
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


def pipeline(cells: int = 100) -> dict[str, Any]:
    dx, ends = 50e3 / cells, {"inlet": unit(cells, 0), "outlet": unit(cells, cells - 1)}
    return {"U": sp.eye(cells, k=-1), "dx": dx, "x": dx * np.arange(1, cells + 1), **ends}


def core(cells: int = 150) -> dict[str, Any]:
    """Half of a sheet of 0.5 mm. The curve is made up, after those of silicon steel."""
    dx, face = 0.25e-3 / cells, unit(cells, cells - 1)
    B = np.array([0, 0.4, 0.8, 1.0, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 2.0])
    H = np.array([60, 128, 180, 280, 400, 650, 1300, 3000, 6500, 12000, 40000])
    grid = {"G": (sp.eye(cells) - sp.eye(cells, k=-1)) / dx, "m": dx * (1 - face / 2), "dx": dx}
    return {**grid, "face": face, "first": unit(cells, 0), "Bt": B, "reluctivity": np.r_[150, H / B[1:]]}


def drying(cells: int = 80) -> dict[str, Any]:
    """Half of a board of 20 mm. The sorption curve is made up, after those of softwood."""
    X, D = np.array([0, 0.03, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3]), differences(cells)
    grid = {"D": D, "F": abs(D) / 2, "dx": 0.01 / cells, "face": unit(cells, cells - 1)}
    activity = np.array([0, 0.12, 0.3, 0.49, 0.65, 0.8, 0.89, 0.96, 1])
    return {**grid, "last": unit(cells - 1, cells - 2), "Xt": X, "activity": activity}


def cable(nodes: int = 99) -> dict[str, Any]:
    dx = 10 / (nodes + 1)
    L = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(nodes, nodes)) / dx**2
    shaker = np.exp(-(((dx * np.arange(1, nodes + 1) - 3) / 0.5) ** 2))
    return {"L": L, "dx": dx, "shaker": shaker / shaker.sum() / dx, "middle": unit(nodes, nodes // 2)}


_JOBS = runpy.run_path(str(Path(__file__).with_name("jobs.py")))  # The drivers run this file from another folder.
_OWN = rc_ladder, fitzhugh_nagumo, plate, reactor, pendulums, pipeline, core, drying, cable
EXAMPLES = {one.__name__: one for one in (*_OWN, *(_JOBS[name] for name in ("module", "battery", "beam", "line")))}

if __name__ == "__main__":
    for name, values in EXAMPLES.items():
        savemat(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent, f"{name}.mat"), values())  # type: ignore[operator]
