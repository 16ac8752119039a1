"""The engineering jobs of `examples/jobs.py`, each with its right-hand side in plain NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.interpolate import PchipInterpolator
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy_case import Case, diagonals, example, woven


def module(**sizes: Any) -> Case:
    text, v = example("module", **sizes)
    G = sp.vstack([v["Gx"], v["Gy"], v["Gz"]], "csr")
    order = reverse_cuthill_mckee(sp.csr_matrix(abs(v["K"]) + abs(G.T) @ abs(G)), True)
    K, G, S, C = v["K"][order][:, order], G[:, order], v["S"][:, order], v["C"][:, order]
    B, mcu, msi, ceramic, cooled, bare = (v[key][order] for key in ("B", "mcu", "msi", "mceramic", "cooled", "bare"))
    band, spread = int(np.abs(np.subtract(*(abs(K) + abs(G.T) @ abs(G)).nonzero())).max()), G.T.tocsr()

    def capacity(T: Any) -> Any:
        return mcu * np.interp(T, v["Tt"], v["cpcu"]) + msi * np.interp(T, v["Tt"], v["cpsi"]) + 740 * ceramic

    def conductances(T: Any) -> Any:
        return np.tile(148 * v["w"] * (S @ T / 300) ** -1.3, 3)

    def rate(T: Any, u: Any, Ta: float) -> Any:
        losses = 6000 * u[4] ** 0.8 * cooled * (T - Ta) + 0.85 * 5.67e-8 * bare * ((T * T) ** 2 - Ta**4)
        return (B @ u[:4] - K @ T - spread @ (conductances(T) * (G @ T)) - losses) / capacity(T)

    def jacobian(T: Any, u: Any, Ta: float) -> Any:
        """With the materials frozen, which is near enough for Newton's method."""
        stiffness = K + spread @ sp.diags(conductances(T)) @ G + sp.diags(6000 * u[4] ** 0.8 * cooled)
        return diagonals(sp.diags(-1 / capacity(T)) @ stiffness, band)

    return Case(
        text, v, lambda Ta: np.full(len(order), Ta), rate, lambda T, u, Ta: np.vstack([C @ T, T.max(axis=0)]),
        [(0, 150)] * 4 + [(0.3, 1.8)], 20, parameters={"Ta": (280, 330)}, rise=0.02,
        band=band, jacobian=jacobian, rtol=1e-10, atol=2e-5,
    )  # fmt: skip


def battery(**sizes: Any) -> Case:
    text, v = example("battery", **sizes)
    n, (Un, Up) = len(v["s"]), (PchipInterpolator(v["xt"], v[key]) for key in ("Un", "Up"))
    bands = diagonals(v["Ln"], 1), diagonals(v["Lp"], 1)

    def faster(energy: float, T: Any) -> Any:
        return np.exp(energy / 8.314 * (1 / 298.15 - 1 / T))

    def loss(x: Any, current: Any) -> Any:
        xs, zs, T = v["s"] @ x[:n], v["s"] @ x[n:-1], x[-1]
        jn = v["kn"] * faster(35000, T) * np.sqrt(xs * (1 - xs))
        jp = v["kp"] * faster(17800, T) * np.sqrt(zs * (1 - zs))
        return 2 * 8.314 / 96485.33 * T * (np.arcsinh(current / jn) + np.arcsinh(current / jp)) + 0.01 * current

    def rate(x: Any, u: float, Ta: float) -> Any:
        negative = faster(30000, x[-1]) * (v["Ln"] @ x[:n]) - v["bn"] * u
        positive = faster(25000, x[-1]) * (v["Lp"] @ x[n:-1]) + v["bp"] * u
        return np.concatenate([negative, positive, [(u * loss(x, u) - 0.1 * (x[-1] - Ta)) / 70]])

    def jacobian(x: Any, u: float, Ta: float) -> Any:
        """Of the diffusion, which is all that is stiff."""
        return np.hstack([faster(30000, x[-1]) * bands[0], faster(25000, x[-1]) * bands[1], np.zeros((3, 1))])

    def output(x: Any, u: Any, Ta: float) -> Any:
        xs, zs = (np.clip(v["s"] @ part, *v["xt"][[0, -1]]) for part in (x[:n], x[n:-1]))
        return np.array([Up(zs) - Un(xs) - loss(x, u), x[-1]])

    return Case(
        text, v, lambda Ta: np.r_[np.repeat([0.9, 0.27], n), Ta], rate, output, (0, 10), 1000,
        parameters={"Ta": (283, 313)}, rise=1, band=1, jacobian=jacobian, rtol=1e-10,
    )  # fmt: skip


def beam(**sizes: Any) -> Case:
    """In the coordinates of all its modes, each scaled by its energy, where the stiff linear part is a narrow band."""
    text, v = example("beam", **sizes)
    unit = v["K"].diagonal() ** -0.5
    compliances, modes = scipy.linalg.eigh(*(v[key].toarray() * np.outer(unit, unit) for key in "MK"))
    w, modes = compliances**-0.5, unit[:, None] * modes
    damping, force = w**2 * (modes * (v["D"] @ modes)).sum(axis=0), v["f"] @ modes
    strains, sensor = np.vstack([v["S"] @ modes, v["G"] @ modes]), v["c"] @ modes
    count, linear = len(strains) // 2, np.array([woven(0 * w, w), woven(0 * w, -damping), woven(-w, 0 * w)])

    def rate(x: Any, u: float) -> Any:
        q, speed = x[::2], x[1::2]
        stretch, slope = (both := strains @ q)[:count], both[count:]
        inner = v["EAh"] * np.concatenate([slope**2 / 2, (stretch + slope**2 / 2) * slope]) @ strains
        return woven(w * speed, w * (force * u - inner - q) - damping * speed)

    return Case(
        text, v, np.zeros(2 * len(w)), rate, lambda x, u: sensor @ x[::2], (-3e-6, 3e-6), 9.1e-5,
        rise=5e-7, bandwidth=4e6, form="sampled", band=1, jacobian=lambda x, u: linear, atol=3e-15,
    )  # fmt: skip


def line(**sizes: Any) -> Case:
    text, v = example("line", **sizes)
    order = np.arange(len(v["b"])).reshape(2, -1)[::-1].T.ravel()
    A, diodes, storage = v["A"][order][:, order], v["P"][:, order].nonzero()[1], v["E"].diagonal()[order]
    b, c = v["b"][order], v["c"][order]

    def rate(x: Any, u: float) -> Any:
        flows = A @ x + b * u
        flows[diodes] -= 1e-14 * np.expm1(np.minimum(x[diodes], 2) / 0.025865)  # Only a rejected step gets to 2 V.
        return flows / storage

    return Case(
        text, v, 0 * b, rate, lambda x, u: c @ x, (0, 1.5), 5e-9,
        rise=2e-10, tolerance=1e-2, form="sampled", band=1, rtol=1e-10, atol=np.tile([2e-12, 1e-10], len(b) // 2),
    )  # fmt: skip
