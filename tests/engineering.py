"""Models of the kinds that engineers bring, as keywords for `qb.QBSystem`."""

import numpy as np
import scipy.signal
import scipy.sparse as sp
from truth import Truth


def chain(n, below, middle, above):
    return sp.diags([below, middle, above], [-1, 0, 1], (n, n), "csr", float)


def at(n, index):
    return np.eye(n, 1, -(index % n))


def squares(n, weights):
    """Qijk of weights · x²."""
    return np.column_stack([*[np.arange(1.0, n + 1)] * 3, weights * np.ones(n)])


def penalty_rod(penalty, n=60):
    """Heat in linear elements, with both end nodes held at 0 by a penalty."""
    A = n * chain(n, 1, -2, 1) - sp.diags(penalty * (at(n, 0) + at(n, -1))[:, 0])
    return {"E": chain(n, 1, 4, 1) / (6 * n), "A": A, "B": at(n, n // 3), "C": at(n, 2 * n // 3).T}


def layered_rod(n=800, contrast=1e5):
    gradient = n * (sp.eye(n + 1, n) - sp.eye(n + 1, n, -1))
    conductivity = sp.diags(contrast ** (4 * np.arange(n + 1) // (n + 1) % 2))
    A = -gradient.T @ conductivity @ gradient
    return {"A": A, "B": n * at(n, n // 8), "C": np.ones((1, n)) / n, "Qijk": squares(n, -1)}


def reaction(n=60):
    return {
        "A": 0.05 * n**2 * chain(n, 1.2, -2, 0.8),
        "B": n * at(n, 3),
        "C": np.ones((1, n)) / n,
        "Qijk": squares(n, -1),
    }


def companion(poles):
    """A low-pass filter with H1(0) = 1."""
    return dict(zip("ABCD", scipy.signal.tf2ss([np.prod(-poles).real], np.poly(poles)), strict=True))


def cubic(n=40):
    """v' = Lv - v z + b u, with 0 = v² - z."""
    v, z = np.arange(1.0, n + 1), np.arange(n + 1.0, 2 * n + 1)
    Qijk = np.vstack([np.column_stack([v, v, z, -np.ones(n)]), np.column_stack([z, v, v, np.ones(n)])])
    A = sp.block_diag([0.1 * n**2 * chain(n, 1, -2, 1), -sp.eye(n)])
    return {
        "E": sp.diags(1.0 * (np.arange(2 * n) < n)),
        "A": A,
        "B": n * at(2 * n, 5),
        "C": at(2 * n, 20).T,
        "Qijk": Qijk,
    }


def rlc_line(sections, resistance, stray=0.0, across=0.0):
    """Nodal analysis of R and L in series and C to ground, from the source's voltage to its current."""
    nodes = 2 * sections + 1
    branches = (sp.eye(nodes, nodes - 1) - sp.eye(nodes, nodes - 1, -1)).tocsc()
    resistors, coils, source = branches[:, ::2], branches[:, 1::2], sp.csr_matrix(at(nodes, 0))
    conductance = resistors @ resistors.T / resistance + sp.diags(at(nodes, -1)[:, 0] / 500)
    A = sp.bmat([[-conductance, -coils, source], [coils.T, None, None], [-source.T, None, None]])
    E = sp.diags(np.r_[across, np.tile([stray, 1e-12], sections), [1e-9] * sections, 0])
    return {"E": E, "A": A, "B": at(A.shape[0], -1), "C": at(A.shape[0], -1).T}


def interconnect(seed, nodes=500):
    """Nodal analysis of a resistive tree with coils, and grounded and floating capacitors over six decades."""
    rng = np.random.default_rng(seed)
    parents = np.array([rng.integers(max(k - 8, 0), k) for k in range(1, nodes)])
    edges = (
        sp.eye(nodes, nodes - 1, -1)
        - sp.csr_matrix((np.ones(nodes - 1), (parents, np.arange(nodes - 1))), (nodes, nodes - 1))
    ).tocsc()
    resistors, coils, floating = edges[:, np.arange(nodes - 1) % 4 > 0], edges[:, ::4], edges[:, 1::5]

    def stamp(incidence, low, high):
        return incidence @ sp.diags(10 ** rng.uniform(low, high, incidence.shape[1])) @ incidence.T

    grounded, source = sp.identity(nodes, format="csc"), sp.csr_matrix(at(nodes, 0))
    conductance = stamp(resistors, -2, 0) + stamp(grounded[:, 7::50], -3, -2)
    capacitance = stamp(grounded[:, ::2], -18, -12) + stamp(floating, -16, -12)
    A = sp.bmat([[-conductance, -coils, source], [coils.T, None, None], [-source.T, None, None]])
    E = sp.block_diag([capacitance, sp.diags(10 ** rng.uniform(-13, -10, coils.shape[1])), [[0.0]]])
    return {"E": E, "A": A, "B": at(A.shape[0], -1), "C": at(A.shape[0], -1).T}


def masses(n=250, damping=0.02):
    """A chain of masses and springs, from a force on the first to a position, in first-order form."""
    K, M = 100 * chain(n, -1, 2, -1), sp.diags(1 + 0.3 * np.sin(np.arange(n)))
    A = sp.bmat([[None, sp.eye(n)], [-K, -damping * (0.2 * M + 0.01 * K)]])
    return {"E": sp.block_diag([sp.eye(n), M]), "A": A, "B": at(2 * n, n), "C": at(2 * n, n // 10).T}


def rescaled(model, rows=1.0, columns=1.0, time=1.0, inputs=1.0, outputs=1.0):
    """The equations times `rows`, in the unknowns x / `columns`. H1(s) becomes outputs · H1(time · s) · inputs."""
    n = model["A"].shape[0]
    rows, columns = rows * np.ones(n), columns * np.ones(n)
    R, S = sp.diags(rows), sp.diags(columns)
    changed = {"E": time * R @ model.get("E", sp.eye(n)) @ S, "A": R @ model["A"] @ S}
    changed |= {"B": R @ model["B"] * inputs, "C": np.reshape(outputs, (-1, 1)) * model["C"] @ S}
    if "Qijk" in model:
        i, j, k = model["Qijk"][:, :3].T.astype(int) - 1
        changed["Qijk"] = np.column_stack(
            [model["Qijk"][:, :3], model["Qijk"][:, 3] * rows[i] * columns[j] * columns[k]]
        )
    return changed


def truth_of(model):
    """For `truth.true_errors`."""
    n, Qijk = model["A"].shape[0], model.get("Qijk", np.zeros((0, 4)))
    i, j, k = Qijk[:, :3].T.astype(int) - 1
    Q = sp.coo_matrix((Qijk[:, 3], (i, j * n + k)), (n, n * n))
    return Truth.of_matrices(**{name: value for name, value in model.items() if name != "Qijk"}, Q=Q)
