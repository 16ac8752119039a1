"""SLICOT's lightly damped models, against a dense sweep and against balanced truncation."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
from band_truth import Linear, band_error
from support import LONG

import qbmor_hpc as qb

pytestmark = pytest.mark.slow


def balanced_truncation_order(full, tolerance):
    """The least order at which its error in the worst channel is within the tolerance, on the whole axis."""
    A, B, C = la.solve(full.E, full.A), la.solve(full.E, full.B), full.C
    gramians = la.solve_continuous_lyapunov(A, -B @ B.T), la.solve_continuous_lyapunov(A.T, -C.T @ C)
    reachable, observable = (vectors * np.sqrt(values.clip(0)) for values, vectors in map(la.eigh, gramians))
    left, hankel, right = la.svd(observable.T @ reachable)
    resonances = 1j * full.poles.imag[full.poles.imag > 0]
    exact = full.roughly(resonances)
    for order in range(1, len(A)):
        V, W = (basis[:, :order] / np.sqrt(hankel[:order]) for basis in (reachable @ right.T, observable @ left))
        small = Linear(W.T @ A @ V, W.T @ B, C @ V)
        if np.abs(exact - small.roughly(resonances)).max() <= tolerance >= band_error(full, small, 0, None):
            return order
    return len(A)


@pytest.mark.parametrize("high", [1000, None])
@pytest.mark.parametrize("name", ["building", "CDplayer", pytest.param("iss", marks=LONG)])
def test_the_bound_is_tight_and_the_model_small_and_stable(data, name, high):
    path, low = data / "slicot" / f"{name}.mat", 0.1 if high else 0
    rom, matrices = qb.reduce(qb.load(path), rtol=1e-3, band=(low, high or np.inf)), scipy.io.loadmat(path)
    report, full, small = rom.report, Linear(*(matrices[key] for key in "ABC")), Linear.of(rom)
    error = band_error(full, small, low, high)
    assert report.converged and (report.band.low, report.band.high, report.band.shift) == (low, high, 0)
    assert error <= report.bound.h1 <= 1.1 * error + 0.02 * report.tolerance.h1
    assert error <= 1e-3 * band_error(full, None, low, high)
    assert report.stable and small.poles.real.max() < 0
    if high is None:
        assert rom.order <= 1.1 * balanced_truncation_order(full, report.tolerance.h1)
