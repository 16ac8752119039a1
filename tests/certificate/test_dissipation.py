"""β from dissipativity against dense SVDs, and the reference from real shifts against sparse LUs."""

import os

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from band_truth import true_error
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT
from truth import Truth, true_errors
from ulps import perturbed

import qbmor_hpc as qb
from qbmor_hpc.certificate import coverage, dissipation

DRAWS = int(os.environ.get("QBMOR_DRAWS", 0))


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(dissipation, "_SMALL", 0)
    monkeypatch.setattr(coverage, "_LARGEST_DENSE", 0)


def network(seed, n=24):
    """E and A of diffusion and drift on a random graph, spoilt in the ways that a proof must see through."""
    rng = np.random.default_rng(seed)

    def chance(probability):
        return rng.random() < probability

    links = np.triu((rng.random((n, n)) < 0.1) + np.eye(n, k=1), 1).clip(0, 1) * 10 ** rng.uniform(0, 2, (n, n))
    stiff = links * np.where(rng.random((n, n)) < 0.1 * chance(0.3), -0.02, 1)
    leaks = 10 ** rng.uniform(-1, 1) * rng.uniform(-0.8 * chance(0.3), 1, n)
    S = np.diag((stiff + stiff.T).sum(axis=1) + leaks) - stiff - stiff.T
    K = 10 ** rng.uniform(-2, 0.3) * links * rng.standard_normal((n, n)) + chance(0.3) * np.eye(n, k=5)
    spread = chance(0.5) * rng.uniform(0, 0.5) * (links > 0)
    masses = 10 ** (chance(0.5) * rng.uniform(-1, 1, n)) * (rng.random(n) > 0.2 * chance(0.3))
    E = np.sqrt(np.outer(masses, masses)) * (np.eye(n) + spread + spread.T * (1 - 1e-3 * chance(0.3)))
    A, decoupled = K - K.T - S, np.arange(n) >= n - 3 * chance(0.3)
    E[decoupled], E[:, decoupled], A[decoupled] = 0, 0, 0
    A[decoupled, decoupled] = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2)
    signs = np.where(rng.random(n) < 0.3 * chance(0.3), -1, 1)[:, None]
    units = 10 ** (chance(0.3) * rng.uniform(-0.5, 0.5, n))
    return [signs * units[:, None] * matrix * units for matrix in (E, A * 10 ** rng.uniform(-3, 3))]


def coercivity_of(fom, frequency=1.0):
    """The coercivity bound, and the scaled matrices that it is for."""
    fom = perturbed(fom)
    with fom.open_engine() as engine:
        if (found := dissipation.find_dissipation(engine, fom)) is None:
            return None, None, None
        pencil = engine.pencil(fom.E, fom.A, frequency)
        return found.coercivity(pencil), pencil.E.rows().toarray(), pencil.A.rows().toarray()


def shares_of_beta(bound, E, A, rng):
    """Of the bound on a disc in β at points on its rim: about the axis, and about the poles."""
    poles = la.eigvals(A, E)
    heights = bound.rate * 10 ** rng.uniform(-1, 4, 30)
    centres = np.r_[1j * heights + bound.rate * rng.uniform(-1, 2, 30), poles[np.isfinite(poles)][:30], 0]
    radii = bound.radius(centres).clip(0) * rng.choice([0, 0.5, 0.99], len(centres))
    rims = centres + radii * np.exp(1j * np.pi * np.array([1, 0.5, 1.5, 0.8]))[:, None]
    betas = np.linalg.svd(rims[..., None, None] * E - A, compute_uv=False)[..., -1].min(axis=0)
    return bound.lower(centres, radii) / betas.clip(1e-300)


@pytest.mark.slow
def test_the_coercivity_bound_is_never_above_beta_and_often_near_it():
    sharpest = []

    @settings(max_examples=DRAWS or 60)
    @given(st.integers(0, 2**32))
    def holds(seed):
        (E, A), b = network(seed), np.ones((24, 1))
        bound, *scaled = coercivity_of(qb.load(qb.QBSystem(E=E, A=A, B=b, C=b.T), engine="scipy")._operators)
        sharpest.append(0 if bound is None else shares_of_beta(bound, *scaled, np.random.default_rng(seed)).max())
        assert sharpest[-1] <= 1 + 1e-9

    holds()
    assert np.mean(np.array(sharpest) > 0.1) > 0.5


@pytest.mark.parametrize("least", [-30.0, -1e-9, 0.0])
def test_an_eigenvalue_near_zero_proves_nothing(least):
    n, b = 40, np.ones((40, 1))
    S = n**2 * sp.diags([-1.0, 2, -1], [-1, 0, 1], (n, n)).toarray()
    A = (la.eigvalsh(S)[0] - least) * np.eye(n) - S
    assert coercivity_of(qb.load(qb.QBSystem(A=A, B=b, C=b.T), engine="scipy")._operators)[0] is None


def test_the_sector_of_a_drift_does_not_widen_as_the_grid_is_refined():
    coarse, fine = (coercivity_of(qb.load("burgers-2d", side=side, engine="scipy")._operators) for side in (12, 24))
    A = fine[2]
    true = la.eigvalsh(1j * (A - A.T), -A - A.T).max()
    assert true <= fine[0].sector <= min(1.1 * coarse[0].sector, 2 * true)


@pytest.mark.parametrize(
    ("settings_", "is_proved"),
    [({}, True), ({"equation": "fisher-kpp"}, True), ({"equation": "fisher-kpp", "growth": 30}, False)],
)
def test_a_mesh_of_tetrahedra_is_dissipative_by_its_assembly(settings_, is_proved, engine):
    fom = qb.load(ROOT / "meshes/cube.msh", refine=1, engine=engine, **settings_)._operators
    bound, *scaled = coercivity_of(fom)
    assert (bound is not None) == is_proved
    if is_proved:
        E, A = (matrix.rows().toarray() for matrix in (fom.E, fom.A))
        true = la.eigvalsh(-(A + A.T) / 2, np.diag(E.sum(axis=1)))[0]
        assert 0.5 * true < bound.rate <= true
        assert bound.mass_share <= la.eigvalsh(E, np.diag(E.sum(axis=1)))[0]


@pytest.mark.slow
def test_no_bound_from_real_shifts_is_below_the_true_error(engine):
    references = []

    @settings(max_examples=DRAWS or 4)
    @given(st.integers(0, 2**32))
    def holds(seed):
        rng, (E, A) = np.random.default_rng(seed), network(seed, 40)
        rate, (m, p) = np.abs(A.diagonal()).min() / 100, rng.integers(1, 3, 2)
        matrices = {"E": E, "A": A, "B": rng.standard_normal((40, m)), "C": rng.standard_normal((p, 40))}
        Q = rate * sp.random(40, 1600, 1e-3, random_state=seed % 2**32) if seed % 2 else None
        rom = qb.reduce(qb.QBSystem(**matrices, Q=Q), engine=engine, band=(rate, 300 * rate), samples=6, cover="band")
        report = rom.report
        if report.bound is not None:
            references.append(report.reference)
            assert true_error(matrices, rom) <= report.bound.h1
            if Q is not None:
                assert true_errors(Truth.of_matrices(**matrices, Q=Q), rom, report.samples)["h2"] <= report.bound.h2

    holds()
    assert sum("real shift" in one and "dissipativity" in one for one in references) >= (DRAWS or 4) / 2


@pytest.mark.slow
def test_a_lightly_damped_model_goes_on_to_expansion_points():
    n = 120
    A = sp.diags([-30.0, -0.1, 30], [-1, 0, 1], (n, n))
    matrices = {"A": A, "B": np.eye(n)[:, :1], "C": np.eye(n)[:1]}
    rom = qb.reduce(qb.QBSystem(**matrices), engine="scipy", band=(1, 30), rtol=1e-3)
    assert rom.report.converged and "real shift" in rom.report.reference and "expansion point" in rom.report.reference
    assert true_error(matrices, rom) <= rom.report.bound.h1
