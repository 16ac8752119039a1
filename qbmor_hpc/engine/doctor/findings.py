"""What is installed, whether it works, and how to mend what does not."""

import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import scipy

from ..._errors import InputError, QbmorError
from ..._version import __version__
from ..parallel import Comm, launch
from ..petsc import direct_solver, multigrid_options, runtime, user_chose_solver
from ..session import THREAD_VARIABLES, one_thread
from ..versions import versions
from .trial import trial_errors

_SOLVE_TOLERANCE, _SVD_TOLERANCE = 1e-8, 1e-6  # A hundred times what the trial asks of KSP and of SLEPc.
_DEBIAN_PACKAGES = "python3-petsc4py-real python3-slepc4py-real openmpi-bin libopenblas0-pthread"


@dataclass(frozen=True)
class Finding:
    """After a warning qbmor works, with less than it could have. After a fault it cannot be relied on."""

    topic: str
    fact: str
    level: Literal["ok", "warning", "fault"] = "ok"
    remedy: str = ""


def diagnose() -> Iterator[Finding]:
    """All findings, each as soon as it is known, in case a broken library ends the process. Collective."""
    yield Finding("qbmor", f"{__version__} on Python {platform.python_version()} ({sys.executable})")
    yield Finding("libraries", f"NumPy {np.__version__}, SciPy {scipy.__version__}")
    obstacle = runtime.obstacle()
    if obstacle:
        yield _without_petsc(obstacle)
    else:
        yield from _build()
    try:
        comm = launch.world()
        launch.prepare_for_failure(comm)
        yield Finding("ranks", f"{comm.size} on {len(set(comm.allgather(platform.node())))} node(s)")
    except (InputError, ImportError, RuntimeError) as error:
        comm = Comm()
        fact, _, remedy = str(error).splitlines()[0].partition("; ")
        yield Finding("ranks", fact, "fault", remedy or "load the MPI that PETSc is built on")
    if not obstacle and launch.launcher_size() == 1:
        yield _launcher_on_path()
    yield _threads(comm)
    yield _trial(comm, 1)
    if comm.size > 1 and (obstacle or direct_solver(parallel=True) or user_chose_solver()):
        yield _trial(comm, comm.size)


def _without_petsc(obstacle: str) -> Finding:
    fact = f"{obstacle}, so qbmor runs in one process on SciPy"
    if not launch.missing_modules():
        return Finding("PETSc", fact, "fault", "use the Python, the major version of NumPy and the MPI of its build")
    remedy = f"load your site's petsc4py, slepc4py and mpi4py, or on Debian `apt-get install {_DEBIAN_PACKAGES}`"
    builds = [sorted(Path("/usr/lib").glob(f"{name}dir/*/*/lib/python3/dist-packages")) for name in ("petsc", "slepc")]
    if all(builds):
        numpy = ' "numpy<2"' if Path("/usr/lib/python3/dist-packages/numpy/core/include").exists() else ""
        remedy = f"Debian's is installed: `pip install mpi4py{numpy}`, and set PYTHONPATH={builds[0][0]}:{builds[1][0]}"
    return Finding("PETSc", fact, "warning", f"for more ranks, {remedy}")


def _build() -> Iterator[Finding]:
    import mpi4py

    PETSc, found = runtime.modules()[0], versions("petsc")
    scalars = "complex scalars" if runtime.is_complex() else "real scalars"
    indices = f"{8 * np.dtype(PETSc.IntType).itemsize}-bit indices"
    yield Finding("PETSc", f"{found['petsc']}, {scalars}, {indices}")
    yield Finding("SLEPc", found["slepc"])
    yield Finding("MPI", f"{found['mpi']}, mpi4py {mpi4py.__version__}")
    alone, together = direct_solver(parallel=False) or "SciPy's SuperLU", direct_solver(parallel=True)
    if together is None:
        remedy = "keep --group-size 1, use --solver iterative, or build PETSc with --download-mumps"
        yield Finding("solvers", f"{alone} on one rank; no parallel direct solver", "warning", remedy)
    else:
        yield Finding("solvers", f"{alone} on one rank, {together} on several")
    yield Finding("multigrid", f"{multigrid_options()['pc_type']}, for --solver iterative")
    maps = Path("/proc/self/maps")
    if maps.exists() and b"/blas/libblas.so" in maps.read_bytes():
        remedy = "install an optimised one: `apt-get install libopenblas0-pthread`"
        yield Finding("BLAS", "PETSc runs on the reference BLAS, which makes factorisations slow", "warning", remedy)


def _launcher_on_path() -> Finding:
    """Open MPI and the MPICH family cannot start each other's programs."""
    from mpi4py import MPI

    vendor = MPI.get_vendor()[0]
    remedy = f"for more ranks, put the mpirun of {vendor} first on PATH, or use srun"
    if (mpirun := shutil.which("mpirun")) is None:
        return Finding("launcher", "there is no mpirun on PATH", "warning", remedy)
    try:
        banner = subprocess.run([mpirun, "--version"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return Finding("launcher", f"{mpirun} does not run", "warning", remedy)
    if banner and bool(re.search("Open ?(MPI|RTE)", banner)) != (vendor == "Open MPI"):
        return Finding("launcher", f"{mpirun} is of another MPI than {vendor}", "warning", remedy)
    return Finding("launcher", f"{mpirun}; `mpirun -n 2 qbmor doctor` tests it")


def _threads(comm: Comm) -> Finding:
    from threadpoolctl import threadpool_info  # Its import sets an environment variable.

    with one_thread():
        threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    neighbours = [share for share in comm.allgather((platform.node(), threads, allowed)) if share[0] == platform.node()]
    load = sum(share[1] for share in neighbours), len(set().union(*(share[2] for share in neighbours))), len(neighbours)
    _, (busy, cores, ranks) = comm.argmax(load[0] / load[1], load)
    chosen = [name for name in THREAD_VARIABLES if name in os.environ]
    fact = f"{busy} BLAS thread(s) in {ranks} rank(s) on {cores} core(s) of a node"
    fact += "".join(f", {name}={os.environ[name]}" for name in chosen)
    if busy > max(cores, ranks):
        return Finding("threads", f"oversubscribed: {fact}", "fault", f"unset {' and '.join(chosen)}, or set to 1")
    if ranks > cores:
        return Finding("threads", f"oversubscribed: {fact}", "warning", f"start at most {cores} rank(s) a node")
    return Finding("threads", fact)


def _trial(comm: Comm, group_size: int) -> Finding:
    where = f"on {group_size} ranks together" if group_size > 1 else "on each rank"
    try:
        solves, svd = trial_errors(comm, group_size)
    except QbmorError as error:
        fact, _, remedy = str(error).rpartition("; ")
        return Finding("test", f"{where}: {fact}", "fault", remedy)
    fact = f"{where}: solve error {solves:.0e}, SVD error {svd:.0e}"
    if solves <= _SOLVE_TOLERANCE and svd <= _SVD_TOLERANCE:
        return Finding("test", fact)
    return Finding("test", fact, "fault", "drop any -qbmor_… options, also from PETSC_OPTIONS, or try another BLAS")
