"""Matrices, bases and layouts against NumPy on the whole arrays. The script form runs on several ranks."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SEEING_TESTS, python, rounding

from qbmor_hpc.engine import EngineChoice, RowMatrix, distribute, open_engine, world
from qbmor_hpc.system import Quadratic


def check_basis(engine, seed, n):
    rng, layout = np.random.default_rng(seed), distribute(engine.comm, n)
    basis = engine.basis(layout, tolerance=10.0 ** rng.integers(-16, -6))
    for _ in range(6):
        block = rng.standard_normal((n, 7)) * 10.0 ** rng.uniform(-20, 0, 7) @ rng.standard_normal((7, 8))
        block += layout.allgather(basis.columns()) @ rng.standard_normal((basis.width, 8))
        block /= np.linalg.norm(block, axis=0)
        coordinates, left = basis.absorb(block[layout.rows])
        V = layout.allgather(basis.columns())
        assert np.abs(V.T @ V - np.eye(basis.width)).max(initial=0) < rounding(n)
        assert (np.linalg.norm(block - V @ coordinates, axis=0) <= left + rounding(1)).all()
        assert left.max() < 1e-5
    z = rng.standard_normal((basis.width, 3)) + 1j * rng.standard_normal((basis.width, 3))
    assert basis.combine(z) == pytest.approx((V @ z)[layout.rows], abs=rounding(n))
    assert basis.inner(basis.combine(z)) == pytest.approx(z, abs=rounding(n))
    assert basis.inner(basis) == pytest.approx(np.eye(basis.width), abs=rounding(n))
    R = basis.triangular_factor(block[layout.rows])
    assert pytest.approx(block.T @ block, abs=rounding(n)) == R.T @ R


def check_products(engine, seed, n):
    rng, layout = np.random.default_rng(seed), distribute(engine.comm, n)
    own, A = layout.rows, sp.random(n, n, 0.4, "csr", random_state=rng)
    once, kept = (RowMatrix.from_rows(layout, A[own]) for _ in range(2))
    T = rng.standard_normal((n, n, n)) * (rng.random((n, n, n)) < 0.05)
    i, j, k = np.nonzero(T * layout.owns(np.arange(n))[:, None, None])
    Q = Quadratic(layout, i, j, k, T[i, j, k])
    engine.assemble(filter(None, [kept, Q.gather]))
    u = rng.standard_normal(n) + 1j * rng.standard_normal(n)
    coupling = (T + T.transpose(0, 2, 1)) @ u / 2
    for block in (u, u.real, rng.standard_normal((n, 3)), rng.standard_normal((n, 2)) * 1j, np.zeros((n, 0))):
        for transpose in (False, True):
            for matrix in (once, kept):
                expected = (A.T if transpose else A) @ block
                assert matrix.times(block[own], transpose) == pytest.approx(expected[own], abs=rounding(n))
            expected = (coupling.T if transpose else coupling) @ block
            assert Q.apply(u[own], block[own], transpose) == pytest.approx(expected[own], abs=rounding(n * n))
    scaled = once.scaled(u.real[own], u.imag[own]).rows().toarray()
    assert scaled == pytest.approx((u.real[:, None] * A.toarray() * u.imag)[own], abs=rounding(2))
    assert np.array_equal(layout.scatter(layout.gather(u[own])), u[own])


def check_slices(engine):
    items = engine.slices([3.0, 7.0, 7.0, 1.0])
    assert items.map(lambda value: -value).gathered() == [-3, -7, -7, -1]
    assert items.map(lambda value, index: (value, (index,)), engine.slices(range(4))).argmax() == (7, (1,))
    assert (items.max(float), engine.slices([1.0, np.nan]).max(float)) == (7, np.inf)


@pytest.mark.slow
@pytest.mark.builds
@pytest.mark.parametrize("check", [check_basis, check_products])
def test_in_one_process(engine, check):
    @settings(max_examples=25)
    @given(st.integers(0, 2**32), st.integers(1, 31))
    def holds(seed, n):
        with open_engine(world(), EngineChoice(engine)) as opened:
            check(opened, seed, n)

    holds()


@pytest.mark.builds
@pytest.mark.parametrize("ranks", [2, 3])
def test_on_several_ranks_even_with_fewer_rows_than_ranks(ranks):
    assert python(__file__, ranks=ranks, env=SEEING_TESTS).stdout.count("done") == ranks


if __name__ == "__main__":
    with open_engine(world(), EngineChoice()) as opened:
        for size in (1, 2, 13, 30):
            check_basis(opened, size, size)
            check_products(opened, size, size)
        check_slices(opened)
    print("done")
