"""Running the command and scripts as users do, alone and on real ranks."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
HAS_PETSC = importlib.util.find_spec("petsc4py") is not None
if os.environ.get("QBMOR_PERTURB"):
    os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT / "tests/perturbation"), os.environ.get("PYTHONPATH", ".")])
# Taken before any test starts MPI in this process: its variables would confuse a later mpirun.
ENVIRONMENT = dict(os.environ)
# A PETSc from conda-forge has its own mpirun, beside the interpreter.
ENVIRONMENT["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
if os.geteuid() == 0:
    ENVIRONMENT.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
ENVIRONMENT.update(OMPI_MCA_rmaps_base_oversubscribe="1", PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe")
ENVIRONMENT.update(OMPI_MCA_hwloc_base_binding_policy="none", PRTE_MCA_hwloc_default_binding_policy="none")
ENVIRONMENT.update(OMPI_MCA_mpi_yield_when_idle="1")
# One machine needs no search for a network, and a lone rank no daemon. Each takes longer than most runs here.
ENVIRONMENT.update(OMPI_MCA_pml="ob1", OMPI_MCA_ess_singleton_isolated="1")
SEEING_TESTS = {"PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", ".")])}
LONG = pytest.mark.skipif("QBMOR_DRAWS" not in os.environ, reason="only in the long version, with QBMOR_DRAWS")


def rounding(terms, condition=1.0):
    """The relative error that rounding may leave in a sum of so many terms, or in a solve of that size and condition.

    The textbook bound is terms·ε·condition. The margin covers the few such steps in a row that a test compares.
    """
    return 20 * terms * condition * sys.float_info.epsilon


def command(*arguments, ranks=1):
    if ranks > 1 and not (HAS_PETSC and shutil.which("mpirun", path=ENVIRONMENT["PATH"])):
        pytest.skip("several ranks need PETSc and mpirun")
    return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def python(*arguments, ranks=1, status=0, timeout=300, cwd=None, env=None):
    """Run Python, and check its exit status unless that is None."""
    done = subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=timeout,
        cwd=cwd,
        env={**ENVIRONMENT, **(env or {})},
        stdin=subprocess.DEVNULL,
    )
    assert status is None or done.returncode == status, f"status {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def qbmor(*arguments, **options):
    return python("-m", "qbmor_hpc", *arguments, **options)


def refusal(*arguments, status=2, **options):
    """The one message of a command that must fail."""
    errors = qbmor(*arguments, status=status, **options).stderr
    assert "Traceback" not in errors
    messages = [line for line in errors.splitlines() if line.startswith("qbmor: error:")]
    assert len(messages) == 1, errors
    return messages[0]


def seeing(*folders):
    """Variables for a process that imports the modules in these folders of tests/."""
    return {"PYTHONPATH": os.pathsep.join([*(str(ROOT / "tests" / name) for name in folders), *SEEING_TESTS.values()])}
