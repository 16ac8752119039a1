"""The matrices of four engineering jobs, in SI units. `values.py` writes them. The module needs scikit-fem."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp


def at_points(basis: Any, pick: Callable[..., Any]) -> Any:
    """The matrix from the unknowns to `pick(field)` at the quadrature points."""
    values = np.array([pick(function[0]) for function in basis.basis])
    rows = np.broadcast_to(np.arange(values[0].size).reshape(values[0].shape), values.shape)
    columns = np.broadcast_to(basis.element_dofs[:, :, None], values.shape)
    return sp.csr_matrix((values.ravel(), (rows.ravel(), columns.ravel())), (values[0].size, basis.N))


def module(refine: int = 0, coarse: bool = False) -> dict[str, Any]:
    """A copper base, a ceramic, a copper layer and four silicon chips, on hexahedra.

    A `coarse` mesh has only the planes that bound the parts.
    """
    import skfem
    from skfem.models import laplace, unit_load

    axes: Any = (
        [0, 4, 8, 10.5, 13, 15.5, 18, 21, 24, 26.5, 29, 31.5, 34, 39, 44],
        [0, 5, 7.5, 10, 12.5, 15, 18, 21, 23.5, 26, 28.5, 31, 36],
        [0, 1.5, 3, 3.63, 3.93, 4.08, 4.23],
    )
    if coarse:
        axes = [0, 8, 18, 24, 34, 44], [0, 5, 15, 21, 31, 36], [0, 3, 3.63, 3.93, 4.08, 4.23]
    centres = [(13, 10), (29, 10), (13, 26), (29, 26)]

    def regions(mesh: Any) -> tuple[Any, list[Any]]:
        x, y, z = 1e3 * mesh.p[:, mesh.t].mean(1)
        return z, [(abs(x - a) < 5) & (abs(y - b) < 5) for a, b in centres]

    mesh = skfem.MeshHex.init_tensor(*(1e-3 * np.array(axis) for axis in axes))
    z, chips = regions(mesh)
    mesh = mesh.remove_elements(np.flatnonzero((z > 3.93) & ~np.any(chips, 0))).refined(refine)
    z, chips = regions(mesh)
    element, silicon, ceramic = skfem.ElementHex1(), z > 3.93, (z > 3) & (z < 3.63)

    def on(cells: Any) -> Any:
        return skfem.Basis(mesh, element, elements=np.flatnonzero(cells), intorder=3)

    copper, chip, outside = on(~silicon & ~ceramic), on(silicon), mesh.boundary_facets()
    is_base = mesh.p[2, mesh.facets[:, outside]].max(0) < 1e-9
    cooled, bare = (
        unit_load.assemble(skfem.FacetBasis(mesh, element, facets=facets))
        for facets in (outside[is_base], outside[~is_base])
    )
    heat = np.column_stack([unit_load.assemble(on(cells & (z > 4.08))) for cells in chips])
    junctions = [np.linalg.norm(1e3 * mesh.p.T - [a, b, 4.23], axis=1).argmin() for a, b in centres]
    return dict(
        K=398 * laplace.assemble(copper) + 170 * laplace.assemble(on(ceramic)),
        w=chip.dx.ravel(),
        S=at_points(chip, np.asarray),
        **{name: at_points(chip, lambda field, k=k: field.grad[k]) for k, name in enumerate(("Gx", "Gy", "Gz"))},
        mcu=8960 * unit_load.assemble(copper),
        mceramic=3260 * unit_load.assemble(on(ceramic)),
        msi=2330 * unit_load.assemble(chip),
        cooled=cooled,
        bare=bare,
        B=heat / heat.sum(0),
        C=sp.identity(len(heat), format="csr")[junctions],
        Tt=[250.0, 300, 350, 400, 450, 500, 600],
        cpsi=[648.0, 705, 757, 788, 812, 830, 859],
        cpcu=[373.0, 385, 392, 397, 403, 408, 417],
    )


def battery(shells: int = 250) -> dict[str, Any]:
    """One particle an electrode, by finite volumes, with the LG M50 figures of Chen et al. (2020)."""
    faraday, area, r = 96485.33, 0.1027, np.linspace(0, 1, shells + 1)
    volumes, step = np.diff(r**3) / 3, sp.diags([-1.0, 1.0], [0, 1], (shells - 1, shells))
    L, flux, surface = (
        -sp.diags(1 / volumes) @ step.T @ sp.diags(r[1:-1] ** 2 * shells) @ step,
        np.zeros(shells),
        np.zeros(shells),
    )
    flux[-1], surface[-2:] = 1 / volumes[-1], (-0.5, 1.5)
    values, x = {"s": surface}, np.linspace(0.01, 0.99, 50)
    for side, radius, most, share, thickness, diffusion, rate in (
        ("n", 5.86e-6, 33133, 0.75, 85.2e-6, 3.3e-14, 6.48e-7),
        ("p", 5.22e-6, 63104, 0.665, 75.6e-6, 4e-15, 3.42e-6),
    ):
        active = 3 * share / radius * thickness * area
        values |= {
            f"L{side}": (diffusion / radius**2 * L).tocsr(),
            f"b{side}": flux / (faraday * active * radius * most),
            f"k{side}": 2 * active * rate * 1000**0.5 * most,
        }
    negative = (
        1.9793 * np.exp(-39.3631 * x)
        + 0.2482
        - 0.0909 * np.tanh(29.8538 * (x - 0.1234))
        - 0.04478 * np.tanh(14.9159 * (x - 0.2769))
        - 0.0205 * np.tanh(30.4444 * (x - 0.6103))
    )
    positive = (
        4.4875
        - 0.809 * x
        - 0.0428 * np.tanh(18.5138 * (x - 0.5542))
        - 17.7326 * np.tanh(15.789 * (x - 0.3117))
        + 17.5842 * np.tanh(15.9308 * (x - 0.312))
    )
    return values | {"xt": x, "Un": negative, "Up": positive}


def beam(elements: int = 70, quality: float = 100) -> dict[str, Any]:
    """Clamped at both ends: 200 x 10 x 2 micrometres of silicon, with von Karman's strain and Rayleigh damping."""
    young, density, area, inertia, h, n = 169e9, 2330, 2e-11, 1e-5 * 8e-18 / 12, 200e-6 / elements, 3 * elements + 3
    turn = np.outer([1, h, 1, h], [1, h, 1, h])
    bending = young * inertia / h**3 * turn * [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    swinging = (
        density * area * h / 420 * turn * [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    )
    (K, M), (S, G), f = np.zeros((2, n, n)), np.zeros((2, elements, n)), np.zeros(n)
    for e in range(elements):
        along, across = 3 * e + np.array([0, 3]), 3 * e + np.array([1, 2, 4, 5])
        K[np.ix_(across, across)] += bending
        M[np.ix_(across, across)] += swinging
        K[np.ix_(along, along)] += young * area / h * np.array([[1, -1], [-1, 1]])
        M[np.ix_(along, along)] += density * area * h / 6 * np.array([[2, 1], [1, 2]])
        S[e, along], G[e, across] = (-1 / h, 1 / h), (-1.5 / h, -0.25, 1.5 / h, -0.25)
        f[across] += (0.3 <= (e + 0.5) / elements <= 0.6) * np.array([h / 2, h * h / 12, h / 2, -h * h / 12])
    free = slice(3, n - 3)
    K, M, unit = K[free, free], M[free, free], np.outer(*[np.diag(K)[free] ** -0.5] * 2)
    first, _, third = scipy.linalg.eigvalsh(M * unit, K * unit)[:-4:-1] ** -0.5
    matrices = {
        "M": M,
        "K": K,
        "D": (first * third * M + K) / (first + third) / quality,
        "S": S[:, free],
        "G": G[:, free],
    }
    return {name: sp.csr_matrix(matrix) for name, matrix in matrices.items()} | {
        "f": f[free] / f[1::3].sum(),
        "c": np.eye(n)[3 * (elements // 2) + 1, free],
        "EAh": young * area * h,
    }


def line(sections: int = 100) -> dict[str, Any]:
    """A lossy 50-ohm line with three diodes to ground. The state is its voltages, then its currents."""
    step, resistances, load = sp.eye(sections) - sp.eye(sections, k=1), np.full(sections, 0.2), np.zeros(sections)
    resistances[0], load[-1], unit = 50.2, 1 / 200, sp.identity(2 * sections, format="csr")
    return {
        "E": sp.diags(np.repeat([1e-13, 2.5e-10], sections)).tocsr(),
        "A": sp.bmat([[-sp.diags(load), step], [-step.T, -sp.diags(resistances)]], "csr"),
        "P": unit[[sections * tenths // 10 - 1 for tenths in (3, 6, 10)]],
        "b": unit[sections].toarray().ravel(),
        "c": unit[sections - 1].toarray().ravel(),
    }
