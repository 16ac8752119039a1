"""`--solver iterative`, and what `auto` chooses, against sparse LUs and the direct solver."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
from support import HAS_PETSC, python, qbmor, refusal, rounding
from truth import Truth, true_errors

import qbmor_hpc as qb
from qbmor_hpc.engine import choice

pytestmark = pytest.mark.skipif(not HAS_PETSC, reason="PETSc is not installed")
CUBE = ("burgers-3d", "--set", "side=9", "--band", 0.1, 100, "--samples", 8, "--cover", "band", "--solver", "iterative")


def test_burgers_3d_is_its_equation_with_x_fastest():
    side, rng = 4, np.random.default_rng(0)
    fom, h = qb.load("burgers-3d", side=side, viscosity=0.3, engine="scipy")._operators, 1 / (side + 1)
    z, y, x = np.meshgrid(*[h * np.arange(1, side + 1)] * 3, indexing="ij")
    v = np.pad(inner := rng.standard_normal(x.shape), 1)
    ahead, behind = (sum(np.roll(v, step, axis) for axis in range(3))[1:-1, 1:-1, 1:-1] for step in (-1, 1))
    source = np.exp(-50 * ((x - 0.3) ** 2 + (y - 0.3) ** 2 + (z - 0.3) ** 2))
    sensor = np.exp(-50 * ((x - 0.7) ** 2 + (y - 0.6) ** 2 + (z - 0.5) ** 2))
    rate = 0.3 * (ahead + behind - 6 * inner) / h**2 - (0.5 + inner) * (ahead - behind) / (2 * h)
    state = inner.ravel()
    ours = fom.A @ state + fom.Q.apply(state, state) + 2 * (fom.N[0] @ state + fom.B[:, 0])
    assert ours == pytest.approx((rate + 2 * source * (5 - inner / 2)).ravel(), abs=100 * rounding(20))
    assert state @ fom.Ct == pytest.approx(np.average(inner, weights=sensor))


@pytest.mark.builds
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_it_factorises_nothing_and_its_bounds_hold(ranks, tmp_path):
    qbmor("reduce", *CUBE, "--out", tmp_path, ranks=ranks)
    report, rom = json.loads((tmp_path / "report.json").read_text()), qb.load(tmp_path / "rom.npz")
    assert (report["solver"], report["groups"], report["covers"]) == ("iterative", 1, "band")
    assert report["counts"]["factorizations"] == report["counts"]["svds"] == 0 < report["counts"]["iterations"]
    assert report["reference"].startswith("1 real shift") and report["reference"].endswith("dissipativity")
    full = Truth.of_fom(qb.load("burgers-3d", side=9, engine="scipy"))
    on_band = max(abs(full.h1(s) - rom.h1(s)).max() for s in 1j * np.geomspace(0.1, 100, 30))
    assert 0.7 * report["bound"]["h1"] < on_band <= report["bound"]["h1"]
    if ranks == 1:
        assert true_errors(full, rom, rom.report.samples)["h2"] <= report["bound"]["h2"]
    if ranks == 2:
        qbmor("reduce", *CUBE, "--out", tmp_path, "--resume")
        again = json.loads((tmp_path / "report.json").read_text())
        assert (again["order"], again["counts"]["solves"]) == (report["order"], 0)


@pytest.mark.builds
def test_complex_solves_and_time_steps_agree_with_the_direct_solver():
    direct, iterative = (qb.load("burgers-3d", side=6, solver=solver) for solver in ("direct", "iterative"))
    assert iterative.h2(3j, 0.1 + 40j) == pytest.approx(direct.h2(3j, 0.1 + 40j), rel=1e-9)
    assert iterative.beta(5j) == pytest.approx(direct.beta(5j), rel=1e-5)
    expected, found = (qb.simulate(fom, "sin(3*t)", 0.5, 10, rtol=1e-6)[1] for fom in (direct, iterative))
    assert found == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


@pytest.mark.slow
def test_without_dissipation_svds_by_multigrid_give_beta():
    rod = 100 * sp.diags([1.0, -2, 1], [-1, 0, 1], (60, 60)) - sp.identity(60)
    A = sp.bmat([[rod, None], [30 * sp.identity(60), rod]])  # Stable, and the first rod feeds energy to the second.
    matrices = {"A": A, "B": np.eye(120)[:, [20]], "C": np.eye(120)[[90]]}
    rom = qb.reduce(qb.QBSystem(**matrices, fields=(60, 60)), solver="iterative", band=(0.1, 10), samples=8)
    report = rom.report
    assert report.converged and report.reference.endswith("β from SVDs") and report.counts["factorizations"] == 0
    assert true_errors(Truth.of_matrices(**matrices), rom, report.samples, linear=True)["h1"] <= report.bound.h1


def test_it_is_refused_with_the_reason_where_it_cannot_work(tmp_path):
    constrained = qb.QBSystem(E=np.diag([1.0, 0]), A=[[-1, 1], [1, 0]], B=np.ones((2, 1)), C=np.ones((1, 2)))
    with pytest.raises(qb.InputError, match="1 equation.s. lack their own unknown.*--solver direct"):
        qb.reduce(constrained, solver="iterative")
    assert "needs PETSc" in refusal("reduce", *CUBE, "--engine", "scipy", "--out", tmp_path)


def test_where_multigrid_fails_only_auto_factorises(monkeypatch):
    monkeypatch.setattr(choice, "_SMALL", 0)
    monkeypatch.setattr(choice, "_SOLID", 0)
    stormy = qb.load("burgers-3d", side=12, viscosity=1e-4)
    assert stormy._operators.engine.suited_to(stormy._operators.E, stormy._operators.A).solver == "iterative"
    assert stormy.h1(0.3j) == pytest.approx(Truth.of_fom(stormy).h1(0.3j), rel=1e-8)
    with pytest.raises(qb.SolverError, match="multigrid.*--solver direct"):
        qb.load(stormy, solver="iterative").h1(0.3j)


@pytest.mark.parametrize(
    ("name", "side", "memory", "solver"),
    [
        ("burgers-3d", 24, 2**34, "iterative"),
        ("burgers-2d", 120, 2**34, "auto"),
        ("burgers-2d", 120, 2**23, "iterative"),
    ],
)
def test_auto_takes_multigrid_in_a_volume_or_where_the_factors_would_not_fit(name, side, memory, solver, monkeypatch):
    monkeypatch.setattr(choice, "memory_bytes", lambda: memory)
    fom = qb.load(name, side=side)._operators
    chosen = fom.engine.suited_to(fom.E, fom.A)
    assert (chosen.solver, chosen.may_factorise) == (solver, name == "burgers-3d")


def test_auto_puts_ranks_together_where_one_cannot_hold_the_factors():
    script = """
import qbmor_hpc as qb
from qbmor_hpc.engine import choice
fom, groups = qb.load("burgers-2d", side=120, solver="direct")._operators, []
for memory in (2**34, 2**26):
    choice.memory_bytes = lambda: memory
    with fom.open_engine() as engine:
        groups.append(engine.groups)
assert groups == [2, 1], groups
"""
    python("-c", script, ranks=2)
