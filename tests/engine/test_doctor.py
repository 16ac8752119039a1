import importlib.util
import os
import re
import shutil

import pytest
from support import HAS_PETSC, python, qbmor

needs_petsc = pytest.mark.skipif(not HAS_PETSC, reason="PETSc is not installed")
WITHOUT_PETSC = """
import sys
sys.modules.update(petsc4py=None, slepc4py=None, mpi4py=None)
from qbmor_hpc.cli.main import main
sys.exit(main(["doctor"]))
"""


def lines(done, level):
    return [line for line in done.stdout.splitlines() if line.startswith(level)]


@pytest.mark.builds
def test_a_sound_installation_passes_on_three_ranks_and_speaks_once():
    done = qbmor("doctor", ranks=3, env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"})
    build = "from petsc4py import PETSc; import numpy; print(numpy.dtype(PETSc.ScalarType), PETSc.IntType().nbytes * 8)"
    scalar, bits = python("-c", build).stdout.split()
    assert done.stdout.count(f"{'complex' if 'complex' in scalar else 'real'} scalars, {bits}-bit indices") == 1
    assert "3 on 1 node" in done.stdout
    assert "on 3 ranks together" in done.stdout
    assert not lines(done, "fault")


def test_without_petsc_the_scipy_engine_is_tested_and_that_is_no_fault():
    done = python("-c", WITHOUT_PETSC)
    assert "cannot be imported" in lines(done, "warning")[0]
    assert float(re.search(r"SVD error (\S+)", done.stdout)[1]) < 1e-6


def test_several_ranks_without_petsc_are_a_fault():
    done = python("-c", WITHOUT_PETSC, ranks=2, status=1)
    (fault,) = lines(done, "fault")
    assert "started on 2 ranks" in fault


@needs_petsc
def test_a_launcher_that_mpi_does_not_know_is_a_fault():
    done = qbmor("doctor", env={"PMI_SIZE": "2", "PMI_RANK": "0"}, status=1)
    (fault,) = lines(done, "fault")
    assert "rank 0 of its own MPI job" in fault
    assert "srun --mpi=pmix" in done.stdout


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="BLAS starts no more threads than there are cores")
def test_more_threads_than_cores_are_a_fault():
    threads = str(len(os.sched_getaffinity(0)))
    done = qbmor("doctor", ranks=2, env={"OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads}, status=1)
    assert "oversubscribed" in lines(done, "fault")[0]
    assert "unset OMP_NUM_THREADS" in done.stdout


@needs_petsc
def test_a_solver_that_gives_wrong_answers_is_a_fault():
    done = qbmor("doctor", "-qbmor_ksp_type", "preonly", "-qbmor_pc_type", "none", status=1)
    assert "backward error" in lines(done, "fault")[0]


@needs_petsc
def test_bindings_that_do_not_load_are_a_fault(tmp_path):
    source = importlib.util.find_spec("petsc4py").submodule_search_locations[0]
    shutil.copytree(source, tmp_path / "petsc4py", ignore=shutil.ignore_patterns("*.so", "include"))
    done = qbmor(
        "doctor", env={"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", ".")])}, status=1
    )
    assert "PETSc does not load" in lines(done, "fault")[0]
