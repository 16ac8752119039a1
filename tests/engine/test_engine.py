import json
import re
import textwrap

import numpy as np
import pytest
import scipy.sparse as sp
from support import HAS_PETSC, python, qbmor, refusal
from truth import Truth, true_errors

import qbmor_hpc as qb

needs_petsc = pytest.mark.skipif(not HAS_PETSC, reason="PETSc is not installed")
SMALL = ("burgers-2d", "--set", "side=12", "--band", 0.1, 30, "--samples", 6, "--quiet")


def test_a_quadratic_term_past_the_32_bit_limit_of_n_squared():
    n = 70_000
    Qijk = np.array([[n, n, n - 1, 3.0]])
    fom = qb.QBSystem(A=sp.eye(n, k=1) - sp.identity(n), B=np.eye(1, n, n - 1).T, C=np.eye(1, n, n - 1), Qijk=Qijk)
    assert fom.h2(1.0, 2.0)[0, 0, 0] == pytest.approx(1.5 * (1 / 2 * 1 / 9 + 1 / 4 * 1 / 3) / 4)


@needs_petsc
@pytest.mark.builds
@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ("-qbmor_ksp_type gmres -qbmor_pc_type ilu -qbmor_ksp_rtol 1e-2", 1),
        ("-qbmor_ksp_type gmres -qbmor_pc_type sor", 1),
        ("-qbmor_ksp_type bcgs -qbmor_pc_type bjacobi --group-size 2", 2),
        ("-qbmor_pc_factor_mat_solver_type petsc", 1),
        ("-qbmor_pc_factor_mat_solver_type superlu_dist --group-size 2", 2),
    ],
)
def test_other_solvers_keep_the_bound(tmp_path, options, ranks):
    if "superlu_dist" in options:
        from petsc4py import PETSc

        if not PETSc.Sys.hasExternalPackage("superlu_dist"):
            pytest.skip("this PETSc has no SuperLU_DIST")
    qbmor("reduce", *SMALL, "--out", tmp_path, *options.split(), ranks=ranks)
    report = json.loads((tmp_path / "report.json").read_text())
    full, samples = Truth.of_fom(qb.load("burgers-2d", side=12)), np.array(report["samples"]) @ [1, 1j]
    for name, error in true_errors(full, np.load(tmp_path / "rom.npz"), samples).items():
        assert error <= report["bound"][name] <= 1e-4 * report["scale"][name]


@needs_petsc
@pytest.mark.builds
def test_mumps_gets_more_workspace_when_pivoting_outgrows_its_estimate():
    """The analysis sees a dominant diagonal. At the second point it is gone, and every pivot is delayed."""
    side = sp.eye(60, k=1) - sp.eye(60, k=-1)
    A = sp.kronsum(side, 0.7 * side)
    fom = qb.QBSystem(A=A, B=np.ones(3600), C=np.ones(3600))._operators
    with fom.open_engine() as engine:
        pencil = engine.pencil(fom.E, fom.A, 1.0)
        for s in (100.0, 1e-5):
            x = pencil.solve(s, fom.B)
            assert np.abs(s * x - A @ x - fom.B).max() < 1e-8


@pytest.mark.builds
def test_a_banded_model_that_needs_pivoting_is_solved(engine):
    n = 6000
    A = sp.eye(n, k=1) - sp.eye(n, k=-1)
    fom = qb.load(qb.QBSystem(A=A, B=np.eye(1, n).T, C=np.eye(1, n, 1)), engine=engine)
    assert fom.h1(1e-17)[0, 0] == pytest.approx(-1.0)
    assert fom.h1(1.5)[0, 0] == pytest.approx(-0.25)


@needs_petsc
def test_a_solver_that_does_not_solve_is_caught(tmp_path):
    message = refusal(
        "reduce", *SMALL, "--out", tmp_path, "-qbmor_ksp_type", "preonly", "-qbmor_pc_type", "jacobi", status=1
    )
    assert "backward error" in message
    assert not (tmp_path / "rom.npz").exists()


@needs_petsc
def test_an_unconverged_svd_is_no_bound(tmp_path):
    options = ["-qbmor_svd_max_it", "1", "-qbmor_svd_ncv", "2", "-qbmor_svd_tol", "1e-14"]
    assert "no bound can be proved" in refusal(
        "reduce", *SMALL, "--set", "side=30", "--out", tmp_path, *options, status=1
    )


@needs_petsc
@pytest.mark.builds
def test_no_option_lets_lanczos_stop_short_of_the_norm():
    script = """
        import numpy as np, scipy.sparse as sp, qbmor_hpc as qb
        from petsc4py import PETSc
        from qbmor_hpc.certificate.beta import measure
        fom = qb.QBSystem(A=sp.diags(-np.r_[1, np.linspace(2, 3, 899)]), B=np.ones(900), C=np.ones(900))._operators
        for words in ("svd_ncv 2", "svd_tol 10", "svd_conv_abs", "svd_conv_maxit", "svd_smallest", "svd_mpd 1",
                      "svd_type randomized", "svd_ncv 1 -qbmor_svd_type cross"):
            PETSc.Options().insertString(f"-qbmor_{words} -qbmor_svd_max_it 3")
            with fom.open_engine() as engine:
                pencil = engine.pencil(fom.E, fom.A, 1.0)
                G = -pencil.A.rows().diagonal()
                print(pencil.scan([0.0], measure)[0][0] * G.min(), engine.meter.counts["solves"])
            for name in PETSc.Options("qbmor_").getAll():
                PETSc.Options("qbmor_").delValue(name)
    """
    bounds, solves = np.loadtxt(python("-c", textwrap.dedent(script)).stdout.splitlines()).T
    assert bounds == pytest.approx(1 / 0.8, rel=2e-2)
    assert solves.min() >= 2 * 7


@needs_petsc
def test_petsc_and_slepc_do_the_distributed_work(tmp_path):
    output = qbmor("reduce", *SMALL, "--out", tmp_path, "-log_view", ranks=2).stdout
    stages = dict(re.findall(r"--- Event Stage \d+: qbmor (\w+)\n(.*?)(?=--- Event Stage)", output, re.DOTALL)[::-1])
    for stage in ("reference", "candidates"):
        events = set(re.findall(r"^(\w+) +\d+ ", stages[stage], re.MULTILINE))
        assert {"MatMult", "VecScatterBegin", "SFBcastBegin", "BVDot", "BVMultVec", "BVOrthogonalize"} <= events


@needs_petsc
def test_log_view_has_a_stage_for_each_phase(tmp_path):
    output = qbmor("reduce", *SMALL, "--out", tmp_path, "-log_view").stdout
    assert all(f"qbmor {phase}" in output for phase in ("reference", "candidates", "certificate"))


@pytest.mark.parametrize("fault", ["1 / 0", "os.kill(os.getpid(), 9)"], ids=["exception", "death"])
@pytest.mark.parametrize(
    "entry", ["main(sys.argv[1:])", "qb.reduce(qb.load('rc-ladder', group_size=2))"], ids=["command", "script"]
)
def test_a_failure_on_one_rank_ends_the_job(tmp_path, fault, entry):
    script = f"""
        import os, sys
        from mpi4py import MPI
        import qbmor_hpc as qb
        from qbmor_hpc.cli.main import main
        from qbmor_hpc.certificate.spaces.krylov_space import KrylovSpace
        if MPI.COMM_WORLD.rank == 1:
            KrylovSpace.extend = lambda *_: {fault}
        sys.exit({entry})
    """
    done = python("-c", textwrap.dedent(script), "reduce", *SMALL, "--out", tmp_path, ranks=2, status=None, timeout=60)
    assert done.returncode != 0
    assert "os.kill" in fault or "ZeroDivisionError" in done.stderr


@needs_petsc
def test_every_petsc_object_is_closed():
    script = """
        import gc
        import qbmor_hpc as qb
        from petsc4py import PETSc
        gc.disable()
        fom = qb.load("rc-ladder", nodes=10)
        kept = [qb.reduce(fom, method=method, samples=3, max_iterations=2) for method in ("certified", "classic")]
        try:
            qb.reduce(fom, samples=[0.0])
        except qb.InputError as error:
            kept.append(error)
        holders = [referent for holder in gc.get_objects() for referent in gc.get_referents(holder)]
        print(sum(isinstance(item, PETSc.Object) and item.handle != 0 for item in holders))
    """
    assert python("-c", textwrap.dedent(script)).stdout.strip() == "0"
