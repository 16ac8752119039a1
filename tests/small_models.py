"""Reduced models for the tests of what is handed to other tools."""

import numpy as np
from support import ROOT

import qbmor_hpc as qb

STORED = ROOT / "tests/stored/v1"
LADDER, REACTOR = STORED / "result/rom.npz", STORED / "result-of-equations/rom.npz"


def dense(A, B, C, **others):
    """What is not given is zero, and E the identity."""
    A, B, C = (np.atleast_2d(one).astype(float) for one in (A, B, C))
    (r, m), p = B.shape, len(C)
    blank = {"N": np.zeros((m, r, r)), "Q": np.broadcast_to(0.0, (r, r * r)), "D": np.zeros((p, m)), "y0": np.zeros(p)}
    return qb.ReducedModel(A=A, B=B, C=C, **{"E": np.eye(r), **blank, **others})


def unreduced(text):
    """The lift of these equations, as it is."""
    fom = qb.from_equations(text)._operators
    eye = np.eye(fom.n)
    E, A, *N = (0 * eye if one is None else one @ eye for one in (fom.E, fom.A, *fom.N))
    Q = fom.Q.forms(eye, eye).reshape(fom.n, -1) if fom.Q.nonzeros else np.zeros((fom.n, fom.n**2))
    return qb.ReducedModel(E, A, np.array(N), Q, fom.B, fom.Ct.T, fom.D, fom.y0, fom.constant_input, _ports=fom.ports)


def random_pair(seed, states, algebraic, signals, constant, mixed):
    """A stable model whose E is diag(I, 0), and the same with its equations and unknowns `mixed` and scaled."""
    rng, r, m = np.random.default_rng(seed), states + algebraic, signals + constant
    E, A = np.diag(1.0 * (np.arange(r) < states)), 0.3 * rng.normal(size=(r, r)) / r - np.eye(r)
    N, Q = 0.05 * rng.normal(size=(m, r, r)) / r, 0.05 * rng.normal(size=(r, r * r)) / r
    B, C, D, y0 = (0.3 * rng.normal(size=shape) for shape in ((r, m), (2, r), (2, m), 2))
    plain = qb.ReducedModel(E, A, N, Q, B, C, D, y0, constant)
    L, T = (np.linalg.qr(rng.normal(size=(r, r)))[0] if mixed else np.eye(r)[rng.permutation(r)] for _ in range(2))
    L = 10.0 ** rng.uniform(-5, 5, size=(r, 1)) * L
    return plain, qb.ReducedModel(L @ E @ T, L @ A @ T, L @ N @ T, L @ Q @ np.kron(T, T), L @ B, C @ T, D, y0, constant)


def relative_error(y, exact):
    return (np.abs(y - exact).max(axis=0) / np.abs(exact).max(axis=0)).max()
