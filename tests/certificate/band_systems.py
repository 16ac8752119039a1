"""Random systems and requests with the features that break a bound on a band."""

import numpy as np
import scipy.linalg as la


def oscillator(frequency, damping):
    return frequency * np.array([[-damping, 1.0], [-1.0, -damping]])


def resonant_matrices(seed):
    """Keywords for `qb.QBSystem`, the index of the pencil, and the unit of time."""
    rng = np.random.default_rng([seed, 3])
    m, p, index = *rng.choice([1, 1, 2, 3], 2), rng.choice([0, 0, 1, 2])
    dampings = 10 ** rng.uniform(rng.choice([-4, -4, -2]), -0.3, rng.integers(0, 5))
    blocks = [oscillator(10 ** rng.uniform(-1, 2), damping) for damping in dampings]
    blocks += [-(10 ** rng.uniform(-1, 2, (1, 1))) for _ in range(rng.integers(2, 7))]
    if rng.random() < 0.15:  # A double pole, with one eigenvector.
        blocks[0] = np.kron(np.eye(2), blocks[0]) - blocks[0][0, 0] * np.kron(np.eye(2, k=1), np.eye(len(blocks[0])))
    if rng.random() < 0.05:
        blocks[-1] = -blocks[-1]
    A = la.block_diag(*blocks)
    rates, owners = np.abs(A).max(axis=1), np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    above = (owners[:, None] < owners) & (rng.random(A.shape) < 0.3)
    A += rng.choice([0, 0.3, 2]) * above * np.sqrt(np.outer(rates, rates)) * rng.standard_normal(A.shape)
    B, C = rng.standard_normal((len(A), m)), rng.standard_normal((p, len(A)))
    if rng.random() < 0.5:  # Hidden: its residue is so small that it shows only within its own width.
        frequency, damping = 10 ** rng.uniform(-1, 2), 10 ** rng.uniform(-4, -3)
        gain = np.sqrt(frequency * damping * 10 ** rng.uniform(-4, 0))
        A = la.block_diag(A, oscillator(frequency, damping))
        B, C = np.r_[B, gain * rng.standard_normal((2, m))], np.c_[C, gain * rng.standard_normal((p, 2))]
    E = np.eye(len(A))
    if index:
        k = index * rng.integers(1, 3)
        E, A = la.block_diag(E, np.kron(np.eye(k // index), np.eye(index, k=1))), la.block_diag(A, np.eye(k))
        B = np.r_[B, rng.choice([0, 0.01, 1]) * rng.standard_normal((k, m))]
        C = np.c_[C, rng.choice([0, 0.01, 1]) * rng.standard_normal((p, k))]
    n = len(A)
    left, right = (_mixing(rng, masses == 0) for masses in (E.sum(axis=1), E.sum(axis=0)))
    rows, columns = (2.0 ** np.round(rng.choice([0, 0, most]) * rng.uniform(-1, 1, (n, 1))) for most in (20, 7))
    left, right, time = rows * left, (columns * right).T, rng.choice([1e-9, 1, 1, 1, 1e4])
    B, C = left @ B * rng.choice([1e-8, 1, 1, 1e8]), C @ right * rng.choice([1e-8, 1, 1, 1e8])
    C *= 10 ** (rng.choice([0, 0, 3]) * rng.uniform(-1, 1, (p, 1)))
    matrices = {"E": time * left @ E @ right, "A": left @ A @ right, "B": B, "C": C}
    at_rest = np.abs(C @ np.linalg.solve(matrices["A"], B))
    matrices["D"] = rng.choice([0, 0.1]) * at_rest * rng.standard_normal((p, m))
    if rng.random() < 0.08:
        matrices["Q"] = rows * rng.standard_normal((n, n * n)) * (rng.random((n, n * n)) < 2 / n**2)
    return matrices, index, time


def _mixing(rng, algebraic):
    """Keeps the zero rows of E, so that rounding leaves it singular."""
    n = len(algebraic)
    mixing = np.eye(n) + rng.choice([0, 0.3, 0.3]) * rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.3)
    return np.where(algebraic[:, None] & ~algebraic, 0.0, mixing)


def band_request(seed, time):
    """Keywords for `qb.reduce`, for a model whose unit of time is `time`."""
    rng = np.random.default_rng([seed, 4])
    low, high = 10 ** rng.uniform(-2, 0.5) / time, 10 ** rng.uniform(0.5, 3) / time
    bands = [(low, high), (low, high), (0, high), (0, high), (0, np.inf), (low, np.inf), None]
    request = {"cover": "band", "band": bands[rng.integers(len(bands))], "rtol": 10 ** rng.uniform(-7, -1)}
    request["per_channel"] = rng.random() < 0.2
    if rng.random() < 0.2:
        request["shift"] = rng.choice([-1, 1, 1, 1]) * 10 ** rng.uniform(-4, 0) / time
    if rng.random() < 0.3:
        request["samples"] = int(rng.integers(2, 12))
    extras = [
        {},
        {},
        {},
        {"projection": str(rng.choice(["one-sided", "two-sided"]))},
        {"order": int(rng.integers(1, 6))},
        {"method": "classic", "max_iterations": int(rng.integers(1, 4))},
        {"method": "points", "points": [(0.1 + 1j) * 10 ** rng.uniform(-1, 2) / time]},
        {"method": "irka", "order": max(int(rng.integers(1, 5)), 2), "max_iterations": 5},
    ]
    return request | extras[rng.integers(len(extras))]
