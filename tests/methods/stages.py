"""A 20 x 20 model at the entrance of the default method's stages, with its matrices for dense algebra."""

from contextlib import contextmanager

import numpy as np
from truth import Truth, true_errors
from ulps import moved

import qbmor_hpc as qb
from qbmor_hpc.certificate import RecordStore, Run, Sampling, Tolerance
from qbmor_hpc.methods import Goal, Options, TransientGoal
from qbmor_hpc.methods.target import Target
from qbmor_hpc.transient import InputRanges

N = 20
SAMPLES = 0.1 + 1j * np.geomspace(0.1, 100, 8)
STEPS = TransientGoal(1.0, 1e-2, None, InputRanges.checked((0, 2), 1, 1.0, 6.0))


def rod(nonlinear=True):
    """Convection, diffusion and a quadratic sink, with a mass matrix."""
    E = np.eye(N) + (np.eye(N, k=1) + np.eye(N, k=-1)) / 6
    A = 40 * (1.2 * np.eye(N, k=-1) - 2 * np.eye(N) + 0.8 * np.eye(N, k=1))
    matrices = {"E": E, "A": A, "B": 40 * np.eye(N, 1, -2), "C": np.linspace(0, 1, N)[None] / 4}
    if nonlinear:
        matrices |= {"N": np.diag(np.linspace(0, 1, N))[None], "Q": -np.eye(N * N)[:: N + 1]}
    return {name: moved(matrix) for name, matrix in matrices.items()}


@contextmanager
def target_of(matrices, rtol=1e-3, projection="auto", cover="samples", samples=SAMPLES, fields=None, **goal):
    given = matrices | ({"N": list(matrices["N"])} if "N" in matrices else {})
    fom, goal = qb.load(qb.QBSystem(**given, fields=fields), engine="scipy")._operators, Goal(Tolerance(rtol), **goal)
    with fom.open_engine() as engine:
        run = Run(fom, engine, engine.pencil(fom.E, fom.A, 3.0), samples, goal.tolerance, RecordStore(), lambda _: None)
        yield Target.of(run, Options(goal, projection=projection, sampling=Sampling(cover=cover)))


def excess(matrices, model, rtol=1e-3):
    """The largest true error of H1 and H2 at the samples, over its tolerance."""
    full, linear = Truth.of_matrices(**matrices), "Q" not in matrices
    errors = true_errors(full, model, SAMPLES, linear)
    scales = {"h1": max(np.abs(full.h1(s)).max() for s in SAMPLES)}
    scales |= {} if linear else {"h2": np.abs(full.h2_of(SAMPLES, np.r_[SAMPLES, SAMPLES.conj()])).max()}
    return max(errors[name] / (rtol * scales[name]) for name in errors)


def assert_is_the_projection(matrices, projection):
    V, W = projection.bases()
    dense = {"E": W.T @ matrices["E"] @ V, "A": W.T @ matrices["A"] @ V, "B": W.T @ matrices["B"]}
    dense |= {"C": matrices["C"] @ V}
    if "Q" in matrices:
        dense |= {"N": W.T @ matrices["N"] @ V, "Q": W.T @ matrices["Q"] @ np.kron(V, V)}
    for name, matrix in dense.items():
        assert np.abs(getattr(projection.model, name) - matrix).max() <= 1e-10 * np.abs(matrix).max(), name


def responses(model, drives):
    """The outputs at each drive's times, by SciPy on a dictionary of dense matrices."""
    from scipy.integrate import solve_ivp

    E, A, (Nu,), Q, B, C = (model[name] for name in "EANQBC")
    inverse, found = np.linalg.inv(E), []
    for drive in drives:
        states, starts = [np.zeros((1, len(A)))], np.r_[drive.edges[:-1][drive.begins_anew], drive.edges[-1]]
        for start, end in zip(starts[:-1], starts[1:], strict=True):

            def slope(t, x, signal=drive.signals[0], ends=(start + 1e-11, end - 1e-11)):
                return inverse @ (A @ x + Q @ np.outer(x, x).ravel() + (Nu @ x + B[:, 0]) * signal(np.clip(t, *ends)))

            times = drive.times[(drive.times > start) & (drive.times <= end)]
            states.append(solve_ivp(slope, (start, end), states[-1][-1], "LSODA", times, rtol=1e-6, atol=1e-8).y.T)
        found.append(np.vstack(states[1:]) @ C.T)
    return found
